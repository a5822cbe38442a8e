"""Completes a row's drafts into scored candidates, and adds those for what is not listed.

A candidate is a whole address, so a unit is evidence for its site. "This street lacks the number",
"this locality lacks the street" and "it is in no listed locality" are candidates too, so that a
poor match loses to them.
"""

import math

from hmmkit.kernels import jit
from hmmkit_australia.address import levels
from hmmkit_australia.address.comparing import NO_NAME, NONE, Record, Records
from hmmkit_australia.address.levels import BY_NAME, CONTRADICTION, LETTER, NO_UNIT
from hmmkit_australia.matching.index.tables import Tables
from hmmkit_australia.matching.search.candidates import (
    SITE,
    STREET,
    Query,
    children,
    draft,
    has_number,
    keep,
    score_of,
)
from hmmkit_australia.matching.search.geocoding import closest_pair
from hmmkit_australia.matching.search.localities import MOST_HOMES, compare_place, home_of

_RUNS_ON_KM, _RUNS_ON_RADII = 0.3, 0.25  # the most between two parts of one street
_KM_PER_NUMBER = 0.01

_INEXACT_NUMBER = LETTER | levels.RANGE_START | levels.IN_RANGE
_RESPELT = levels.STREET_TYPO | levels.STREET_TYPOS | levels.OTHER_FORM | levels.WORDS_DROPPED
_OF_ANOTHER_STREET = _RESPELT | levels.TYPE_DIFFERS | levels.SUFFIX_MISSING | BY_NAME
_OF_ANOTHER_STREET |= levels.CROSS_STREET_ALONE
# A site with no level but these is the address, and nothing further afield need be compared.
SLIGHT = levels.KIND_ALIKE | levels.KIND_UNSTATED | levels.PART_UNSTATED | levels.SUBURB_TYPO
SLIGHT |= levels.LEVEL_NOT_LISTED | levels.RANGE_START | levels.TYPE_MISSING


@jit
def _unlisted_premises(typed: Record) -> int:
    """Give the levels of a candidate with no address, which lists no more than a bare site does."""
    found = levels.UNIT_NOT_LISTED * (typed["unit"] != NONE)
    found |= levels.LEVEL_NOT_LISTED * (typed["level"] != NONE)
    return int(
        found | levels.PART_NOT_LISTED * (typed["block"] != NONE or typed["position"] != NONE)
    )


@jit
def place_draft(tables: Tables, query: Query, added: Record) -> bool:
    """Add the levels of a draft's locality, and tell whether the row could mean it."""
    point = added["latitude"], added["longitude"]
    found, added["distance"] = compare_place(tables, query, added["locality"], point, 0.0)
    # Among a neighbour's streets, a near spelling is often a street of its own: Fern for Tern.
    is_doubtful = found & levels.NEIGHBOUR != 0 and added["levels"] & _RESPELT != 0
    added["levels"] |= found | levels.RESPELT_NEARBY * is_doubtful
    return found != CONTRADICTION


@jit
def is_found(found: Records, allowed: int) -> bool:
    """Tell whether some candidate is a site with no level but those allowed."""
    has_one = False
    for candidate in found:
        has_one |= candidate["level"] == SITE and not candidate["levels"] & ~allowed
    return has_one


@jit
def _is_namesake(tables: Tables, query: Query, found: Records, candidate: Record) -> bool:
    """Tell whether the typed suburb has a street of this name that does not run into it."""
    street, is_namesake = tables.streets[candidate["street"]], False
    for other in found:
        if other["street"] == NONE or home_of(query.place, other["locality"]) == NONE:
            continue
        own = tables.streets[other["street"]]
        sites, others = tables.sites[children(street)], tables.sites[children(own)]
        if own["full"] == street["full"] and len(sites) and len(others):
            radius = tables.localities[other["locality"]]["radius"]
            # A list may lack the numbers between the two parts.
            numbers = max(
                sites[0]["first"] - others[-1]["last"], others[0]["first"] - sites[-1]["last"]
            )
            most = max(_RUNS_ON_KM, _RUNS_ON_RADII * radius, _KM_PER_NUMBER * numbers)
            is_namesake = closest_pair(sites, others)[2] > most
            break
    return is_namesake


@jit
def weigh(tables: Tables, query: Query, found: Records) -> None:
    """Add the levels that depend on a candidate's rivals, and set each one's weight."""
    is_numbered, unlisted = has_number(query.site), _unlisted_premises(query.premises)
    for candidate in found:
        own = candidate["levels"]
        has_street = has_site = is_beaten = is_named = False
        for rival in found:
            theirs = rival["levels"]
            has_street |= not theirs & (_OF_ANOTHER_STREET | levels.NEIGHBOUR)
            is_named |= (
                theirs & (levels.SAME_CORNER | levels.NAMED) != 0
                and not theirs & levels.STREET_DIFFERS
            )
            if rival["street"] == candidate["street"] and rival["level"] == SITE:
                has_site = True
                is_exact = rival["number"] == 0 and not theirs & BY_NAME
                is_beaten |= is_exact and (not theirs & NO_UNIT or own & NO_UNIT != 0)
        if is_beaten and own & _INEXACT_NUMBER:
            own |= levels.BESIDE_EXACT
        if own & levels.TYPE_DIFFERS and (has_street or not is_numbered):
            own |= levels.UNLIKELY_TYPE
        if own & levels.NEIGHBOUR and _is_namesake(tables, query, found, candidate):
            own |= levels.NAMESAKE
        # A street on a boundary has each side in another suburb.
        if own & levels.NEIGHBOUR and own & levels.IN_A_GAP and not has_site:
            own ^= levels.IN_A_GAP | levels.ACROSS_A_BOUNDARY
        if is_named or is_numbered:
            own &= ~levels.STREETS_MEET
        candidate["levels"] = own | unlisted * (candidate["level"] == STREET)
        candidate["weight"] = math.exp(score_of(query.weights, candidate))


@jit
def add_unlisted(query: Query, found: Records, count: int) -> int:
    """Add each of the row's localities that lacks its street, and then "in no listed locality"."""
    unlisted, place = _unlisted_premises(query.premises), query.place
    if query.street["name"] != NO_NAME:
        unlisted |= levels.STREET_NOT_LISTED | levels.WITHOUT_NUMBER * (not has_number(query.site))
    for home in range(MOST_HOMES + 1):
        locality, own, offset = NONE, unlisted | place["outside"], place["offset"]
        if home < MOST_HOMES:
            locality, own, offset = place["homes"][home], unlisted | place["home_levels"][home], 0.0
            lacks_street = locality != NONE and not own & levels.NONE_LISTED
            for candidate in found[:count]:
                is_other = candidate["levels"] & _OF_ANOTHER_STREET
                lacks_street &= candidate["locality"] != locality or is_other != 0
            if not lacks_street:
                continue
        elif own & levels.ANYWHERE:  # some other locality may well have the street
            own &= ~levels.STREET_NOT_LISTED
        draft(found, count, locality, NONE, own)["offset"] = offset
        count = keep(query.weights, found, count)
    return count
