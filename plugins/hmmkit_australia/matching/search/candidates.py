"""What the search takes and gives: queries, candidates, and the codes of `match_notes`."""

import math
from typing import NamedTuple

from hmmkit.kernels import jit
from hmmkit_australia.matching.comparing import NONE
from hmmkit_australia.matching.index.tables import Record, Records, record_type

LEVELS = ("locality", "street", "site", "address")
LOCALITY, STREET, SITE, ADDRESS = range(len(LEVELS))

NOTES = (
    *("unit_not_listed", "unit_in_list", "unit_type_differs", "level_not_listed", "other_unit"),
    *("number_in_range", "number_letter", "number_reread", "number_not_listed"),
    *("building_name", "corner", "street_spelling", "street_type_missing", "street_type_differs"),
    *("street_suffix_differs", "street_not_listed", "suburb_spelling", "neighbouring_suburb"),
    *("suburb_differs", "no_locality", "postcode_differs", "state_differs", "alias", "below_cut"),
    "rough_point",
)
(
    UNIT_NOT_LISTED,
    UNIT_IN_LIST,
    UNIT_TYPE_DIFFERS,
    LEVEL_NOT_LISTED,
    OTHER_UNIT,
    NUMBER_IN_RANGE,
    NUMBER_LETTER,
    NUMBER_REREAD,
    NUMBER_NOT_LISTED,
    BUILDING_NAME,
    CORNER,
    STREET_SPELLING,
    STREET_TYPE_MISSING,
    STREET_TYPE_DIFFERS,
    STREET_SUFFIX_DIFFERS,
    STREET_NOT_LISTED,
    SUBURB_SPELLING,
    NEIGHBOURING_SUBURB,
    SUBURB_DIFFERS,
    NO_LOCALITY,
    POSTCODE_DIFFERS,
    STATE_DIFFERS,
    ALIAS,
    BELOW_CUT,
    ROUGH_POINT,
) = (1 << at for at in range(len(NOTES)))

# A score is the log of a candidate's likelihood, as a multiple of that of an exact match.
IMPOSSIBLE = -math.inf
NEGLIGIBLE = -14.0

# Each id is NONE below the candidate's level. Its `weight` is the exponential of its score.
# `name` is its street's with the type.
CANDIDATE = record_type(
    f8="weight confidence latitude longitude",
    i8="name",
    i4="level locality street site text notes",
)
# Another name that a street's may be a slip of.
SPELLING = record_type(i8="name", f8="score")
MOST_SPELLINGS = 3


class Queries(NamedTuple):
    """A record for each row, or `MOST_SPELLINGS` of them."""

    places: Records
    streets: Records
    numbers: Records
    units: Records
    names: Records
    spellings: Records


class Query(NamedTuple):
    """One row of `Queries`."""

    place: Record
    street: Record
    number: Record
    unit: Record
    names: Record
    spellings: Records


@jit
def add_candidate(
    found: Records, count: int, locality: int, street: int, site: int, score: float, notes: int
) -> int:
    """Give the new count. A full list drops its weakest."""
    if not score > NEGLIGIBLE:
        return count
    at, weight = count, math.exp(score)
    if count == len(found):
        at = 0
        for other in range(count):
            if found[other]["weight"] < found[at]["weight"]:
                at = other
        if weight <= found[at]["weight"]:
            return count
    added = found[at]
    added["level"] = (street != NONE) + (site != NONE)
    added["locality"], added["street"], added["site"] = locality, street, site
    added["weight"], added["notes"] = weight, notes
    return min(count + 1, len(found))


@jit
def children(parent: Record) -> slice:
    return slice(parent["start"], parent["stop"])


@jit
def with_key(table: Records, key: int) -> slice:
    """Find the run of a sorted table that has this key."""
    start, stop = 0, len(table)
    while start < stop:
        middle = (start + stop) // 2
        if table[middle]["key"] < key:
            start = middle + 1
        else:
            stop = middle
    while stop < len(table) and table[stop]["key"] == key:
        stop += 1
    return slice(start, stop)
