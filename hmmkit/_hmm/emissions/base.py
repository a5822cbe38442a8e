"""What the built-in emissions share: they are fitted from sums, which add up over blocks."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NoReturn, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hmmkit._base.arrays import Floats, Ids, Mask, frozen
from hmmkit._base.errors import HmmkitError
from hmmkit._components.emissions import Emission
from hmmkit._hmm import checks
from hmmkit.kernels import jit

Statistics: TypeAlias = list[Floats]

NO_WEIGHT = 1e-10  # a state with less keeps its parameters, which would otherwise fit rounding
FIRST_PSEUDOCOUNT = 1e-3  # in a first guess, so that nothing is impossible from the start
_FLOOR_FRACTION = 1e-6
_FLOOR_ROWS = 10_000


@dataclass(frozen=True)
class Rules:
    """What `HMM.fit` was told about estimating parameters."""

    min_variance: Floats | None = None  # [features]
    pseudocount: float = 0.0
    frozen: frozenset[str] = frozenset()


def variance_floor(observations: Floats) -> Floats:
    """Give each feature's default floor: a millionth of the square of a small step in its values.

    Unlike the whole variance, the lower quartile of the steps ignores outliers and distant states.
    """
    floors = np.full(observations.shape[1], _FLOOR_FRACTION)
    for feature, column in enumerate(observations.T):
        for values in column[:_FLOOR_ROWS], column:
            steps = np.abs(np.diff(values[~np.isnan(values)]))
            if len(steps := steps[steps > 0]):
                floors[feature] *= np.partition(steps, len(steps) // 4)[len(steps) // 4] ** 2
                break
    return np.asarray(np.maximum(floors, 1e-290))


def normalised(counts: Floats, earlier: Floats, pseudocount: float = 0.0) -> Floats:
    """Divide each row by its sum. An empty row keeps its earlier values, and a 0 stays 0."""
    counts = counts + pseudocount * (earlier > 0)
    totals = counts.sum(axis=-1, keepdims=True)
    return np.asarray(np.divide(counts, totals, out=earlier.copy(), where=totals > 0))


def averaged(sums: Floats, weights: Floats, earlier: Floats) -> Floats:
    return np.where(weights > NO_WEIGHT, sums / np.maximum(weights, NO_WEIGHT), earlier)


def not_counts(observations: Floats) -> Mask:
    """Tell which values are neither whole numbers from 0 up, nor missing."""
    return np.asarray((observations < 0) | (observations > np.floor(observations)))


@jit
def _log_factorials(counts: Floats, out: Floats) -> None:
    for row in range(len(counts)):
        for count in counts[row]:
            out[row] += math.lgamma(count + 1) if count > 1 else 0.0


def log_factorials(counts: Floats) -> Floats:
    """Give `[n, 1]`: the sum of log(count!) along each row."""
    out = np.zeros(len(counts))
    _log_factorials(frozen(counts, np.float64), out)
    return out[:, None]


def log_powers(counts: Floats, bases: Floats) -> Floats:
    """Give `[n, states]`: the log of the product of base ** count / count! over the features."""
    logs = counts @ np.log(np.where(bases > 0, bases, 1.0)).T - log_factorials(counts)
    if not bases.all():
        logs[counts @ (bases == 0).T > 0] = -np.inf
    logs[not_counts(counts).any(axis=1)] = -np.inf
    return np.asarray(logs)


class BuiltIn(Emission):
    """An immutable emission whose `fit` is `_statistics`, and then `_estimated`."""

    _counts: ClassVar[bool] = False  # its observations are whole numbers from 0 up
    _fitted: ClassVar[tuple[str, ...]]  # the parameters that can be frozen

    @abstractmethod
    def _log_density(self, observations: Floats) -> Floats: ...

    @abstractmethod
    def _statistics(self, observations: Floats, weights: Floats) -> Statistics: ...

    @abstractmethod
    def _estimated(self, statistics: Statistics, rules: Rules) -> Self: ...

    def _collapsed(self, floor: Floats) -> Mask | bool:
        """Tell which states have a variance at the floor."""
        return False

    def _reordered(self, order: Ids) -> Self:
        return self._with(**{name: getattr(self, name)[order] for name in self._fitted})

    def _with(self, **changes: Any) -> Self:
        return type(self)(**self.parameters() | changes)

    def _shaped(self, observations: ArrayLike) -> Floats:
        if isinstance(observations, np.ma.MaskedArray):
            observations = np.ma.filled(observations.astype(np.float64), np.nan)
        values = frozen(observations, np.float64)
        values = values[:, None] if values.ndim == 1 else values
        if values.shape[1:] != (self.features,):
            raise HmmkitError(
                f"the observations have the shape {values.shape}, not (n, {self.features})."
            )
        return values

    def log_density(self, observations: ArrayLike) -> Floats:
        return self._log_density(self._shaped(observations))

    def fit(self, observations: ArrayLike, weights: ArrayLike) -> Self:
        values = self._shaped(observations)
        shape = len(values), len(getattr(self, self._fitted[0]))
        statistics = self._statistics(values, checks.numbers("weights", weights, shape))
        return self._estimated(statistics, Rules(variance_floor(values)))

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"an emission is immutable, so make a new one to change {name}")

    __delattr__ = __setattr__

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self.parameters()), ()

    def __repr__(self) -> str:
        shown = (f"{name}={np.asarray(one).tolist()!r}" for name, one in self.parameters().items())
        return f"{type(self).__name__}({', '.join(shown)})"
