"""Finds a row's streets by their names, and drafts the sites on them that fit its number."""

import math

from hmmkit.kernels import jit
from hmmkit_australia.address import levels
from hmmkit_australia.address.comparing import (
    BOX,
    NO_NAME,
    NONE,
    Record,
    Records,
    compare_sites,
    compare_streets,
    record_type,
)
from hmmkit_australia.address.levels import CONTRADICTION
from hmmkit_australia.matching.index.tables import Tables
from hmmkit_australia.matching.search.candidates import (
    MOST_SPELLINGS,
    Query,
    bisect,
    children,
    draft,
    has_number,
    keep,
    run_of,
)
from hmmkit_australia.matching.search.localities import MOST_HOMES, home_of, is_within_reach

# With more streets of one name than this, only those of the row's own localities are compared. So
# too if more than MOST_STREETS of them could be meant, as for a row that has no locality.
MOST_NAMESAKES, MOST_STREETS = 2048, 256
FOUND_STREET = record_type(i8="levels", f4="common_street", i4="street")

_WIDEST_GAP = 12  # between a number that is not listed and a close one
_FEWEST_LOCALITIES = 2000  # in a smaller reference, a street that is listed once may yet be common
_AS_TYPED, _WITH_TYPE, _CROSS_STREET, _FIRST_SPELLING = range(4)


@jit
def _street_levels(typed: Record, street: Record, name: int, attempt: int) -> int:
    """Compare a street that was found under `name`, which is its name with or without its type."""
    if attempt == _WITH_TYPE and street["name"] == typed["name"]:
        return CONTRADICTION  # it was found as typed
    if attempt == _WITH_TYPE or attempt == _CROSS_STREET:  # noqa: SIM109
        return 0 if street["full"] == name else levels.TYPE_MISSING
    if street["name"] == name:
        return compare_streets(typed, street)
    return 0 if typed["type"] == NONE else levels.TYPE_DIFFERS


@jit
def find_streets(tables: Tables, query: Query, at_home: bool, out: Records) -> int:
    """List the streets with any of a row's names, in the localities that it names or in others.

    Give their count, or NONE if there are too many.
    """
    count, typed, homes = 0, query.street, query.place["homes"]
    scale = _FEWEST_LOCALITIES / max(len(tables.localities), _FEWEST_LOCALITIES)
    for attempt in range(_FIRST_SPELLING + MOST_SPELLINGS):
        name, name_levels = typed["name"], 0
        if attempt == _WITH_TYPE:
            name = typed["full"] * (typed["full"] != name)
        elif attempt == _CROSS_STREET:
            name = query.cross_street["full"] * (not has_number(query.site))
            name_levels = levels.CROSS_STREET_ALONE
        elif attempt >= _FIRST_SPELLING:
            spelling = query.spellings[attempt - _FIRST_SPELLING]
            name, name_levels = spelling["name"], spelling["levels"]
        if name == NO_NAME:
            continue
        namesakes = tables.street_keys[run_of(tables.street_keys["key"], name)]
        if len(namesakes) > MOST_NAMESAKES and not at_home:
            return NONE
        for home in range(MOST_HOMES if at_home else 1):
            if at_home and homes[home] == NONE:
                break
            run = (
                run_of(namesakes["locality"], homes[home]) if at_home else slice(0, len(namesakes))
            )
            for entry in namesakes[run]:
                at, alias = entry["locality"], entry["alias"]
                if not at_home and (
                    home_of(query.place, at) != NONE or not is_within_reach(tables, query, at)
                ):
                    continue
                street = tables.streets[entry["street"]]
                if alias != NONE:
                    street = tables.street_aliases[alias]
                found = _street_levels(typed, street, name, attempt)
                if found == CONTRADICTION:
                    continue
                if count == len(out):
                    return NONE
                out[count]["levels"] = found | name_levels | levels.STREET_ALIAS * (alias != NONE)
                out[count]["common_street"] = 0.0 if at_home else math.log(len(namesakes) * scale)
                out[count]["street"] = entry["street"]
                count += 1
    return count


@jit
def _sites_to_compare(typed: Record, is_named: bool, street: Record, sites: Records) -> slice:
    """Find the sites whose numbers could fit, with one more on each side."""
    if street["type"] == BOX:
        return run_of(sites["lot"], typed["lot"])
    if typed["lot"] != NONE:
        return slice(0, len(sites))
    if typed["first"] == NONE:  # only a row that is as bare: no number, lot or name
        unnumbered = sites[: bisect(sites["first"], 0) * (not is_named)]
        return run_of(unnumbered["letters"], NONE)
    start = bisect(sites["first"], typed["first"] - street["widest"])
    return slice(max(start - 1, 0), min(bisect(sites["first"], typed["last"] + 1) + 1, len(sites)))


@jit
def draft_street(tables: Tables, query: Query, listed: Record, found: Records, count: int) -> int:
    """Draft a FOUND_STREET's sites that fit the number, and the street unless one is exact."""
    street, typed = tables.streets[listed["street"]], query.site
    sites, is_exact = tables.sites[children(street)], False
    nearest, gap = len(sites) // 2, math.inf
    is_named = query.names["building"] != NONE or query.names["corner"] != NO_NAME
    window = _sites_to_compare(typed, is_named, street, sites)
    for offset in range(window.start, window.stop + 1):
        at, number = offset, CONTRADICTION
        if offset == window.stop:  # the street itself, as if at its nearest number
            if is_exact or street["type"] == BOX:
                break
            at = nearest
        else:
            site = sites[offset]
            if typed["first"] != NONE and site["first"] != NONE:
                apart = max(site["first"] - typed["last"], typed["first"] - site["last"])
                if apart < gap:
                    nearest, gap = offset, apart
            is_bare = not has_number(typed) and not has_number(site)
            number = 0 if is_bare else compare_sites(typed, site)
            if number == CONTRADICTION and not site["first"] == typed["base"] != NONE:
                continue
            is_exact |= not number
        added = draft(found, count, street["locality"], listed["street"], listed["levels"])
        added["common_street"], added["number"] = listed["common_street"], number
        added["latitude"], added["longitude"] = street["latitude"], street["longitude"]
        if len(sites):
            added["latitude"], added["longitude"] = sites[at]["latitude"], sites[at]["longitude"]
        if offset < window.stop:
            added["site"] = street["start"] + offset
        elif has_number(typed):
            added["levels"] |= levels.FAR_FROM_ANY if gap > _WIDEST_GAP else levels.IN_A_GAP
        count = keep(query.weights, found, count)
    return count
