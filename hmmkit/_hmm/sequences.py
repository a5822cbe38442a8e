"""From a user's sequences to one flat array with offsets. None, NaN and a mask mean missing."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hmmkit._base.arrays import Floats, Ids, Mask, Offsets, frozen, offsets_of
from hmmkit._base.errors import HmmkitError, quote, unknown_name, warn
from hmmkit._hmm.emissions.base import not_counts

Sequences = Iterable[Any]

UNLABELLED = -1
_ARROW = pa.Array, pa.ChunkedArray
_FEW = 4  # this many sequences of one step are probably the steps of one sequence
_SPLIT_X = "If it is hmmlearn's X, pass [X], or np.split(X, np.cumsum(lengths)[:-1])."


class Encoded(NamedTuple):
    """`values` is `[steps, features]` of numbers, or symbol ids with one more id for missing."""

    values: NDArray[Any]
    offsets: Offsets


def rows_of(sequences: Sequences, name: str = "sequences") -> list[Any]:
    """List the sequences, refusing the shapes that would be misread."""
    if isinstance(sequences, _ARROW):
        return rows_of(sequences.to_pylist(), name)
    is_many = isinstance(sequences, Iterable) and not isinstance(sequences, str | Mapping)
    rows = list(sequences) if is_many else [0]
    for at, row in enumerate(rows):
        if isinstance(row, _ARROW):
            rows[at] = row.to_pylist()
        elif not (_is_sequence(row) or (row is None and name == "labels")):
            raise HmmkitError(
                f"{name} must be a list of sequences, each a list or an array, but it "
                f"{'holds' if is_many else 'is'} {quote(row if is_many else sequences)}. For one "
                "sequence write [sequence], and for a text's characters [list(text)]."
            )
    return rows


def _is_sequence(row: object) -> bool:
    return hasattr(row, "__len__") and not isinstance(row, str) and getattr(row, "ndim", 1) > 0


def is_missing(value: Any) -> bool:
    if value is None or value is np.ma.masked:
        return True
    try:
        return not _is_sequence(value) and bool(value != value)
    except TypeError:  # pandas' NA is neither true nor false
        return True


def steps_of(row: Any) -> Iterable[Any]:
    """Give a sequence's values, with None for masked ones. A column counts as flat."""
    if hasattr(row, "columns"):  # a data frame would give its columns' names
        row = np.asarray(row)
    if isinstance(row, np.ndarray):
        return list((row.ravel() if row.shape[1:] == (1,) else row).tolist())
    return (one[0] if isinstance(one, list | tuple) and len(one) == 1 else one for one in row)


def _warn_of_single_steps(encoded: Encoded) -> None:
    if len(encoded.values) >= _FEW and (np.diff(encoded.offsets) == 1).all():
        warn(f"this is read as {len(encoded.values):,} sequences of one step each. {_SPLIT_X}")


def encode_symbols(sequences: Sequences, count: int, names: Sequence[str] | None) -> Encoded:
    encoded = _encode(rows_of(sequences), "symbol", count, names)
    # To score each symbol once, alone, is a fair thing to ask.
    if len(np.unique(encoded.values[: count + 1])) < len(encoded.values[: count + 1]):
        _warn_of_single_steps(encoded)
    return encoded


def encode_labels(
    labels: Sequences, offsets: Offsets, count: int, names: Sequence[str] | None
) -> Ids:
    """None or -1 stands for an unknown state, and None for a whole row of them."""
    rows, lengths = rows_of(labels, "labels"), np.diff(offsets).tolist()
    if len(rows) != len(lengths):
        raise HmmkitError(
            f"there are {len(rows)} rows of labels for {len(lengths)} sequences. Give None for a "
            "sequence that has no labels."
        )
    for at, (row, length) in enumerate(zip(rows, lengths, strict=True)):
        if row is None:
            rows[at] = np.full(length, UNLABELLED)
        elif len(row) != length:
            raise HmmkitError(
                f"sequence {at} has {length} symbols but {len(row)} labels. Give None for a symbol "
                "whose state is unknown."
            )
    return _encode(rows, "state", count, names).values


def _encode(rows: list[Any], kind: str, count: int, names: Sequence[str] | None) -> Encoded:
    offsets = offsets_of(list(map(len, rows)))
    least, missing = (UNLABELLED, UNLABELLED) if kind == "state" else (0, count)
    if (flat := _as_ids(rows, offsets[-1], range(least, count), missing)) is not None:
        return Encoded(flat, offsets)
    ids: dict[object, int] = {at: at for at in range(least, count)}
    ids |= {name: at for at, name in enumerate(names or ())}
    found = []
    for number, row in enumerate(rows):
        for position, value in enumerate(steps_of(row)):
            try:
                found.append(ids[value])
            except (KeyError, TypeError):
                if not is_missing(value):
                    valid = [*(names or ()), f"the ids 0 to {count - 1}"]
                    problem = HmmkitError(unknown_name(kind, value, valid))
                    raise problem.at(f"sequence {number}, position {position}") from None
                found.append(missing)
    return Encoded(np.array(found, np.int32), offsets)


