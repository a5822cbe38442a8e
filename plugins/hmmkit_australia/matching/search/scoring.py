"""Lists a row's candidates: streets by name, their sites by number or name, and then an address.

A candidate is a whole address, so a unit is evidence for its site. "This street lacks the number",
"this locality lacks the street" and "it is in no listed locality" are candidates too, so that a
poor match loses to them.
"""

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
)
from hmmkit_australia.address.levels import CONTRADICTION, note_bit
from hmmkit_australia.matching.index.tables import Tables
from hmmkit_australia.matching.search.candidates import (
    MOST_SPELLINGS,
    NEGLIGIBLE,
    OF_CORNER,
    OF_NAME,
    SITE,
    STREET,
    Query,
    bisect,
    children,
    draft,
    keep,
    run_of,
    score_of,
)
from hmmkit_australia.matching.search.geocoding import closest_pair, put_at_corner
from hmmkit_australia.matching.search.localities import MOST_HOMES, compare_place, home_of
from hmmkit_australia.matching.search.premises import choose_address

# With more streets of one name than this, only those of the row's own localities are compared.
MOST_NAMESAKES, MOST_NAMESAKES_ANYWHERE = 2048, 256
TOO_MANY = note_bit("too_many_candidates")

_WIDEST_GAP = 12  # between a number that is not listed and a close one
_FEWEST_LOCALITIES = 2000  # in a smaller reference, a street that is listed once may yet be common
_RUNS_ON_KM, _RUNS_ON_RADII = 0.3, 0.25  # the most between two parts of one street
_KM_PER_NUMBER = 0.01
_MOST_LINKS = 16

_LETTER = levels.LETTER_ADDED | levels.LETTER_DROPPED
_RANGE = levels.RANGE_START | levels.IN_RANGE
_RESPELT = levels.STREET_TYPO | levels.STREET_TYPOS | levels.OTHER_FORM | levels.WORDS_DROPPED
_NO_UNIT = levels.UNIT_NOT_LISTED | levels.PREMISES_DIFFER
_BY_NAME = levels.NAMED | levels.NUMBER_BY_NAME | levels.NUMBER_DIFFERS | levels.NAME_AS_STREET
_OF_ANOTHER_STREET = _RESPELT | levels.TYPE_DIFFERS | levels.SUFFIX_MISSING | _BY_NAME
_OF_ANOTHER_STREET |= levels.CROSS_STREET_ALONE
# A site with no level but these is the address, and nothing further afield need be compared.
_SLIGHT = levels.KIND_ALIKE | levels.KIND_UNSTATED | levels.PART_UNSTATED | levels.SUBURB_TYPO
_SLIGHT |= levels.LEVEL_NOT_LISTED | levels.RANGE_START | levels.TYPE_MISSING | levels.OTHER_NAME
_AS_TYPED, _WITH_TYPE, _CROSS_STREET, _FIRST_SPELLING = range(4)
_FIRST_NAME, _SECOND_NAME, _NEAR_NAME, _CORNER, _NEAR_CORNER, _STREET_AS_NAME, _NAMES = range(7)


@jit
def _has_number(query: Query) -> bool:
    return bool(query.site["first"] != NONE or query.site["lot"] != NONE)


