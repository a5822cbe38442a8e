"""Normal distributions. A missing feature is integrated out."""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hmmkit._base.arrays import Floats, Ids, Mask, Offsets, frozen
from hmmkit._base.errors import HmmkitError, unknown_name
from hmmkit._hmm import checks
from hmmkit._hmm.emissions.base import NO_WEIGHT, BuiltIn, Rules, Statistics, averaged
from hmmkit.kernels import jit

_TILE = 2**12  # rows at a time, so that NumPy's copies stay in the cache
_WORST_CONDITION = 1e12  # of a covariance matrix, in units of the floor


def covariance_shapes(states: int, features: int) -> dict[str, tuple[int, ...]]:
    """Give the shape of each type. Where two have the same shape, the earlier one is assumed."""
    return {
        "diag": (states, features),
        "full": (states, features, features),
        "spherical": (states,),
        "tied": (features, features),
    }


def typed_covariances(
    given: ArrayLike, kind: str | None, shapes: dict[str, tuple[int, ...]]
) -> tuple[Floats, str]:
    """Check covariances, and tell their type by their shape unless it is given."""
    if kind is not None:
        shapes = {kind: _shape_of(kind, shapes)}
    values = checks.numbers("covariances", given, *dict.fromkeys(shapes.values()))
    return values, next(name for name, shape in shapes.items() if values.shape == shape)


