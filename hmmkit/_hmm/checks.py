"""Checks on the numbers and names that an HMM and its emissions are given."""

from collections.abc import Iterable
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from hmmkit._base.arrays import Floats, Mask, frozen
from hmmkit._base.errors import HmmkitError, quote

Shape = tuple[int | str, ...]  # a text names an axis that may have any length

_ROUNDING = 1e-6  # a sum this near to 1 is left alone; wide enough for float32
_SUM_TOLERANCE = 5e-5  # for probabilities that were printed to five or six places


def _shown(shape: Shape) -> str:
    return f"({', '.join(map(str, shape))}{',' * (len(shape) == 1)})"


def fits(values: Floats, shape: Shape) -> bool:
    return values.ndim == len(shape) and all(
        have == want if isinstance(want, int) else have > 0
        for have, want in zip(values.shape, shape, strict=True)
    )


def numbers(name: str, given: ArrayLike, *shapes: Shape) -> Floats:
    """Give a read-only copy of an array that has one of the shapes."""
    wanted = " or ".join(map(_shown, shapes))
    try:
        values = np.array(given, np.float64)
    except (TypeError, ValueError):
        raise HmmkitError(f"{name} must be an array of numbers with the shape {wanted}.") from None
    if not any(fits(values, shape) for shape in shapes):
        raise HmmkitError(f"{name} has the shape {values.shape}, but must have the shape {wanted}.")
    return read_only(values)


def read_only(values: Floats) -> Floats:
    values.setflags(write=False)
    return frozen(values, np.float64)


def require(name: str, values: Floats, valid: Mask, advice: str) -> None:
    """Refuse the first value that is not `valid`, or not finite."""
    for place in np.argwhere(~(valid & np.isfinite(values))):
        value = values[tuple(place)]
        raise HmmkitError(
            f"{name}{place.tolist()} is {'NaN' if np.isnan(value) else value}. {advice}"
        )


def probabilities(name: str, given: ArrayLike, shape: Shape) -> Floats:
    values = numbers(name, given, shape)
    valid = (values >= 0) & (values <= 1 + _SUM_TOLERANCE)
    require(name, values, valid, "Give probabilities from 0 to 1, not counts or logs.")
    return values


def summing_to_one(name: str, values: Floats) -> Floats:
    """Check a vector or each row of a matrix, and rescale any whose sum is slightly off."""
    sums = values.sum(axis=-1, keepdims=True)
    for row in np.flatnonzero(np.abs(sums - 1) > _SUM_TOLERANCE):
        place = f"row {row} of {name}" if values.ndim > 1 else name
        raise HmmkitError(
            f"{place} sums to {sums.flat[row]:.9g}, but must sum to 1. Divide it by its sum."
        )
    return read_only(values / np.where(np.abs(sums - 1) > _ROUNDING, sums, 1.0))


def distributions(name: str, given: ArrayLike, shape: Shape) -> Floats:
    return summing_to_one(name, probabilities(name, given, shape))


def names(kind: str, given: Iterable[str] | None, count: int) -> tuple[str, ...] | None:
    if given is None:
        return None
    listed = list(given) if isinstance(given, Iterable) else [given]
    for name in listed:
        if not isinstance(name, str):
            raise HmmkitError(f"{kind} must be names, as strings, but it holds {quote(name)}.")
    if len(listed) != count or len(set(listed)) != count:
        raise HmmkitError(
            f"{kind} must be {count} distinct names to fit the matrices, but it has {len(listed)}, "
            f"of which {len(set(listed))} are distinct."
        )
    return tuple(map(str, listed))


def whole_number(name: str, given: object, least: int) -> int:
    if not isinstance(given, int | np.integer) or given < least:
        raise HmmkitError(f"{name} is {quote(given)}, but must be a whole number from {least} up.")
    return int(given)


def amount(name: str, given: object) -> float:
    if not isinstance(given, Real) or not 0 <= float(given) < np.inf:
        raise HmmkitError(f"{name} is {quote(given)}, but must be a number from 0 up.")
    return float(given)


def seeds(seed: int | None) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed and whole_number("seed", seed, 0))
