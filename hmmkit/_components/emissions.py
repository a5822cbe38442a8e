"""What the states of an HMM emit: the interface that built-in and plugins' emissions share."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from hmmkit._base.arrays import Floats, Ids
from hmmkit._base.errors import HmmkitError
from hmmkit._model.weights import EMISSION_PREFIX, Weights


class Emission(ABC):
    """A probability distribution for each state of an HMM. Its methods must not change it.

    `observations` is `[n, features]`, with NaN for a feature that was not observed. An `HMM` leaves
    out the steps that have no feature at all. Keep each argument of `__init__` in an attribute of
    the same name, so that the emission can be saved.
    """

    __module__ = "hmmkit"  # so that pickles hold the public name

    features: int = 1

    @abstractmethod
    def log_density(self, observations: Floats) -> Floats:
        """Give `[n, states]`: the log density of each observation in each state, or -inf."""

    @abstractmethod
    def fit(self, observations: Floats, weights: Floats) -> Self:
        """Give a new emission that fits better, counting observation t `weights[t, s]` times in s.

        A state that has no weight keeps its parameters.
        """

    @abstractmethod
    def sample(self, states: Ids, random: np.random.Generator) -> Floats:
        """Give `[len(states), features]`: an observation drawn from each of these states."""

    @classmethod
    def initial(cls, observations: Floats, weights: Floats) -> Self:
        """Make a first emission for `HMM.from_data`, whose other keywords are passed on to this."""
        raise HmmkitError(
            f"{cls.__name__} does not define `initial`. Build an HMM with one, and call its fit."
        )

    def mean(self) -> Floats | None:
        """Give each state's expected observation, for forecasts, or None if that is not known."""
        return None

    def parameters(self) -> dict[str, Any]:
        """Give the keywords that make this emission again: NumPy arrays, numbers and texts."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def free_parameters(self) -> int:
        """Count the numbers that `fit` estimates, for AIC and BIC."""
        return sum(one.size for one in self.parameters().values() if isinstance(one, np.ndarray))

    @staticmethod
    def from_weights(spec: Mapping[str, Any], weights: Weights) -> "Emission":
        """Make the emission of a saved model, from its name and options, and its arrays."""
        from hmmkit._components.catalogue import installed

        keywords = dict(spec) | {
            key.removeprefix(EMISSION_PREFIX): array
            for key, array in weights.items()
            if key.startswith(EMISSION_PREFIX)
        }
        kind: type[Emission] = installed().find("emission", str(keywords.pop("name", ""))).target
        try:
            return kind(**keywords)
        except TypeError as error:
            raise HmmkitError(f"its emission is damaged ({error}). Fit it again.") from None
