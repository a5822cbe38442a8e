"""Weighs a row's suburb, state and postcode against the reference's localities.

The bundled list stands for the places that the reference lacks. A row that names one of those
must not be matched to a namesake, and can be matched to a neighbour only if that is near.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from hmmkit.kernels import jit
from hmmkit_australia.distinct import Column, combine
from hmmkit_australia.localities.atlas import Place, Point, atlas_of, km
from hmmkit_australia.localities.places import CITIES, state_code
from hmmkit_australia.matching.comparing import (
    DIFFERENT,
    NONE,
    code_of,
    compare_types,
    near_names,
)
from hmmkit_australia.matching.index.reader import Index
from hmmkit_australia.matching.index.tables import Record
from hmmkit_australia.matching.keys import CACHED_VALUES, Fields, packer, postcode_of
from hmmkit_australia.matching.search.candidates import (
    IMPOSSIBLE,
    NEIGHBOURING_SUBURB,
    NO_LOCALITY,
    SUBURB_DIFFERS,
    SUBURB_SPELLING,
)
from hmmkit_australia.matching.search.geocoding import distance
from hmmkit_australia.spelling import DIRECTIONS, locality_key, name_words

_MOST_HOMES = 8
# `homes` are the localities that the row names. Others are scored by their distance from the
# point, by having the postcode, or as being `anywhere`. `outside` is the score of no locality.
PLACE = np.dtype(
    [
        ("homes", "i4", _MOST_HOMES),
        ("home_scores", "f4", _MOST_HOMES),
        ("home_notes", "i4", _MOST_HOMES),
        *((name, "i4") for name in ("state", "postcode", "has_suburb")),
        *((name, "f4") for name in ("latitude", "longitude", "radius")),
        *((name, "f4") for name in ("neighbour", "neighbour_in_postcode")),
        *((name, "f4") for name in ("by_postcode", "anywhere", "outside")),
    ]
)
_pack = packer(PLACE)

_NEAR_POSTCODE, _FAR_POSTCODE, _NEAR_KM = -0.5, -3.0, 25.0
_NEXT_POSTCODES = 2  # a town's boxes often have the next postcode, which may have no point
_STATE_BUT_NOT_POSTCODE, _OTHER_STATE = -1.0, -5.0
_PART_OF_A_NAME = -3.0  # Belmont for Belmont North
_NEIGHBOUR, _NEIGHBOUR_IN_POSTCODE, _FOR_EACH_RADIUS = -3.75, -3.25, -1.0
# A street may run on into a place that the reference lacks, and start its numbers again there.
_NEIGHBOUR_OF_OUTSIDE = -6.5
_CITY, _CITY_KM = -6.5, 30.0
_UNKNOWN_SUBURB, _POSTCODE_IN_CITY, _POSTCODE_ALONE = -1.5, -0.5, -3.0
# These are added to the score of a street that is not listed, which is far below 0.
_INSIDE, _DOUBTFUL, _OUTSIDE, _NO_PLACE = -5.0, 1.0, 2.0, 8.0
_NO_LOCALITY_TO_COMPARE = -7.0
_NATIONAL_ROWS = 15_000_000
_ISLANDS = code_of("OT")  # whose post goes through a state
_NOWHERE = math.nan, math.nan


class _Option(NamedTuple):
    """A place that the row may mean. Its locality is NONE if the reference lacks it."""

    locality: int
    state: int
    postcodes: Sequence[int]
    point: Point
    radius: float = 0.0


@dataclass
class _Verdict:
    homes: dict[int, tuple[float, int]] = field(default_factory=dict)  # a score, and notes
    point: Point = _NOWHERE
    radius: float = 0.0
    neighbour: float = _NEIGHBOUR
    neighbour_in_postcode: float = _NEIGHBOUR_IN_POSTCODE
    by_postcode: float = IMPOSSIBLE
    anywhere: float = IMPOSSIBLE
    outside: float = _OUTSIDE


class Places:
    def __init__(self, index: Index) -> None:
        self._index, self._atlas = index, atlas_of("bundled")
        self._named: dict[str, list[int]] = {}
        for locality, key in enumerate(index.locality_keys):
            self._named.setdefault(key, []).append(locality)
        self._keys = list(self._named)
        postcodes: list[list[int]] = [[] for _ in index.locality_keys]
        for postcode, locality in index.tables.postcodes.tolist():
            postcodes[locality] += [postcode] * (postcode != NONE)
        table = index.tables.localities[["latitude", "longitude", "radius", "state"]]
        self._options = [
            _Option(at, state, postcodes[at], (north, east), radius)
            for at, (north, east, radius, state) in enumerate(table.tolist())
        ]
        self._cached_record = lru_cache(CACHED_VALUES)(self._record)

    def records(self, fields: Fields) -> Column[bytes]:
        """Give each row's PLACE, working it out once for all the ways of typing it."""
        return combine(
            self._cached_record,
            fields["suburb"].map(str.upper).merged(),
            fields["state"].map(state_code).map(code_of).merged(),
            fields["postcode"].map(postcode_of),
        )

    def _record(self, suburb: str, state: int, postcode: int) -> bytes:
        has_suburb = bool(locality_key(suburb))
        verdict = self._by_name(suburb, state, postcode) if has_suburb else self._unnamed(postcode)
        for locality in self._without_name(postcode):
            # A row of the reference that has no suburb is no evidence against the typed one.
            if postcode in self._options[locality].postcodes:
                verdict.homes[locality] = 0.0, 0
            else:
                score = max(verdict.outside, _OUTSIDE) + _NO_LOCALITY_TO_COMPARE
                verdict.homes[locality] = score, NO_LOCALITY
        best = sorted(verdict.homes.items(), key=lambda home: -home[1][0])
        homes = [(locality, *rest) for locality, rest in best] + [(NONE, 0.0, 0)] * _MOST_HOMES
        return _pack(
            *chain(*zip(*homes[:_MOST_HOMES], strict=True)),
            *(state, postcode, has_suburb, *verdict.point, verdict.radius),
            *(verdict.neighbour, verdict.neighbour_in_postcode),
            *(verdict.by_postcode, verdict.anywhere, verdict.outside),
        )

    def in_postcode(self, postcode: int) -> Sequence[int]:
        return () if postcode == NONE else self._index.localities_of_postcode.get(postcode, ())

    def _without_name(self, postcode: int) -> Iterable[int]:
        if "" not in self._named:
            return ()
        nearby = (*self.in_postcode(postcode), *self._index.localities_of_postcode.get(NONE, ()))
        return (locality for locality in nearby if not self._index.locality_keys[locality])

    def _unnamed(self, postcode: int) -> _Verdict:
        if postcode == NONE:
            # Unless the reference is national, this street and number are likely elsewhere too.
            uncovered = max(0.0, 1 - self._index.contents.addresses / _NATIONAL_ROWS)
            return _Verdict(anywhere=0.0, outside=_NO_PLACE + math.log(0.1 + 2 * uncovered))
        localities = self.in_postcode(postcode)
        if len(localities) == 1 and len(self._atlas.suburbs(postcode)) <= 1:
            return _Verdict({localities[0]: (0.0, 0)}, outside=_INSIDE)
        return _Verdict(by_postcode=0.0)

    def _named_options(self, key: str, listed: Iterable[Place]) -> list[_Option]:
        own = [self._options[locality] for locality in self._named.get(key, ())]
        others = (
            _Option(NONE, code_of(place.state), place.postcodes, place.point) for place in listed
        )
        lacking = []
        for other in others:
            twins = [at for at, option in enumerate(own) if _are_twins(option, other)]
            for at in twins:
                own[at] = own[at]._replace(postcodes=(*own[at].postcodes, *other.postcodes))
            lacking += [other] * (not twins)
        return own + lacking

    def _listed(self, suburb: str) -> Sequence[Place]:
        """Give the listed places of this name. East Brunswick is listed as Brunswick East."""
        words = name_words(suburb)
        orders = ("".join(words), locality_key(suburb), "".join(words[-1:] + words[:-1]))
        is_movable = not DIRECTIONS.isdisjoint(words)
        return next(filter(None, map(self._atlas.named, orders[: 3 if is_movable else 1])), ())

    def _centre(self, key: str, state: int, postcode: int) -> str | None:
        """Darwin, Darwin City and Darwin CBD are one locality, whichever the reference has."""
        stem = key.removesuffix("CITY").removesuffix("CBD")
        for other in (stem, f"{stem}CITY"):
            options = (self._options[locality] for locality in self._named.get(other, ()))
            if stem and any(
                self._disagreement(one, state, postcode) > _FAR_POSTCODE for one in options
            ):
                return other
        return None

    def _slips(self, key: str, postcode: int) -> list[_Option]:
        """Give the places whose names are nearest, among those that have the postcode if any do."""
        listed = {locality_key(place.name): place for place in self._atlas.suburbs(postcode)}
        own = (self._index.locality_keys[locality] for locality in self.in_postcode(postcode))
        keys = list({*listed, *own}) or self._keys
        near = near_names(key, keys)
        nearest = sorted(keys[at] for at, edits in near if edits == near[0][1])
        return [
            option
            for key in nearest
            for option in self._named_options(key, [listed[key]] if key in listed else ())
        ]

    def _disagreement(self, option: _Option, state: int, postcode: int) -> float:
        is_other_state = compare_types(state, option.state) == DIFFERENT
        is_other_state &= option.state != _ISLANDS
        if postcode in option.postcodes:
            return _STATE_BUT_NOT_POSTCODE * is_other_state
        if postcode == NONE or not option.postcodes:
            return _OTHER_STATE * is_other_state
        is_near = km(option.point, self._atlas.area(postcode).centre) < _NEAR_KM + option.radius
        is_near |= any(abs(postcode - own) <= _NEXT_POSTCODES for own in option.postcodes)
        return _OTHER_STATE * is_other_state + (_NEAR_POSTCODE if is_near else _FAR_POSTCODE)

    def _by_name(self, suburb: str, state: int, postcode: int) -> _Verdict:
        key, notes = locality_key(suburb), 0
        listed = self._listed(suburb)
        if key not in self._named and (centre := self._centre(key, state, postcode)):
            key, notes = centre, SUBURB_SPELLING
        options = self._named_options(key, listed)
        if not options:
            options, notes = self._slips(key, postcode), SUBURB_SPELLING
        verdict = _Verdict(by_postcode=_UNKNOWN_SUBURB)
        if options:
            scores = [self._disagreement(option, state, postcode) for option in options]
            score = max(scores)
            best = [option for option, own in zip(options, scores, strict=True) if own == score]
            is_other = postcode != NONE and not any(postcode in one.postcodes for one in best)
            # A city's name stands for any of its suburbs, so the postcode says more than it does.
            is_city = is_other and key.removesuffix("CITY") in CITIES
            verdict = _verdict_of(best, min(score, _FAR_POSTCODE) if is_city else score, notes)
            if is_other:
                verdict.by_postcode = _POSTCODE_IN_CITY if is_city else _POSTCODE_ALONE
        for locality in self.in_postcode(postcode):
            other = self._index.locality_keys[locality]
            if other and (other.startswith(key) or key.startswith(other)):
                part = (_PART_OF_A_NAME, SUBURB_DIFFERS) if options else (0.0, SUBURB_SPELLING)
                verdict.homes.setdefault(locality, part)
        if (city := CITIES.get(key)) and postcode == NONE and state in (NONE, code_of(city.state)):
            point = self._atlas.area(city.postcode).centre
            return replace(verdict, point=point, radius=_CITY_KM, neighbour=_CITY)
        return verdict


