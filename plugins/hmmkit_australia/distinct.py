"""Columns held as their distinct values, so that Python runs once for a value and not for a row."""

from collections.abc import Callable, Sequence
from itertools import chain
from operator import truth
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hmmkit.columns import (
    Bytes,
    Ids,
    Mask,
    Offsets,
    from_numpy,
    list_array,
    string_array,
    strings,
    to_numpy,
    utf8,
)
from hmmkit.kernels import jit

T = TypeVar("T")
R = TypeVar("R")

_SLASH = ord("/")
_NULL = pa.nulls(1, pa.string())
_LARGEST_CODE = 2**62


class Column(Generic[T]):
    """Row r has `values[ids[r]]`. In a column of texts, "" stands for null."""

    __slots__ = ("_mask", "ids", "values")

    def __init__(self, values: list[T], ids: Ids) -> None:
        self.values, self.ids = values, ids
        self._mask: Mask | None = None

    def map(self, function: Callable[[T], R]) -> "Column[R]":
        return Column(list(map(function, self.values)), self.ids)

    def numbers(self) -> Ids:
        """Give each row's value, in a column of integers."""
        return np.array(self.values, np.int32).take(self.ids)

    def mask(self) -> Mask:
        """Tell which rows have a value that is true. Do not change the result."""
        if self._mask is None:
            self._mask = np.frombuffer(bytes(map(truth, self.values)), np.bool_).take(self.ids)
        return self._mask

    def unless(self, rows: Mask, other: "Column[T]") -> "Column[T]":
        """Take the other column's values in these rows."""
        count = np.count_nonzero(rows)
        if count in (0, len(rows)):
            return other if count else self
        ids = np.where(rows, other.ids + np.int32(len(self.values)), self.ids)
        return Column(self.values + other.values, ids)

    def where(self, keep: Mask, blank: Any = "") -> "Column[T]":
        """Blank the other rows."""
        count = np.count_nonzero(keep)
        if count in (0, len(keep)):
            return self if count else Column([blank], np.zeros(len(keep), np.int32))
        if count > len(self.values):
            return Column(
                [*self.values, blank], np.where(keep, self.ids, np.int32(len(self.values)))
            )
        # With few rows left, most values are no longer needed.
        values = [blank, *map(self.values.__getitem__, self.ids[keep].tolist())]
        return Column(values, np.cumsum(keep, dtype=np.int32) * keep).merged()

    def merged(self) -> "Column[T]":
        """Make the values distinct again, after `map` made many of them equal."""
        if len(self.values) == 1:
            return self
        values = list(dict.fromkeys(self.values))
        places = {value: at for at, value in enumerate(values)}
        ids = np.fromiter(map(places.__getitem__, self.values), np.int32)
        return Column(values, ids.take(self.ids))


def indices_of(encoded: pa.DictionaryArray) -> Ids:
    """A copy, because a read-only array would make Numba compile each kernel a second time."""
    return to_numpy(encoded.indices, np.int32).copy()


def column_of(texts: pa.Array) -> Column[str]:
    if texts.null_count == len(texts):
        return Column([""], np.zeros(len(texts), np.int32))
    if len(texts) == 1:
        return Column(texts.to_pylist(), np.zeros(1, np.int32))
    encoded = texts.dictionary_encode(null_encoding="encode")
    values = encoded.dictionary.to_pylist()
    if texts.null_count:
        values[values.index(None)] = ""
    return Column(values, indices_of(encoded))


def marked(text: str, rows: Mask) -> Column[str]:
    """Give a column that has a text in these rows."""
    return Column(["", text], rows.astype(np.int32))


def compacted(values: NDArray[Any]) -> Column[int]:
    """Hold an array of integers as its distinct values."""
    if len(values) == 1:
        return Column(values.tolist(), np.zeros(1, np.int32))
    encoded = from_numpy(values).dictionary_encode()
    return Column(to_numpy(encoded.dictionary, values.dtype).tolist(), indices_of(encoded))


def combine(function: Callable[..., R], *columns: Column[Any]) -> Column[R]:
    """Call a function once for each combination of the columns' values that some row has."""
    if len(columns[0].ids) == 1:
        only = function(*[column.values[column.ids[0]] for column in columns])
        return Column([only], np.zeros(1, np.int32))
    codes, bound = np.zeros(len(columns[0].ids), np.int64), 1
    for column in columns:
        if bound * len(column.values) > _LARGEST_CODE:
            codes, bound = compacted(codes).ids.astype(np.int64), len(codes)
        codes, bound = codes * len(column.values) + column.ids, bound * len(column.values)
    distinct = compacted(codes)
    rows = np.empty(len(distinct.values), np.int64)
    rows[distinct.ids] = np.arange(len(codes))
    arguments = (map(column.values.__getitem__, column.ids[rows].tolist()) for column in columns)
    return Column(list(map(function, *arguments)), distinct.ids)


def lists(column: Column[Sequence[str]]) -> pa.Array:
    """Make an array of lists of strings."""
    offsets = np.cumsum([0, *map(len, column.values)], dtype=np.int32)
    members = strings(list(chain.from_iterable(column.values)))
    return list_array(members, offsets).take(from_numpy(column.ids))


@jit
def _concatenate(
    data: Bytes, bounds: Offsets, ids: Ids, gaps: Ids, out: Bytes, offsets: Offsets
) -> None:
    end = 0
    for row in range(ids.shape[1]):
        gap = np.int32(0)
        for piece in range(ids.shape[0]):
            value = ids[piece, row]
            if bounds[value] == bounds[value + 1]:
                continue
            for part in (gap, value):
                for at in range(np.uint64(bounds[part]), np.uint64(bounds[part + 1])):
                    out[np.uint64(end)] = data[at]
                    end += 1
            gap = gaps[piece] if out[end - 1] != _SLASH else np.int32(0)
        offsets[row + 1] = end


def _joined_row(pieces: Sequence[Column[str] | str]) -> str:
    """Do what `_concatenate` does for one row, where setting it up would be most of the cost."""
    text, gap, is_filled = "", "", False
    for piece in pieces:
        if isinstance(piece, str):
            gap = piece if is_filled and not text.endswith("/") else gap
        elif is_filled := bool(value := piece.values[piece.ids[0]]):
            text, gap = text + gap + value, ""
    return text


def joined(pieces: Sequence[Column[str] | str], keep: Mask) -> pa.Array:
    """Concatenate each row's pieces. A row is null if it has none, or if it is not in `keep`.

    A text among the columns parts the piece before it from the next one that the row has. Nothing
    parts a piece that ends with a slash from the next.
    """
    if len(keep) == 1:
        text = _joined_row(pieces) if keep[0] else ""
        return strings([text]) if text else _NULL
    values, columns = [""], []
    gaps: list[int] = []
    for piece in pieces:
        if isinstance(piece, str):
            gaps[-1] = len(values)
            values.append(piece)
        else:
            columns.append((len(values), piece.ids))
            gaps.append(0)
            values += piece.values
    starts, rows = zip(*columns, strict=True)
    ids = (np.array(rows) + np.array(starts, np.int32)[:, None]) * keep
    data, bounds = utf8(strings(values))
    sizes, after = bounds[1:] - bounds[:-1], np.array(gaps, np.int32)
    out = np.empty(sizes.take(ids).sum() + sizes.take(after).sum() * len(keep), np.uint8)
    offsets = np.zeros(len(keep) + 1, np.int64)
    _concatenate(data, bounds, ids, after, out, offsets)
    return string_array(out[: offsets[-1]], offsets, offsets[1:] > offsets[:-1])
