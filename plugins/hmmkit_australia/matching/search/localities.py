"""Compares a row's suburb, state and postcode with the reference's localities.

The bundled list stands for the places that the reference lacks. A row that names one of those
must not be matched to a namesake, and can be matched to a neighbour only if that is near.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from hmmkit.kernels import jit
from hmmkit_australia.address import levels
from hmmkit_australia.address.comparing import NONE, Record, code_of, differ, packer
from hmmkit_australia.address.levels import CONTRADICTION
from hmmkit_australia.address.parts import Fields
from hmmkit_australia.address.spelling import CACHED_VALUES, locality_key, typos_allowed
from hmmkit_australia.distinct import Column, combine
from hmmkit_australia.localities.atlas import Place, Point, atlas_of, km
from hmmkit_australia.localities.names import Candidate, Likeness, Names
from hmmkit_australia.localities.places import CITIES, state_code
from hmmkit_australia.matching.index.reader import Index
from hmmkit_australia.matching.index.tables import Tables
from hmmkit_australia.matching.keys import postcode_of
from hmmkit_australia.matching.search.candidates import NEGLIGIBLE, Query, run_of, weight_of
from hmmkit_australia.matching.search.geocoding import KM_PER_DEGREE

MOST_HOMES, _MOST_CENTRES = 8, 3
# `homes` are the localities that the row names. Others may be near one of its centres, have its
# postcode, or be `anywhere`. Those two are sets of levels, or CONTRADICTION. `outside` and `offset`
# score the chance that it is in no listed locality.
PLACE = np.dtype(
    [
        ("home_levels", "i8", MOST_HOMES),
        ("centre_levels", "i8", _MOST_CENTRES),
        *((name, "i8") for name in ("by_postcode", "anywhere", "outside")),
        ("homes", "i4", MOST_HOMES),
        ("centres", "i4", _MOST_CENTRES),
        *((name, "f4", _MOST_CENTRES) for name in ("latitudes", "longitudes", "radii")),
        *((name, "i4") for name in ("state", "postcode")),
        *((name, "f4") for name in ("offset", "padding")),
    ]
)
_pack = packer(PLACE)

_NEAR_KM, _CITY_KM = 25.0, 30.0
_NEXT_POSTCODES = 2  # a town's boxes often have the next postcode, which may have no point
_NATIONAL_ROWS = 15_000_000
_ISLANDS = code_of("OT")  # whose post goes through a state


class _Option(NamedTuple):
    """A place that the row may mean. Its locality is NONE if the reference lacks it."""

    locality: int
    state: int
    postcodes: Sequence[int]
    point: Point
    radius: float = 0.0


class _Misfit(NamedTuple):
    """How a place disagrees with a row's state and postcode. The least is the best."""

    is_elsewhere: bool  # neither the state nor the postcode is its own
    is_far: bool  # from the postcode
    has_other_state: bool
    has_other_postcode: bool

    @property
    def levels(self) -> int:
        return levels.OTHER_STATE * self.is_elsewhere | levels.FAR_POSTCODE * self.is_far


@dataclass
class _Verdict:
    homes: dict[int, int] = field(default_factory=dict)  # each one's levels, the likeliest first
    centres: list[tuple[_Option, int]] = field(default_factory=list)  # with its neighbours' levels
    by_postcode: int = CONTRADICTION
    anywhere: int = CONTRADICTION
    outside: int = levels.UNCOVERED
    offset: float = 0.0


_NO_CENTRE = _Option(NONE, NONE, (), (math.nan, math.nan)), CONTRADICTION


