"""Normal distributions. A missing feature is integrated out."""

import math
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hmmkit._base.arrays import Floats, Ids, Mask, Offsets, frozen
from hmmkit._base.errors import HmmkitError, unknown_name
from hmmkit._hmm import checks
from hmmkit._hmm.emissions.base import NO_WEIGHT, BuiltIn, Rules, Statistics, averaged
from hmmkit.kernels import jit
from hmmkit.kernels.vectors import empty_table, full, load, store, width_of

_LANES = 8
_WIDTH = width_of(_LANES)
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


def _in_lanes(values: Floats) -> Floats:
    """Turn `[states, features]` into `[features, states]`, padded to whole vectors."""
    padded = np.zeros((values.shape[1], -(-len(values) // _LANES) * _LANES))
    padded[:, : len(values)] = values.T
    return padded


@jit
def _diagonal_log_density(
    observations: Floats, means: Floats, scales: Floats, peaks: Floats, out: Floats
) -> None:
    """Lanes past the last state spill into the next row of `out`, before that is written."""
    for t in range(len(observations)):
        for block in range(0, out.shape[1], _LANES):
            logs = full(0.0, _WIDTH)
            for feature in range(observations.shape[1]):
                if not math.isnan(observations[t, feature]):
                    deviation = load(means, feature, block, _WIDTH) - observations[t, feature]
                    square = deviation * load(scales, feature, block, _WIDTH) * deviation
                    logs += load(peaks, feature, block, _WIDTH) - square
            store(out, t, block, logs)


@jit
def _diagonal_moments(observations: Floats, weights: Floats, means: Floats, out: Floats) -> None:
    """Set `out[3 * feature + k, state]` to the weighted sum of deviation ** k, for k up to 2."""
    for feature in range(observations.shape[1]):
        for block in range(0, weights.shape[1], _LANES):
            mean = load(means, feature, block, _WIDTH)
            total = first = second = full(0.0, _WIDTH)
            for t in range(len(observations)):
                if not math.isnan(observations[t, feature]):
                    weight = load(weights, t, block, _WIDTH)
                    deviation = full(observations[t, feature], _WIDTH) - mean
                    total += weight
                    first += weight * deviation
                    second += weight * deviation * deviation
            store(out, 3 * feature, block, total)
            store(out, 3 * feature + 1, block, first)
            store(out, 3 * feature + 2, block, second)


def _tiles(count: int) -> list[slice]:
    return [slice(first, first + _TILE) for first in range(0, count, _TILE)]


def _by_pattern(observations: Floats) -> Iterator[tuple[Mask, Sequence[slice | Offsets]]]:
    """Give each set of features that some rows have, and those rows, in tiles."""
    seen = ~np.isnan(observations)
    if seen.all():
        yield np.ones(seen.shape[1], np.bool_), _tiles(len(seen))
        return
    packed = np.packbits(seen, axis=1)
    order = np.lexsort(packed.T)
    for rows in np.split(order, np.flatnonzero(np.diff(packed[order], axis=0).any(axis=1)) + 1):
        if seen[rows[0]].any():
            yield seen[rows[0]], [rows[tile] for tile in _tiles(len(rows))]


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

    def _deviations(self, observations: Floats, seen: Mask) -> Floats:
        """Give `[states, features, rows]`, since NumPy is quick only along a long last axis."""
        return np.asarray(np.ascontiguousarray(observations.T)[seen] - self.means[:, seen, None])

    def _log_density(self, observations: Floats) -> Floats:
        if self._spread.ndim == 2:
            logs = empty_table(len(observations), len(self.means), np.float64)
            terms = self.means, 0.5 / self._spread, -0.5 * np.log(math.tau * self._spread)
            means, scales, peaks = map(_in_lanes, terms)
            _diagonal_log_density(observations, means, scales, peaks, logs)
            return logs
        logs = np.zeros((len(observations), len(self.means)))
        for seen, tiles in _by_pattern(observations):
            lower = np.linalg.cholesky(self._spread[:, seen][:, :, seen])
            whitening = np.linalg.inv(lower) * math.sqrt(0.5)
            peaks = -0.5 * np.log(math.tau * lower.diagonal(0, 1, 2) ** 2).sum(axis=1)
            for rows in tiles:
                whitened = whitening @ self._deviations(observations[rows], seen)
                logs[rows] = (peaks[:, None] - np.einsum("sft,sft->st", whitened, whitened)).T
        return logs

    def _statistics(self, observations: Floats, weights: Floats) -> Statistics:
        """Sum the weights, deviations and their squares. Sums of raw values would lose digits."""
        if self._spread.ndim == 2:
            return self._diagonal_statistics(observations, weights)
        total, first = np.zeros((2, *self.means.shape))
        second = np.zeros(self._spread.shape)
        for seen, tiles in _by_pattern(observations):
            weight = sums = products = np.zeros(1)
            for rows in tiles:
                own = weights[rows].T.copy()[:, None]
                deviations = self._deviations(observations[rows], seen)
                weight, sums = weight + own.sum(axis=2), sums + deviations @ own.mT
                products = products + (deviations * own) @ deviations.mT
            if not seen.all():  # add what is expected of the missing features, given the others
                across = self._spread[:, seen]
                slopes = np.linalg.solve(across[:, :, seen], across).mT
                sums, products = slopes @ sums, slopes @ products @ slopes.mT
                products += weight[:, :, None] * (self._spread - slopes @ across)
            total, first, second = total + weight, first + sums[:, :, 0], second + products
        return [total, first, second]

    def _diagonal_statistics(self, observations: Floats, weights: Floats) -> Statistics:
        states, means = len(self.means), _in_lanes(self.means)
        moments, own = np.zeros((2, 3 * self.features, means.shape[1]))
        copied = np.zeros((_TILE + _LANES, states))  # with room for the last row's lanes
        for tile in _tiles(len(weights)):
            copied[: len(weights[tile])] = weights[tile]
            _diagonal_moments(observations[tile], copied, means, own)
            moments[:, :states] += own[:, :states]
        return [moments[power::3, :states].T for power in range(3)]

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
