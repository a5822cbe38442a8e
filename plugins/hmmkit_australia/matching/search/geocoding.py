"""Points on a street that have no address: a corner, a missing number, or the middle."""

import math

from hmmkit.kernels import jit
from hmmkit_australia.matching.comparing import NONE, is_freak
from hmmkit_australia.matching.index.tables import Record, Records, Tables
from hmmkit_australia.matching.search.candidates import (
    CORNER,
    ROUGH_POINT,
    Query,
    children,
    with_key,
)

KM_PER_DEGREE = 111.2
ROUGH_KM = 5.0

_SAMPLED_SITES = 32
_WIDEST_CORNER_KM = 0.4  # between two streets' nearest sites, for the corner to lie halfway
_FURTHEST_CORNER_KM = 3.0
_LONG_ROAD_KM = 3.0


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
def _nearest(sites: Records, point: Record) -> tuple[int, float]:
    best, least = 0, math.inf
    for at in range(len(sites)):
        apart = distance(point, sites[at])
        if apart < least:
            best, least = at, apart
    return best, least


@jit
def _put_between(match: Record, one: Record, other: Record, fraction: float) -> None:
    match["latitude"] = one["latitude"] + fraction * (other["latitude"] - one["latitude"])
    match["longitude"] = one["longitude"] + fraction * (other["longitude"] - one["longitude"])


@jit
def _closest_pair(sites: Records, crossing: Records) -> tuple[int, int, float]:
    """Start from some of the cross street's sites, so that long streets cost little."""
    best, least = 0, math.inf
    for at in range(0, len(crossing), len(crossing) // _SAMPLED_SITES + 1):
        near, apart = _nearest(sites, crossing[at])
        if apart < least:
            best, least = near, apart
    other, least = _nearest(crossing, sites[best])
    return best, other, least


@jit
def put_at_corner(tables: Tables, query: Query, match: Record) -> bool:
    """Find where a cross street comes nearest to the match's street, and tell whether one does."""
    sites, least = tables.sites[children(tables.streets[match["street"]])], _FURTHEST_CORNER_KM
    locality = tables.localities[match["locality"]]
    for name in (query.names["cross"], query.names["cross_name"]):
        if least <= _WIDEST_CORNER_KM or not len(sites):
            break
        for entry in tables.street_keys[with_key(tables.street_keys, name)]:
            other = tables.localities[entry["locality"]]
            crossing = tables.sites[children(tables.streets[entry["street"]])]
            is_near = distance(locality, other) <= locality["reach"] + other["reach"] + least
            if entry["street"] == match["street"] or not (is_near and len(crossing)):
                continue
            ours, theirs, apart = _closest_pair(sites, crossing)
            if apart < least:
                least, fraction = apart, 0.5
                if apart > _WIDEST_CORNER_KM:  # a long road may have no address near the corner
                    length = distance(sites[0], sites[-1])
                    fraction = 1.0 if distance(crossing[0], crossing[-1]) < length else 0.0
                _put_between(match, sites[ours], crossing[theirs], fraction)
                match["notes"] |= CORNER
    return least < _FURTHEST_CORNER_KM


@jit
def _put_at_number(match: Record, sites: Records, number: int, step: int) -> bool:
    """Interpolate between the nearest numbers, on the same side if `step` is 2."""
    below = above = NONE
    for at in range(len(sites)):
        first = sites[at]["first"]
        is_usable = first != NONE and not is_freak(first, sites[at]["last"])
        if not is_usable or (first - number) % step or math.isnan(sites[at]["latitude"]):
            continue
        if first <= number:
            below = at
        elif above == NONE:
            above = at
    if below != NONE and above != NONE:
        low, high = sites[below], sites[above]
        _put_between(match, low, high, (number - low["first"]) / (high["first"] - low["first"]))
        return True
    end = max(below, above)
    if step == 1 and end != NONE:
        _put_between(match, sites[end], sites[end], 0.0)
    return step == 1 and end != NONE


@jit
def _put_in_middle(match: Record, sites: Records, locality: Record) -> None:
    """Choose a site, since a bend may put the middle far from the street."""
    south = west = math.inf
    north = east = -math.inf
    for site in sites:
        if not math.isnan(site["latitude"]):
            south, north = min(south, site["latitude"]), max(north, site["latitude"])
            west, east = min(west, site["longitude"]), max(east, site["longitude"])
    if south > north:
        return
    match["latitude"], match["longitude"] = (south + north) / 2, (west + east) / 2
    # On a long road, most of what people look for is where it passes through the town.
    length = KM_PER_DEGREE * max(north - south, east - west)
    match["notes"] |= ROUGH_POINT * (length > ROUGH_KM)
    if length > _LONG_ROAD_KM:
        match["latitude"], match["longitude"] = locality["latitude"], locality["longitude"]
    middle = sites[_nearest(sites, match)[0]]
    _put_between(match, middle, middle, 0.0)


@jit
def put_on_street(tables: Tables, query: Query, match: Record) -> None:
    """Set the point of a match at the level of the street, if any of its sites has one."""
    sites, number = tables.sites[children(tables.streets[match["street"]])], query.number["first"]
    for step in (2, 1):
        if number != NONE and _put_at_number(match, sites, number, step):
            return
    _put_in_middle(match, sites, tables.localities[match["locality"]])
