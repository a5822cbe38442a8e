"""Finds the temperature at which `confidence` is the chance that a whole row is right.

The margin and dropout both distort a CRF's probabilities. Dividing every weight by one number
corrects most of that, and changes no best path.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hmmkit import Lattice, Transitions, kernels
from hmmkit_builtin._types import Floats, Ids

_RANGE = math.log(8)  # of the temperature, either way from 1
_STEPS = 12
_GOLDEN = (math.sqrt(5) - 1) / 2
_PRIOR = 4.0  # draws the temperature toward 1 where there are few rows
_CERTAIN = 1e-4  # so that one wrongly labelled row cannot outweigh the rest


class HeldOut:
    """Rows that the weights in a lattice were not trained on."""

    def __init__(self, lattice: Lattice, gold: Ids) -> None:
        best = kernels.viterbi(lattice)
        self._lattice, self._best = lattice, best.scores[0]
        self.right = np.logical_and.reduceat(best.labels[0] == gold, lattice.offsets[:-1])

    def confidence(self, temperature: float) -> Floats:
        lattice = replace(
            self._lattice,
            transitions=Transitions.from_matrix(self._lattice.transitions.matrix / temperature),
            emissions=self._lattice.emissions / temperature,
        )
        return np.asarray(np.exp(self._best / temperature - kernels.log_likelihood(lattice)))


def best_temperature(parts: Sequence[HeldOut]) -> float:
    """Minimise the log loss of `confidence`, by golden-section search."""

    def loss(log_temperature: float) -> float:
        total = _PRIOR * log_temperature**2
        for part in parts:
            sure = np.clip(part.confidence(math.exp(log_temperature)), _CERTAIN, 1 - _CERTAIN)
            total -= np.log(np.where(part.right, sure, 1 - sure)).sum()
        return total

    near, far = -_RANGE, _RANGE
    best = near + _GOLDEN * (far - near)
    lowest = loss(best)
    for _ in range(_STEPS):
        other = near + far - best
        if (value := loss(other)) < lowest:
            far, best, lowest = best, other, value
        else:
            near, far = far, other
    return math.exp(best)