class Places:
    def __init__(self, index: Index) -> None:
        self._index, self._atlas, tables = index, atlas_of("bundled"), index.tables
        self._named: dict[str, list[int]] = {}
        for locality, key in enumerate(index.locality_keys):
            self._named.setdefault(key, []).append(locality)
        self._aliased = index.localities_of_alias
        self._names = Names(self._named | self._aliased)
        postcodes: list[list[int]] = [[] for _ in index.locality_keys]
        for postcode, locality in tables.postcodes.tolist():
            postcodes[locality] += [postcode] * (postcode != NONE)
        table = tables.localities[["latitude", "longitude", "radius", "state"]]
        self._options = [
            _Option(at, state, postcodes[at], (north, east), radius)
            for at, (north, east, radius, state) in enumerate(table.tolist())
        ]
        self._forms = lru_cache(CACHED_VALUES)(self._find_forms)
        self._keys_in = cache(self._find_keys_in)

    def records(self, fields: Fields) -> Column[bytes]:
        """Give each row's PLACE, working it out once for all the ways of typing it."""
        return combine(
            self._record,
            fields["suburb"].map(str.upper),
            fields["state"].map(state_code).map(code_of),
            fields["postcode"].map(postcode_of),
            fields["city"],
        )

    def _record(self, suburb: str, state: int, postcode: int, city: str) -> bytes:
        if not (key := locality_key(suburb)):
            verdict = self._unnamed(postcode)
        elif city in CITIES and state == postcode == NONE:
            verdict = self._by_name(suburb, key, code_of(CITIES[city].state), postcode)
        else:
            verdict = self._by_name(suburb, key, state, postcode)
        for locality in self._without_name(postcode):
            # A row of the reference that has no suburb is no evidence against the typed one.
            has_postcode = postcode in self._options[locality].postcodes
            verdict.homes[locality] = 0 if has_postcode else levels.NONE_LISTED
            if not has_postcode and verdict.outside == levels.ANYWHERE:
                verdict.offset = -math.inf
        homes = [*verdict.homes.items(), *[(NONE, 0)] * MOST_HOMES][:MOST_HOMES]
        centres = [*verdict.centres, *[_NO_CENTRE] * _MOST_CENTRES][:_MOST_CENTRES]
        localities, home_levels = zip(*homes, strict=True)
        options, centre_levels = zip(*centres, strict=True)
        ids, _, _, points, radii = zip(*options, strict=True)
        north, east = zip(*points, strict=True)
        return _pack(
            *(*home_levels, *centre_levels, verdict.by_postcode, verdict.anywhere, verdict.outside),
            *(*localities, *ids, *north, *east, *radii, state, postcode, verdict.offset, 0),
        )

    def _in_postcode(self, postcode: int) -> Sequence[int]:
        return () if postcode == NONE else self._index.localities_of_postcode.get(postcode, ())

    def _without_name(self, postcode: int) -> Iterable[int]:
        if "" not in self._named:
            return ()
        nearby = (*self._in_postcode(postcode), *self._index.localities_of_postcode.get(NONE, ()))
        return (locality for locality in nearby if not self._index.locality_keys[locality])

    def _unnamed(self, postcode: int) -> _Verdict:
        if postcode == NONE:
            # Unless the reference is national, this street and number are likely elsewhere too.
            uncovered = max(0.0, 1 - self._index.contents.addresses / _NATIONAL_ROWS)
            offset = math.log(0.1 + 2 * uncovered)
            return _Verdict(anywhere=levels.NO_LOCALITY, outside=levels.ANYWHERE, offset=offset)
        localities = self._in_postcode(postcode)
        if len(localities) == 1 and len(self._atlas.suburbs(postcode)) <= 1:
            return _Verdict({localities[0]: 0}, outside=levels.COVERED)
        return _Verdict(dict.fromkeys(localities, 0), by_postcode=0)

    def _with_listed(self, keys: Iterable[str], listed: Iterable[Place]) -> list[_Option]:
        """Give the localities with these keys, and those listed places that the reference lacks."""
        own = [self._options[locality] for key in keys for locality in self._named.get(key, ())]
        lacking = []
        for place in listed:
            other = _Option(NONE, code_of(place.state), place.postcodes, place.point)
            twins = [at for at, option in enumerate(own) if _are_twins(option, other)]
            for at in twins:
                own[at] = own[at]._replace(postcodes=(*own[at].postcodes, *other.postcodes))
            lacking += [other] * (not twins)
        return own + lacking

    def _misfit(self, option: _Option, state: int, postcode: int) -> _Misfit:
        has_other_state = state not in (NONE, option.state) and option.state not in (NONE, _ISLANDS)
        if postcode in option.postcodes:
            return _Misfit(False, False, has_other_state, False)
        if postcode == NONE or not option.postcodes:
            return _Misfit(has_other_state, False, has_other_state, False)
        is_near = km(option.point, self._atlas.area(postcode).centre) < _NEAR_KM + option.radius
        is_near |= any(abs(postcode - own) <= _NEXT_POSTCODES for own in option.postcodes)
        return _Misfit(has_other_state, not is_near, has_other_state, True)

    def _find_forms(self, suburb: str) -> tuple[list[str], list[Candidate], list[Place]]:
        """Give the reference's keys that a name is, those that it resembles, and listed places."""
        forms, listed = self._names.forms(suburb), self._atlas.names.forms(suburb)
        keys = [form.key for form in forms if form.likeness <= Likeness.OTHER_FORM]
        surest = [form.key for form in listed if form.likeness <= Likeness.OTHER_FORM][:1]
        return keys, forms[len(keys) :], [p for key in surest for p in self._atlas.named(key)]

    def _find_keys_in(self, postcode: int) -> dict[str, list[Place]]:
        """Give the keys of a postcode's localities and listed places, with the latter."""
        own = (self._index.locality_keys[locality] for locality in self._in_postcode(postcode))
        listed = {locality_key(place.name): [place] for place in self._atlas.suburbs(postcode)}
        return {key: [] for key in own} | listed

    def _spelt(
        self, suburb: str, key: str, state: int, postcode: int
    ) -> tuple[list[str], list[Place], int]:
        """Give the reference's keys and the listed places that a suburb may mean, with levels."""
        keys, looser, listed = self._forms(suburb)
        if self._named.keys().isdisjoint(keys):
            for form in looser:
                # A mail centre has a postcode of its own.
                code = NONE if form.likeness == Likeness.FACILITY else postcode
                options = self._with_listed([form.key], ())
                if any(not self._misfit(option, state, code).levels for option in options):
                    return [form.key], listed, levels.SUBURB_TYPO
        if keys or listed:
            return keys, listed, 0
        in_postcode = self._keys_in(postcode)
        near = self._names.typos(suburb, typos_allowed(f"{key} "), in_postcode or None)
        keys = sorted(typo.key for typo in near if typo.edits == near[0].edits)
        return keys, [one for key in keys for one in in_postcode.get(key, ())], levels.SUBURB_TYPO

    def _by_name(self, suburb: str, key: str, state: int, postcode: int) -> _Verdict:
        keys, listed, spelling = self._spelt(suburb, key, state, postcode)
        options = self._with_listed(keys, listed)
        verdict = _Verdict(by_postcode=levels.UNKNOWN_SUBURB)
        if options:
            misfits = [self._misfit(option, state, postcode) for option in options]
            misfit = min(misfits)
            best = [option for option, own in zip(options, misfits, strict=True) if own == misfit]
            # A city's name stands for any of its suburbs, so the postcode says more than it does.
            is_city = misfit.has_other_postcode and key.removesuffix("CITY") in CITIES
            verdict = _verdict_of(best, misfit.levels | levels.FAR_POSTCODE * is_city, spelling)
            if misfit.has_other_postcode:
                verdict.by_postcode = levels.POSTCODE_IN_CITY if is_city else levels.POSTCODE_ALONE
        self._add_aliases(verdict, keys, state, postcode, spelling)
        for locality in self._in_postcode(postcode):
            other = self._index.locality_keys[locality]
            if other and (other.startswith(key) or key.startswith(other)):
                part = levels.PART_OF_A_NAME if options else levels.SUBURB_TYPO
                verdict.homes.setdefault(locality, part)
        if (city := CITIES.get(key)) and postcode == NONE and state in (NONE, code_of(city.state)):
            point = self._atlas.area(city.postcode).centre
            verdict.centres = [(_Option(NONE, state, (), point, _CITY_KM), levels.IN_CITY)]
        return verdict

    def _add_aliases(
        self, verdict: _Verdict, keys: Sequence[str], state: int, postcode: int, spelling: int
    ) -> None:
        """An alias that is also the name of a locality counts only as a sign of its neighbour."""
        is_a_name = verdict.outside == levels.COVERED
        for locality in (locality for key in keys for locality in self._aliased.get(key, ())):
            option = self._options[locality]
            if locality in verdict.homes or self._misfit(option, state, postcode).levels:
                continue
            if not is_a_name:
                verdict.homes[locality] = levels.SUBURB_ALIAS | spelling
                verdict.centres.append((option, levels.NEIGHBOUR | levels.SUBURB_ALIAS))
            elif any(
                not km(option.point, centre.point) > _NEAR_KM + option.radius + centre.radius
                for centre, _ in verdict.centres
            ):
                verdict.homes[locality] = levels.SUBURB_ALIAS | levels.NEIGHBOUR | levels.ADJOINING


