"""Points on a street that have no address: a corner, a missing number, or the middle."""

import math

from hmmkit.kernels import jit
from hmmkit_australia.address.comparing import NONE, Record, Records, is_freak
from hmmkit_australia.address.levels import note_bit
from hmmkit_australia.matching.index.tables import Tables
from hmmkit_australia.matching.search.candidates import (
    OF_CROSS_STREET,
    Query,
    bisect,
    children,
    run_of,
)

KM_PER_DEGREE = 111.2
ROUGH_KM = 5.0
CORNER, ROUGH_POINT = note_bit("corner"), note_bit("rough_point")

_SAMPLED_SITES = 48  # of a street, so that a long one costs little more than a short one
_WIDEST_CORNER_KM = 0.4  # between two streets' nearest sites, for the corner to lie halfway
_FURTHEST_CORNER_KM = 3.0
_LONG_ROAD_KM = 3.0
_MOST_CROSS_STREETS = 2048


@jit
def distance(one: Record, other: Record) -> float:
    """Give kilometres, or NaN if either has no point."""
    north = float(one["latitude"]) - other["latitude"]
    east = (float(one["longitude"]) - other["longitude"]) * math.cos(math.radians(one["latitude"]))
    return KM_PER_DEGREE * math.sqrt(north * north + east * east)


@jit
def least_distance(one: Record, other: Record) -> float:
    """Give a cheap lower bound on `distance`, which holds up to 60 degrees from the equator."""
    north, east = one["latitude"] - other["latitude"], one["longitude"] - other["longitude"]
    return float(KM_PER_DEGREE * max(abs(north), abs(east) / 2))


@jit
def _step(sites: Records) -> int:
    return len(sites) // _SAMPLED_SITES + 1


@jit
def _nearest(sites: Records, latitude: float, longitude: float) -> int:
    """Find the site nearest to a point among a sample, and then among the numbers around it."""
    best, least, narrowing = 0, math.inf, math.cos(math.radians(latitude))
    start, stop, step = 0, len(sites), _step(sites)
    while step:
        for at in range(start, stop, step):
            north, east = sites[at]["latitude"] - latitude, sites[at]["longitude"] - longitude
            square = north * north + (east * narrowing) ** 2
            if square < least:
                best, least = at, square
        start, stop = max(best - 2 * step, 0), min(best + 2 * step, len(sites))
        step = (step + 7) // 8 * (step > 1)
    return best


@jit
def _put_between(match: Record, one: Record, other: Record, fraction: float) -> None:
    match["latitude"] = one["latitude"] + fraction * (other["latitude"] - one["latitude"])
    match["longitude"] = one["longitude"] + fraction * (other["longitude"] - one["longitude"])


@jit
def closest_pair(sites: Records, others: Records) -> tuple[int, int, float]:
    """Find where two streets with sites come nearest. Without points, the distance is NaN."""
    best, least = 0, math.inf
    for at in range(0, len(others), _step(others)):
        near = _nearest(sites, others[at]["latitude"], others[at]["longitude"])
        apart = distance(others[at], sites[near])
        if apart < least:
            best, least = near, apart
    other = _nearest(others, sites[best]["latitude"], sites[best]["longitude"])
    return best, other, distance(sites[best], others[other])


@jit
def put_at_corner(tables: Tables, query: Query, match: Record) -> bool:
    """Find where a cross street comes nearest to the match's street, and tell whether one does."""
    sites, least = tables.sites[children(tables.streets[match["street"]])], _FURTHEST_CORNER_KM
    locality, typed = tables.localities[match["locality"]], query.cross_street
    for name in (typed["full"], typed["name"], query.spellings[OF_CROSS_STREET]["name"]):
        if least <= _WIDEST_CORNER_KM or not len(sites):
            break
        entries = tables.street_keys[run_of(tables.street_keys["key"], name)]
        if len(entries) > _MOST_CROSS_STREETS:
            entries = entries[run_of(entries["locality"], match["locality"])]
        for entry in entries:
            other = tables.localities[entry["locality"]]
            if not least_distance(locality, other) <= locality["reach"] + other["reach"] + least:
                continue
            crossing = tables.sites[children(tables.streets[entry["street"]])]
            if entry["street"] == match["street"] or not len(crossing):
                continue
            ours, theirs, apart = closest_pair(sites, crossing)
            if apart < least:
                least, fraction = apart, 0.5
                if apart > _WIDEST_CORNER_KM:  # a long road may have no address near the corner
                    length = distance(sites[0], sites[-1])
                    fraction = 1.0 if distance(crossing[0], crossing[-1]) < length else 0.0
                _put_between(match, sites[ours], crossing[theirs], fraction)
                match["notes"] |= CORNER
    return least < _FURTHEST_CORNER_KM


@jit
def _next_site(sites: Records, start: int, direction: int, number: int, step: int) -> int:
    """Find the nearest site with a point in one direction, on the number's side if `step` is 2."""
    for at in range(start, start + direction * _SAMPLED_SITES, direction):
        if not 0 <= at < len(sites) or sites[at]["first"] == NONE:
            break
        site = sites[at]
        is_usable = not is_freak(site["first"], site["last"]) and not math.isnan(site["latitude"])
        if is_usable and (site["first"] - number) % step == 0:
            return at
    return NONE


@jit
def _put_at_number(match: Record, sites: Records, number: int) -> bool:
    """Interpolate between the nearest numbers, on the same side of the street if there are any."""
    after = bisect(sites["first"], number + 1)
    below = above = NONE
    for step in range(2, 0, -1):
        below = _next_site(sites, after - 1, -1, number, step)
        above = _next_site(sites, after, 1, number, step)
        if below != NONE and above != NONE:
            low, high = sites[below], sites[above]
            _put_between(match, low, high, (number - low["first"]) / (high["first"] - low["first"]))
            return True
    end = max(below, above)
    if end != NONE:
        _put_between(match, sites[end], sites[end], 0.0)
    return end != NONE


@jit
def _put_in_middle(match: Record, sites: Records, locality: Record) -> None:
    """Choose a site, since a bend may put the middle far from the street."""
    south = west = math.inf
    north = east = -math.inf
    for site in sites[:: _step(sites)]:
        if not math.isnan(site["latitude"]):
            south, north = min(south, site["latitude"]), max(north, site["latitude"])
            west, east = min(west, site["longitude"]), max(east, site["longitude"])
    if south > north:
        return
    latitude, longitude = (south + north) / 2, (west + east) / 2
    # On a long road, most of what people look for is where it passes through the town.
    length = KM_PER_DEGREE * max(north - south, east - west)
    match["notes"] |= ROUGH_POINT * (length > ROUGH_KM)
    if length > _LONG_ROAD_KM:
        latitude, longitude = locality["latitude"], locality["longitude"]
    middle = sites[_nearest(sites, latitude, longitude)]
    _put_between(match, middle, middle, 0.0)


@jit
def put_on_street(tables: Tables, query: Query, match: Record) -> None:
    """Set the point of a match at the level of the street, from its sites or else its own point."""
    street, number = tables.streets[match["street"]], query.site["first"]
    sites = tables.sites[children(street)]
    match["latitude"], match["longitude"] = street["latitude"], street["longitude"]
    if number == NONE or not _put_at_number(match, sites, number):
        _put_in_middle(match, sites, tables.localities[match["locality"]])
