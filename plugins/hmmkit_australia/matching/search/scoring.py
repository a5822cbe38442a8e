"""Lists a row's candidates: streets by name, then their sites by number, each with a score.

A score adds up the locality's, the street's and the number's. "This street lacks the number" and
"this locality lacks the street" are candidates too, so that a poor match loses to them.
"""

import math

from hmmkit.kernels import jit
from hmmkit_australia.matching.comparing import (
    DIFFERENT,
    LETTER,
    MISSING,
    NONE,
    OVERLAP,
    SAME,
    compare_numbers,
    compare_types,
)
from hmmkit_australia.matching.index.tables import Record, Records, Tables
from hmmkit_australia.matching.keys import BOX, NO_NAME
from hmmkit_australia.matching.search.candidates import (
    BUILDING_NAME,
    CORNER,
    IMPOSSIBLE,
    NEGLIGIBLE,
    NEIGHBOURING_SUBURB,
    NO_LOCALITY,
    NUMBER_IN_RANGE,
    NUMBER_LETTER,
    NUMBER_NOT_LISTED,
    NUMBER_REREAD,
    STREET,
    STREET_NOT_LISTED,
    STREET_SPELLING,
    STREET_SUFFIX_DIFFERS,
    STREET_TYPE_DIFFERS,
    STREET_TYPE_MISSING,
    Query,
    add_candidate,
    children,
    with_key,
)
from hmmkit_australia.matching.search.geocoding import (
    distance,
    least_distance,
    put_at_corner,
)
from hmmkit_australia.matching.search.localities import place_score
from hmmkit_australia.matching.search.units import has_unit

_RANGE_START, _IN_RANGE, _RANGE_WITH_UNIT = -0.5, -1.0, 0.75
_LETTER_DROPPED, _LETTER_ADDED, _REREAD = -1.5, -5.0, -0.25
_BESIDE_AN_EXACT_NUMBER = -5.0
# A number that is not listed may lie in a gap between close numbers, or far from any.
_IN_A_GAP, _IN_A_NEIGHBOURS_GAP, _FAR_FROM_ANY_NUMBER, _WIDEST_GAP = -4.5, -1.5, -6.0, 12
_FURTHEST_STREET_KM = 10.0  # from the typed suburb, unless the number confirms it
_TYPE_MISSING, _TYPE_DIFFERS, _BARE_TYPE_DIFFERS = -0.5, -5.5, -1.5
_SUFFIX_MISSING, _SUFFIX_DIFFERS = -4.0, -9.0
# Without a number, a street of the same name is less of a coincidence.
_STREET_NOT_LISTED, _BARE_STREET_NOT_LISTED = -8.0, -6.0
_CROSS_STREET_ALONE, _STREETS_MEET = -3.0, 4.0
_NAMED_SITE, _NAMED_SITE_ELSEWHERE = 3.0, -2.0

_OF_ANOTHER_STREET = (
    STREET_SPELLING | STREET_TYPE_DIFFERS | STREET_SUFFIX_DIFFERS | STREET_NOT_LISTED
)
# Among a neighbour's streets, a near spelling is often a street of its own: Fern for Tern.
_RESPELT_NEARBY, _TWO_GUESSES = STREET_SPELLING | NEIGHBOURING_SUBURB, -2.0
_AS_TYPED, _WITH_TYPE, _CROSS_STREET, _RESPELT = range(4)


@jit
def _has_number(query: Query) -> bool:
    return bool(query.number["first"] != NONE or query.number["lot"] != NONE)


@jit
def unlisted_street_score(query: Query) -> float:
    if query.street["name"] == NO_NAME:
        return 0.0
    return _STREET_NOT_LISTED if _has_number(query) else _BARE_STREET_NOT_LISTED


@jit
def _type_score(typed: Record, street: Record) -> tuple[float, int]:
    """Score the type and the suffix of a street that has the typed name."""
    score, notes = 0.0, 0
    relation = compare_types(typed["type"], street["type"])
    if relation == MISSING:
        score, notes = _TYPE_MISSING, STREET_TYPE_MISSING
    elif relation == DIFFERENT:
        score, notes = _TYPE_DIFFERS, STREET_TYPE_DIFFERS
    relation = compare_types(typed["suffix"], street["suffix"])
    if relation != SAME:
        score += _SUFFIX_MISSING if relation == MISSING else _SUFFIX_DIFFERS
        notes |= STREET_SUFFIX_DIFFERS
    return score, notes