@jit
def _unlisted_premises(typed: Record) -> int:
    """Give the levels of a candidate with no address, which lists no more than a bare site does."""
    found = levels.UNIT_NOT_LISTED * (typed["unit"] != NONE)
    found |= levels.LEVEL_NOT_LISTED * (typed["level"] != NONE)
    return int(
        found | levels.PART_NOT_LISTED * (typed["block"] != NONE or typed["position"] != NONE)
    )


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
def _settle_address(tables: Tables, query: Query, added: Record, number_levels: int) -> bool:
    """Choose the address of a draft whose site is set, and tell whether the site fits at all.

    If the site lacks the unit, the number is read another way, and then its linked sites are tried.
    """
    start, best = added["site"], CONTRADICTION
    street, site, address, is_tie = added["street"], start, NONE, 0
    links = tables.site_links[:0]
    for attempt in range(2 + _MOST_LINKS):
        typed, found = query.premises, number_levels
        if attempt == 1:
            if not number_levels or not _reread(query, tables.sites[start], number_levels):
                continue
            typed, found = query.reread[0], levels.NUMBER_REREAD
        elif attempt:
            if attempt == 2 and best != CONTRADICTION and best & _NO_UNIT:
                links = tables.site_links[run_of(tables.site_links["key"], start)]
            if attempt - 2 >= len(links):
                break
            added["site"], found = links[attempt - 2]["site"], found | levels.LINKED_SITE
        if found == CONTRADICTION:
            continue
        found |= choose_address(tables, typed, query.names, added)
        is_better = not found & (_NO_UNIT | levels.OTHER_UNIT | levels.UNIT_REREAD)
        if attempt == 1 and query.premises["unit"] != NONE:
            is_better = best == CONTRADICTION or best & (_NO_UNIT | _LETTER) != 0
        if not attempt or is_better:
            best, site, address, is_tie = found, added["site"], added["address"], added["is_tie"]
            street = links[attempt - 2]["street"] if attempt > 1 else street
    if best == CONTRADICTION:
        return False
    if address == NONE:  # the street is right, but no id is
        best |= _unlisted_premises(query.premises)
    else:
        added["level"] = SITE
        theirs, ours = tables.addresses[address]["building"], query.names["building"]
        is_other = ours != theirs and ours != NONE and theirs != NONE
        best |= levels.OTHER_NAME * (is_other and not added["levels"] & _BY_NAME)
    added["street"], added["locality"] = street, tables.streets[street]["locality"]
    added["site"], added["address"], added["is_tie"] = site, address, is_tie
    added["levels"] |= best
    return True


@jit
def _place(tables: Tables, query: Query, added: Record, point: Record, common: float) -> bool:
    """Add the levels of a draft's locality, and tell whether the row could mean it."""
    found, added["distance"] = compare_place(tables, query, added["locality"], point, 0.0)
    if found == CONTRADICTION:
        return False
    added["levels"] |= found
    if home_of(query.place, added["locality"]) == NONE:
        added["common_street"] = common
    # Among a neighbour's streets, a near spelling is often a street of its own: Fern for Tern.
    if found & levels.NEIGHBOUR and added["levels"] & _RESPELT:
        added["levels"] |= levels.RESPELT_NEARBY
    return True


@jit
def _sites_to_compare(query: Query, street: Record, sites: Records) -> slice:
    """Find the sites whose numbers could fit, with one more on each side."""
    typed = query.site
    if street["type"] == BOX:
        return run_of(sites["lot"], typed["lot"])
    if typed["lot"] != NONE:
        return slice(0, len(sites))
    if typed["first"] == NONE:  # only a row that is as bare: no number, lot or name
        unnumbered = sites[: bisect(sites["first"], 0)]
        is_bare = query.names["building"] == NONE and query.names["corner"] == NO_NAME
        return run_of(unnumbered["letters"], NONE) if is_bare else slice(0, 0)
    start = bisect(sites["first"], typed["first"] - street["widest"])
    return slice(max(start - 1, 0), min(bisect(sites["first"], typed["last"] + 1) + 1, len(sites)))


