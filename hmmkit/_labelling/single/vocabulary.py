"""The emissions that `parse` has met, ready for the sparse pass."""

import threading
from collections.abc import Hashable, Sequence
from contextlib import suppress

import numpy as np

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats
from hmmkit._labelling.stages.stages import Stages
from hmmkit.kernels._sparse.tables import Network, Tables

_CELLS = 2**22  # of emissions
_MOST_KEYS = 2**16


class Full(Exception):
    """There is no room for another token or row. Start again."""


class Vocabulary:
    """Finds a token's row of emissions in `tables`, adding it if it is new. Thread-safe."""

    def __init__(self, stages: Stages, network: Network) -> None:
        self._stages, self._lock = stages, threading.Lock()
        room = _CELLS // len(stages.counts.states)
        self.tables, self.is_full = Tables(network, room), False
        self._by_key: dict[Hashable, int] = {}
        self._by_scores: dict[bytes, int] = {}
        self._scores: dict[int, bytes] = {}
        self._cued: dict[tuple[int, int], int] = {}
        if alike := stages.scores.alike:  # each call has a fixed cost, so score all symbols now
            with suppress(Full):
                symbols = stages.counts.symbols[: room * 3 // 4]
                self._by_key.update(zip(map(alike, symbols), self._score(symbols), strict=True))
            self.is_full = False

    def row(self, token: str) -> int:
        if not (alike := self._stages.scores.alike):
            return self._score([token])[0]
        if (row := self._by_key.get(key := alike(token))) is None:
            if len(self._by_key) > _MOST_KEYS:
                self._by_key.clear()
            row = self._by_key[key] = self._score([token])[0]
        return row

    def cued(self, row: int, cue: int, added: Floats) -> int:
        """Give the row that holds the scores of `row` plus `added[cue]`."""
        if (found := self._cued.get((row, cue))) is None:
            scores = np.frombuffer(self._scores[row]) + added[cue]
            found = self._cued[row, cue] = self._rows_of(scores[None])[0]
        return found

    def emissions(self, rows: Sequence[int]) -> Floats:
        """Give the log scores of these rows."""
        return np.frombuffer(b"".join(map(self._scores.__getitem__, rows))).reshape(len(rows), -1)

    def _score(self, distinct: Sequence[str]) -> list[int]:
        table, places = self._stages.emissions(arrays.strings(distinct))
        rows = self._rows_of(table)
        return [rows[place] for place in places.tolist()]

    def _rows_of(self, table: Floats) -> list[int]:
        contents = [scores.tobytes() for scores in table]
        with self._lock:
            if new := [one for one in dict.fromkeys(contents) if one not in self._by_scores]:
                first = self.tables.rows
                if not self.tables.add(np.frombuffer(b"".join(new)).reshape(len(new), -1)):
                    self.is_full = True
                    raise Full
                for row, one in enumerate(new, first):
                    self._scores[row], self._by_scores[one] = one, row
            return [self._by_scores[one] for one in contents]