@jit
def _number_score(tables: Tables, query: Query, site: Record) -> tuple[float, int]:
    typed, unit = query.number, query.unit["unit"]
    first, last, letters = site["first"], site["last"], site["letters"]
    if typed["first"] == NONE:
        return (0.0 if typed["lot"] == site["lot"] else IMPOSSIBLE), 0
    relation = compare_numbers(
        typed["first"], typed["last"], typed["letters"], first, last, letters
    )
    if relation == SAME:
        return 0.0, 0
    if unit == NONE:
        # 3-41 for 3/41, and 12A for unit A of 12.
        is_reread = first == last == typed["base"] and letters == NONE
        is_reread = is_reread and has_unit(tables, site, typed["flat"])
        if relation == LETTER and typed["flat"] == NONE:
            is_reread = has_unit(tables, site, typed["letters"])
    else:
        # 132/138 for 132-138, and unit A of 12 for 12A.
        is_reread = relation == OVERLAP and first == unit and last == typed["first"]
        is_reread = is_reread and not has_unit(tables, site, unit)
        is_reread |= relation == LETTER and letters == unit
    if is_reread:
        return _REREAD, NUMBER_REREAD
    if relation == LETTER:
        return (_LETTER_DROPPED if letters == NONE else _LETTER_ADDED), NUMBER_LETTER
    if relation != OVERLAP:
        return IMPOSSIBLE, 0
    score = _RANGE_START if first == typed["first"] and letters == typed["letters"] else _IN_RANGE
    return score + _RANGE_WITH_UNIT * has_unit(tables, site, unit), NUMBER_IN_RANGE


@jit
def _add_street(
    tables: Tables, query: Query, at: int, score: float, notes: int, found: Records, count: int
) -> int:
    """Add the street's sites that fit the number, and the street itself unless one is exact."""
    street, number, place = tables.streets[at], query.number, query.place
    sites, home = tables.sites[children(street)], street["locality"]
    before, is_exact, nearest, gap = count, False, len(sites) // 2, math.inf
    for offset in range(len(sites) if _has_number(query) else 0):
        site = sites[offset]
        if number["first"] != NONE:
            apart = max(site["first"] - number["last"], number["first"] - site["last"])
            if apart < gap and site["first"] != NONE:
                nearest, gap = offset, apart
            if apart > 0 and site["first"] != number["base"]:
                continue
        fit, fit_notes = _number_score(tables, query, site)
        if fit > IMPOSSIBLE:
            is_exact |= not fit_notes
            near, near_notes = place_score(
                place, home, tables.localities[home], distance(place, site)
            )
            total, all_notes = score + fit + near, notes | fit_notes | near_notes
            total += _TWO_GUESSES * (all_notes & _RESPELT_NEARBY == _RESPELT_NEARBY)
            count = add_candidate(
                found, count, home, at, street["start"] + offset, total, all_notes
            )
    for candidate in found[before:count]:
        if is_exact and candidate["notes"] & (NUMBER_LETTER | NUMBER_IN_RANGE):
            candidate["weight"] *= math.exp(_BESIDE_AN_EXACT_NUMBER)
    if is_exact or street["type"] == BOX or not len(sites):
        return count
    apart_km = distance(place, sites[nearest])
    near, near_notes = place_score(place, home, tables.localities[home], apart_km)
    if near_notes == NEIGHBOURING_SUBURB and apart_km > _FURTHEST_STREET_KM:
        return count
    if not _has_number(query):
        score += _BARE_TYPE_DIFFERS * (notes & STREET_TYPE_DIFFERS != 0)
    elif gap > _WIDEST_GAP:
        score += _FAR_FROM_ANY_NUMBER
    else:
        # A street on a boundary has each side in another suburb.
        is_across = near_notes == NEIGHBOURING_SUBURB and count == before
        score += _IN_A_NEIGHBOURS_GAP if is_across else _IN_A_GAP
    notes |= near_notes | NUMBER_NOT_LISTED * _has_number(query)
    return add_candidate(found, count, home, at, NONE, score + near, notes)


@jit
def _name_to_try(query: Query, attempt: int) -> tuple[int, float, int]:
    """Give a street's name to look up, with its score and its notes."""
    typed = query.street
    if attempt == _AS_TYPED:
        return int(typed["name"]), 0.0, 0
    if attempt == _WITH_TYPE:
        return int(typed["full"] if typed["full"] != typed["name"] else NO_NAME), 0.0, 0
    if attempt == _CROSS_STREET:
        name = NO_NAME if _has_number(query) else query.names["cross"]
        return int(name), _CROSS_STREET_ALONE, STREET_NOT_LISTED
    spelling = query.spellings[attempt - _RESPELT]
    return int(spelling["name"]), float(spelling["score"]), STREET_SPELLING


