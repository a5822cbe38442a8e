"""An HMM as a model file: its parameters are the weights of the smoother `matrices`."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from hmmkit._base.errors import HmmkitError
from hmmkit._components.catalogue import installed
from hmmkit._components.emissions import Emission
from hmmkit._model.counts import Counts, merged_emissions
from hmmkit._model.model import BEGIN, END, HMM_SMOOTHER, Model, Profile
from hmmkit._model.weights import EMISSION_PREFIX, Weights, checked_weights

if TYPE_CHECKING:
    from hmmkit._hmm.model import HMM

_MATRICES = ("start", "transitions", "emissions", "end")
_OBSERVATIONS = 10**9  # of each state, in the counts that other smoothers and decoders may read


def numerals(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(count)))


def stored_parameters(emission: Emission) -> tuple[dict[str, Any], Weights]:
    """Part an emission's keywords into those that go in JSON, and its arrays."""
    given = emission.parameters()
    arrays = {name: one for name, one in given.items() if isinstance(one, np.ndarray)}
    plain = {name: one for name, one in given.items() if name not in arrays}
    try:
        plain = json.loads(json.dumps(plain, default=np.generic.item, allow_nan=False))
    except (TypeError, ValueError):
        raise HmmkitError(
            f"{type(emission).__name__}'s parameters must be NumPy arrays, numbers or texts."
        ) from None
    return plain, checked_weights({EMISSION_PREFIX + name: one for name, one in arrays.items()})


def _name_of(emission: Emission) -> str:
    for name in installed().names("emission"):
        if installed().find("emission", name).target is type(emission):
            return name
    raise HmmkitError(
        f"{type(emission).__name__} cannot be saved, since no installed plugin names it. Give it "
        "a name in the hook hmmkit_emissions."
    )


def as_model(hmm: "HMM") -> Model:
    size = len(hmm.start)
    states = hmm.states or numerals(size)
    if {BEGIN, END} & set(states):
        raise HmmkitError(
            "a model file keeps the names BEGIN and END for itself. Rename the state."
        )
    weights = {name: one for name in _MATRICES if isinstance(one := getattr(hmm, name), np.ndarray)}
    counted = {name: np.ceil(array * _OBSERVATIONS) for name, array in weights.items()}
    emitted = counted.get("emissions", np.zeros((size, 0)))
    smoother: str | dict[str, Any] = HMM_SMOOTHER
    if isinstance(hmm.emissions, Emission):
        options, arrays = stored_parameters(hmm.emissions)
        smoother = {"name": HMM_SMOOTHER, "emission": {"name": _name_of(hmm.emissions), **options}}
        weights |= arrays
    state_ids, symbol_ids = np.indices(emitted.shape, np.int32).reshape(2, -1)
    counts = Counts(
        states,
        states,
        np.arange(size, dtype=np.int32),
        hmm.symbols or numerals(emitted.shape[1]),
        counted["start"],
        counted["transitions"],
        counted.get("end", np.zeros(size)),
        0.0,
        *merged_emissions(symbol_ids, state_ids, emitted.ravel()),
        checked_weights(weights),
    )
    return Model(counts, Profile(tokenizer="whitespace", smoother=smoother))


def arguments_of(model: Model, path: object) -> dict[str, Any]:
    """Give the keywords that make the HMM again."""
    counts, weights = model.counts, model.counts.weights or {}
    arguments: dict[str, Any] = {name: weights.get(name) for name in _MATRICES}
    if model.emission is not None:
        try:
            arguments["emissions"] = Emission.from_weights(model.emission, weights)
        except HmmkitError as error:
            raise error.at(str(path)) from None
    if any(arguments[name] is None for name in _MATRICES[:3]):
        raise HmmkitError(f"{path}: HMM.save did not write this model. Open it with hmmkit.load.")
    names = {"states": counts.states, "symbols": counts.symbols}
    return arguments | {
        kind: None if given == numerals(len(given)) else given for kind, given in names.items()
    }