@jit
def _add_street(
    tables: Tables,
    query: Query,
    at: int,
    found_levels: int,
    common: float,
    found: Records,
    count: int,
) -> int:
    """Add the street's sites that fit the number, and the street itself unless one is exact."""
    street, typed = tables.streets[at], query.site
    sites, home = tables.sites[children(street)], street["locality"]
    before, nearest, gap = count, len(sites) // 2, math.inf
    is_exact = has_unit = False
    window = _sites_to_compare(query, street, sites)
    for offset in range(window.start, window.stop):
        site = sites[offset]
        if typed["first"] != NONE and site["first"] != NONE:
            apart = max(site["first"] - typed["last"], typed["first"] - site["last"])
            if apart < gap:
                nearest, gap = offset, apart
            if apart > 0:
                continue
        number_levels = compare_sites(typed, site)
        if not _has_number(query) and site["lot"] == NONE:
            number_levels = 0
        if number_levels == CONTRADICTION and typed["flat"] == NONE:
            continue
        added = draft(found, count, home, at, found_levels)
        added["site"] = street["start"] + offset
        is_placed = _place(tables, query, added, site, common)
        if is_placed and _settle_address(tables, query, added, number_levels):
            is_exact |= not number_levels
            has_unit |= not number_levels and not added["levels"] & _NO_UNIT
            count = keep(query.weights, found, count)
    for candidate in found[before:count]:
        is_beaten = has_unit or (is_exact and candidate["levels"] & _NO_UNIT)
        if is_beaten and candidate["levels"] & (_LETTER | _RANGE):
            candidate["levels"] |= levels.BESIDE_EXACT
    if is_exact or street["type"] == BOX:
        return count
    added = draft(found, count, home, at, found_levels | _unlisted_premises(query.premises))
    added["latitude"], added["longitude"] = street["latitude"], street["longitude"]
    if len(sites):
        added["latitude"], added["longitude"] = (
            sites[nearest]["latitude"],
            sites[nearest]["longitude"],
        )
    if not _place(tables, query, added, added, common):
        return count
    if _has_number(query) and gap > _WIDEST_GAP:
        added["levels"] |= levels.FAR_FROM_ANY
    elif _has_number(query):
        # A street on a boundary has each side in another suburb.
        is_across = added["levels"] & levels.NEIGHBOUR and count == before
        added["levels"] |= levels.ACROSS_A_BOUNDARY if is_across else levels.IN_A_GAP
    return keep(query.weights, found, count)


@jit
def _name_to_try(query: Query, attempt: int) -> tuple[int, int]:
    """Give a street's name to look up, with its levels."""
    typed = query.street
    if attempt == _AS_TYPED:
        return int(typed["name"]), 0
    if attempt == _WITH_TYPE:
        return int(typed["full"] if typed["full"] != typed["name"] else NO_NAME), 0
    if attempt == _CROSS_STREET:
        name = NO_NAME if _has_number(query) else query.cross_street["full"]
        return int(name), levels.CROSS_STREET_ALONE
    spelling = query.spellings[attempt - _FIRST_SPELLING]
    return int(spelling["name"]), int(spelling["levels"])


@jit
def _street_levels(typed: Record, street: Record, name: int, attempt: int) -> int:
    """Compare a street that was found under `name`, which is its name with or without its type."""
    if attempt == _WITH_TYPE and street["name"] == typed["name"]:
        return CONTRADICTION  # it was found as typed
    if attempt in (_WITH_TYPE, _CROSS_STREET):
        return 0 if street["full"] == name else levels.TYPE_MISSING
    if street["name"] == name:
        return compare_streets(typed, street)
    return 0 if typed["type"] == NONE else levels.TYPE_DIFFERS


@jit
def _is_found(found: Records, allowed: int) -> bool:
    """Tell whether some candidate is a site with no level but those allowed."""
    is_found = False
    for candidate in found:
        is_found |= candidate["level"] == SITE and not candidate["levels"] & ~allowed
    return is_found


