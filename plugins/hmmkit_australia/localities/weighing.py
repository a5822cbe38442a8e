"""A kernel that weighs each row's suburb, state and postcode together.

Each place that the suburb's name may mean is a candidate. Candidates are ranked by how they fit
the rest of the row, and a part is given only if all those of the best rank agree on it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.columns import Ids, Mask, Offsets
from hmmkit.kernels import jit

# How a candidate's name compares with the typed one. The shorter a name, the more others are one
# typo from it, so the more of the row must agree with the candidate.
# A HEAD is the opening of the typed name, whose rest is another place.
SAME, OTHER_FORM, TYPO, TYPO_IN_STATE, TYPO_IN_POSTCODE, HEAD, CITY = range(7)
# A place is known by its first row in the list. A state is a bit, and no state or postcode is 0.
NOWHERE, SEVERAL = -1, -2

CANDIDATE = np.dtype(
    [
        *((name, np.int32) for name in ("likeness", "place", "name", "state", "postcode")),
        *((name, np.int32) for name in ("street_postcode", "box_postcode")),
        ("remoteness", np.int32),  # 0 in a city that the row names, 1 in its state, or else 2
        ("latitude", np.float32),
        ("longitude", np.float32),
    ]
)
POSTCODE_FACTS = np.dtype(
    [
        *((name, np.int32) for name in ("postcode", "possible_states", "state", "place")),
        ("latitude", np.float32),
        ("longitude", np.float32),
    ]
)

# With a postcode, from the best fit to the worst. Without one, a rank is a likeness.
(
    _LISTED,  # the list has the three parts together
    _LISTED_IN_ANOTHER_STATE,
    _IN_THE_CITY,  # the name is a city's, and the postcode one of its suburbs'
    _POSTCODE_OUTVOTED,  # the suburb is in the state, and the postcode is not
    _POSTCODE_MISTYPED,
    _UNLISTED_PAIR,  # suburbs get new postcodes, and some have two
    _NAMESAKE,  # the listed place is too far from the postcode to be the one meant
    _RESPELT,
    _CORRECTED,
    _CORRECTED_NEARBY,
    _POSTCODE_OR_STATE_WRONG,
    _UNFIT,
) = range(12)
_REMOTENESSES = 3

CITY_KM, _NEAR_KM, _FAR_KM = 80.0, 25.0, 100.0
KM_PER_DEGREE = 111.2

# What else was found out about a row, as bits.
CITY_REPLACED, NAME_CORRECTED, AMBIGUOUS, KEYED_BY_POSTCODE = (1 << bit for bit in range(4))
CUT, UNLISTED_PAIR, BOX_POSTCODE = (1 << bit for bit in range(4, 7))


class Rows(NamedTuple):
    names: Ids  # name n has the candidates from `bounds[n]` to `bounds[n + 1]`
    bounds: Offsets
    candidates: NDArray[Any]
    postcodes: Ids  # into `facts`
    facts: NDArray[Any]
    states: Ids
    has_name: Mask
    is_box: Mask


class Verdicts(NamedTuple):
    """`named_as` is a place with the right name, which may be known where the very place is not."""

    place: Ids
    named_as: Ids
    state: Ids
    postcode: Ids
    notes: Ids


@jit
def _km(candidate: Any, typed: Any) -> float:
    north = candidate["latitude"] - typed["latitude"]
    east = (candidate["longitude"] - typed["longitude"]) * math.cos(math.radians(typed["latitude"]))
    return float(KM_PER_DEGREE * math.sqrt(north * north + east * east))


@jit
def _is_mistyped(candidate: Any, typed: Any) -> bool:
    """Two digits are swapped, or one is wrong and the postcode is too far to be a neighbour's."""
    ours, theirs = int(candidate["postcode"]), int(typed["postcode"])
    if ours != candidate["street_postcode"] and ours != candidate["box_postcode"]:
        return False
    wrong, is_swapped = 0, False
    for _ in range(4):
        if ours % 10 != theirs % 10:
            wrong += 1
            is_swapped |= ours % 10 == theirs // 10 % 10 and theirs % 10 == ours // 10 % 10
        ours, theirs = ours // 10, theirs // 10
    return (wrong == 2 and is_swapped) or (wrong == 1 and _km(candidate, typed) > _FAR_KM)


@jit
def _rank_by_postcode(candidate: Any, typed: Any, state: int) -> int:
    likeness, possible = candidate["likeness"], typed["possible_states"]
    has_postcode = candidate["postcode"] == typed["postcode"]
    is_in_state = not candidate["state"] or candidate["state"] & (state or possible) > 0
    if likeness == CITY:
        is_within = candidate["state"] & possible and _km(candidate, typed) <= CITY_KM
        return _IN_THE_CITY if is_within else _UNFIT
    if likeness != SAME:
        if has_postcode:
            return _RESPELT if likeness == OTHER_FORM else _CORRECTED
        is_near = not candidate["postcode"] or _km(candidate, typed) <= _NEAR_KM
        return _CORRECTED_NEARBY if likeness <= TYPO and is_in_state and is_near else _UNFIT
    if has_postcode:
        return _LISTED if is_in_state else _LISTED_IN_ANOTHER_STATE
    if not is_in_state:
        return _POSTCODE_OR_STATE_WRONG if not state and _is_mistyped(candidate, typed) else _UNFIT
    if state and not state & possible:
        return _POSTCODE_OUTVOTED
    if _is_mistyped(candidate, typed):
        return _POSTCODE_MISTYPED
    return _NAMESAKE if _km(candidate, typed) > _FAR_KM else _UNLISTED_PAIR


