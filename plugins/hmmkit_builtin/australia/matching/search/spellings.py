"""The names in the reference that a street's name, which was not found, may be a slip of."""

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from hmmkit_builtin.australia.matching.comparing import NONE, near_names
from hmmkit_builtin.australia.matching.index.reader import Index
from hmmkit_builtin.australia.matching.keys import CACHED_VALUES, NO_NAME, hash_of
from hmmkit_builtin.australia.matching.search.candidates import MOST_SPELLINGS, SPELLING
from hmmkit_builtin.australia.matching.search.localities import PLACE, Places
from hmmkit_builtin.australia.spelling import DIRECTIONS, name_key, name_words

_FIRST_SLIP, _SECOND_SLIP = -3.0, -2.5
_REAL_NAME = -2.5  # Grey is less likely a slip of Gray than Gary is
_OTHER_FORM, _WORDS_DROPPED = -1.5, -3.0
_SHORT_FORMS = {"LT": "LITTLE", "GT": "GREAT", "PT": "PORT", "N": "NORTH", "S": "SOUTH"}
_SHORT_FORMS |= {"E": "EAST", "W": "WEST"}
_QUALIFIERS = {*DIRECTIONS, "OLD", "NEW", "LITTLE", "GREAT", "MOUNT", "ST", "LAKE", "POINT", "PORT"}
_CACHED_AREAS = 2**12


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


class Spellings:
    def __init__(self, index: Index, places: Places) -> None:
        self._index, self._places = index, places
        self._names_near = lru_cache(_CACHED_AREAS)(self._find_names_near)
        self.records = lru_cache(CACHED_VALUES)(self._records)

    @cached_property
    def _hashes(self) -> np.ndarray:
        return np.ascontiguousarray(self._index.tables.street_keys["key"])

    def _is_in_reference(self, key: str) -> bool:
        name = hash_of(key)
        return bool(self._hashes.searchsorted(name, "right") > self._hashes.searchsorted(name))

    def _find_names_near(self, place: bytes) -> list[str]:
        """Give the keys of the streets in a place's localities, and in its postcode."""
        [record], tables = np.frombuffer(place, PLACE), self._index.tables
        homes = record["homes"][record["homes"] != NONE].tolist()
        localities = tables.localities[
            sorted({*homes, *self._places.in_postcode(record["postcode"])})
        ]
        streets = [tables.streets[start:stop] for start, stop in localities[["start", "stop"]]]
        return sorted(set(self._index.keys(np.concatenate(streets)))) if streets else []

    def _records(self, name: str, has_number: bool, place: bytes) -> bytes:
        """Give `MOST_SPELLINGS` records of SPELLING, or nothing if there is none to try."""
        key, keys = name_key(name), self._names_near(place)
        scores = {
            keys[at]: _FIRST_SLIP + _SECOND_SLIP * (edits - 1)
            for at, edits in near_names(key, keys)
            if edits
        }
        if scores and self._is_in_reference(key):
            scores = {other: score + _REAL_NAME for other, score in scores.items()}
        scores |= {other: score for other, score in _other_forms(name, has_number) if other in keys}
        best = sorted(scores, key=scores.__getitem__, reverse=True)
        found = [(hash_of(other), scores[other]) for other in best]
        return np.array(
            [*found, *[(NO_NAME, 0)] * MOST_SPELLINGS][:MOST_SPELLINGS], SPELLING
        ).tobytes()