@jit
def _street_score(typed: Record, street: Record, name: int, attempt: int) -> tuple[float, int]:
    """Score a street that was found under `name`, which is its name with or without its type."""
    if attempt == _WITH_TYPE and street["name"] == typed["name"]:
        return IMPOSSIBLE, 0  # it was found as typed
    if attempt in (_WITH_TYPE, _CROSS_STREET):
        return (0.0, 0) if street["full"] == name else (_TYPE_MISSING, STREET_TYPE_MISSING)
    if street["name"] == name:
        return _type_score(typed, street)
    return (0.0, 0) if typed["type"] == NONE else (_TYPE_DIFFERS, STREET_TYPE_DIFFERS)


@jit
def _add_streets(tables: Tables, query: Query, found: Records, count: int) -> int:
    for attempt in range(_RESPELT + len(query.spellings)):
        name, name_score, name_notes = _name_to_try(query, attempt)
        for entry in tables.street_keys[with_key(tables.street_keys, name)]:
            at, locality = entry["street"], tables.localities[entry["locality"]]
            nearest = least_distance(query.place, locality) - locality["reach"]
            near = place_score(query.place, entry["locality"], locality, nearest)[0]
            # Each post office numbers its own boxes.
            if near + name_score > NEGLIGIBLE and (query.street["type"] != BOX or near == 0):
                score, notes = _street_score(query.street, tables.streets[at], name, attempt)
                score, notes = score + name_score, notes | name_notes
                count = _add_street(tables, query, at, score, notes, found, count)
    return count


@jit
def _add_named_sites(tables: Tables, query: Query, found: Records, count: int) -> int:
    """Without a number, a site may be known by its building or its corner."""
    typed, names = query.street, query.names
    corner = typed["name"] ^ names["cross_name"] if names["cross"] != NO_NAME else NO_NAME
    # The parser takes a name such as Barkly Square for a street.
    for attempt, name in enumerate((names["building"], corner, typed["full"])):
        if attempt and names["building"] != NO_NAME and (attempt == 2 or count):
            break
        for entry in tables.building_keys[with_key(tables.building_keys, name)]:
            street, site = tables.streets[entry["street"]], tables.sites[entry["site"]]
            at = street["locality"]
            score, notes = place_score(
                query.place, at, tables.localities[at], distance(query.place, site)
            )
            if attempt == 2:
                score += _NAMED_SITE_ELSEWHERE
            elif attempt or NO_NAME in (typed["name"], street["name"]):
                score += _NAMED_SITE
            else:
                is_there = street["name"] in (typed["name"], names["cross_name"])
                score += _NAMED_SITE if is_there else _NAMED_SITE_ELSEWHERE
            notes |= CORNER if attempt == 1 else BUILDING_NAME
            count = add_candidate(found, count, at, entry["street"], entry["site"], score, notes)
    return count


@jit
def search(tables: Tables, query: Query, found: Records) -> int:
    """Fill `found`, and give how many there are."""
    count = 0 if _has_number(query) else _add_named_sites(tables, query, found, 0)
    count = _add_streets(tables, query, found, count)
    for candidate in found[:count]:
        is_first_street = (
            candidate["level"] == STREET and not candidate["notes"] & STREET_NOT_LISTED
        )
        if is_first_street and put_at_corner(tables, query, candidate):
            candidate["weight"] *= math.exp(_STREETS_MEET * (not _has_number(query)))
    place, score = query.place, unlisted_street_score(query)
    notes = STREET_NOT_LISTED * (query.street["name"] != NO_NAME and query.street["type"] != BOX)
    for home in range(len(place["homes"])):
        locality, home_notes = place["homes"][home], place["home_notes"][home]
        lacks_street = locality != NONE and not home_notes & NO_LOCALITY
        for candidate in found[:count]:
            is_other = candidate["notes"] & (_OF_ANOTHER_STREET | BUILDING_NAME)
            lacks_street &= candidate["locality"] != locality or is_other != 0
        if lacks_street:
            total = score + place["home_scores"][home]
            count = add_candidate(found, count, locality, NONE, NONE, total, notes | home_notes)
    return count