def _shape_of(kind: str, shapes: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    if kind not in shapes:
        raise HmmkitError(unknown_name("covariance_type", kind, shapes))
    return shapes[kind]


@jit
def _diagonal_log_density(
    observations: Floats, means: Floats, precisions: Floats, peaks: Floats, out: Floats
) -> None:
    for feature in range(observations.shape[1]):
        for state in range(len(means)):
            mean, peak = means[state, feature], peaks[state, feature]
            scale = -0.5 * precisions[state, feature]
            for t in range(len(observations)):
                deviation = observations[t, feature] - mean
                out[t, state] += 0.0 if math.isnan(deviation) else peak + scale * deviation**2


@jit
def _diagonal_moments(observations: Floats, weights: Floats, means: Floats, out: Floats) -> None:
    """Add to `out[k, state, feature]` the weighted sum of deviation ** k, for k up to 2."""
    for feature in range(observations.shape[1]):
        for state in range(len(means)):
            mean, total, first, second = means[state, feature], 0.0, 0.0, 0.0
            for t in range(len(observations)):
                deviation = observations[t, feature] - mean
                if not math.isnan(deviation):
                    total += weights[t, state]
                    first += weights[t, state] * deviation
                    second += weights[t, state] * deviation * deviation
            out[0, state, feature] += total
            out[1, state, feature] += first
            out[2, state, feature] += second


def _tiles(count: int) -> Iterator[slice]:
    return (slice(first, first + _TILE) for first in range(0, count, _TILE))


def _by_pattern(observations: Floats) -> Iterator[tuple[slice | Offsets, Mask, Floats]]:
    """Group the rows by their observed features. Give the rows, those features, and `[f, rows]`."""
    seen = ~np.isnan(observations)
    if seen.all():
        for tile in _tiles(len(seen)):
            yield tile, seen[0], observations[tile].T.copy()
        return
    packed = np.packbits(seen, axis=1)
    order = np.lexsort(packed.T)
    for rows in np.split(order, np.flatnonzero(np.diff(packed[order], axis=0).any(axis=1)) + 1):
        for tile in _tiles(len(rows) if seen[rows[0]].any() else 0):
            yield rows[tile], seen[rows[0]], observations[rows[tile]].T[seen[rows[0]]]


def _floored(matrices: Floats, floor: Floats) -> Floats:
    """Raise the variance in every direction to at least the floor."""
    units = np.outer(np.sqrt(floor), np.sqrt(floor))
    values, vectors = np.linalg.eigh(matrices / units)
    raised = np.maximum(values, np.maximum(1.0, values[..., -1:] / _WORST_CONDITION))
    matrices = matrices + (vectors * (raised - values)[..., None, :]) @ vectors.mT * units
    return np.asarray((matrices + matrices.mT) / 2)


class Gaussian(BuiltIn):
    """Numbers, with `means[states, features]` and `covariances`.

    `covariance_type` follows from their shape: `[states, features]` is "diag", `[states, features,
    features]` "full", `[states]` "spherical", and `[features, features]` "tied", which must be
    named if there are as many states as features. They hold variances, not standard deviations.
    """

    __module__ = "hmmkit"
    _fitted = ("means", "covariances")

    means: Floats
    covariances: Floats
    covariance_type: str
    _spread: Floats  # [states, features] of variances, or else [states, features, features]

    def __init__(
        self, means: ArrayLike, covariances: ArrayLike, covariance_type: str | None = None
    ) -> None:
        means = checks.numbers("means", means, ("states", "features"), ("states",))
        checks.require("means", means, np.isfinite(means), "Give finite numbers.")
        means = means.reshape(len(means), -1)
        shapes = covariance_shapes(*means.shape)
        covariances, kind = typed_covariances(covariances, covariance_type, shapes)
        if kind in ("diag", "spherical"):
            checks.require("covariances", covariances, covariances > 0, "Give variances above 0.")
            spread = np.broadcast_to(covariances.reshape(len(means), -1), means.shape)
        else:
            checks.require("covariances", covariances, np.isfinite(covariances), "Give numbers.")
            spread = np.broadcast_to(covariances, shapes["full"])
            for state, matrix in enumerate(spread):
                _check_matrix("covariances" + f"[{state}]" * (kind == "full"), matrix)
        vars(self).update(
            means=means,
            covariances=covariances,
            covariance_type=kind,
            features=means.shape[1],
            _spread=frozen(spread, np.float64),
        )

    @classmethod
    def initial(cls, observations: Floats, weights: Floats, covariance_type: str = "diag") -> Self:
        states, features = weights.shape[1], observations.shape[1]
        seen = ~np.isnan(observations)
        means = averaged(weights.T @ np.nan_to_num(observations), weights.T @ seen, np.zeros(1))
        shape = _shape_of(covariance_type, covariance_shapes(states, features))
        variances = np.nanvar(observations, axis=0)
        variances[~(variances > 0)] = 1.0
        spreads = {"diag": variances, "spherical": variances.mean()}
        spread = np.broadcast_to(spreads.get(covariance_type, np.diag(variances)), shape)
        return cls(means, spread, covariance_type).fit(observations, weights)

    def _log_density(self, observations: Floats) -> Floats:
        logs = np.zeros((len(observations), len(self.means)))
        if self._spread.ndim == 2:
            terms = self.means, 1 / self._spread, -0.5 * np.log(math.tau * self._spread)
            for tile in _tiles(len(logs)):
                _diagonal_log_density(observations[tile], *terms, logs[tile])
            return logs
        for rows, seen, values in _by_pattern(observations):
            lower = np.linalg.cholesky(self._spread[:, seen][:, :, seen])
            whitened = np.linalg.inv(lower) @ (values - self.means[:, seen, None])
            log_volumes = np.log(math.tau * lower.diagonal(0, 1, 2) ** 2).sum(axis=1)
            logs[rows] = -0.5 * (np.einsum("sft,sft->st", whitened, whitened).T + log_volumes)
        return logs

    def _statistics(self, observations: Floats, weights: Floats) -> Statistics:
        """Sum the weights, deviations and their squares. Sums of raw values would lose digits."""
        if self._spread.ndim == 2:
            moments, weights = np.zeros((3, *self.means.shape)), frozen(weights, np.float64)
            for tile in _tiles(len(weights)):
                _diagonal_moments(observations[tile], weights[tile], self.means, moments)
            return list(moments)
        total, first = np.zeros((2, *self.means.shape))
        second = np.zeros(self._spread.shape)
        for rows, seen, values in _by_pattern(observations):
            own, deviations = weights[rows].T.copy(), values - self.means[:, seen, None]
            weighted, weight = deviations * own[:, None], own.sum(axis=1)[:, None]
            sums, products = weighted.sum(axis=2, keepdims=True), weighted @ deviations.mT
            if not seen.all():  # add what is expected of the missing features, given the others
                across = self._spread[:, seen]
                slopes = np.linalg.solve(across[:, :, seen], across).mT
                sums, products = slopes @ sums, slopes @ products @ slopes.mT
                products += weight[:, :, None] * (self._spread - slopes @ across)
            total, first, second = total + weight, first + sums[:, :, 0], second + products
        return [total, first, second]

    def _estimated(self, statistics: Statistics, rules: Rules) -> Self:
        total, first, second = statistics
        shift = averaged(first * ("means" not in rules.frozen), total, np.zeros(1))
        if "covariances" in rules.frozen:
            return self._with(means=self.means + shift)
        assert rules.min_variance is not None
        kind, floor = self.covariance_type, rules.min_variance
        if second.ndim == 2:
            scatter, weight = second - first * shift, total
        else:
            scatter, weight = second - first[:, :, None] * shift[:, None], total[:, :, None]
        if kind in ("spherical", "tied"):
            axis = 1 if kind == "spherical" else 0
            scatter, weight = scatter.sum(axis=axis), weight.sum(axis=axis)
        fitted = averaged(scatter, weight, self.covariances)
        if second.ndim == 2:
            fitted = np.maximum(fitted, floor if kind == "diag" else floor.max())
        else:
            fitted = _floored(fitted, floor)
        kept = np.where(weight > NO_WEIGHT, fitted, self.covariances)
        return self._with(means=self.means + shift, covariances=kept)

    def _collapsed(self, floor: Floats) -> Mask:
        if self._spread.ndim == 2:
            return np.asarray((self._spread <= floor).any(axis=1))
        units = np.outer(np.sqrt(floor), np.sqrt(floor))
        return np.asarray(np.linalg.eigvalsh(self._spread / units)[:, 0] < 1.01)

    def _reordered(self, order: Ids) -> Self:
        is_tied = self.covariance_type == "tied"
        return self._with(means=self.means[order]) if is_tied else super()._reordered(order)

    def sample(self, states: Ids, random: np.random.Generator) -> Floats:
        noise = random.standard_normal((len(states), self.features))
        if self._spread.ndim == 2:
            return np.asarray(self.means[states] + noise * np.sqrt(self._spread[states]))
        for state, lower in enumerate(np.linalg.cholesky(self._spread)):
            own = np.equal(states, state)
            noise[own] = noise[own] @ lower.T
        return np.asarray(self.means[states] + noise)

    def mean(self) -> Floats:
        return self.means

    def free_parameters(self) -> int:
        size = self.covariances.size
        symmetric = size // self.features * (self.features + 1) // 2
        return self.means.size + (size if self._spread.ndim == 2 else symmetric)


def _check_matrix(name: str, matrix: Floats) -> None:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise HmmkitError(
            f"{name} is not positive definite. Check it, or add a little to its diagonal."
        ) from None
    deviations = np.sqrt(matrix.diagonal())
    if (np.abs(matrix - matrix.T) > 1e-6 * np.outer(deviations, deviations)).any():
        raise HmmkitError(f"{name} is not symmetric. Give a covariance matrix.")
