"""The tokens that `parse` has met, each with its row of emissions ready for the sparse pass."""

import threading
from collections.abc import Hashable

import numpy as np

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats
from hmmkit._labelling.stages import Stages
from hmmkit.kernels._sparse_tables import Moves, Tables

_CELLS = 2**21  # of emissions
_MOST_TOKENS = 2**16
# A scorer is slow to ask, so from this many questions on it pays to ask about all symbols at once.
_PATIENCE = 20


class Full(Exception):
    """There is no room for another row. Start a new vocabulary."""


class Vocabulary(dict[bytes, int]):
    """Maps a token to its row of `tables`, which it adds if need be. Rows never change."""

    def __init__(self, stages: Stages, moves: Moves) -> None:
        self._stages, self._lock, self._questions = stages, threading.Lock(), 0
        self._room = _CELLS // len(stages.counts.states)
        self.tables = Tables(moves, self._room)
        self._by_key: dict[Hashable, int] = {}
        self._by_scores: dict[bytes, int] = {}
        self._scores: list[bytes] = []
        self._cued: dict[tuple[int, int], int] = {}

    def __missing__(self, token: bytes) -> int:
        text, alike = token.decode(), self._stages.scores.alike
        if not alike:
            [row] = self._rows([text])
        elif (row := self._by_key.get(key := alike(text), -1)) < 0:
            self._questions += 1
            if self._questions == _PATIENCE:
                symbols = list(self._stages.counts.symbols[: self._room])
                self._by_key.update(zip(map(alike, symbols), self._rows(symbols), strict=True))
            [row] = [self._by_key[key]] = self._rows([text])
        if max(len(self), len(self._by_key)) > _MOST_TOKENS:
            self.clear()
            self._by_key.clear()
        self[token] = row
        return row

    def cued(self, row: int, cue: int, added: Floats) -> int:
        """Give the row that has `added[cue]` on top of another."""
        if (found := self._cued.get((row, cue))) is None:
            scores = np.frombuffer(self._scores[row]) + added[cue]
            found = self._cued[row, cue] = self._row_of(scores)
        return found

    def _rows(self, texts: list[str]) -> list[int]:
        distinct = list(dict.fromkeys(texts))
        table, places = self._stages.emissions(arrays.strings(distinct))
        rows = {place: self._row_of(table[place]) for place in set(places.tolist())}
        row_of_text = dict(zip(distinct, map(rows.__getitem__, places.tolist()), strict=True))
        return [row_of_text[text] for text in texts]

    def _row_of(self, scores: Floats) -> int:
        content = scores.tobytes()
        with self._lock:
            if content not in self._by_scores:
                if not self.tables.add(scores[None]):
                    raise Full
                self._scores.append(content)
                self._by_scores[content] = len(self._scores) - 1
            return self._by_scores[content]
