"""What the search takes and gives: queries, weights and candidates."""

import json
import math
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from hmmkit.columns import Floats, Ids
from hmmkit.kernels import jit
from hmmkit_australia import MODEL_PATH
from hmmkit_australia.address.comparing import NONE, Record, Records, record_type
from hmmkit_australia.address.levels import FEATURES, LEVELS

MATCH_LEVELS = ("locality", "street", "site", "address")
LOCALITY, STREET, SITE, ADDRESS = range(len(MATCH_LEVELS))
WEIGHTS_PATH = MODEL_PATH.with_name("au-match-weights.json")  # from modelling/match_weights.py

# A score is the log of a candidate's likelihood, as a multiple of that of an exact match.
NEGLIGIBLE = -17.0
MOST_CANDIDATES = 64
MOST_SPELLINGS = 3

# `level` is one of MATCH_LEVELS, or NONE for "in no listed locality", and the ids below it are
# NONE. `levels` are the comparison levels. With the FEATURES and `offset` they give the score, of
# which `weight` is the exponential. `notes` are those that no comparison level gives. A draft has
# yet to be placed and given an address, and `number` has the levels of its street number.
CANDIDATE = record_type(
    f8="weight confidence latitude longitude",
    i8="levels notes number",
    f4=f"offset {' '.join(FEATURES)}",
    i4="level locality street site address text is_tie is_draft padding",
)
# A listed name that a typed one may stand for.
SPELLING = record_type(i8="name levels")


class Weights(NamedTuple):
    """`of_bytes[n, b]` is the sum of the weights of the levels whose byte n is b."""

    of_bytes: Floats
    of_features: Floats

    @classmethod
    def of(cls, weights: Mapping[str, float]) -> "Weights":
        """Take the table's own weight for any name that `weights` lacks."""
        of_bits = np.zeros(64)
        of_bits[: len(LEVELS)] = [weights.get(level.name, level.weight) for level in LEVELS]
        bits = np.arange(256) >> np.arange(8)[:, None] & 1
        of_features = [weights.get(name, weight) for name, weight in FEATURES.items()]
        return cls(of_bits.reshape(8, 8) @ bits, np.array(of_features))


@cache
def fitted_weights() -> Weights:
    return Weights.of(json.loads(WEIGHTS_PATH.read_text(encoding="utf-8")))


class Queries(NamedTuple):
    """The distinct records of each part of a batch, and in `ids[row]` each row's, in this order."""

    places: Records
    premises: Records
    sites: Records
    streets: Records
    cross_streets: Records
    names: Records
    ids: Ids
    spellings: Records  # [rows, SPELLINGS]


# A row's spellings are its street's, and then one each for these.
OF_CROSS_STREET, OF_NAME, OF_CORNER, SPELLINGS = range(MOST_SPELLINGS, MOST_SPELLINGS + 4)


class Query(NamedTuple):
    """One row of `Queries`, and what its search needs."""

    place: Record
    premises: Record
    site: Record
    street: Record
    cross_street: Record
    names: Record
    spellings: Records
    reread: Records  # room for one PREMISES
    weights: Weights


@jit
def weight_of(of_bytes: Floats, levels: int) -> float:
    """Add up the weights of a set of levels."""
    total = 0.0
    for byte in range(8):
        total += of_bytes[byte, levels >> 8 * byte & 255]
    return total


@jit
def score_of(weights: Weights, candidate: Record) -> float:
    score = weight_of(weights.of_bytes, candidate["levels"]) + candidate["offset"]
    score += weights.of_features[0] * candidate["distance"]
    score += weights.of_features[1] * candidate["common_street"]
    return float(score + weights.of_features[2] * candidate["common_building"])


@jit
def draft(found: Records, count: int, locality: int, street: int, levels: int) -> Record:
    """Start a candidate in the place after the last, for `keep` to add once it is filled in."""
    added = found[count]
    added["level"] = NONE + (locality != NONE) + (street != NONE)
    added["locality"], added["street"], added["levels"] = locality, street, levels
    added["site"] = added["address"] = NONE
    added["notes"] = added["number"] = added["is_tie"] = 0
    added["is_draft"] = True
    added["offset"] = added["distance"] = added["common_street"] = added["common_building"] = 0.0
    return added


@jit
def keep(weights: Weights, found: Records, count: int) -> int:
    """Add the draft unless it is negligible, and give the count. A full list drops its worst."""
    score = score_of(weights, found[count])
    if not score > NEGLIGIBLE:
        return count
    found[count]["weight"] = math.exp(score)
    if count < len(found) - 1:
        return count + 1
    worst = count
    for at in range(count):
        if found[at]["weight"] < found[worst]["weight"]:
            worst = at
    found[worst] = found[count]
    return count


@jit
def has_number(site: Record) -> bool:
    return bool(site["first"] != NONE or site["lot"] != NONE)


@jit
def children(parent: Record) -> slice:
    return slice(parent["start"], parent["stop"])


@jit
def bisect(values: Records, value: int) -> int:
    """Count the sorted values that are less than this one."""
    start, stop = 0, len(values)
    while start < stop:
        middle = (start + stop) // 2
        if values[middle] < value:
            start = middle + 1
        else:
            stop = middle
    return start


@jit
def run_of(values: Records, value: int) -> slice:
    """Find the sorted values that equal this one."""
    start = bisect(values, value)
    stop, step = start, 1
    while stop + step <= len(values) and values[stop + step - 1] == value:  # most runs are short
        stop, step = stop + step, 2 * step
    return slice(start, stop + bisect(values[stop : stop + step - 1], value + 1))
