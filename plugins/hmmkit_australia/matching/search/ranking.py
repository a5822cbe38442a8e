"""Turns each row's candidates into a match: the most precise one that is likely enough."""

import math

from hmmkit.columns import Mask, Offsets
from hmmkit.kernels import jit
from hmmkit_australia.matching.comparing import DIFFERENT, NONE, compare_types
from hmmkit_australia.matching.index.tables import Record, Records, Tables
from hmmkit_australia.matching.keys import BOX, NO_NAME
from hmmkit_australia.matching.search.candidates import (
    BELOW_CUT,
    BUILDING_NAME,
    CORNER,
    LOCALITY,
    NEIGHBOURING_SUBURB,
    NO_LOCALITY,
    NUMBER_LETTER,
    POSTCODE_DIFFERS,
    ROUGH_POINT,
    SITE,
    STATE_DIFFERS,
    STREET,
    STREET_NOT_LISTED,
    STREET_SPELLING,
    STREET_SUFFIX_DIFFERS,
    STREET_TYPE_DIFFERS,
    STREET_TYPE_MISSING,
    SUBURB_DIFFERS,
    SUBURB_SPELLING,
    Queries,
    Query,
)
from hmmkit_australia.matching.search.geocoding import ROUGH_KM, put_on_street
from hmmkit_australia.matching.search.scoring import search, unlisted_street_score
from hmmkit_australia.matching.search.units import choose_address

_CEILING = 0.999  # for what no score sees, such as a wrong reference
_TIE = 0.5  # a rival with this much of the best weight ties
_CONVINCING = 0.9
_OF_A_LOCALITY = SUBURB_SPELLING | NEIGHBOURING_SUBURB | SUBURB_DIFFERS | NO_LOCALITY
_OF_A_STREET = STREET_SPELLING | STREET_TYPE_MISSING | STREET_TYPE_DIFFERS | STREET_SUFFIX_DIFFERS
_OF_A_STREET |= _OF_A_LOCALITY


@jit
def _agree(one: Record, other: Record, level: int) -> bool:
    """Tell whether `other` being right would make `one` right at this level."""
    if other["level"] < level:
        return False
    if level == LOCALITY:
        return bool(one["locality"] == other["locality"])
    if level == STREET:
        is_moved = (one["notes"] | other["notes"]) & (NEIGHBOURING_SUBURB | SUBURB_DIFFERS)
        runs_on = one["name"] == other["name"] and is_moved
        return bool(one["street"] == other["street"] or runs_on)
    if one["site"] == other["site"]:
        return True
    # Sites that overlap one range are parts of one property, but 30A and 30B are not.
    is_apart = (one["notes"] | other["notes"]) & (NUMBER_LETTER | BUILDING_NAME | CORNER)
    return bool(one["street"] == other["street"] and not is_apart)


@jit
def _support(found: Records, at: int, level: int) -> float:
    weight = 0.0
    for other in found:
        if _agree(found[at], other, level):
            weight += other["weight"]
    return weight


@jit
def _sort(found: Records, spare: Records) -> None:
    """Put the heaviest first, keeping the order of equals."""
    for at in range(1, len(found)):
        spare[0], place = found[at], at
        while place and found[place - 1]["weight"] < spare[0]["weight"]:
            found[place] = found[place - 1]
            place -= 1
        found[place] = spare[0]


@jit
def _is_tie(found: Records, total: float) -> bool:
    for at in range(1, len(found)):
        best, rival = found[0], found[at]
        if rival["weight"] < _TIE * best["weight"]:
            break
        if rival["level"] == best["level"] and not _agree(best, rival, best["level"]):
            return bool(best["weight"] * len(found) > _TIE * total)
    return False


@jit
def _choice(found: Records, needed: float) -> tuple[int, int]:
    """Give the candidate and the level that have this much support, or NONE."""
    for level in (SITE, STREET, LOCALITY):
        best, most = NONE, 0.0
        for at in range(len(found)):
            support = _support(found, at, level) if found[at]["level"] >= level else 0.0
            if support > most:
                best, most = at, support
        if best != NONE and most >= needed:
            return best, level
    return NONE, NONE


