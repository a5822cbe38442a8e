"""Finds the addresses that have a typed number and unit, on the streets that the words may mean."""

from hmmkit.columns import Floats, Ids, Offsets
from hmmkit.kernels import jit
from hmmkit_australia.address import levels
from hmmkit_australia.address.comparing import (
    NONE,
    Record,
    Records,
    compare_premises,
    compare_sites,
)
from hmmkit_australia.geography.point_tree import keep_least
from hmmkit_australia.matching.index.tables import Tables
from hmmkit_australia.suggesting import costs
from hmmkit_australia.suggesting.costs import IMPOSSIBLE


@jit
def _site_cost(typed: Record, site: Record) -> int:
    found = compare_sites(typed, site)
    if found == levels.CONTRADICTION:
        return IMPOSSIBLE
    in_range = bool(found & (levels.RANGE_START | levels.IN_RANGE))
    other_letter = bool(found & (levels.LETTER_ADDED | levels.LETTER_DROPPED))
    return costs.IN_RANGE * in_range + costs.OTHER_LETTER * other_letter


@jit
def _premises_cost(typed: Record, listed: Record, stands_in: bool) -> int:
    """One unit `stands_in` for a building that is listed only by its units."""
    found = compare_premises(typed, listed)
    if found & levels.PREMISES_DIFFER:
        is_same_number = typed["unit"] == listed["unit"] and typed["level"] == listed["level"]
        return costs.UNIT_NOT_LISTED if is_same_number else IMPOSSIBLE
    if found & levels.UNIT_NOT_LISTED:
        return IMPOSSIBLE if found & levels.OTHER_UNIT else costs.UNIT_NOT_LISTED
    cost = costs.OTHER_KIND * bool(found & (levels.KIND_ALIKE | levels.KIND_DIFFERS))
    loose = levels.UNIT_IN_LIST | levels.UNIT_REREAD | levels.LEVEL_NOT_LISTED
    cost += costs.LOOSE_UNIT * bool(found & loose) + bool(found & levels.PART_UNSTATED)
    if found & levels.OTHER_UNIT:
        cost += costs.ONLY_BY_UNITS if stands_in else costs.UNIT_UNTYPED
        cost += listed["unit"] < NONE  # the index has lettered units first, and people last
    return cost


@jit
def _first_above(sites: Records, start: int, stop: int, number: int) -> int:
    """Give the first of these sites whose number is above this one, or else `stop`."""
    while start < stop:
        middle = (start + stop) // 2
        if sites[middle]["first"] <= number:
            start = middle + 1
        else:
            stop = middle
    return start


@jit
def find_addresses(
    tables: Tables,
    streets: Ids,
    street_costs: Ids,
    typed_sites: Records,
    typed_premises: Records,
    found: Offsets,
    found_costs: Floats,
) -> None:
    """Keep the cheapest addresses in `found`. The streets come cheapest first."""
    typed, premises = typed_sites[0], typed_premises[0]
    for rank in range(len(streets)):
        if street_costs[rank] >= min(found_costs[-1], found_costs[0] + costs.MARGIN):
            return
        street = tables.streets[streets[rank]]
        start, stop = street["start"], street["stop"]
        if typed["first"] != NONE:  # a lot may be listed under any number
            stop = _first_above(tables.sites, start, stop, typed["last"])
            start = _first_above(tables.sites, start, stop, typed["first"] - street["widest"] - 1)
        for site in tables.sites[start:stop]:
            cost = street_costs[rank] + _site_cost(typed, site)
            if cost >= found_costs[-1]:
                continue
            addresses, has_building = tables.addresses[site["start"] : site["stop"]], False
            for address in addresses:
                has_building |= address["unit"] == NONE
            for at, address in enumerate(addresses):
                listed = tables.premises[address["premises"]]
                more = _premises_cost(premises, listed, not (has_building or at))
                more += costs.ALIAS * bool(address["is_alias"])
                keep_least(found, found_costs, site["start"] + at, float(cost + more))
