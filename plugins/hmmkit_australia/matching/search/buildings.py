"""Drafts the sites that have a row's name of a building or a business, or its corner."""

import math

from hmmkit.kernels import jit
from hmmkit_australia.address import levels
from hmmkit_australia.address.comparing import BOX, NO_NAME, NONE, Record, Records, compare_sites
from hmmkit_australia.address.levels import CONTRADICTION
from hmmkit_australia.matching.index.tables import Tables
from hmmkit_australia.matching.search.candidates import (
    OF_CORNER,
    OF_NAME,
    Query,
    bisect,
    draft,
    has_number,
    keep,
    run_of,
)
from hmmkit_australia.matching.search.localities import home_of, is_within_reach
from hmmkit_australia.matching.search.streets import MOST_NAMESAKES

_FIRST_NAME, _SECOND_NAME, _NEAR_NAME, _CORNER, _NEAR_CORNER, _STREET_AS_NAME, _ATTEMPTS = range(7)
_DOUBTS = levels.STREET_DIFFERS | levels.COMMON_NAME | levels.NAME_TYPO | levels.STREET_TYPO


@jit
def _name_to_try(
    names: Record, street: Record, spellings: Records, attempt: int
) -> tuple[int, int]:
    """Give a name or a corner to look up, with its levels."""
    name, found = NO_NAME, 0
    if attempt <= _SECOND_NAME:
        name = names["first"] if attempt == _FIRST_NAME else names["second"]
        found = levels.COMMON_NAME * (names["commons"] >> attempt & 1)
    elif attempt == _NEAR_NAME:
        name = spellings[OF_NAME]["name"]
        found = levels.NAME_TYPO | levels.COMMON_NAME * (names["commons"] & 1)
    elif attempt == _CORNER:
        name, found = names["corner"], levels.SAME_CORNER
    elif attempt == _NEAR_CORNER:
        name, found = spellings[OF_CORNER]["name"], levels.SAME_CORNER | levels.STREET_TYPO
    elif names["building"] == NONE:  # the parser takes a name such as Heron Square for a street
        name, found = street["full"], levels.NAME_AS_STREET
    return name, found


@jit
def _levels_by_name(query: Query, entry: Record, street: Record, site: Record, found: int) -> int:
    """Compare the street and the number of a site that has the row's name."""
    typed = query.street
    is_there = street["full"] == typed["name"]
    for name in (
        typed["name"],
        typed["full"],
        query.cross_street["name"],
        query.spellings[0]["name"],
    ):
        is_there |= name != NO_NAME and (name == street["name"] or name == entry["cross"])
    if typed["name"] != NO_NAME and street["name"] != NO_NAME and not is_there:
        found |= levels.STREET_DIFFERS
    is_same_number = compare_sites(query.site, site) != CONTRADICTION
    is_alike = (query.site["first"] == NONE) == (site["first"] == NONE)  # else one has only a lot
    if not has_number(query.site):
        found |= levels.NAMED
    elif is_same_number and is_there:
        return CONTRADICTION  # it was found by its number
    elif is_alike and has_number(site) and not is_same_number:
        found |= levels.NUMBER_DIFFERS
    else:
        found |= levels.NUMBER_BY_NAME
    # A name outweighs a contradiction only if it is distinctive, exact, and in the row's suburb.
    is_contrary = found & (levels.STREET_DIFFERS | levels.NUMBER_DIFFERS) != 0
    is_weak = found & (levels.COMMON_NAME | levels.NAME_TYPO) != 0
    is_away = home_of(query.place, street["locality"]) == NONE
    if (is_contrary and (is_weak or is_away)) or (is_weak and is_away and not is_there):
        return CONTRADICTION
    return CONTRADICTION if typed["type"] == BOX or street["type"] == BOX else found


@jit
def draft_named_sites(tables: Tables, query: Query, found: Records, count: int) -> int:
    """Try a row's names and then its corner, until one is found in its suburb without a doubt."""
    is_found = False
    for attempt in range(_CORNER if has_number(query.site) else _ATTEMPTS):
        name, name_levels = _name_to_try(query.names, query.street, query.spellings, attempt)
        if name == NO_NAME or is_found:
            continue
        entries = tables.building_keys[run_of(tables.building_keys["key"], name)]
        common = math.log(max(len(entries), 1))
        if len(entries) > MOST_NAMESAKES:
            home, streets = tables.localities[max(query.place["homes"][0], 0)], entries["street"]
            entries = entries[bisect(streets, home["start"]) : bisect(streets, home["stop"])]
        for entry in entries[:MOST_NAMESAKES]:
            street, site, own = (
                tables.streets[entry["street"]],
                tables.sites[entry["site"]],
                name_levels,
            )
            if attempt < _CORNER:
                own = _levels_by_name(query, entry, street, site, name_levels)
            if own == CONTRADICTION or not is_within_reach(tables, query, street["locality"]):
                continue
            is_found |= not own & _DOUBTS and home_of(query.place, street["locality"]) != NONE
            added = draft(found, count, street["locality"], entry["street"], own)
            added["site"], added["common_building"] = entry["site"], common
            added["latitude"], added["longitude"] = site["latitude"], site["longitude"]
            count = keep(query.weights, found, count)
    return count
