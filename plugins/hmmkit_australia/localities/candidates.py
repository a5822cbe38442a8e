"""What the list says of one typed suburb or postcode, packed for the kernel in `weighing.py`."""

import re
import struct
from collections.abc import Iterator
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import OSA

from hmmkit_australia.localities import weighing
from hmmkit_australia.localities.atlas import Atlas, Place, km
from hmmkit_australia.localities.listing import POSTCODE
from hmmkit_australia.localities.places import (
    CITIES,
    STATES,
    state_code,
    states_of_postcode,
)
from hmmkit_australia.localities.weighing import NOWHERE, SEVERAL
from hmmkit_australia.spelling import DIRECTIONS, name_key, name_words

STATE_BITS = {"": 0} | {state: 1 << at for at, state in enumerate(STATES)}

_CANDIDATE, _POSTCODE_FACTS = struct.Struct("8i2f"), struct.Struct("4i2f")
_CACHED = 2**16
# By the length of the typed name. Longer ones are SLIP, and shorter ones are never corrected.
_SHORT_SLIPS = {
    3: weighing.SLIP_IN_POSTCODE,
    4: weighing.SLIP_IN_POSTCODE,
    5: weighing.SLIP_IN_STATE,
}
_LONGEST_END = 4  # letters
_CENTRES = ("CBD", "CITY", "CITYCENTRE")
_PT = re.compile(r"PT\b")
_SUBURB_CELL = re.compile(
    r"(.+?)(?:[ ,]+(NSW|VIC|QLD|SA|WA|TAS|NT|ACT|NEW SOUTH WALES|VICTORIA|QUEENSLAND|TASMANIA"
    r"|(?:SOUTH|WESTERN) AUSTRALIA|NORTHERN TERRITORY|AUSTRALIAN CAPITAL TERRITORY)\.?)?"
    r"(?:[ ,]+([0-9]{4}))?(?:[ ,]+AUSTRALIA)?[ ,]*"
)


class Name(NamedTuple):
    text: str  # in capitals
    key: str
    candidates: bytes  # of `weighing.CANDIDATE`
    state: str = ""  # this and the postcode are what followed the name in its cell
    postcode: str = ""


def postcode_of(text: str) -> int:
    digits = POSTCODE.fullmatch(text.strip())
    return int(digits[1]) if digits else 0


def _turned(words: list[str]) -> str:
    """Give the key of a name with its direction at the other end, or "" if it has none."""
    if len(words) > 1 and words[0] in DIRECTIONS:
        return "".join([*words[1:], words[0]])
    if len(words) > 1 and words[-1] in DIRECTIONS:
        return "".join([words[-1], *words[:-1]])
    return ""


