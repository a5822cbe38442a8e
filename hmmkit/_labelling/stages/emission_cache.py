"""Remembers a scorer's answers, so that it is asked once for each distinct token."""

import threading
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Ids
from hmmkit._model.lattice import checked_scores
from hmmkit.kernels._text.numbering import Numbering

_CACHE_BYTES = 64 * 2**20
_SCORES_AT_ONCE = 2**18


class EmissionCache:
    """Tokens with equal scores, as unknown ones often have, share a row.

    It is bounded: when it is full it starts again, and the common tokens are soon back.
    """

    def __init__(self, scorer: Callable[[pa.Array], Floats], states: int) -> None:
        self._scorer, self._states = scorer, states
        self._lock = threading.Lock()
        self._clear()

    def _clear(self) -> None:
        self._tokens, self._rows = Numbering(), Numbering(room=_CACHE_BYTES)
        self._row_of_token = np.empty(0, np.int32)

    def table(self, distinct: pa.Array) -> tuple[Floats, Ids]:
        """Give rows of scores, and the row of each token."""
        with self._lock:
            try:
                rows = self._look_up(distinct)
            except BaseException:
                self._clear()  # some tokens have a number but no row
                raise
            known = self._rows.contents()[0].view(np.float64).reshape(-1, self._states)
            if self._tokens.nbytes + self._rows.nbytes > _CACHE_BYTES:
                self._clear()
        if len(known) <= 2 * len(rows):
            return known, rows
        used = np.zeros(len(known), np.bool_)
        used[rows] = True
        return known.compress(used, axis=0), (np.cumsum(used, dtype=np.int32) - 1).take(rows)

    def _look_up(self, distinct: pa.Array) -> Ids:
        data, bounds = arrays.utf8(distinct)
        ids = self._tokens.number(data, bounds[:-1], bounds[1:])
        if len(missing := np.flatnonzero(ids >= len(self._row_of_token))):
            new, step = distinct.take(arrays.arrow(missing)), _SCORES_AT_ONCE // self._states
            rows = [self._score(new[first : first + step]) for first in range(0, len(new), step)]
            self._row_of_token = np.concatenate([self._row_of_token, *rows])
        return self._row_of_token.take(ids)

    def _score(self, tokens: pa.Array) -> Ids:
        scores = checked_scores("its emissions", self._scorer(tokens), (len(tokens), self._states))
        bounds = np.arange(len(tokens) + 1) * scores[0].nbytes
        return self._rows.number(scores.ravel().view(np.uint8), bounds[:-1], bounds[1:])
