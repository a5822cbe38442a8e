"""What the list says of one typed suburb or postcode, packed for the kernel in `weighing.py`."""

import re
import struct
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

from hmmkit_australia.address.spelling import name_key
from hmmkit_australia.localities import weighing
from hmmkit_australia.localities.atlas import Atlas, Place, km
from hmmkit_australia.localities.listing import POSTCODE
from hmmkit_australia.localities.names import Candidate, Likeness, centres
from hmmkit_australia.localities.places import CITIES, STATES, state_code, states_of_postcode
from hmmkit_australia.localities.weighing import NOWHERE, SEVERAL

STATE_BITS = {"": 0} | {state: 1 << at for at, state in enumerate(STATES)}

_CANDIDATE, _POSTCODE_FACTS = struct.Struct("8i2f"), struct.Struct("4i2f")
_CACHED = 2**16
# By the length of the typed name. Longer ones are TYPO, and shorter ones are never corrected.
_SHORT_TYPOS = {
    3: weighing.TYPO_IN_POSTCODE,
    4: weighing.TYPO_IN_POSTCODE,
    5: weighing.TYPO_IN_STATE,
}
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
        key = name_key(text)
        # Mount Victoria is a name as it stands.
        parts = " " in text and not self._atlas.is_listed(key) and _SUBURB_CELL.fullmatch(text)
        if parts and parts[1] != text:
            name, state = parts[1], parts[2] or ""
            if state and self._atlas.is_listed(name_key(f"{name} {state}")):
                name, state = f"{name} {state}", ""
            return self.name(name, city)._replace(state=state_code(state), postcode=parts[3] or "")
        packed = [
            self._packed(place, likeness, city)
            for listed, likeness in self._meanings(text, city)
            for place in self._atlas.named(listed)
        ]
        if key in CITIES:
            state, postcode = CITIES[key]
            ids = weighing.CITY, NOWHERE, NOWHERE, STATE_BITS[state], 0, 0, 0, 0
            packed.append(_CANDIDATE.pack(*ids, *self._atlas.area(postcode).centre))
        return Name(text, key, b"".join(packed))

    def _meanings(self, text: str, city: str) -> Iterator[tuple[str, int]]:
        """Yield the keys that a name may stand for, each with the kernel's likeness."""
        names, key = self._atlas.names, name_key(text)
        found = names.candidates(text)
        if city and f"{city} {text}" in centres(city):  # as in "CBD, Perth"
            found = [Candidate(city, Likeness.CENTRE)]
        elif city and key and not self._atlas.is_listed(key):
            # The parser may have cut a misspelt East Melbourne in two.
            found += names.typos(f"{text} {city}", 1)
        for listed, likeness, _ in found:
            if likeness == Likeness.TYPO:
                yield listed, _SHORT_TYPOS.get(len(key), weighing.TYPO)
            elif likeness == Likeness.SAME:
                yield listed, weighing.SAME
            elif likeness != Likeness.FACILITY:
                yield listed, weighing.OTHER_FORM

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
