"""Keeps the n riskiest distinct rows of a stream."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Mask
from hmmkit._base.text_arrays import as_text, is_list, scalar, token_lists
from hmmkit._tables.reader import Chunk


@dataclass(frozen=True)
class Row:
    """A distinct row, at its first occurrence. `text` is a list where the input holds tokens."""

    text: str | list[str]
    known: dict[str, str]
    file: str
    place: str

    @property
    def string(self) -> str:
        return self.text if isinstance(self.text, str) else " ".join(self.text)


@dataclass(frozen=True, eq=False)
class ScoredChunk:
    """A chunk's texts and known values, and the risk of each."""

    chunk: Chunk
    texts: pa.Array
    known: Mapping[str, pa.Array]
    risk: Floats

    def row(self, at: int) -> Row:
        text = _plain(self.texts[at : at + 1])[0].as_py()
        known = {name: value for name, cells in self.known.items() if (value := cells[at].as_py())}
        return Row(text, known, self.chunk.file, f"{self.chunk.unit} {self.chunk.numbers[at]}")

    def keys(self, wanted: Mask) -> pa.Array:
        """Return a key for each wanted row, equal where the text and known values are."""
        cells = [_plain(column) for column in (self.texts, *self.known.values())]
        text, *known = (column.filter(arrays.arrow(wanted)) for column in cells)
        if is_list(text.type):
            text = pc.binary_join(text, scalar("\0"))
        return pc.binary_join_element_wise(text, *known, scalar("\0"), null_handling="replace")


def _plain(column: pa.Array) -> pa.Array:
    return token_lists(column) if is_list(column.type) else as_text(column)


class Riskiest:
    """`rows` is in falling order of risk, then in the input's order.

    The risk needed to enter only rises, so a dropped row never returns and `repeats` is exact.
    """

    def __init__(self, most: int) -> None:
        self.rows: list[Row] = []
        self.repeats = np.zeros(0, np.int64)
        self._most, self._risk, self._keys = most, np.zeros(0), as_text(arrays.strings([]))

    def add(self, scored: ScoredChunk, eligible: Mask) -> None:
        held = len(self.rows)
        if held == self._most:
            eligible = eligible & (scored.risk >= self._risk.min(initial=np.inf))
        places = np.flatnonzero(eligible)
        keys = pa.concat_arrays([self._keys, scored.keys(eligible)])
        risk = np.concatenate([self._risk, scored.risk[places]])
        ids = arrays.numbers(keys.dictionary_encode().indices, np.int32)
        repeats = np.bincount(ids[held:], minlength=held)
        repeats[:held] += self.repeats
        firsts = np.unique(ids, return_index=True)[1]
        best = np.argsort(-risk[firsts], kind="stable")[: self._most]
        kept = firsts[best]
        self.rows = [
            self.rows[at] if at < held else scored.row(int(places[at - held])) for at in kept
        ]
        self.repeats, self._risk = repeats[best], risk[kept]
        self._keys = keys.take(arrays.arrow(kept))
