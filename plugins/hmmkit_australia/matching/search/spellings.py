"""The names in the reference that a street's name, which was not found, may be a slip of."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np

from hmmkit.columns import Bytes, Ids, Offsets
from hmmkit.kernels import jit, utf8
from hmmkit_australia.distinct import Column, strings
from hmmkit_australia.matching.comparing import NONE, near_names, slips_allowed
from hmmkit_australia.matching.index.reader import Index
from hmmkit_australia.matching.keys import CACHED_VALUES, hash_of, packer
from hmmkit_australia.matching.search.candidates import MOST_SPELLINGS, SPELLING
from hmmkit_australia.matching.search.localities import PLACE, Places
from hmmkit_australia.spelling import DIRECTIONS, name_key, name_words

_FIRST_SLIP, _SECOND_SLIP = -3.0, -2.5
_REAL_NAME = -2.5  # Grey is less likely a slip of Gray than Gary is
_OTHER_FORM, _WORDS_DROPPED = -1.5, -3.0
_SHORT_FORMS = {"LT": "LITTLE", "GT": "GREAT", "PT": "PORT", "N": "NORTH", "S": "SOUTH"}
_SHORT_FORMS |= {"E": "EAST", "W": "WEST"}
_QUALIFIERS = {*DIRECTIONS, "OLD", "NEW", "LITTLE", "GREAT", "MOUNT", "ST", "LAKE", "POINT", "PORT"}
_pack = packer(SPELLING)


def _other_forms(name: str, has_number: bool) -> Iterator[tuple[str, float]]:
    words = name_words(name)
    key, (first, _, rest) = "".join(words), name.upper().partition(" ")
    yield key.removeprefix("THE") if words[:1] == ["THE"] else f"THE{key}", _OTHER_FORM
    if (short := first.rstrip(".")) in _SHORT_FORMS:
        yield name_key(f"{_SHORT_FORMS[short]} {rest}"), _OTHER_FORM
    if "STREET" in key:  # what replacing every ST does to Stanley
        yield key.replace("STREET", "ST"), _OTHER_FORM
    # With no number between them, a building's name may have run into the street's.
    for start in range(1, 0 if has_number else len(words)):
        if words[start - 1] not in _QUALIFIERS:
            yield "".join(words[start:]), _WORDS_DROPPED


@jit
def _signature(key: Bytes) -> int:
    """Give a bit for each letter in a key, and its length in unary. A slip changes at most two."""
    bits = (1 << min(len(key), 31)) - 1 << 32
    for letter in key:
        bits |= 1 << (letter & 31)
    return bits


@jit
def _fill_signatures(data: Bytes, bounds: Offsets, out: Offsets) -> None:
    for at in range(len(out)):
        out[at] = _signature(data[bounds[at] : bounds[at + 1]])


class _Names(NamedTuple):
    """The keys of the reference's street names."""

    of_streets: Column[str]
    ids: dict[str, int]  # into `of_streets.values`
    signatures: Offsets


class Spellings:
    def __init__(self, index: Index, places: Places) -> None:
        self._index, self._places = index, places
        self._names_near = lru_cache(CACHED_VALUES)(self._find_names_near)
        self.records = lru_cache(CACHED_VALUES)(self._records)

    @cached_property
    def _names(self) -> _Names:
        keys = self._index.keys(self._index.tables.streets)
        signatures = np.empty(len(keys.values), np.int64)
        _fill_signatures(*utf8(strings(keys.values)), signatures)
        return _Names(keys, dict(zip(keys.values, count())), signatures)

    def _find_names_near(self, place: bytes) -> tuple[Ids, Offsets]:
        """Give the names and signatures of the streets in a place's localities and postcode."""
        [record], localities = np.frombuffer(place, PLACE), self._index.tables.localities
        homes = {*record["homes"].tolist(), *self._places.in_postcode(record["postcode"])}
        starts, stops, of_streets = localities["start"], localities["stop"], self._names.of_streets
        pieces = [of_streets.ids[starts[home] : stops[home]] for home in homes - {NONE}]
        ids = np.concatenate([of_streets.ids[:0], *pieces])
        return ids, self._names.signatures.take(ids)

    def _slips(self, key: str, ids: Ids, signatures: Offsets) -> dict[str, float]:
        """Score the names that `key` may be a slip of. Most are ruled out by their signatures."""
        own = _signature(np.frombuffer(key.encode(), np.uint8))
        fitting = np.bitwise_count(signatures ^ own) <= 2 * slips_allowed(f"{key} ")
        keys = list(map(self._names.of_streets.values.__getitem__, ids[fitting].tolist()))
        first = _FIRST_SLIP + _REAL_NAME * (key in self._names.ids)
        near = near_names(key, keys)
        return {keys[at]: first + _SECOND_SLIP * (edits - 1) for at, edits in near if edits}

    def _records(self, name: str, has_number: bool, place: bytes) -> bytes:
        """Give `MOST_SPELLINGS` records of SPELLING, of which those left over have no name."""
        ids, signatures = self._names_near(place)
        scores = self._slips(name_key(name), ids, signatures)
        for other, score in _other_forms(name, has_number):
            if other in self._names.ids and self._names.ids[other] in ids:
                scores[other] = score
        best = sorted(scores, key=lambda other: (-scores[other], other))[:MOST_SPELLINGS]
        found = b"".join([_pack(hash_of(other), scores[other]) for other in best])
        return found.ljust(MOST_SPELLINGS * SPELLING.itemsize, b"\0")
