"""Symbols from a fixed set."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hmmkit._base.arrays import Floats, Ids
from hmmkit._hmm import checks
from hmmkit._hmm.emissions.base import (
    FIRST_PSEUDOCOUNT,
    BuiltIn,
    Rules,
    Statistics,
    normalised,
    not_counts,
)


class Categorical(BuiltIn):
    """One symbol at each step, with `probabilities[states, symbols]`."""

    __module__ = "hmmkit"
    _counts = True
    _fitted = ("probabilities",)

    probabilities: Floats
    # [symbols + 1, states]. The last row is for a missing symbol, which every state explains.
    _logs: Floats

    def __init__(self, probabilities: ArrayLike) -> None:
        matrix = checks.distributions("emissions", probabilities, ("states", "symbols"))
        with np.errstate(divide="ignore"):
            logs = np.log(np.vstack([matrix.T, np.ones(len(matrix))]), order="C")
        vars(self).update(probabilities=matrix, _logs=logs)

    @classmethod
    def initial(cls, observations: Floats, weights: Floats, symbols: int | None = None) -> Self:
        symbols = symbols or int(np.nanmax(observations)) + 1
        even = cls(np.full((weights.shape[1], symbols), 1 / symbols))
        statistics = even._statistics(observations, weights)
        return even._estimated(statistics, Rules(pseudocount=FIRST_PSEUDOCOUNT))

    def _ids(self, observations: Floats) -> Ids:
        values, symbols = observations[:, 0], self.probabilities.shape[1]
        return np.where((values >= 0) & (values < symbols), values, symbols).astype(np.int32)

    def _log_density(self, observations: Floats) -> Floats:
        unknown = not_counts(observations) | (observations >= self.probabilities.shape[1])
        return np.where(unknown, -np.inf, self._logs[self._ids(observations)])

    def _statistics(self, observations: Floats, weights: Floats) -> Statistics:
        ids = self._ids(observations)
        return [np.column_stack([np.bincount(ids, own, len(self._logs)) for own in weights.T])]

    def _estimated(self, statistics: Statistics, rules: Rules) -> Self:
        return type(self)(normalised(statistics[0][:-1].T, self.probabilities, rules.pseudocount))

    def sample(self, states: Ids, random: np.random.Generator) -> Floats:
        return draw_columns(self.probabilities, states, random)[:, None].astype(np.float64)

    def mean(self) -> Floats:
        """Give each symbol's probability, which is the mean of its indicator."""
        return self.probabilities

    def free_parameters(self) -> int:
        return self.probabilities.size - len(self.probabilities)


def cumulative(probabilities: Floats) -> Floats:
    sums = probabilities.cumsum(axis=1)
    return np.asarray(sums / sums[:, -1:])


def draw_columns(probabilities: Floats, rows: Ids, random: np.random.Generator) -> Ids:
    """Draw a column for each of `rows`, by that row's probabilities."""
    draws, columns = random.random(len(rows)), np.empty(len(rows), np.int32)
    for row, sums in enumerate(cumulative(probabilities)):
        own = np.equal(rows, row)
        columns[own] = np.searchsorted(sums, draws[own], "right")
    return columns
