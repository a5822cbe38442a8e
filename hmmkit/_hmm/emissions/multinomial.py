"""Counts that share out a number of trials."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hmmkit._base.arrays import Floats, Ids
from hmmkit._base.errors import HmmkitError
from hmmkit._hmm import checks
from hmmkit._hmm.emissions.base import (
    FIRST_PSEUDOCOUNT,
    BuiltIn,
    Rules,
    Statistics,
    log_factorials,
    log_powers,
    normalised,
)


class Multinomial(BuiltIn):
    """A count for each outcome at each step, with `probabilities[states, outcomes]`.

    A step is scored given the sum of its observed counts. `trials` is for samples and forecasts.
    """

    __module__ = "hmmkit"
    _counts = True
    _fitted = ("probabilities",)

    probabilities: Floats
    trials: int | None

    def __init__(self, probabilities: ArrayLike, trials: int | None = None) -> None:
        matrix = checks.distributions("probabilities", probabilities, ("states", "outcomes"))
        trials = None if trials is None else checks.whole_number("trials", trials, 0)
        vars(self).update(probabilities=matrix, trials=trials, features=matrix.shape[1])

    @classmethod
    def initial(cls, observations: Floats, weights: Floats) -> Self:
        outcomes, trials = observations.shape[1], round(np.nanmean(observations, axis=0).sum())
        even = cls(np.full((weights.shape[1], outcomes), 1 / outcomes), trials)
        statistics = even._statistics(observations, weights)
        return even._estimated(statistics, Rules(pseudocount=FIRST_PSEUDOCOUNT))

    def _observed(self, observations: Floats) -> tuple[Floats, Floats, Floats]:
        """Give the counts, their sums, and each state's probability of the observed outcomes."""
        seen = ~np.isnan(observations)
        counts, covered = np.where(seen, observations, 0.0), seen @ self.probabilities.T
        return counts, counts.sum(axis=1, keepdims=True), np.where(covered > 0, covered, 1.0)

    def _log_density(self, observations: Floats) -> Floats:
        counts, sums, covered = self._observed(observations)
        logs = log_powers(counts, self.probabilities) + log_factorials(sums)
        return np.asarray(logs - sums * np.log(covered))

    def _statistics(self, observations: Floats, weights: Floats) -> Statistics:
        counts, sums, covered = self._observed(observations)
        unseen = (weights * sums / covered).T @ np.isnan(observations) * self.probabilities
        return [weights.T @ counts + unseen]  # with the counts expected of the missing outcomes

    def _estimated(self, statistics: Statistics, rules: Rules) -> Self:
        fitted = normalised(statistics[0], self.probabilities, rules.pseudocount)
        return self._with(probabilities=fitted)

    def sample(self, states: Ids, random: np.random.Generator) -> Floats:
        if self.trials is None:
            raise HmmkitError("to draw counts, give Multinomial its number of `trials`.")
        exact = normalised(self.probabilities, self.probabilities)  # NumPy allows no rounding
        return np.asarray(random.multinomial(self.trials, exact[states]), np.float64)

    def mean(self) -> Floats | None:
        return None if self.trials is None else self.trials * self.probabilities

    def free_parameters(self) -> int:
        return self.probabilities.size - len(self.probabilities)
