"""An HMM as a model file: its probabilities are the weights of the smoother `matrices`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hmmkit._base.errors import HmmkitError
from hmmkit._model.counts import Counts, merged_emissions
from hmmkit._model.model import BEGIN, END, Model, Profile
from hmmkit._model.weights import checked_weights

if TYPE_CHECKING:
    from hmmkit._learning.hmm.model import HMM

_SMOOTHER = "matrices"
_MATRICES = ("start", "transitions", "emissions", "end")
_OBSERVATIONS = 10**9  # of each state, in the counts that other smoothers and decoders may read


def _numerals(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(count)))


def as_model(hmm: "HMM") -> Model:
    size, symbols = hmm.emissions.shape
    states = hmm.states or _numerals(size)
    if {BEGIN, END} & set(states):
        raise HmmkitError(
            "a model file keeps the names BEGIN and END for itself. Rename the state."
        )
    weights = {name: array for name in _MATRICES if (array := getattr(hmm, name)) is not None}
    counted = {name: np.ceil(array * _OBSERVATIONS) for name, array in weights.items()}
    state_ids, symbol_ids = np.indices((size, symbols), np.int32).reshape(2, -1)
    counts = Counts(
        states,
        states,
        np.arange(size, dtype=np.int32),
        hmm.symbols or _numerals(symbols),
        counted["start"],
        counted["transitions"],
        counted.get("end", np.zeros(size)),
        0.0,
        *merged_emissions(symbol_ids, state_ids, counted["emissions"].ravel()),
        checked_weights(weights),
    )
    return Model(counts, Profile(tokenizer="whitespace", smoother=_SMOOTHER))


def arguments_of(model: Model, path: object) -> dict[str, Any]:
    """Give the keywords that make the HMM again."""
    counts, weights = model.counts, model.counts.weights or {}
    if not weights.keys() >= set(_MATRICES[:3]):
        raise HmmkitError(f"{path}: HMM.save did not write this model. Open it with hmmkit.load.")
    names = {"states": counts.states, "symbols": counts.symbols}
    return {name: weights.get(name) for name in _MATRICES} | {
        kind: None if given == _numerals(len(given)) else given for kind, given in names.items()
    }
