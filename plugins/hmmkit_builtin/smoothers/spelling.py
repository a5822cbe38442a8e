"""What a token's spelling says about its state, estimated from the symbols that were seen."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import repeat

import numpy as np

from hmmkit import Counts
from hmmkit_builtin._types import Floats, Ids

_RUNS = re.compile(r"([^9])\1+")
_LONG_NUMBER = re.compile("9{6,}")


class _CharacterShapes(dict[int, str]):
    def __missing__(self, code: int) -> str:
        character = chr(code)
        if character.isalnum():
            character = "9" if character.isdigit() else "A" if character.isupper() else "a"
        self[code] = character
        return character


_CHARACTER_SHAPES = _CharacterShapes()


@lru_cache(4096)
def _collapsed(characters: str) -> str:
    shape = _LONG_NUMBER.sub("99999", _RUNS.sub(r"\1", characters))
    return f"A{shape}" if characters.startswith("AA") else shape


def shapes(tokens: Iterable[str]) -> list[str]:
    """Give `Aa` for Smith, `AA` for NSW, `A` for U, `9999` for 2032 and `Aa9A` for Shp2B."""
    return list(map(_collapsed, map(str.translate, tokens, repeat(_CHARACTER_SHAPES))))


def numbered(keys: Iterable[str]) -> tuple[dict[str, int], Ids]:
    """Number the distinct keys, and give each key's number."""
    numbers: dict[str, int] = {}
    ids = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int32)
    return numbers, ids


def look_up(numbers: dict[str, int], keys: Iterable[str]) -> Ids:
    return np.fromiter(map(numbers.get, keys, repeat(-1)), np.int32)


class KeyCounts:
    """A sparse table of weights, with a row for each key, such as a shape, of the symbols."""

    def __init__(self, counts: Counts, keys: Iterable[str], weights: Floats) -> None:
        """`keys` go with the symbols, and `weights` with the emission entries."""
        self._numbers, ids = numbered(keys)
        self._width = width = len(counts.states)
        pairs = ids[counts.emission_symbols] * np.int64(width) + counts.emission_states
        cells, inverse = np.unique(pairs, return_inverse=True)
        self._columns = (cells % width).astype(np.int32)
        self._weights = np.bincount(inverse, weights)
        # One empty row more, which the id -1 of an unknown key selects.
        bounds = np.searchsorted(cells, np.arange(len(self._numbers) + 2) * width)
        self._firsts, self._sizes = bounds[:-1], np.diff(bounds)

    def entries(self, keys: Iterable[str]) -> tuple[Ids, Ids, Floats]:
        """Give the position in `keys`, the state and the weight of each of their entries."""
        ids = look_up(self._numbers, keys)
        sizes = self._sizes[ids]
        at = np.arange(sizes.sum()) + np.repeat(self._firsts[ids] - (sizes.cumsum() - sizes), sizes)
        positions = np.repeat(np.arange(len(ids), dtype=np.int32), sizes)
        return positions, self._columns[at], self._weights[at]

    def rows(self, keys: Sequence[str]) -> Floats:
        """Give `[len(keys), states]`."""
        positions, columns, weights = self.entries(keys)
        rows = np.zeros((len(keys), self._width))
        rows[positions, columns] = weights
        return rows


def blend(counts: Floats, fallback: Floats, strength: Floats | float) -> Floats:
    """Turn rows of counts into probabilities, as if `strength` more had come from `fallback`."""
    return np.asarray(
        (counts + strength * fallback) / (counts.sum(axis=1, keepdims=True) + strength)
    )
