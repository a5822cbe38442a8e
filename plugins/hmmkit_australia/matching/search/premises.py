"""Chooses among the addresses of one site, by unit, level, building and name."""

from hmmkit.kernels import jit
from hmmkit_australia.address import levels
from hmmkit_australia.address.comparing import NONE, Record, Records, compare_premises, differ
from hmmkit_australia.address.levels import BY_NAME, CONTRADICTION, LETTER, NO_UNIT
from hmmkit_australia.matching.index.tables import SEVERAL_UNITS, Tables
from hmmkit_australia.matching.search.candidates import (
    SITE,
    Query,
    Weights,
    bisect,
    children,
    run_of,
    weight_of,
)

# The table's own weights put the levels in order of preference, whatever was fitted.
_PREFERENCE = Weights.of({}).of_bytes
_MOST_LINKS = 16
_MOST_STAND_INS = 16
_MOST_NAMESAKES = 16  # among the addresses of one premises


@jit
def _by_name(addresses: Records, names: Record) -> tuple[int, bool, bool]:
    """Choose among addresses with equal premises. Also tell if it has the name, and if it ties."""
    named = run_of(addresses["building"], names["building"])
    is_named = named.stop > named.start
    start, stop = (named.start, named.stop) if is_named else (0, len(addresses))
    best, rivals = start, 0
    highest = -1
    for at in range(start, min(stop, start + _MOST_NAMESAKES)):
        rank = 2 * (addresses[at]["names"] == names["whole"]) + (not addresses[at]["is_alias"])
        if rank > highest:
            best, rivals, highest = at, 0, rank
        else:
            rivals += rank == highest
    return best, is_named, rivals > 0


@jit
def _choose_address(tables: Tables, typed: Record, names: Record, candidate: Record) -> int:
    """Set the address of a candidate's site that best fits these PREMISES, and give its levels.

    Addresses are sorted by unit, so only those that could fit are compared. If every address
    contradicts the row, none is set.
    """
    site = tables.sites[candidate["site"]]
    addresses = tables.addresses[children(site)]
    units = (typed["unit"], typed["twin"], typed["first"], typed["last"])
    best, highest = levels.PREMISES_DIFFER, 0.0
    candidate["address"] = NONE
    for attempt in range(len(units) + 3):
        if attempt < len(units):
            if attempt and not differ(units[attempt], typed["unit"]):
                continue
            run = run_of(addresses["unit"], units[attempt])
        elif attempt < len(units) + 2:
            if typed["unit"] == NONE:
                continue
            run = run_of(addresses["unit"], SEVERAL_UNITS if attempt == len(units) else NONE)
        else:
            run = slice(0, _MOST_STAND_INS * (candidate["address"] == NONE))
        at, stop = run.start, min(run.stop, len(addresses))
        while at < stop:
            premises, size = addresses[at]["premises"], 1
            if attempt < len(units) + 2:
                size = bisect(addresses[at:stop]["premises"], premises + 1)
            found = levels.PREMISES_DIFFER
            if 0 <= premises < len(tables.premises):  # the index may be damaged
                found = compare_premises(typed, tables.premises[premises])
            if found != levels.PREMISES_DIFFER:
                offset, is_named, is_tie = _by_name(addresses[at : at + size], names)
                score = weight_of(_PREFERENCE, found) + is_named / 64
                if candidate["address"] == NONE or score > highest:
                    best, highest = found, score
                    candidate["address"], candidate["is_tie"] = site["start"] + at + offset, is_tie
                elif score == highest:
                    candidate["is_tie"] = 2  # with other premises
            at += max(size, 1)
        if candidate["address"] != NONE and not best:
            break
    return best


@jit
def _reread(query: Query, site: Record, found: int) -> bool:
    """Tell whether the number fits a site if read another way, and put that unit in `reread`."""
    typed, unit = query.site, query.premises["unit"]
    if unit != NONE:  # 132/138 for 132-138, and unit A of 12 for 12A
        fits = site["first"] == unit and site["last"] == typed["first"] != unit
        fits |= found == levels.LETTER_ADDED and site["letters"] == unit
        unit = NONE
    elif typed["flat"] != NONE:  # 3-41 for 3/41
        fits = site["first"] == site["last"] == typed["base"] and site["letters"] == NONE
        unit = typed["flat"]
    else:  # 12A for unit A of 12
        fits, unit = found == levels.LETTER_DROPPED, typed["letters"]
    if fits:
        query.reread[0] = query.premises
        other = query.reread[0]
        other["unit"] = other["first"] = other["last"] = unit
        other["twin"], other["members"] = NONE, 0
    return bool(fits)


@jit
def settle_address(tables: Tables, query: Query, added: Record) -> bool:
    """Choose the address of a draft whose site is set, and tell whether the site fits at all.

    If the site lacks the unit, the number is read another way, and then its linked sites are tried.
    """
    start, number_levels, best = added["site"], added["number"], CONTRADICTION
    street, site, address, is_tie = added["street"], start, NONE, 0
    links = tables.site_links[:0]
    for attempt in range(2 + _MOST_LINKS):
        typed, found = query.premises, number_levels
        if attempt == 1:
            if not number_levels or not _reread(query, tables.sites[start], number_levels):
                continue
            typed, found = query.reread[0], levels.NUMBER_REREAD
        elif attempt:
            if attempt == 2 and best != CONTRADICTION and best & NO_UNIT:
                links = tables.site_links[run_of(tables.site_links["key"], start)]
            if attempt - 2 >= len(links):
                break
            added["site"], found = links[attempt - 2]["site"], found | levels.LINKED_SITE
        if found == CONTRADICTION:
            continue
        found |= _choose_address(tables, typed, query.names, added)
        is_better = not found & (NO_UNIT | levels.OTHER_UNIT | levels.UNIT_REREAD)
        if attempt == 1 and query.premises["unit"] != NONE:
            is_better = best == CONTRADICTION or best & (NO_UNIT | LETTER) != 0
        if not attempt or is_better:
            best, site, address, is_tie = found, added["site"], added["address"], added["is_tie"]
            street = links[attempt - 2]["street"] if attempt > 1 else street
    if best == CONTRADICTION:
        return False
    if address == NONE:  # the street is right, but no id is
        site = NONE
    else:
        added["level"] = SITE
        theirs, ours = tables.addresses[address]["building"], query.names["building"]
        is_other = ours != theirs and ours != NONE and theirs != NONE
        best |= levels.OTHER_NAME * (is_other and not added["levels"] & BY_NAME)
    added["street"], added["locality"] = street, tables.streets[street]["locality"]
    added["site"], added["address"], added["is_tie"] = site, address, is_tie
    added["levels"] |= best
    return True
