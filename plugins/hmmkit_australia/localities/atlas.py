"""The places in a list of localities, each with its postcode for streets and for boxes.

A list has a row for each name and postcode, and does not say which rows are one place, or which
postcodes are for boxes. Both are worked out here, for each name when it is first asked for.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from statistics import median
from typing import NamedTuple

from hmmkit_australia.localities.listing import GazetteerOption, Listing, listing_of
from hmmkit_australia.localities.names import VENUE, Names, split_facility
from hmmkit_australia.localities.places import BOX_POSTCODES, CITIES
from hmmkit_australia.localities.weighing import KM_PER_DEGREE

_NEARBY_KM = 25.0
_TOWN_KM = 20.0
_MANY_PLACES, _MOST_IN_A_TOWN = 15, 80  # in one postcode

Point = tuple[float, float]


@dataclass(frozen=True, eq=False, slots=True)
class Place:
    """A postcode for streets or boxes is 0 if the list has none, or several equally likely."""

    row: int  # in the list
    name: str
    key: str  # unique within the state
    state: str
    postcodes: tuple[int, ...]
    street_postcode: int
    box_postcode: int
    point: Point  # NaN if the list has none


class Area(NamedTuple):
    centre: Point
    radius: float  # km


def km(one: Point, other: Point) -> float:
    east = (one[1] - other[1]) * math.cos(math.radians(one[0]))
    return KM_PER_DEGREE * math.hypot(one[0] - other[0], east)


def _is_for_boxes(postcode: int) -> bool:
    return any(postcode in span for span in BOX_POSTCODES)


def atlas_of(source: GazetteerOption) -> "Atlas":
    return _atlas(listing_of(source))


@lru_cache(maxsize=4)
def _atlas(listing: Listing) -> "Atlas":
    return Atlas(listing)


class Atlas:
    def __init__(self, listing: Listing) -> None:
        self.listing, self.names = listing, Names(listing.by_key)
        self.places: dict[int, Place] = {}  # by `row`, for those found so far
        # Each is asked only about what is listed, so the caches stay small.
        self._places = cache(self._find_places)
        self.area = cache(self._find_area)
        self.within = cache(self._find_within)

    def is_listed(self, key: str) -> bool:
        return key in self.listing.by_key

    def named(self, key: str) -> tuple[Place, ...]:
        """Give the places whose `name_key` this is."""
        return self._places(key) if key in self.listing.by_key else ()

    def suburbs(self, postcode: int) -> list[Place]:
        """Give a postcode's places, without mail centres or post offices named after a street."""
        named = (place for key in self.within(postcode) for place in self.named(key))
        places = [place for place in named if postcode in place.postcodes]
        return [place for place in places if not VENUE.search(place.name)] or places

    def _find_within(self, postcode: int) -> list[str]:
        listing = self.listing
        rows = listing.by_postcode.get(postcode, ())
        names = {listing.keys[at]: listing.names[at].upper().split() for at in rows}
        return sorted(key for key, words in names.items() if not split_facility(words)[1])

    def _point(self, row: int) -> Point:
        return self.listing.latitudes[row], self.listing.longitudes[row]

    def _plausible_point(self, row: int) -> Point:
        area, point = self.area(self.listing.postcodes[row]), self._point(row)
        return area.centre if km(point, area.centre) > _NEARBY_KM + 4 * area.radius else point

    def _find_area(self, postcode: int) -> Area:
        """Medians, because GeoNames may give a locality the point of a namesake far away."""
        points = map(self._point, self.listing.by_postcode.get(postcode, ()))
        known = [point for point in points if not math.isnan(sum(point))]
        if not known:
            return Area((math.nan, math.nan), math.nan)
        centre = median(point[0] for point in known), median(point[1] for point in known)
        return Area(centre, median(km(centre, point) for point in known))

    def _overlap(self, postcode: int, other: int) -> bool:
        reach = _NEARBY_KM + 2 * max(self.area(postcode).radius, self.area(other).radius)
        return km(self.area(postcode).centre, self.area(other).centre) <= reach

    def _find_places(self, key: str) -> tuple[Place, ...]:
        listing = self.listing
        rows_of_state: dict[str, dict[int, int]] = {}
        for row in listing.by_key[key]:
            rows_of_state.setdefault(listing.states[row], {}).setdefault(
                listing.postcodes[row], row
            )
        places = []
        for state, rows in rows_of_state.items():
            groups = self._grouped(rows)
            for postcodes in groups:
                row = rows[postcodes[0]]
                point = self._plausible_point(row)
                street, box = self._usual_postcodes(key, state, postcodes, point)
                stem = self._stem(key, postcodes)
                unique = f"{stem} {postcodes[0]:04}" if len(groups) > 1 else stem
                place = Place(row, listing.names[row], unique, state, postcodes, street, box, point)
                places.append(self.places.setdefault(row, place))
        return tuple(places)

    def _stem(self, key: str, postcodes: Iterable[int]) -> str:
        """Brisbane City and Brisbane are both listed, and are one place."""
        stem = key.removesuffix("CITY")
        return stem if stem != key and any(stem in self.within(at) for at in postcodes) else key

    def _grouped(self, postcodes: Collection[int]) -> list[tuple[int, ...]]:
        """Part the postcodes of one name and state into those of each place."""
        if len(postcodes) == 1:
            return [tuple(postcodes)]
        groups: list[list[int]] = []
        for postcode in sorted(postcodes, key=lambda code: (_is_for_boxes(code), code)):
            near = next((group for group in groups if self._overlap(group[0], postcode)), None)
            if near is None and len(groups) == 1 and _is_for_boxes(postcode):
                near = groups[0]
            if near is None:
                groups.append([postcode])
            else:
                near.append(postcode)
        return list(map(tuple, groups))

    def _has_own_suburb(self, postcode: int) -> bool:
        """A town's postcode for boxes has no suburb but those that have another postcode too."""
        listing = self.listing
        states = {listing.states[row] for row in listing.by_postcode[postcode]}
        return any(
            sum(listing.states[row] in states for row in listing.by_key[key]) == 1
            for key in self.within(postcode)
        )

    def _is_countryside(self, postcode: int, town: Point) -> bool:
        """A town may also be listed under the postcode of the many small places around it."""
        area, size = self.area(postcode), len(self.within(postcode))
        reach = km(area.centre, town) + area.radius
        return size >= _MOST_IN_A_TOWN or (size >= _MANY_PLACES and reach > _TOWN_KM)

    def _usual_postcodes(
        self, key: str, state: str, postcodes: tuple[int, ...], point: Point
    ) -> tuple[int, int]:
        """Give the postcode for streets and that for boxes."""
        if len(postcodes) == 1:
            return postcodes[0], postcodes[0]
        reserved = list(filter(_is_for_boxes, postcodes))
        ordinary = [code for code in postcodes if code not in reserved]
        ordinary = [code for code in ordinary if not self._is_countryside(code, point)] or ordinary
        streets = list(filter(self._has_own_suburb, ordinary)) or ordinary
        city = CITIES.get(key)
        if city and city.state == state and city.postcode in postcodes:
            streets = [city.postcode]
            if city.postcode + 1 in postcodes:
                return city.postcode, city.postcode + 1
            ordinary = [code for code in ordinary if not self._has_own_suburb(code)]
        street = streets[0] if len(streets) == 1 else 0
        if street and (spare := [code for code in ordinary if code != street]):
            return street, min(spare, key=lambda code: abs(code - street))
        if reserved:
            return street, reserved[0] if len(reserved) == 1 else 0
        return street, street
