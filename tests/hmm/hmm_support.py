"""Models of every kind, and brute force for any of them."""

from itertools import pairwise, product

import numpy as np

from hmmkit import HMM, Categorical, Gaussian, GaussianMixture, Multinomial, Poisson

START, TRANSITIONS = [0.5, 0.3, 0.2], [[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.25, 0.05, 0.7]]
MEANS = np.array([[0.0, 1.0], [2.0, -1.0], [3.5, 2.0]])
FULL = np.array([[[1, 0.6], [0.6, 2]], [[0.5, -0.3], [-0.3, 1]], [[2, 0], [0, 0.7]]])
SHARES = [[0.6, 0.3, 0.1], [0.2, 0.5, 0.3], [0.1, 0.2, 0.7]]
COMPONENTS = np.stack([MEANS - 1, MEANS + 1], axis=1)
WEIGHTS = [[0.3, 0.7], [0.5, 0.5], [0.8, 0.2]]

EMISSIONS = {
    "categorical": Categorical(SHARES),
    "one feature": Gaussian([0, 2, 4], [1, 0.5, 2]),
    "diag": Gaussian(MEANS, [[1, 2], [0.5, 1], [2, 0.7]]),
    "full": Gaussian(MEANS, FULL),
    "spherical": Gaussian(MEANS, [1, 0.5, 2]),
    "tied": Gaussian(MEANS, FULL[0]),
    "mixture diag": GaussianMixture(WEIGHTS, COMPONENTS, np.full((3, 2, 2), 0.8)),
    "mixture full": GaussianMixture(WEIGHTS, COMPONENTS, np.stack([FULL, FULL[::-1]], axis=1)),
    "mixture spherical": GaussianMixture(WEIGHTS, COMPONENTS, np.full((3, 2), 0.8)),
    "mixture tied": GaussianMixture(WEIGHTS, COMPONENTS, FULL, "tied"),
    "poisson": Poisson([1, 4, 9]),
    "poissons": Poisson([[1, 5], [4, 0.5], [9, 2]]),
    "multinomial": Multinomial(SHARES, trials=5),
}


def model(name):
    return HMM(START, TRANSITIONS, EMISSIONS[name])


def drawn(hmm, count, length, seed=0):
    return [one.symbols for one in hmm.sample(count, length, seed=seed)]


def every_path(log_start, log_transitions, scores):
    """Give each path's log score, best first."""
    found = {
        path: log_start[path[0]]
        + sum(log_transitions[pair] for pair in pairwise(path))
        + scores[range(len(path)), path].sum()
        for path in product(range(len(log_start)), repeat=len(scores))
    }
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def marginals(paths):
    """Give `[step, state]` from what `every_path` gave."""
    states, scores = np.array(list(paths)), np.array(list(paths.values()))
    weights = np.exp(scores - np.logaddexp.reduce(scores))
    return np.array([np.bincount(step, weights) for step in states.T])