@jit
def _complete(tables: Tables, query: Query, match: Record, level: int) -> bool:
    """Fill in a candidate as a match at this level, and tell whether its addresses tie."""
    locality, is_tie = tables.localities[match["locality"]], False
    postcode, is_exact = locality["postcode"], match["level"] == level
    if not is_exact:
        kept = _OF_A_STREET if level == STREET else _OF_A_LOCALITY
        match["notes"], match["level"], match["site"] = (
            match["notes"] & kept | BELOW_CUT,
            level,
            NONE,
        )
    if not match["notes"] & CORNER:
        match["latitude"] = match["longitude"] = math.nan
    if level == SITE:
        postcode = tables.sites[match["site"]]["postcode"]
        is_tie = choose_address(tables, query, match)
    elif level == STREET:
        match["text"] = tables.streets[match["street"]]["text"]
        if not match["notes"] & CORNER:
            put_on_street(tables, query, match)
    else:
        match["street"], match["text"] = NONE, locality["text"]
        if locality["has_point"]:
            match["latitude"], match["longitude"] = locality["latitude"], locality["longitude"]
            match["notes"] |= ROUGH_POINT * (locality["radius"] > ROUGH_KM)
    if compare_types(query.place["postcode"], postcode) == DIFFERENT:
        match["notes"] |= POSTCODE_DIFFERS
    if compare_types(query.place["state"], locality["state"]) == DIFFERENT:
        match["notes"] |= STATE_DIFFERS
    return is_tie


@jit
def _is_settled(query: Query, found: Records, total: float) -> bool:
    """Tell whether the street was found as typed, so that no other spelling need be tried."""
    for candidate in found:
        notes = candidate["notes"]
        is_home = not notes & (NEIGHBOURING_SUBURB | STREET_NOT_LISTED | STREET_TYPE_DIFFERS)
        if candidate["level"] >= STREET and (is_home or candidate["weight"] > _CONVINCING * total):
            return True
    return bool(query.street["name"] == NO_NAME or query.street["type"] == BOX)


@jit
def match_rows(
    tables: Tables,
    queries: Queries,
    rows: Offsets,
    cut: float,
    workspace: Records,
    matches: Records,
    ties: Mask,
    settled: Mask,
) -> None:
    """For each of `rows`, fill in its match and then its runners-up, `[rows, 1 + k]`."""
    for row in rows:
        query = Query(
            queries.places[row],
            queries.streets[row],
            queries.numbers[row],
            queries.units[row],
            queries.names[row],
            queries.spellings[row],
        )
        found, results = workspace[: search(tables, query, workspace)], matches[row]
        _sort(found, results)
        total = math.exp(query.place["outside"] + unlisted_street_score(query))
        for candidate in found:
            total += candidate["weight"]
            if candidate["street"] != NONE:
                candidate["name"] = tables.streets[candidate["street"]]["full"]
        total /= _CEILING
        ties[row], settled[row] = _is_tie(found, total), _is_settled(query, found, total)
        chosen, level = _choice(found, cut * total)
        rival = 0
        for rank in range(len(results)):
            at, depth, result = chosen, level, results[rank]
            if rank:
                while rival < len(found) and (
                    found[rival]["level"] < SITE or (rival == chosen and level == SITE)
                ):
                    rival += 1
                at, depth, rival = rival if rival < len(found) else NONE, SITE, rival + 1
            if at == NONE:
                result["level"] = result["text"] = result["street"] = result["site"] = NONE
                result["notes"] = 0
                continue
            results[rank] = found[at]
            support = found[at]["weight"] if rank else _support(found, at, depth)
            result["confidence"] = support / total
            is_tie = _complete(tables, query, result, depth)
            ties[row] |= is_tie and not rank