@jit
def _add_streets(tables: Tables, query: Query, found: Records) -> tuple[int, int]:
    """Try each name in the row's own localities, and then elsewhere. Give a count, and notes."""
    count = notes = 0
    place = query.place
    most = MOST_NAMESAKES if place["anywhere"] == CONTRADICTION else MOST_NAMESAKES_ANYWHERE
    for attempt in range(_FIRST_SPELLING + MOST_SPELLINGS):
        name, name_levels = _name_to_try(query, attempt)
        if name == NO_NAME or _is_found(found[:count], _SLIGHT & ~levels.TYPE_MISSING):
            continue
        namesakes = tables.street_keys[run_of(tables.street_keys["key"], name)]
        scale = _FEWEST_LOCALITIES / max(len(tables.localities), _FEWEST_LOCALITIES)
        common = math.log(max(len(namesakes), 1) * scale)
        for step in range(MOST_HOMES + 1):
            entries = namesakes
            if step < MOST_HOMES:
                if place["homes"][step] == NONE:
                    continue
                entries = namesakes[run_of(namesakes["locality"], place["homes"][step])]
            # Each post office numbers its own boxes.
            elif query.street["type"] == BOX or _is_found(found[:count], _SLIGHT):
                break
            elif len(namesakes) > most:
                notes = TOO_MANY
                break
            for entry in entries:
                if step == MOST_HOMES and not _is_within_reach(tables, query, entry["locality"]):
                    continue
                street = tables.streets[entry["street"]]
                if entry["alias"] != NONE:
                    street = tables.street_aliases[entry["alias"]]
                found_levels = _street_levels(query.street, street, name, attempt)
                if found_levels != CONTRADICTION:
                    found_levels |= name_levels | levels.STREET_ALIAS * (entry["alias"] != NONE)
                    at = entry["street"]
                    count = _add_street(tables, query, at, found_levels, common, found, count)
    return count, notes


@jit
def _is_within_reach(tables: Tables, query: Query, at: int) -> bool:
    """Tell whether any part of a locality that the row does not name could be meant."""
    locality = tables.localities[at]
    found, distance = compare_place(tables, query, at, locality, locality["reach"])
    is_near = found != CONTRADICTION and distance * query.weights.of_features[0] > NEGLIGIBLE
    return is_near and home_of(query.place, at) == NONE


@jit
def _building_to_try(query: Query, attempt: int) -> tuple[int, int]:
    """Give a name or a corner to look up, with its levels."""
    names, name, found = query.names, NO_NAME, 0
    if attempt in (_FIRST_NAME, _SECOND_NAME):
        name = names["first"] if attempt == _FIRST_NAME else names["second"]
        found = levels.COMMON_NAME * (names["commons"] >> attempt & 1)
    elif attempt == _NEAR_NAME:
        name = query.spellings[OF_NAME]["name"]
        found = levels.NAME_TYPO | levels.COMMON_NAME * (names["commons"] & 1)
    elif attempt == _CORNER:
        name, found = names["corner"], levels.SAME_CORNER
    elif attempt == _NEAR_CORNER:
        name, found = query.spellings[OF_CORNER]["name"], levels.SAME_CORNER | levels.STREET_TYPO
    elif names["building"] == NONE:  # the parser takes a name such as Heron Square for a street
        name, found = query.street["full"], levels.NAME_AS_STREET
    return (NO_NAME if attempt >= _CORNER and _has_number(query) else int(name)), int(found)


@jit
def _levels_by_name(tables: Tables, query: Query, entry: Record, found: int) -> int:
    """Compare the street and the number of a site that has the row's name."""
    typed, street, site = query.street, tables.streets[entry["street"]], tables.sites[entry["site"]]
    ours = (typed["name"], typed["full"], query.cross_street["name"], query.spellings[0]["name"])
    is_there = street["name"] in ours or street["full"] == typed["name"]
    is_there |= entry["cross"] != NO_NAME and entry["cross"] in ours
    is_stated = typed["name"] != NO_NAME and street["name"] != NO_NAME
    if is_stated and not is_there:
        found |= levels.STREET_DIFFERS
    if not _has_number(query):
        found |= levels.NAMED
    elif site["first"] == NONE and site["lot"] == NONE:
        found |= levels.NUMBER_BY_NAME
    elif is_there and compare_sites(query.site, site) != CONTRADICTION:
        return CONTRADICTION  # it was found by its number
    else:
        is_alike = (query.site["first"] == NONE) == (site["first"] == NONE)  # or one is a lot
        found |= levels.NUMBER_DIFFERS if is_alike else levels.NUMBER_BY_NAME
    is_contrary = found & (levels.STREET_DIFFERS | levels.NUMBER_DIFFERS)
    is_weak = found & (levels.COMMON_NAME | levels.NAME_TYPO)
    is_away = home_of(query.place, street["locality"]) == NONE
    if (is_contrary and (is_weak or is_away)) or (is_weak and is_away and not is_there):
        return CONTRADICTION
    return CONTRADICTION if BOX in (typed["type"], street["type"]) else found


