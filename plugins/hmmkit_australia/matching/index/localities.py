"""Groups a reference's spellings of suburb, state and postcode into localities."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import OSA

from hmmkit.columns import Ids
from hmmkit_australia.address.comparing import NONE, Record, Records, code_of
from hmmkit_australia.address.spelling import locality_key, name_key
from hmmkit_australia.localities.atlas import atlas_of, km
from hmmkit_australia.localities.places import state_code, states_of_postcode
from hmmkit_australia.matching.index import tables
from hmmkit_australia.matching.keys import postcode_of
from hmmkit_australia.matching.search.geocoding import KM_PER_DEGREE

_ONE_LOCALITY_KM = 30.0  # between the centres of two of its postcodes
_SITES_FOR_A_RADIUS = 50
_LEAST_RADIUS_KM, _USUAL_RADIUS_KM = 0.5, 1.5


class _Place(NamedTuple):
    id: int
    spelling: str
    key: str
    state: str
    postcode: int
    point: tuple[float, float]


@dataclass(frozen=True)
class Localities:
    table: Records
    names: list[tuple[str, str]]  # each one's spelling and key
    postcodes: Records
    of_place: Ids
    postcode_of_place: Ids

    @staticmethod
    def measure(locality: Record, sites: Records) -> None:
        """Fill in the radii that hold most and all of its sites, and its centre unless listed."""
        locality["radius"] = locality["reach"] = _USUAL_RADIUS_KM
        sites = sites[~np.isnan(sites["latitude"])]
        if not len(sites):
            return
        north, east = (sites[name].astype(np.float64) for name in ("latitude", "longitude"))
        if not locality["has_point"]:
            locality["latitude"], locality["longitude"] = np.median(north), np.median(east)
        east = (east - locality["longitude"]) * math.cos(math.radians(locality["latitude"]))
        distances = np.sort(KM_PER_DEGREE * np.hypot(north - locality["latitude"], east))
        least = _LEAST_RADIUS_KM if len(sites) >= _SITES_FOR_A_RADIUS else _USUAL_RADIUS_KM
        locality["radius"] = max(least, distances[len(sites) * 9 // 10])
        locality["reach"], locality["has_point"] = distances[-1], True


def suburb_and_state(spelling: str, key: str) -> tuple[str, str]:
    """Split a locality's spelling. Its key tells Mount Victoria from a suburb and a state."""
    words = re.sub(r"(^| )[0-9]{4}$", "", spelling).split()
    splits = [(" ".join(words[:at]), " ".join(words[at:])) for at in range(len(words) + 1)]
    return min(
        splits,
        key=lambda split: (OSA.distance(locality_key(split[0]), key), not state_code(split[1])),
    )


def _listed_point(suburb: str, state: str, postcode: int) -> tuple[float, float]:
    """Without coordinates, the bundled list still tells which localities are neighbours."""
    atlas = atlas_of("bundled")
    places = [
        place
        for place in atlas.named(name_key(suburb))
        if state in ("", place.state) and postcode in (NONE, *place.postcodes)
    ]
    return places[0].point if len(places) == 1 else atlas.area(postcode).centre


def _place(at: int, typed: tuple[str, str, str], point: tuple[float, float]) -> _Place:
    suburb, state, postcode = typed[0], state_code(typed[1]), postcode_of(typed[2])
    shown = suburb, typed[1], "" if postcode == NONE else f"{postcode:04}"
    if not state and len(states_of_postcode(postcode)) == 1:
        [state] = states_of_postcode(postcode)
    if math.isnan(point[0]):
        point = _listed_point(suburb, state, postcode)
    return _Place(at, " ".join(filter(None, shown)), locality_key(suburb), state, postcode, point)


def _are_one(place: _Place, other: _Place) -> bool:
    """Both have the same name, or none."""
    if place.state != other.state and ((place.state and other.state) or not place.key):
        return False
    if place.postcode == other.postcode or not place.key:
        return place.postcode == other.postcode
    distance = km(place.point, other.point)
    if math.isnan(distance):
        return NONE in (place.postcode, other.postcode)
    return distance <= _ONE_LOCALITY_KM


def group_places(
    typed: Sequence[tuple[str, str, str]],
    ids: Ids,
    addresses: Records,
    listed: Mapping[int, tuple[float, float]],
) -> Localities:
    """Group the places. A locality takes its commonest spelling.

    `ids` gives each address's entry of `typed`. `listed` has the entries that the reference lists
    as localities, which need no address, each with its own point or NaNs.
    """
    has_point = ~np.isnan(addresses["latitude"])
    counts = np.bincount(ids, minlength=len(typed))
    placed = ids[has_point]
    with np.errstate(invalid="ignore"):
        north, east = (
            np.bincount(placed, addresses[name][has_point], len(typed))
            / np.bincount(placed, minlength=len(typed))
            for name in ("latitude", "longitude")
        )
    groups: list[list[_Place]] = []
    namesakes: dict[object, list[list[_Place]]] = defaultdict(list)
    points = {at: point for at, point in listed.items() if not math.isnan(sum(point))}
    for at in np.argsort(-counts, kind="stable").tolist():
        if not (counts[at] or at in listed):
            continue
        place = _place(at, typed[at], points.get(at, (north[at], east[at])))
        rivals = namesakes[place.key or place.postcode]
        group = next((group for group in rivals if _are_one(place, group[0])), [])
        if not group:
            groups.append(group)
            rivals.append(group)
        group.append(place)
    return _tabulated(groups, len(typed), points)


def _tabulated(
    groups: Sequence[Sequence[_Place]], places: int, points: Mapping[int, tuple[float, float]]
) -> Localities:
    table = np.zeros(len(groups), tables.LOCALITY)
    of_place, postcode_of_place = np.zeros((2, places), np.int32)
    for at, (locality, group) in enumerate(zip(table, groups, strict=True)):
        listed = [points[place.id] for place in group if place.id in points]
        locality["latitude"], locality["longitude"] = listed[0] if listed else group[0].point
        locality["has_point"] = bool(listed)
        locality["state"] = code_of(next(filter(None, (place.state for place in group)), ""))
        locality["postcode"] = next((p.postcode for p in group if p.postcode != NONE), NONE)
        for place in group:
            of_place[place.id], postcode_of_place[place.id] = at, place.postcode
    pairs = {(place.postcode, at) for at, group in enumerate(groups) for place in group}
    names = [(group[0].spelling, group[0].key) for group in groups]
    postcodes = np.array(sorted(pairs), tables.POSTCODE)
    return Localities(table, names, postcodes, of_place, postcode_of_place)