def _are_twins(own: _Option, listed: _Option) -> bool:
    """Tell whether a locality of the reference is the listed place of the same name."""
    if any(postcode in listed.postcodes for postcode in own.postcodes):
        return True
    apart = km(own.point, listed.point)
    return own.state == listed.state if math.isnan(apart) else apart < _NEAR_KM + own.radius


def _verdict_of(best: Sequence[_Option], misfit: int, spelling: int) -> _Verdict:
    """`best` are the places that fit the row best, and `misfit` has the levels of how they do."""
    verdict = _Verdict({one.locality: misfit | spelling for one in best if one.locality != NONE})
    if lacking := len(best) - len(verdict.homes):
        verdict.offset = math.log(lacking)
    elif not misfit:
        verdict.outside = levels.COVERED
    if len(best) <= _MOST_CENTRES:
        # A street may run on into a place that the reference lacks, and start its numbers again.
        verdict.centres = [
            (one, misfit | levels.NEIGHBOUR | levels.OF_UNCOVERED * (one.locality == NONE))
            for one in best
        ]
    return verdict


@jit
def home_of(place: Record, locality: int) -> int:
    """Give a locality's position among those that a row names, or NONE."""
    for home in range(MOST_HOMES):
        if place["homes"][home] == locality:
            return home
    return NONE