def _are_twins(own: _Option, listed: _Option) -> bool:
    """Tell whether a locality of the reference is the listed place of the same name."""
    if any(postcode in listed.postcodes for postcode in own.postcodes):
        return True
    apart = km(own.point, listed.point)
    return own.state == listed.state if math.isnan(apart) else apart < _NEAR_KM + own.radius


def _verdict_of(best: Sequence[_Option], score: float, notes: int) -> _Verdict:
    """`best` are the places that fit the row best, and `score` says how well."""
    is_consistent = score > _FAR_POSTCODE
    score = 0.0 if is_consistent else score
    verdict = _Verdict({one.locality: (score, notes) for one in best if one.locality != NONE})
    if lacking := len(best) - len(verdict.homes):
        verdict.outside, verdict.neighbour = _OUTSIDE + math.log(lacking), _NEIGHBOUR_OF_OUTSIDE
    else:
        verdict.outside = _INSIDE if is_consistent else _DOUBTFUL
    if len(best) == 1:
        verdict.point, verdict.radius = best[0].point, best[0].radius
        verdict.neighbour += score
        verdict.neighbour_in_postcode += score
    return verdict


@jit
def place_score(place: Record, at: int, locality: Record, apart: float) -> tuple[float, int]:
    """Score a point of the locality `at` that is `apart` km from the place, and give notes."""
    for home in range(_MOST_HOMES):
        if place["homes"][home] == at:
            return float(place["home_scores"][home]), int(place["home_notes"][home])
    score, notes = IMPOSSIBLE, NO_LOCALITY
    if compare_types(place["state"], locality["state"]) != DIFFERENT:
        score = float(place["anywhere"])
    has_postcode = place["postcode"] == locality["postcode"] and place["postcode"] != NONE
    if has_postcode and place["by_postcode"] > score:
        score, notes = float(place["by_postcode"]), SUBURB_DIFFERS * place["has_suburb"]
    # In the country, localities are larger and their neighbours are further away.
    radius = max(place["radius"], locality["radius"])
    apart = distance(place, locality) if math.isnan(apart) else apart
    nearby = float(place["neighbour_in_postcode"] if has_postcode else place["neighbour"])
    nearby += _FOR_EACH_RADIUS * max(apart / radius - 1, 0.0) ** 2
    if not math.isnan(apart) and nearby > score:
        score, notes = nearby, NEIGHBOURING_SUBURB
    return score, notes
