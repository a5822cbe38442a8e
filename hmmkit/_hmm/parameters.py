"""An HMM's numbers without its names or checks, and the lattice that they give to sequences."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmmkit._base.arrays import Floats, Mask
from hmmkit._base.errors import HmmkitError
from hmmkit._components.emissions import Emission
from hmmkit._hmm.emissions.base import BuiltIn
from hmmkit._hmm.emissions.categorical import Categorical
from hmmkit._hmm.sequences import Encoded
from hmmkit._model.lattice import Lattice, Transitions, checked_scores


def log(probabilities: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(probabilities)


def observed_steps(observations: Floats) -> Mask:
    """Tell which steps have at least one feature."""
    return np.asarray(~np.isnan(observations.T, order="C").all(axis=0))


def log_densities(emission: Emission, observations: Floats, states: int) -> Floats:
    """Give `[steps, states]`, with 0 for a missing step, which a plugin is never shown."""
    if isinstance(emission, BuiltIn):
        return emission.log_density(observations)
    seen, logs = observed_steps(observations), np.zeros((len(observations), states))
    if seen.any():
        found, name = emission.log_density(observations[seen]), type(emission).__name__
        logs[seen] = checked_scores(f"{name}'s log density", found, (int(seen.sum()), states))
    return logs


def states_of(emission: Emission) -> int:
    if isinstance(emission, BuiltIn):
        return len(getattr(emission, emission._fitted[0]))
    with np.errstate(all="ignore"):
        shape = np.shape(emission.log_density(np.ones((1, emission.features))))
    if len(shape) != 2:
        raise HmmkitError(f"{type(emission).__name__}'s log density must be [n, states].")
    return int(shape[1])


@dataclass(frozen=True, eq=False)
class Parameters:
    start: Floats
    transitions: Floats
    end: Floats | None
    emission: Emission

    @cached_property
    def scores(self) -> Transitions:
        # Without `end`, stopping is free: a probability is that of a sequence of the given length.
        if self.end is None:
            return Transitions(log(self.start), log(self.transitions), self.start * 0, 0.0)
        return Transitions(log(self.start), log(self.transitions), log(self.end), -np.inf)

    def lattice(self, encoded: Encoded) -> Lattice:
        states, (values, offsets) = np.arange(len(self.start), dtype=np.int32), encoded
        if isinstance(self.emission, Categorical):
            return Lattice(self.scores, states, self.emission._logs, values, offsets)
        logs = log_densities(self.emission, values, len(states))
        return Lattice(self.scores, states, logs, np.arange(len(logs), dtype=np.int32), offsets)

    def observed(self, encoded: Encoded) -> Mask:
        if isinstance(self.emission, Categorical):
            return np.asarray(encoded.values < self.emission.probabilities.shape[1])
        return observed_steps(encoded.values)
