"""The smoother `matrices`."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
from pydantic import model_serializer

from hmmkit import (
    Counts,
    Emission,
    HmmkitError,
    HmmkitWarning,
    Lattice,
    Scores,
    Smoother,
    Tokens,
    Transitions,
)
from hmmkit_builtin._types import Floats
from hmmkit_builtin.smoothers.classic import log

_MISSING = "nan"  # the token for an unobserved step or feature
_FEW_ROWS = 3


class Matrices(Smoother):
    """Use the probabilities that HMM.save stored, unchanged. An unknown token is impossible."""

    emission: dict[str, Any] | None = None  # for numbers: its name, and its options

    @model_serializer
    def _given_options(self) -> dict[str, Any]:
        """Earlier releases, which can open a model of symbols, know no `emission`."""
        return {} if self.emission is None else {"emission": self.emission}

    def smooth(self, counts: Counts) -> Scores:
        weights, shape = counts.weights or {}, (len(counts.states), len(counts.symbols))
        if not {"start", "transitions"} <= set(weights) or (
            self.emission is None and np.shape(weights.get("emissions", ())) != shape
        ):
            raise HmmkitError("it works only with a model that HMM.save wrote. Choose another.")
        # Without `end`, a row may stop anywhere, and before its first token too.
        end, empty = (
            (log(weights["end"]), -np.inf) if "end" in weights else (np.zeros(shape[0]), 0.0)
        )
        transitions = Transitions(log(weights["start"]), log(weights["transitions"]), end, empty)
        if self.emission is not None:
            emission = Emission.from_weights(self.emission, weights)
            return Scores(
                transitions,
                lambda tokens: _number_scores(emission, tokens, shape[0]),
                _warn_of_single_steps,
            )
        # A missing token gets the last row but one, and an unknown one, whose id is -1, the last.
        table = log(np.vstack([weights["emissions"].T, np.ones(shape[0]), np.zeros(shape[0])]))

        def emissions(tokens: pa.Array) -> Floats:
            texts = tokens.to_pylist()
            ids = counts.symbol_ids(texts)
            ids[(ids < 0) & np.array([text == _MISSING for text in texts], bool)] = -2
            return np.asarray(table[ids])

        return Scores(transitions, emissions)


def _number_scores(emission: Emission, tokens: pa.Array, states: int) -> Floats:
    """A token is a number, or several with commas between them. Any other is impossible."""
    values = np.full((len(tokens), emission.features), np.inf)
    for row, token in enumerate(tokens.to_pylist()):
        if len(parts := token.split(",")) == emission.features or token == _MISSING:
            with suppress(ValueError):
                values[row] = list(map(float, parts))
    missing, scores = np.isnan(values).all(axis=1), np.full((len(values), states), -np.inf)
    scores[missing] = 0.0
    if (usable := ~missing & ~np.isinf(values).any(axis=1)).any():
        scores[usable] = emission.log_density(values[usable])
    return scores


def _warn_of_single_steps(lattice: Lattice, tokens: Tokens) -> Lattice:
    if len(lattice.index) > _FEW_ROWS and np.diff(lattice.offsets).max() == 1:
        warnings.warn(
            "each row has one step, and is decoded alone. If the rows are the steps of a sequence, "
            "use HMM.viterbi, or a pipeline with input.sequence.",
            HmmkitWarning,
            stacklevel=1,
        )
    return lattice