def _as_ids(rows: list[Any], size: int, valid: range, missing: int) -> Ids | None:
    """Join rows that hold only valid ids, NaN and masked values, with no Python for each."""
    rows = [row for row in rows if len(row)] or [np.empty(0, int)]
    try:
        rows = [_unmasked(row) if isinstance(row, np.ma.MaskedArray) else row for row in rows]
        flat = np.ravel(rows[0]) if len(rows) == 1 else np.concatenate(rows, axis=None)
    except (ValueError, TypeError):
        return None
    if flat.dtype.kind not in "iuf" or len(flat) != size:
        return None
    given = flat
    if flat.dtype.kind == "f":
        given, flat = flat[~np.isnan(flat)], np.where(np.isnan(flat), missing, flat.astype(float))
        if (given != np.floor(given)).any():
            return None
    if len(given) and not valid.start <= given.min() <= given.max() < valid.stop:
        return None
    return flat.astype(np.int32, copy=False)


def _unmasked(row: Any) -> Any:
    return row.astype(np.float64).filled(np.nan) if row.dtype.kind in "biuf" else row.tolist()


def _as_numbers(row: Any) -> Floats:
    if type(row) is np.ndarray and row.dtype.kind in "iuf":
        return row.astype(np.float64, copy=False)
    if isinstance(row, np.ma.MaskedArray):
        row = _unmasked(row)
    elif isinstance(row, list | tuple) and len(row) and isinstance(row[0], np.ma.MaskedArray):
        row = [_as_numbers(step) for step in row]
    with suppress(TypeError, ValueError):
        return np.asarray(row, np.float64)
    # Some steps are missing as a whole, or are pandas' NA.
    steps = [
        [np.nan if is_missing(one) else one for one in (step if _is_sequence(step) else [step])]
        if not is_missing(step)
        else None
        for step in steps_of(row)
    ]
    blank = [np.nan] * max((len(step) for step in steps if step), default=1)
    return np.array([blank if step is None else step for step in steps], np.float64)


def encode_numbers(sequences: Sequences, features: int | None) -> Encoded:
    """Read sequences of `[length, features]`, or `[length]`. If `features` is None, find it."""
    tables = []
    for number, row in enumerate(rows_of(sequences)):
        try:
            tables.append(_as_numbers(row))
        except (TypeError, ValueError) as error:
            raise HmmkitError(
                f"sequence {number} must hold numbers, with as many at each step ({error})."
            ) from None
    is_guessed, is_flat = features is None, all(table.ndim == 1 for table in tables)
    width = features or next((table.shape[1] for table in tables if table.ndim > 1), 1)
    for number, table in enumerate(tables):
        if table.shape[1:] == (width,):
            continue
        if table.ndim > 1 or (width > 1 and not np.isnan(table).all()):
            raise HmmkitError(
                f"sequence {number} has the shape {table.shape}, but must have the shape "
                f"(length, {width}), with a column for each feature. {_SPLIT_X}"
            )
        tables[number] = np.broadcast_to(table[:, None], (len(table), width))
    values = tables[0] if len(tables) == 1 else np.concatenate([np.empty((0, width)), *tables])
    encoded = Encoded(frozen(values, np.float64), offsets_of(list(map(len, tables))))
    _refuse(encoded, np.isinf(values), "is not finite. Give None or NaN for a missing value.")
    lengths = set(map(len, tables))
    if is_guessed and is_flat and len(lengths) == 1 and 1 < (length := lengths.pop()) < len(tables):
        if length <= _FEW or (isinstance(sequences, np.ndarray) and length <= _FEW**2):
            warn(
                f"this is read as {len(tables):,} sequences of {length} steps and one feature. "
                f"{_SPLIT_X} If not, give each sequence the shape ({length}, 1)."
            )
    elif is_flat:
        _warn_of_single_steps(encoded)
    return encoded


def refuse_fractions(encoded: Encoded) -> None:
    advice = "is not a count. Give whole numbers from 0 up, and None or NaN for a missing one."
    _refuse(encoded, not_counts(encoded.values), advice)


def _refuse(encoded: Encoded, wrong: Mask, problem: str) -> None:
    if wrong.any():
        step, feature = np.argwhere(wrong)[0]
        number = np.searchsorted(encoded.offsets, step, "right") - 1
        raise HmmkitError(
            f"sequence {number}, position {step - encoded.offsets[number]}: "
            f"{encoded.values[step, feature]:g} {problem}"
        )


def split(values: Any, offsets: Offsets) -> list[Any]:
    """Cut a flat list or array into its rows."""
    edges = offsets.tolist()
    if len(edges) == 2:  # a slice of a list is a copy
        return [values]
    return list(map(values.__getitem__, map(slice, edges, edges[1:])))


def named(ids: NDArray[Any], names: Sequence[str] | None) -> list[Any]:
    if names is None and ids.max(initial=0) < 256:  # twice as quick as `tolist`
        return list(ids.astype(np.uint8).tobytes())
    listed: list[Any] = (ids if names is None else np.array(names, object)[ids]).tolist()
    return listed
