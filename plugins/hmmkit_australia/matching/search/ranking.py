"""Turns each row's candidates into a match: the most precise one that is likely enough."""

import math

from hmmkit.columns import Mask, Offsets
from hmmkit.kernels import jit
from hmmkit_australia.address import levels
from hmmkit_australia.address.comparing import BOX, NO_NAME, NONE, Record, Records, differ
from hmmkit_australia.address.levels import note_bit
from hmmkit_australia.matching.index.tables import Tables
from hmmkit_australia.matching.search.buildings import draft_named_sites
from hmmkit_australia.matching.search.candidates import (
    ADDRESS,
    LOCALITY,
    SITE,
    STREET,
    Queries,
    Query,
    Weights,
)
from hmmkit_australia.matching.search.geocoding import (
    CORNER,
    ROUGH_KM,
    ROUGH_POINT,
    put_at_corner,
    put_on_street,
)
from hmmkit_australia.matching.search.premises import settle_address
from hmmkit_australia.matching.search.scoring import (
    SLIGHT,
    add_unlisted,
    is_found,
    place_draft,
    weigh,
)
from hmmkit_australia.matching.search.streets import draft_street, find_streets

# The parts of a row that were not found as typed, for which other spellings are worth a try.
STREET_UNSETTLED, CORNER_UNSETTLED, NAME_UNSETTLED = 1, 2, 4

TOO_MANY = note_bit("too_many_candidates")

_AT_HOME, _ELSEWHERE, _BY_ITS_NAME, _STAGES = range(4)
_CEILING = 0.999  # for what no score sees, such as a wrong reference
_TIE = 0.5  # a rival with this much of the best weight ties
_CONVINCING = 0.9
_ALIAS, _BELOW_CUT = note_bit("alias"), note_bit("below_cut")
_POSTCODE_DIFFERS, _STATE_DIFFERS = note_bit("postcode_differs"), note_bit("state_differs")
_MOVED = levels.with_notes("neighbouring_suburb", "suburb_differs")
_OF_A_LOCALITY = _MOVED | levels.with_notes("suburb_spelling", "suburb_alias", "no_locality")
_OF_A_STREET = _OF_A_LOCALITY | levels.with_notes(
    "street_spelling",
    "street_alias",
    "street_type_missing",
    "street_type_differs",
    "street_suffix_differs",
)
_OF_AN_ADDRESS = levels.UNIT_NOT_LISTED | levels.LEVEL_NOT_LISTED | levels.PART_NOT_LISTED
_DOUBTFUL_STREET = levels.NEIGHBOUR | levels.CROSS_STREET_ALONE | levels.TYPE_DIFFERS


@jit
def _agree(tables: Tables, one: Record, other: Record, level: int) -> bool:
    """Tell whether `other` being right would make `one` right at this level."""
    if other["level"] < level:
        return False
    if level == LOCALITY:
        return bool(one["locality"] == other["locality"])
    both = one["levels"] | other["levels"]
    if level == STREET:
        name, other_name = tables.streets[one["street"]], tables.streets[other["street"]]
        runs_on = name["full"] == other_name["full"] and both & _MOVED
        return bool(one["street"] == other["street"] or (runs_on and not both & levels.NAMESAKE))
    if one["site"] == other["site"]:
        return True
    # Sites that overlap one range are parts of one property, but 30A and 30B are not. Nor are two
    # that could each hold the row's unit.
    is_apart = both & (
        levels.LETTER
        | levels.BY_NAME
        | levels.SAME_CORNER
        | levels.BESIDE_EXACT
        | levels.NUMBER_REREAD
    )
    has_unit = tables.addresses[one["address"]]["unit"] != NONE and not both & levels.OTHER_UNIT
    is_apart |= has_unit or (one["levels"] ^ other["levels"]) & levels.UNIT_NOT_LISTED
    return bool(one["street"] == other["street"] and not is_apart)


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
def _is_tie(tables: Tables, found: Records, total: float) -> bool:
    for at in range(1, len(found)):
        best, rival = found[0], found[at]
        if rival["weight"] < _TIE * best["weight"]:
            break
        if rival["level"] == best["level"] and not _agree(tables, best, rival, best["level"]):
            return bool(best["weight"] * len(found) > _TIE * total)
    return False


@jit
def _choice(tables: Tables, found: Records, needed: float) -> tuple[int, int, float]:
    """Give the most precise candidate that has this much support, its level and its support."""
    for level in range(SITE, LOCALITY - 1, -1):
        best, most = NONE, 0.0
        for at in range(len(found)):
            support = 0.0
            for other in found[: len(found) * (found[at]["level"] >= level)]:
                support += other["weight"] * _agree(tables, found[at], other, level)
            if support > most:
                best, most = at, support
        if best != NONE and most >= needed:
            return best, level, most
    return NONE, NONE, 0.0


@jit
def _complete_address(tables: Tables, match: Record) -> None:
    site, address = tables.sites[match["site"]], tables.addresses[match["address"]]
    # A unit that is found needs no level or building to tell it apart.
    lacking = levels.NOT_WHOLE | _OF_AN_ADDRESS * (address["unit"] == NONE)
    is_whole = not match["levels"] & lacking and match["is_tie"] < 2
    match["is_tie"] *= not match["levels"] & (levels.UNIT_NOT_LISTED | levels.OTHER_UNIT)
    match["level"], match["text"] = ADDRESS if is_whole else SITE, address["text"]
    match["notes"] |= _ALIAS * address["is_alias"]
    match["latitude"], match["longitude"] = address["latitude"], address["longitude"]
    if math.isnan(address["latitude"]):
        match["latitude"], match["longitude"] = site["latitude"], site["longitude"]


