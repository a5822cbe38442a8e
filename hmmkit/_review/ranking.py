"""Keeps the distinct rows of a stream that score highest, with the places where each occurs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Mask
from hmmkit._base.text_arrays import as_text, is_list, scalar, token_lists
from hmmkit._components.annotating import KNOWN_PREFIX, NO_VALUE
from hmmkit._labelling.inputs.known import known_values
from hmmkit._tables.reader import Chunk

_MOST_NUMBERS = 1_000  # of a row's repeats, which the page can search for


@dataclass(eq=False)
class Row:
    """A distinct row. `text` is a list where the input holds tokens.

    `known` has every known field, and "" where this row lacks it. `place` is where the row first
    occurs, and `numbers` has the file's own numbers for that and for its repeats.
    """

    text: str | list[str]
    known: dict[str, str]
    file: str
    place: str
    score: float = 0.0
    repeats: int = 0
    numbers: list[int] = field(default_factory=list)
    position: int = 0  # in the whole input, from 1

    @property
    def string(self) -> str:
        return self.text if isinstance(self.text, str) else " ".join(self.text)

    @property
    def filled(self) -> dict[str, str]:
        return {name: value for name, value in self.known.items() if value}

    @property
    def known_cells(self) -> dict[str, str]:
        """The known values, as a file of corrections or decisions has them."""
        return {KNOWN_PREFIX + name: value or NO_VALUE for name, value in self.known.items()}

    def whereabouts(self, one_file: bool) -> dict[str, Any]:
        """Describe the row's places, for the page's script."""
        place = self.place if one_file or not self.file else f"{self.file}, {self.place}"
        return {"place": place, "repeats": self.repeats, "numbers": self.numbers}


def inputs_of(rows: Sequence[Row]) -> tuple[pa.Array, dict[str, pa.Array]]:
    """Return the texts and the known values of rows that are all texts, or all lists of tokens."""
    names = dict.fromkeys(name for row in rows for name in row.known)
    known = {
        name: known_values(arrays.strings([row.known.get(name, "") for row in rows]))
        for name in names
    }
    if all(isinstance(row.text, str) for row in rows):
        return arrays.strings([row.string for row in rows]), known
    tokens = arrays.strings([token for row in rows for token in row.text])
    return arrays.list_array(tokens, arrays.offsets_of([len(row.text) for row in rows])), known


@dataclass(frozen=True, eq=False)
class ScoredChunk:
    """A chunk's texts and known values, and a score for each."""

    chunk: Chunk
    texts: pa.Array
    known: Mapping[str, pa.Array]
    scores: Floats

    def row(self, at: int) -> Row:
        chunk, text = self.chunk, _plain(self.texts[at : at + 1])[0].as_py()
        known = {name: cells[at].as_py() or "" for name, cells in self.known.items()}
        place, score = f"{chunk.unit} {chunk.numbers[at]}", float(self.scores[at])
        return Row(text or "", known, chunk.file, place, score, position=chunk.first_row + at)

    def strings(self) -> pa.Array:
        """Return each row's `Row.string`."""
        texts = _plain(self.texts)
        return pc.binary_join(texts, scalar(" ")) if is_list(texts.type) else texts

    def keys(self, wanted: Mask) -> pa.Array:
        """Return a key for each wanted row, equal where the text and known values are."""
        cells = [_plain(column) for column in (self.texts, *self.known.values())]
        text, *known = (column.filter(arrays.arrow(wanted)) for column in cells)
        if is_list(text.type):
            text = pc.binary_join(text, scalar("\0"))
        return pc.binary_join_element_wise(text, *known, scalar("\0"), null_handling="replace")


def _plain(column: pa.Array) -> pa.Array:
    return token_lists(column) if is_list(column.type) else as_text(column)


class Ranking:
    """`rows` is in falling order of score, then in the input's order. None for `most` keeps all.

    The score needed to enter only rises, so a dropped row never returns and `repeats` is exact.
    """

    def __init__(self, most: int | None) -> None:
        self.rows: list[Row] = []
        self._most, self._scores, self._keys = most, np.zeros(0), as_text(arrays.strings([]))

    def add(self, scored: ScoredChunk, eligible: Mask) -> None:
        held = len(self.rows)
        if held == self._most:
            eligible = eligible & (scored.scores >= self._scores.min(initial=np.inf))
        places = np.flatnonzero(eligible)
        keys = pa.concat_arrays([self._keys, scored.keys(eligible)])
        scores = np.concatenate([self._scores, scored.scores[places]])
        ids = arrays.numbers(keys.dictionary_encode().indices, np.int32)
        firsts = np.unique(ids, return_index=True)[1]
        best = np.argsort(-scores[firsts], kind="stable")[: self._most]
        kept = firsts[best]
        self.rows = [
            self.rows[at] if at < held else scored.row(int(places[at - held])) for at in kept
        ]
        self._scores, self._keys = scores[kept], keys.take(arrays.arrow(kept))

        by_id = places[np.argsort(ids[held:], kind="stable")]
        bounds = arrays.offsets_of(np.bincount(ids[held:], minlength=len(firsts)))
        for row, start, end in zip(self.rows, bounds[best], bounds[best + 1], strict=True):
            row.repeats += int(end - start)
            noted = by_id[start:end][: _MOST_NUMBERS - len(row.numbers)]
            row.numbers += [int(scored.chunk.numbers[at]) for at in noted.tolist()]
