"""From whatever a program hands `Labeller.label` to an Arrow table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError

_MISFITS = (pa.ArrowException, TypeError, ValueError, OverflowError)


def as_table(given: Any) -> pa.Table:
    if isinstance(given, pa.Table):
        return given
    if isinstance(given, str | bytes):
        raise HmmkitError("label takes a table or a list of texts. For one text, call parse.")
    try:
        if isinstance(given, list | tuple) and given and all(isinstance(r, Mapping) for r in given):
            keys = dict.fromkeys(key for row in given for key in row)
            given = {key: [row.get(key) for row in given] for key in keys}
        if _is_column(given):
            name = getattr(given, "name", None)
            given = {name if name and isinstance(name, str) else "text": given}
        if isinstance(given, Mapping):
            return pa.table({str(name): _column(values) for name, values in given.items()})
        return _frame(given)
    except _MISFITS as error:
        raise HmmkitError(
            f"a {type(given).__name__} cannot be read as a table ({error}). Pass a pyarrow, "
            "pandas or Polars table, a dictionary of columns, or a list of texts."
        ) from None


def _is_column(given: Any) -> bool:
    if isinstance(given, list | tuple | pa.Array | pa.ChunkedArray):
        return not pa.types.is_struct(getattr(given, "type", pa.null()))
    return hasattr(given, "dtype") and len(getattr(given, "shape", ())) == 1  # a Series, an array


def _frame(frame: Any) -> pa.Table:
    try:
        return pa.table(frame)
    except _MISFITS:
        if not hasattr(frame, "isetitem"):  # only pandas lets a column mix types
            raise
    mended = frame.copy(deep=False)
    for at in range(frame.shape[1]):
        try:
            pa.array(frame.iloc[:, at])
        except _MISFITS:
            mended.isetitem(at, _as_texts(frame.iloc[:, at]).to_pylist())
    return pa.table(mended)


def _column(values: Any) -> pa.Array | pa.ChunkedArray:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if hasattr(values, "to_arrow"):
        return values.to_arrow()
    try:
        return pa.array(values)
    except _MISFITS:
        return _as_texts(values)


def _as_texts(values: Any) -> pa.Array:
    """Arrow has no column of mixed types, so each value becomes its text."""
    missing = np.array(list(map(_is_missing, values)), np.bool_)
    return arrays.nullify(arrays.strings(list(map(str, values))), ~missing)


def _is_missing(value: object) -> bool:
    return not isinstance(value, str) and str(value) in ("None", "nan", "NaT", "<NA>")
