"""`hmmkit.testing.check_emission`: what every emission must do."""

import pickle

import numpy as np

from hmmkit._base.arrays import Floats, frozen
from hmmkit._components.emissions import Emission
from hmmkit._hmm.parameters import states_of
from hmmkit._hmm.storing import stored_parameters
from hmmkit._model.weights import EMISSION_PREFIX

_DRAWS = 2_000  # from each state


def _require(holds: object, problem: str) -> None:
    if not holds:
        raise AssertionError(problem)


def _score(emission: Emission, observations: Floats, weights: Floats) -> float:
    """Give the weighted log likelihood, for each unit of weight."""
    logs = np.where(weights > 0, emission.log_density(observations), 0.0)
    return float((logs * weights).sum() / weights.sum())


def _check_density(emission: Emission, drawn: Floats, own: Floats) -> Floats:
    logs = np.array(emission.log_density(drawn))
    _require(logs.shape == own.shape, f"log_density gave {logs.shape}, not [n, states]")
    _require((logs < np.inf).all(), "log_density gave NaN or +inf")
    _require((logs[own > 0] > -np.inf).all(), "a state drew a sample that it calls impossible")
    alone = emission.log_density(drawn[-1:])
    _require(np.allclose(alone, logs[-1:]), "a log density depends on the other observations")
    # For draws from an even mixture of the states, each state's mean posterior must be even too.
    posteriors = np.exp(logs - np.logaddexp.reduce(logs, axis=1, keepdims=True))
    even = np.allclose(posteriors.mean(axis=0), own.mean(axis=0), atol=3 / len(own) ** 0.5)
    _require(even, "sample and log_density disagree, or the density does not sum to 1")
    return logs


def _check_fit(emission: Emission, drawn: Floats, own: Floats, random: np.random.Generator) -> None:
    for weights in own, own * random.random((len(own), 1)) + 0.1 * np.roll(own, 1, axis=1):
        # Weight on an impossible observation would make every score -inf.
        weights = frozen(weights * (emission.log_density(drawn) > -np.inf), np.float64)
        fitted = emission.fit(drawn, weights)
        _require(type(fitted) is type(emission), "fit must give an emission of the same class")
        gain = _score(fitted, drawn, weights) - _score(emission, drawn, weights)
        _require(gain > 0, "fit did not raise the weighted log likelihood")
    repeated = emission.fit(np.vstack([drawn, drawn[::2]]), np.vstack([weights, weights[::2]]))
    doubled = emission.fit(drawn, weights * np.resize([2.0, 1.0], len(drawn))[:, None])
    same = np.allclose(repeated.log_density(drawn), doubled.log_density(drawn), atol=1e-4)
    _require(same, "in fit, a weight of 2 must count as two observations")
    kept = emission.fit(drawn, own * 0).log_density(drawn)
    same = np.allclose(kept, emission.log_density(drawn))
    _require(same, "in fit, a state without weight must keep its parameters")


def check_emission(emission: Emission) -> None:
    """Check that its density, samples, mean and fit agree, and that it can be stored.

    Give it states that overlap, so that their densities can be compared.
    """
    size, random = states_of(emission), np.random.default_rng(0)
    states = frozen(np.arange(size).repeat(_DRAWS), np.int32)
    drawn, again = (emission.sample(states, np.random.default_rng(1)) for _ in range(2))
    _require(np.shape(drawn) == (len(states), emission.features), "sample must be [n, features]")
    _require(np.array_equal(drawn, again), "sample must use only the generator that it is given")
    drawn, own = frozen(drawn, np.float64), np.eye(size)[states]
    logs = _check_density(emission, drawn, own)
    if (means := emission.mean()) is not None and np.size(means) == size * emission.features:
        by_state = drawn.reshape(size, _DRAWS, -1)
        error = np.abs(by_state.mean(axis=1) - np.reshape(means, (size, -1)))
        _require(
            (error <= 5 * by_state.std(axis=1) / _DRAWS**0.5).all(), "mean and sample disagree"
        )
    _check_fit(emission, drawn, own, random)
    if emission.features > 1:
        partial = np.where(np.arange(drawn.size).reshape(drawn.shape) % 7, drawn, np.nan)
        is_scored = (emission.log_density(partial)[own > 0] > -np.inf).all()
        _require(is_scored, "log_density must leave out a feature that is NaN")
        gain = _score(emission.fit(partial, own), partial, own) - _score(emission, partial, own)
        _require(gain > 0, "with missing features, fit did not raise the log likelihood")
    _require(np.array_equal(emission.log_density(drawn), logs), "fit changed the emission itself")
    plain, arrays = stored_parameters(emission)
    keywords = {name.removeprefix(EMISSION_PREFIX): one for name, one in arrays.items()}
    for copy in type(emission)(**plain, **keywords), pickle.loads(pickle.dumps(emission)):
        _require(np.array_equal(copy.log_density(drawn), logs), "a stored copy scores differently")
