"""A mixture of normal distributions in each state."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hmmkit._base.arrays import Floats, Ids, Mask
from hmmkit._base.errors import HmmkitError
from hmmkit._hmm import checks
from hmmkit._hmm.emissions.base import BuiltIn, Rules, Statistics, normalised
from hmmkit._hmm.emissions.categorical import draw_columns
from hmmkit._hmm.emissions.gaussian import Gaussian, covariance_shapes, typed_covariances


class GaussianMixture(BuiltIn):
    """Numbers from one of several components, with `weights[states, components]`.

    `means[s]` and `covariances[s]` are those of a `Gaussian` whose states are the components of s.
    """

    __module__ = "hmmkit"
    _fitted = ("weights", "means", "covariances")

    weights: Floats
    means: Floats
    covariances: Floats
    covariance_type: str
    _parts: list[Gaussian]  # one for each state

    def __init__(
        self,
        weights: ArrayLike,
        means: ArrayLike,
        covariances: ArrayLike,
        covariance_type: str | None = None,
    ) -> None:
        weights = checks.distributions("weights", weights, ("states", "components"))
        means = checks.numbers("means", means, (*weights.shape, "features"), weights.shape)
        means = means.reshape(*weights.shape, -1)
        own_shapes = covariance_shapes(*means.shape[1:])
        shapes = {kind: (len(means), *shape) for kind, shape in own_shapes.items()}
        covariances, kind = typed_covariances(covariances, covariance_type, shapes)
        parts = []
        for state in range(len(means)):
            try:
                parts.append(Gaussian(means[state], covariances[state], kind))
            except HmmkitError as error:
                raise error.at(f"state {state}") from None
        vars(self).update(
            weights=weights,
            means=means,
            covariances=covariances,
            covariance_type=kind,
            features=means.shape[2],
            _parts=parts,
        )

    @classmethod
    def _of(cls, weights: ArrayLike, parts: list[Gaussian]) -> Self:
        means, covariances = [one.means for one in parts], [one.covariances for one in parts]
        return cls(weights, means, covariances, parts[0].covariance_type)

    @classmethod
    def initial(
        cls,
        observations: Floats,
        weights: Floats,
        components: int = 2,
        covariance_type: str = "diag",
    ) -> Self:
        """Cut each state's observations into equal slices, across the direction of most spread."""
        count, parts = checks.whole_number("components", components, 1), []
        for own, mean in zip(weights.T, Gaussian.initial(observations, weights).means, strict=True):
            deviations = np.nan_to_num(observations - mean)
            direction = np.linalg.eigh(deviations.T * own @ deviations)[1][:, -1]
            order = np.argsort(deviations @ direction)
            slices = np.empty(len(own), np.int64)
            slices[order] = np.minimum(own[order].cumsum() / own.sum() * count, count - 1)
            shares = (np.eye(count)[slices] + 0.01) * own[:, None]
            parts.append(Gaussian.initial(observations, shares, covariance_type))
        return cls._of(np.full((len(parts), count), 1 / count), parts)

    def _joint(self, state: int, observations: Floats) -> tuple[Floats, Floats]:
        """Give each component's weighted density relative to the largest, and the largest's log."""
        with np.errstate(divide="ignore"):
            logs = (self._parts[state]._log_density(observations) + np.log(self.weights[state])).T
        logs = logs.copy()  # NumPy reduces a short axis quickly only if it is the first
        peaks = logs.max(axis=0)
        return np.exp(logs - np.where(peaks > -np.inf, peaks, 0.0)), peaks

    def _log_density(self, observations: Floats) -> Floats:
        joints = (self._joint(state, observations) for state in range(len(self._parts)))
        with np.errstate(divide="ignore"):
            return np.column_stack([np.log(joint.sum(axis=0)) + peaks for joint, peaks in joints])

    def _statistics(self, observations: Floats, weights: Floats) -> Statistics:
        seen, totals, sums = ~np.isnan(observations).all(axis=1), [], []
        for state, part in enumerate(self._parts):
            joint, _ = self._joint(state, observations)
            shares = joint * (weights[:, state] * seen / np.maximum(joint.sum(axis=0), 1.0))
            totals.append(shares.sum(axis=1))
            sums.append(part._statistics(observations, shares.T))
        return [np.array(totals), *map(np.array, zip(*sums, strict=True))]

    def _estimated(self, statistics: Statistics, rules: Rules) -> Self:
        totals, *sums = statistics
        parts = [
            part._estimated([each[state] for each in sums], rules)
            for state, part in enumerate(self._parts)
        ]
        if "weights" in rules.frozen:
            return self._of(self.weights, parts)
        return self._of(normalised(totals, self.weights, rules.pseudocount), parts)

    def _collapsed(self, floor: Floats) -> Mask:
        return np.array([part._collapsed(floor).any() for part in self._parts])

    def sample(self, states: Ids, random: np.random.Generator) -> Floats:
        components = draw_columns(self.weights, states, random)
        drawn = np.empty((len(states), self.features))
        for state, part in enumerate(self._parts):
            own = np.equal(states, state)
            drawn[own] = part.sample(components[own], random)
        return drawn

    def mean(self) -> Floats:
        return np.asarray((self.weights[:, :, None] * self.means).sum(axis=1))

    def free_parameters(self) -> int:
        own = sum(part.free_parameters() for part in self._parts)
        return own + self.weights.size - len(self.weights)
