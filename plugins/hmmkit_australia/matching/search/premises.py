"""Chooses among the addresses of one site, by unit, level, building and name."""

from hmmkit.kernels import jit
from hmmkit_australia.address import levels
from hmmkit_australia.address.comparing import NONE, Record, Records, compare_premises, differ
from hmmkit_australia.matching.index.tables import SEVERAL_UNITS, Tables
from hmmkit_australia.matching.search.candidates import (
    Weights,
    bisect,
    children,
    run_of,
    weight_of,
)

# The table's own weights put the levels in order of preference, whatever was fitted.
_PREFERENCE = Weights.of({}).of_bytes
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
def choose_address(tables: Tables, typed: Record, names: Record, candidate: Record) -> int:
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
