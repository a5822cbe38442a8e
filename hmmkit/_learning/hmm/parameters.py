"""Checks on the probabilities and names that an HMM is given."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from hmmkit._base.arrays import Floats, frozen
from hmmkit._base.errors import HmmkitError, quote

_SUM_TOLERANCE = 1e-6  # wide enough for float32


def probabilities(name: str, given: ArrayLike, shape: tuple[int | str, ...]) -> Floats:
    """Give a read-only copy. A text in `shape` names an axis that may have any length."""
    wanted = f"({', '.join(map(str, shape))}{',' * (len(shape) == 1)})"
    try:
        values = np.array(given, np.float64)
    except (TypeError, ValueError):
        raise HmmkitError(f"{name} must be an array of numbers with the shape {wanted}.") from None
    if (
        values.ndim != len(shape)
        or not values.size
        or any(
            have != want
            for have, want in zip(values.shape, shape, strict=True)
            if isinstance(want, int)
        )
    ):
        raise HmmkitError(f"{name} has the shape {values.shape}, but must have the shape {wanted}.")
    if len(wrong := np.argwhere(~((values >= 0) & (values <= 1 + _SUM_TOLERANCE)))):
        value = values[tuple(wrong[0])]
        raise HmmkitError(
            f"{name}{wrong[0].tolist()} is {'NaN' if np.isnan(value) else value}. Give "
            "probabilities from 0 to 1, not counts or logs."
        )
    values.setflags(write=False)
    return frozen(values, np.float64)


def check_sums(name: str, sums: Floats) -> None:
    """`sums` has one for each row of a matrix, or is the one sum of a vector."""
    for row in np.flatnonzero(np.abs(sums - 1) > _SUM_TOLERANCE):
        place = f"row {row} of {name}" if np.ndim(sums) else name
        raise HmmkitError(
            f"{place} sums to {np.ravel(sums)[row]:.9g}, but must sum to 1. Divide it by its sum."
        )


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
