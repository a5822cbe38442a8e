"""Counts of events."""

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
    averaged,
    log_powers,
)


class Poisson(BuiltIn):
    """Counts, with `rates[states]`, or `rates[states, features]` for independent ones."""

    __module__ = "hmmkit"
    _counts = True
    _fitted = ("rates",)

    rates: Floats
    _rates: Floats  # [states, features]

    def __init__(self, rates: ArrayLike) -> None:
        rates = checks.numbers("rates", rates, ("states",), ("states", "features"))
        checks.require("rates", rates, rates >= 0, "Give rates from 0 up.")
        table = rates.reshape(len(rates), -1)
        vars(self).update(rates=rates, _rates=table, features=table.shape[1])

    @classmethod
    def initial(cls, observations: Floats, weights: Floats) -> Self:
        rates = np.ones((weights.shape[1], observations.shape[1]))
        even = cls(rates[:, 0] if rates.shape[1] == 1 else rates)
        statistics = even._statistics(observations, weights)
        return even._estimated(statistics, Rules(pseudocount=FIRST_PSEUDOCOUNT))

    def _log_density(self, observations: Floats) -> Floats:
        seen = ~np.isnan(observations)
        logs = log_powers(np.where(seen, observations, 0.0), self._rates)
        return np.asarray(logs - seen @ self._rates.T)

    def _statistics(self, observations: Floats, weights: Floats) -> Statistics:
        seen = ~np.isnan(observations)
        return [weights.T @ np.where(seen, observations, 0.0), weights.T @ seen]

    def _estimated(self, statistics: Statistics, rules: Rules) -> Self:
        events, steps = statistics
        rates = averaged(events + rules.pseudocount * (self._rates > 0), steps, self._rates)
        return type(self)(rates.reshape(self.rates.shape))

    def sample(self, states: Ids, random: np.random.Generator) -> Floats:
        return np.asarray(random.poisson(self._rates[states]), np.float64)

    def mean(self) -> Floats:
        return self.rates