@jit
def compare_place(
    tables: Tables, query: Query, at: int, point: tuple[float, float], reach: float
) -> tuple[int, float]:
    """Give the likeliest levels of a point in the locality `at`, or CONTRADICTION, and the feature
    `distance`. With a `reach`, do so for the nearest point within that many kilometres."""
    place, locality, weights = query.place, tables.localities[at], query.weights
    home = home_of(place, at)
    if home != NONE:
        return int(place["home_levels"][home]), 0.0
    best, feature = CONTRADICTION, 0.0
    if not differ(place["state"], locality["state"]):
        best = place["anywhere"]
    has_postcode = place["postcode"] == locality["postcode"] != NONE
    if has_postcode and place["by_postcode"] != CONTRADICTION:
        best = place["by_postcode"]
    north, east = point
    if math.isnan(north):
        north, east = locality["latitude"], locality["longitude"]
    for centre in range(_MOST_CENTRES):
        found = place["centre_levels"][centre]
        if found == CONTRADICTION:
            break
        # In the country, localities are larger and their neighbours are further away.
        radius = max(place["radii"][centre], locality["radius"])
        across = KM_PER_DEGREE * abs(north - place["latitudes"][centre]) - reach
        if across > levels.FURTHEST_RADII * radius:
            continue
        along = (east - place["longitudes"][centre]) * math.cos(math.radians(north))
        apart = math.hypot(across + reach, KM_PER_DEGREE * along) - reach
        beyond = max(apart / radius - 1, 0.0) ** 2 if not math.isnan(apart) else math.inf
        neighbours = tables.neighbours[run_of(tables.neighbours["key"], place["centres"][centre])]
        is_adjoining = False
        for neighbour in neighbours:
            is_adjoining |= neighbour["locality"] == at
        if is_adjoining:
            beyond = min(beyond, 1.0)
        if found & levels.NEIGHBOUR and (is_adjoining or has_postcode):
            found |= levels.ADJOINING
        if beyond > (levels.FURTHEST_RADII - 1) ** 2:
            continue
        score = weight_of(weights.of_bytes, found) + weights.of_features[0] * beyond
        if best == CONTRADICTION or score > (
            weight_of(weights.of_bytes, best) + weights.of_features[0] * feature
        ):
            best, feature = found, beyond
    return int(best), feature


@jit
def is_within_reach(tables: Tables, query: Query, at: int) -> bool:
    """Tell whether a row could mean any part of a locality."""
    locality = tables.localities[at]
    centre = locality["latitude"], locality["longitude"]
    found, distance = compare_place(tables, query, at, centre, locality["reach"])
    return found != CONTRADICTION and distance * query.weights.of_features[0] > NEGLIGIBLE