@jit
def _rank(candidate: Any, typed: Any, state: int) -> int:
    """Lower is better. Without a state or a postcode, a city in the row breaks ties."""
    if typed["postcode"]:
        return _rank_by_postcode(candidate, typed, state) * _REMOTENESSES
    likeness = int(candidate["likeness"])
    if not state:
        rank = likeness if likeness <= TYPO else _UNFIT
        return rank * _REMOTENESSES + int(candidate["remoteness"])
    fits = likeness <= TYPO_IN_STATE and (not candidate["state"] or candidate["state"] == state)
    return (likeness if fits else _UNFIT) * _REMOTENESSES


@jit
def _agreed(so_far: int, value: int) -> int:
    if so_far == NOWHERE:
        return value
    return value if so_far == value else SEVERAL


@jit
def _weigh_row(rows: Rows, row: int) -> tuple[int, int, int, int, int]:
    typed, state = rows.facts[rows.postcodes[row]], int(rows.states[row])
    postcode, notes = int(typed["postcode"]), 0
    best, is_outvoted, is_listed = _UNFIT * _REMOTENESSES, False, False
    place = name = named_as = listed_state = listed_postcode = NOWHERE
    for at in range(rows.bounds[rows.names[row]], rows.bounds[rows.names[row] + 1]):
        candidate = rows.candidates[at]
        rank = _rank(candidate, typed, state)
        is_outvoted |= postcode > 0 and rank == _POSTCODE_OUTVOTED * _REMOTENESSES
        is_listed |= candidate["likeness"] == SAME
        if rank < best:
            best = rank
            place = name = listed_state = listed_postcode = NOWHERE
        if rank == best and rank < _UNFIT * _REMOTENESSES:
            usual = candidate["box_postcode"] if rows.is_box[row] else candidate["street_postcode"]
            if postcode and rank == _POSTCODE_MISTYPED * _REMOTENESSES:
                usual = candidate["postcode"]
            elif candidate["postcode"] and not usual:
                usual = SEVERAL
            place, name = _agreed(place, candidate["place"]), _agreed(name, candidate["name"])
            listed_state = _agreed(listed_state, candidate["state"])
            listed_postcode = _agreed(listed_postcode, usual)
            named_as = int(candidate["place"])
            likeness = candidate["likeness"]
            notes = CUT if likeness == HEAD else NAME_CORRECTED * (likeness >= TYPO)
            street = candidate["street_postcode"]
            is_boxes = street > 0 and street != postcode and candidate["box_postcode"] == postcode
            notes |= BOX_POSTCODE * is_boxes

    if postcode:
        rank, possible = best // _REMOTENESSES, typed["possible_states"]
        if rank == _IN_THE_CITY or not rows.has_name[row]:
            place = name = named_as = int(typed["place"])
            listed_state, notes = int(typed["state"]), CITY_REPLACED * (rank == _IN_THE_CITY)
        elif rank == _NAMESAKE:
            place, name, notes = NOWHERE, NOWHERE, KEYED_BY_POSTCODE
        notes |= UNLISTED_PAIR * (rank in (_UNLISTED_PAIR, _NAMESAKE, _CORRECTED_NEARBY))
        # In Richmond VIC 2753 the suburb sides with both, and an unlisted one sides with neither.
        has_place = rank < _POSTCODE_OUTVOTED or _RESPELT <= rank <= _CORRECTED
        is_torn = state > 0 and not state & possible and has_place == is_outvoted
        if is_torn or rank == _POSTCODE_OR_STATE_WRONG:
            return NOWHERE, NOWHERE, state, postcode, AMBIGUOUS | KEYED_BY_POSTCODE
        if rank in (_POSTCODE_OUTVOTED, _POSTCODE_MISTYPED):
            notes |= AMBIGUOUS * (listed_postcode == SEVERAL)
            postcode = listed_postcode if listed_postcode > 0 else postcode
        elif not state & possible:
            state = listed_state if listed_state > 0 else int(typed["state"])
    else:
        state = state or max(listed_state, 0)
        postcode = max(listed_postcode, 0)
        # In Port Macquarie QLD, the state is wrong or else the list lacks a namesake.
        notes |= AMBIGUOUS * (listed_postcode == SEVERAL or (is_listed and name == NOWHERE))
    if name == SEVERAL:
        notes |= AMBIGUOUS
    if typed["postcode"] and (place == SEVERAL or (place == NOWHERE and not rows.has_name[row])):
        notes |= KEYED_BY_POSTCODE
    return max(place, NOWHERE), named_as if name >= 0 else NOWHERE, state, postcode, notes


@jit
def weigh(rows: Rows, out: Verdicts) -> None:
    for row in range(len(rows.names)):
        place, named_as, state, postcode, notes = _weigh_row(rows, row)
        out.place[row], out.named_as[row], out.notes[row] = place, named_as, notes
        out.state[row], out.postcode[row] = state, postcode