@jit
def _add_named_sites(tables: Tables, query: Query, found: Records, count: int) -> int:
    """A site may be known by the name of its building or its business, or by its corner."""
    before = count
    for attempt in range(_NAMES):
        name, name_levels = _building_to_try(query, attempt)
        # A second name, such as a hall's, says less than the first, and a corner less than either.
        if name == NO_NAME or _is_found(found[before:count], _BY_NAME | levels.NOT_WHOLE | _SLIGHT):
            continue
        entries = tables.building_keys[run_of(tables.building_keys["key"], name)]
        common = math.log(max(len(entries), 1))
        if len(entries) > MOST_NAMESAKES:
            home = tables.localities[max(query.place["homes"][0], 0)]
            streets = entries["street"]
            entries = entries[bisect(streets, home["start"]) : bisect(streets, home["stop"])]
        for entry in entries[:MOST_NAMESAKES]:
            found_levels = name_levels
            if attempt < _CORNER:
                found_levels = _levels_by_name(tables, query, entry, name_levels)
            if found_levels == CONTRADICTION:
                continue
            home = tables.streets[entry["street"]]["locality"]
            added = draft(found, count, home, entry["street"], found_levels)
            added["site"], added["common_building"] = entry["site"], common
            if _place(tables, query, added, tables.sites[entry["site"]], 0.0):
                _settle_address(tables, query, added, 0)
                count = keep(query.weights, found, count)
    return count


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
def search(tables: Tables, query: Query, found: Records) -> tuple[int, int]:
    """Fill `found`. Give how many there are, and any notes for the row as a whole."""
    count, notes = _add_streets(tables, query, found)
    if not _is_found(found[:count], _SLIGHT & ~levels.OTHER_NAME):
        count = _add_named_sites(tables, query, found, count)
    is_at_a_site = has_street = False
    for candidate in found[:count]:
        has_street |= not candidate["levels"] & (_OF_ANOTHER_STREET | levels.NEIGHBOUR)
        is_named = candidate["levels"] & (levels.SAME_CORNER | levels.NAMED)
        is_at_a_site |= is_named != 0 and not candidate["levels"] & levels.STREET_DIFFERS
    for candidate in found[:count]:
        own = candidate["levels"]
        is_first_street = candidate["level"] == STREET and not own & levels.CROSS_STREET_ALONE
        if is_first_street and query.names["corner"] != NO_NAME:
            is_corner = put_at_corner(tables, query, candidate)
            own |= levels.STREETS_MEET * (is_corner and not (is_at_a_site or _has_number(query)))
        if own & levels.NEIGHBOUR and _is_namesake(tables, query, found[:count], candidate):
            own |= levels.NAMESAKE
        is_unlikely = own & levels.TYPE_DIFFERS != 0 and (has_street or not _has_number(query))
        candidate["levels"] = own | levels.UNLIKELY_TYPE * is_unlikely
        candidate["weight"] = math.exp(score_of(query.weights, candidate))
    unlisted, place = _unlisted_premises(query.premises), query.place
    if query.street["name"] != NO_NAME:
        unlisted |= levels.STREET_NOT_LISTED | levels.WITHOUT_NUMBER * (not _has_number(query))
    for home in range(MOST_HOMES):
        locality, home_levels = place["homes"][home], place["home_levels"][home]
        lacks_street = locality != NONE and not home_levels & levels.NONE_LISTED
        for candidate in found[:count]:
            is_other = candidate["levels"] & _OF_ANOTHER_STREET
            lacks_street &= candidate["locality"] != locality or is_other != 0
        if lacks_street:
            draft(found, count, locality, NONE, unlisted | home_levels)
            count = keep(query.weights, found, count)
    if place["outside"] == levels.ANYWHERE:  # some other locality may well have the street
        unlisted &= ~levels.STREET_NOT_LISTED
    draft(found, count, NONE, NONE, unlisted | place["outside"])["offset"] = place["offset"]
    return keep(query.weights, found, count), notes