def _end_size(length: int) -> int:
    """One slip leaves one end of a name whole, so long as the two ends do not touch."""
    return max(1, min((length - 1) // 2, _LONGEST_END))


def _agreed(values: set[int]) -> int:
    return SEVERAL if len(values) > 1 else next(iter(values), NOWHERE)


class Candidates:
    def __init__(self, atlas: Atlas) -> None:
        self._atlas = atlas
        self.name = lru_cache(_CACHED)(self._read_name)
        self.postcode_facts = cache(self._find_postcode_facts)

    def _read_name(self, cell: str, city: str) -> Name:
        """`cell` is in capitals. `city` is the key of a city that the row names after it."""
        text = " ".join(cell.split())
        words = name_words(text)
        key = "".join(words)
        # Mount Victoria is a name as it stands.
        parts = " " in text and not self._atlas.is_listed(key) and _SUBURB_CELL.fullmatch(text)
        if parts and parts[1] != text:
            name, state = parts[1], parts[2] or ""
            if state and self._atlas.is_listed(name_key(f"{name} {state}")):
                name, state = f"{name} {state}", ""
            return self.name(name, city)._replace(state=state_code(state), postcode=parts[3] or "")
        packed = [
            self._packed(place, likeness, city)
            for listed, likeness in self._meanings(words, key, city)
            for place in self._atlas.named(listed)
        ]
        if _PT.match(text) and not self._atlas.is_listed(key):  # the key takes Pt for Point
            ports = self._atlas.named("".join(["PORT", *words[1:]]))
            packed += [self._packed(place, weighing.OTHER_FORM, city) for place in ports]
        if key in CITIES:
            state, postcode = CITIES[key]
            ids = weighing.CITY, NOWHERE, NOWHERE, STATE_BITS[state], 0, 0, 0, 0
            packed.append(_CANDIDATE.pack(*ids, *self._atlas.area(postcode).centre))
        return Name(text, key, b"".join(packed))

    def _meanings(self, words: list[str], key: str, city: str) -> Iterator[tuple[str, int]]:
        """Give the keys that a name may stand for, each with its likeness."""
        yield key, weighing.SAME
        if turned := _turned(words):
            yield turned, weighing.OTHER_FORM
        if key.endswith(_CENTRES):  # Perth CBD is Perth, and so is the CBD of "CBD, Perth"
            stems = (key.removesuffix(centre) for centre in _CENTRES if key.endswith(centre))
            yield next(stems) or city, weighing.OTHER_FORM
        # A listed name is never a slip, or one real place would turn into another.
        elif not self._atlas.is_listed(key):
            # East for West is no slip, and nor is one number for another.
            marks = [word for word in words if word in DIRECTIONS or word.isdigit()]
            # The parser may have cut a slip of East Melbourne in two.
            for form in filter(None, (key, turned, key and city and key + city)):
                for near in self._one_slip_from(form):
                    if all(mark in near for mark in marks):
                        yield near, _SHORT_SLIPS.get(len(form), weighing.SLIP)

    @cached_property
    def _by_end(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for key in self._atlas.listing.by_key:
            for size in {_end_size(len(key) - 1), _end_size(len(key) + 1), _end_size(len(key))}:
                found.setdefault(key[:size], []).append(key)
                found.setdefault(f" {key[-size:]}", []).append(key)
        return found

    def _one_slip_from(self, key: str) -> list[str]:
        if len(key) < min(_SHORT_SLIPS):
            return []
        size = _end_size(len(key))
        keys = self._by_end.get(key[:size], []) + self._by_end.get(f" {key[-size:]}", [])
        near = process.extract(key, keys, scorer=OSA.distance, score_cutoff=1, limit=None)
        return list(dict.fromkeys(found for found, _, _ in near))

    def _packed(self, place: Place, likeness: int, city: str) -> bytes:
        atlas = self._atlas
        centre, remoteness = atlas.area(place.postcodes[0]).centre, 2
        if city and place.state == CITIES[city].state:
            remoteness = (
                not km(centre, atlas.area(CITIES[city].postcode).centre) <= weighing.CITY_KM
            )
        name = atlas.listing.by_key[atlas.listing.keys[place.row]][0]
        before = likeness, place.row, name, STATE_BITS[place.state]
        after = place.street_postcode, place.box_postcode, remoteness, *centre
        return b"".join([_CANDIDATE.pack(*before, code, *after) for code in place.postcodes])

    def _find_postcode_facts(self, postcode: int) -> bytes:
        """Give a record of `weighing.POSTCODE_FACTS`."""
        possible = [STATE_BITS[state] for state in states_of_postcode(postcode)]
        suburbs = self._atlas.suburbs(postcode) if postcode else []
        listed = {STATE_BITS[place.state] for place in suburbs}
        state = _agreed(set(possible) if len(possible) < 2 else listed)
        # Brisbane and Brisbane City share a key.
        places = {place.key: place.row for place in reversed(suburbs)}
        ids = postcode, sum(possible), max(state, 0), _agreed(set(places.values()))
        return _POSTCODE_FACTS.pack(*ids, *self._atlas.area(postcode).centre)
