"""A trainer's weights: named arrays of numbers, and their form in a model file."""

import base64
import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hmmkit._base.errors import HmmkitError, quote

Weights: TypeAlias = Mapping[str, NDArray[Any]]

EMISSION_PREFIX = "emission."  # before the name of each array of an HMM's emission

_TYPES = {
    name: np.dtype(name).newbyteorder("<")
    for name in (
        *(f"{kind}{bits}" for kind in ("int", "uint") for bits in (8, 16, 32, 64)),
        *("float16", "float32", "float64"),
    )
}


def checked_weights(weights: object) -> Weights:
    """Give read-only copies, in the order of their names."""
    if not isinstance(weights, Mapping) or not all(isinstance(name, str) for name in weights):
        raise HmmkitError("weights must be a mapping of names to NumPy arrays")
    checked = {}
    for name, array in sorted(weights.items()):
        if not isinstance(array, np.ndarray) or array.dtype.name not in _TYPES:
            raise HmmkitError(
                f"the weights {quote(name)} must be a NumPy array of {', '.join(_TYPES)}"
            )
        if not (array < np.inf).all():
            raise HmmkitError(f"the weights {quote(name)} hold NaN or +inf")
        checked[name] = np.array(array, array.dtype.name, order="C")
        checked[name].flags.writeable = False
    return checked


def stored_weights(weights: Weights) -> dict[str, Any]:
    return {
        name: {
            "type": array.dtype.name,
            "shape": array.shape,
            "data": base64.b64encode(array.astype(_TYPES[array.dtype.name]).tobytes()).decode(),
        }
        for name, array in weights.items()
    }


def restored_weights(stored: Any) -> Weights:
    if not isinstance(stored, dict):
        raise HmmkitError("weights must be an object")
    return checked_weights({name: _array(name, entry) for name, entry in stored.items()})


def _array(name: str, entry: dict[str, Any]) -> NDArray[Any]:
    if entry["type"] not in _TYPES:
        raise HmmkitError(f"the weights {quote(name)} have the unknown type {quote(entry['type'])}")
    values = np.frombuffer(base64.b64decode(entry["data"], validate=True), _TYPES[entry["type"]])
    array = values.reshape(entry["shape"])
    if array.size != math.prod(entry["shape"]):  # NumPy fills in a negative length
        raise HmmkitError(f"the weights {quote(name)} do not fit their shape")
    return array
