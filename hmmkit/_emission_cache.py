"""Remembers a scorer's answers, so that it is asked once for each distinct token."""

import threading
from collections.abc import Callable
from itertools import repeat

import numpy as np
import pyarrow as pa

from hmmkit import _arrays
from hmmkit._arrays import Floats
from hmmkit._lattice import checked_scores

_CACHE_BYTES = 64 * 2**20
_BYTES_PER_KEY = 120  # a short string and its slot in the dict


class EmissionCache:
    """Bounded: when it is full it starts again, and the common tokens are soon back."""

    def __init__(self, scorer: Callable[[pa.Array], Floats], states: int) -> None:
        self._scorer = scorer
        self._lock = threading.Lock()
        self._slots: dict[str, int] = {}
        self._size = 0
        self._rows = np.empty((_CACHE_BYTES // (8 * states + _BYTES_PER_KEY), states))

    def rows(self, distinct: pa.Array) -> Floats:
        """Give `[len(distinct), states]` scores."""
        texts = distinct.to_pylist()
        with self._lock:
            slots = np.fromiter(map(self._slots.get, texts, repeat(-1)), np.int64, len(texts))
            table = self._rows.take(slots, axis=0, mode="clip")
            missing = np.flatnonzero(slots < 0)
            if len(missing):
                new = distinct.take(_arrays.arrow(missing))
                shape = (len(missing), table.shape[1])
                scores = checked_scores("its emissions", self._scorer(new), shape)
                table[missing] = scores
                self._store(list(map(texts.__getitem__, missing.tolist())), scores)
        return table

    def _store(self, texts: list[str], scores: Floats) -> None:
        size = scores.nbytes + _BYTES_PER_KEY * len(texts) + sum(map(len, texts))
        if size > _CACHE_BYTES:
            return
        if self._size + size > _CACHE_BYTES:
            self._slots, self._size = {}, 0
        used = len(self._slots)
        self._rows[used : used + len(texts)] = scores
        self._slots.update(zip(texts, range(used, used + len(texts)), strict=True))
        self._size += size
