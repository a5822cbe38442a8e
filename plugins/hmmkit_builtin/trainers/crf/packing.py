"""A trained CRF, and its arrays in a model file. docs/reference/models.md lists them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmmkit import HmmkitError
from hmmkit.kernels.vectors import empty_table
from hmmkit_builtin._types import Floats, Ids, Singles, Weights
from hmmkit_builtin.trainers.crf.attributes import ATTRIBUTES
from hmmkit_builtin.trainers.crf.features import PARTS, REACH, Templates

LANES = 8  # the labels that training handles as one vector
MAX_WEIGHTS = 2**28  # features times padded labels

_LARGEST_LEVEL = 127
_LEAST_WEIGHT = 0.1  # a feature with no larger weight is not worth its place
_MOST_FEATURES = 256  # of one token, so that a sum of levels fits 16 bits
_LARGEST_SCORE = 1e6


@dataclass(frozen=True, eq=False)
class Crf:
    """Feature n has the key `keys[n - 1]`, and adds `step * levels[n, label]` to a score."""

    templates: Templates
    keys: Ids
    levels: NDArray[np.int8]
    step: float
    transitions: Floats  # laid out as `Transitions.matrix`


def padded(labels: int) -> int:
    return -(-labels // LANES) * LANES


def packed(templates: Templates, keys: Ids, weights: Singles, transitions: Floats) -> Weights:
    """Round the weights to a byte each, and leave out those that hardly count."""
    step = float(max(weights.max(), -weights.min())) / _LARGEST_LEVEL or 1.0
    levels = np.empty(weights[1:].shape, np.int8)
    np.rint(weights[1:] / np.float32(step), out=levels, casting="unsafe")
    levels[np.abs(levels).max(axis=1, initial=0) * step < _LEAST_WEIGHT] = 0
    sizes = np.count_nonzero(levels, axis=1)
    levels = levels[sizes > 0]
    return {
        "singles": templates.singles,
        "joints": templates.joints,
        "keys": keys[sizes > 0],
        "sizes": sizes[sizes > 0].astype(np.uint16),
        "labels": np.nonzero(levels)[1].astype(np.min_scalar_type(weights.shape[1])),
        "levels": levels[levels != 0],
        "step": np.array(step),
        "moves": transitions,
    }


def tempered(arrays: Weights, temperature: float) -> Weights:
    return {**arrays, **{name: np.array(arrays[name] / temperature) for name in ("step", "moves")}}


def _array(
    arrays: Weights, name: str, shape: tuple[int, ...], low: float, high: float
) -> NDArray[Any]:
    """Kernels have no bounds checks. A length of -1 is any, and whole limits want integers."""
    array = arrays.get(name)
    if (
        array is None
        or array.ndim != len(shape)
        or any(want not in (-1, have) for want, have in zip(shape, array.shape, strict=True))
        or (isinstance(high, int) and array.dtype.kind == "f")
        or not ((low <= array) & (array <= high)).all()
    ):
        raise _damaged(name)
    return array


def _damaged(name: str) -> HmmkitError:
    return HmmkitError(f"the weights {name!r} are missing or damaged. Train the model again.")


def _templates(arrays: Weights) -> Templates:
    singles = _array(arrays, "singles", (-1, 3), -REACH, ATTRIBUTES - 1).astype(np.int32)
    joints = _array(arrays, "joints", (-1, PARTS, 2), -REACH, ATTRIBUTES - 1).astype(np.int32)
    for name, table in (("singles", singles), ("joints", joints)):
        if (table[..., 0] < 0).any():
            raise _damaged(name)
    spans = singles[:, 2] - singles[:, 1] + 1
    if not len(singles) or spans.min() < 1 or spans.sum() + len(joints) > _MOST_FEATURES:
        raise _damaged("singles")
    return Templates(singles, joints)


def unpacked(arrays: Weights, labels: int) -> Crf:
    keys = _array(arrays, "keys", (-1,), 1, 2**31 - 1).astype(np.int32)
    if len(keys) * padded(labels) > MAX_WEIGHTS or (np.diff(np.sort(keys)) == 0).any():
        raise _damaged("keys")
    sizes = _array(arrays, "sizes", keys.shape, 1, labels).astype(np.int64)
    entries = (int(sizes.sum()),)
    columns = _array(arrays, "labels", entries, 0, labels - 1)
    levels = empty_table(len(keys) + 1, labels, np.int8)
    levels[:] = 0
    levels[np.repeat(np.arange(1, len(levels), dtype=np.int32), sizes), columns] = _array(
        arrays, "levels", entries, -_LARGEST_LEVEL, _LARGEST_LEVEL
    )
    step = float(_array(arrays, "step", (), 0.0, _LARGEST_SCORE))
    transitions = _array(arrays, "moves", (labels + 1, labels + 1), -np.inf, _LARGEST_SCORE)
    return Crf(_templates(arrays), keys, levels, step, transitions.astype(np.float64))