@jit
def _complete(tables: Tables, query: Query, match: Record, level: int) -> None:
    """Fill in a candidate as a match at this level."""
    locality = tables.localities[match["locality"]]
    postcode = locality["postcode"]
    if match["level"] != level:
        match["levels"] &= _OF_A_STREET if level == STREET else _OF_A_LOCALITY
        match["notes"], match["level"] = _BELOW_CUT, level
    if level == SITE:
        postcode = tables.sites[match["site"]]["postcode"]
        _complete_address(tables, match)
    else:
        match["levels"] &= ~_OF_AN_ADDRESS
        match["site"], match["address"], match["is_tie"] = NONE, NONE, 0
    if level == STREET:
        match["text"] = tables.streets[match["street"]]["text"]
        if not match["notes"] & CORNER:
            put_on_street(tables, query, match)
    elif level == LOCALITY:
        match["street"], match["text"] = NONE, locality["text"]
        match["latitude"] = match["longitude"] = math.nan
        if query.street["type"] == BOX:
            match["levels"] &= ~levels.STREET_NOT_LISTED
        if locality["has_point"]:
            match["latitude"], match["longitude"] = locality["latitude"], locality["longitude"]
            match["notes"] |= ROUGH_POINT * (locality["radius"] > ROUGH_KM)
    match["notes"] |= _POSTCODE_DIFFERS * differ(query.place["postcode"], postcode)
    match["notes"] |= _STATE_DIFFERS * differ(query.place["state"], locality["state"])


@jit
def _unsettled(query: Query, found: Records, total: float) -> int:
    has_street = query.street["name"] == NO_NAME or query.street["type"] == BOX
    has_corner, has_name = query.names["corner"] == NO_NAME, query.names["building"] == NONE
    for candidate in found:
        own, is_convincing = candidate["levels"], candidate["weight"] > _CONVINCING * total
        if candidate["level"] >= STREET and not own & levels.STREET_DIFFERS:
            has_street |= is_convincing or not own & _DOUBTFUL_STREET
        is_site = candidate["level"] == SITE and is_convincing
        has_corner |= is_site or candidate["notes"] & CORNER != 0
        has_name |= is_site
    unsettled = STREET_UNSETTLED * (not has_street) | CORNER_UNSETTLED * (not has_corner)
    return unsettled | NAME_UNSETTLED * (not has_name)


@jit
def match_rows(
    tables: Tables,
    weights: Weights,
    queries: Queries,
    rows: Offsets,
    cut: float,
    reread: Records,
    streets: Records,
    workspace: Records,
    matches: Records,
    ties: Mask,
    unsettled: Offsets,
) -> None:
    """For each of `rows`, fill in its match and then its runners-up, `[rows, 1 + k]`.

    `workspace` has room for one row's candidates, or for each row's. A weight of 0 ends them.
    The stages are spelt out here since each level of nested kernels is compiled all over again.
    """
    for row in rows:
        ids = queries.ids[row]
        query = Query(
            queries.places[ids[0]],
            queries.premises[ids[1]],
            queries.sites[ids[2]],
            queries.streets[ids[3]],
            queries.cross_streets[ids[4]],
            queries.names[ids[5]],
            queries.spellings[row],
            reread,
            weights,
        )
        room, results = workspace[row % len(workspace)], matches[row]
        count = notes = 0
        for stage in range(_STAGES):
            if is_found(room[:count], SLIGHT | levels.OTHER_NAME * (stage == _ELSEWHERE)):
                continue
            if stage == _BY_ITS_NAME:
                count = draft_named_sites(tables, query, room, count)
            elif stage == _AT_HOME or query.street["type"] != BOX:  # a box is its post office's
                size = find_streets(tables, query, stage == _AT_HOME, streets)
                notes |= TOO_MANY * (size == NONE)
                for street in streets[: max(size, 0)]:
                    count = draft_street(tables, query, street, room, count)
            drafts, count = count, 0
            for added in room[:drafts]:
                is_kept = not added["is_draft"] or (
                    place_draft(tables, query, added)
                    and (added["site"] == NONE or settle_address(tables, query, added))
                )
                added["is_draft"] = False
                room[count] = added
                count += is_kept
        for added in room[: count * (query.names["corner"] != NO_NAME)]:
            if added["level"] == STREET and not added["levels"] & levels.CROSS_STREET_ALONE:
                added["levels"] |= levels.STREETS_MEET * put_at_corner(tables, query, added)
        weigh(tables, query, room[:count])
        count = add_unlisted(query, room, count)
        found, room[count]["weight"] = room[:count], 0.0
        _sort(found, results)
        total = 0.0
        for candidate in found:
            total += candidate["weight"] / _CEILING
        ties[row], unsettled[row] = _is_tie(tables, found, total), _unsettled(query, found, total)
        chosen, level, support = _choice(tables, found, cut * total)
        rival = 0
        for rank in range(len(results)):
            at, depth, result = chosen, level, results[rank]
            if rank:
                while rival < len(found) and (
                    found[rival]["level"] < SITE
                    or (level == SITE and found[rival]["site"] == found[chosen]["site"])
                ):
                    rival += 1
                at, depth, rival = rival if rival < len(found) else NONE, SITE, rival + 1
            if at == NONE:
                result["level"] = result["text"] = result["street"] = result["site"] = NONE
                result["levels"] = result["notes"] = result["is_tie"] = 0
                continue
            results[rank] = found[at]
            result["confidence"] = (found[at]["weight"] if rank else support) / total
            _complete(tables, query, result, depth)
        ties[row] |= results[0]["is_tie"] > 0
        results[0]["notes"] |= notes
