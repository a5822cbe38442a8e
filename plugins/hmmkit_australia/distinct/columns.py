"""The column, and the ways to make one.

A function that is given to `map` or `combine` must be pure, with hashable results. It is
remembered only if it is the same from batch to batch: a named function, a method or a `partial`.
"""

from collections.abc import Callable, Hashable, Iterable
from functools import cache, lru_cache, partial
from operator import attrgetter, call, truth
from types import FunctionType
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hmmkit.columns import Bytes, Ids, Mask, Offsets, from_numpy, present, strings, to_numpy, utf8
from hmmkit_australia.distinct.memory import Dictionary, cache_key, dictionary, memo

T = TypeVar("T")
R = TypeVar("R")

_getter, _lru_call = cache(attrgetter), lru_cache(2**14, typed=True)(call)
_NULL = pa.nulls(1, pa.string())


def _truths(values: list[Any]) -> Mask:
    return np.frombuffer(bytes(map(truth, values)), np.bool_)


def _integers(values: list[Any]) -> Ids:
    return np.array(values, np.int32)


def _bytes(values: list[Any]) -> Bytes:
    return np.frombuffer(bytearray().join(values), np.uint8)


def _lengths(values: list[Any]) -> Offsets:
    return np.fromiter(map(len, values), np.int64, len(values))


def _call_cached(function: Callable[..., R], *values: Any) -> R:
    """Call a function for one row. Only plain functions are cached, so no object is kept alive."""
    if isinstance(function, FunctionType):
        return _lru_call(function, *values)  # type: ignore[no-any-return]
    return function(*values)


class Encoded(NamedTuple, Generic[T]):
    """Row r has `values[ids[r]]`. The values are in the order of their first rows."""

    values: list[T]
    ids: Ids


class Column(Generic[T]):
    """A value for each row, as an id into a dictionary. In a column of texts, "" stands for null.

    The dictionary also has the values of other batches. Do not change an array that you are given.
    """

    __slots__ = ("_dictionary", "_mask", "ids")

    def __init__(self, values: Dictionary[T], ids: Ids) -> None:
        self._dictionary, self.ids = values, ids
        self._mask: Mask | None = None

    def __getitem__(self, row: int) -> T:
        return self._dictionary.values[self.ids[row]]  # type: ignore[no-any-return]

    def at(self, rows: Offsets) -> Iterable[T]:
        """Return the values of some rows."""
        return map(self._dictionary.values.__getitem__, self.ids.take(rows).tolist())

    def take(self, rows: Offsets) -> "Column[T]":
        """Return a column of only these rows, of which there must be some, and none twice."""
        if len(rows) == 1:
            return _Single(self[rows[0]])
        return Column(self._dictionary, self.ids.take(rows))

    def map(self, function: Callable[[T], R]) -> "Column[R]":
        return self._into(dictionary(cache_key(function)), function)

    def _into(self, results: Dictionary[R], function: Callable[[T], R] | None) -> "Column[R]":
        """Put the function's results in a dictionary, or without one the values themselves."""
        ids = memo(results, self._dictionary, copies=function is None).of_ids(
            self.ids,
            len(self._dictionary.values),
            self.at if function is None else lambda rows: map(function, self.at(rows)),
            results,
        )
        return Column(results, ids)

    def field(self, name: str) -> "Column[Any]":
        """Return one attribute of each value."""
        return self.map(_getter(name))

    def mask(self) -> Mask:
        """Return the rows whose value is true."""
        if self._mask is None:
            self._mask = self._dictionary.array(_truths).take(self.ids)
        return self._mask

    def numbers(self) -> Ids:
        """Return each row's value, in a column of integers."""
        return self._dictionary.array(_integers).take(self.ids)

    def texts(self) -> pa.Array:
        """Return the texts that `ids` refer to."""
        return self._dictionary.array(strings)

    def to_arrow(self, keep: Mask | None = None) -> pa.Array:
        """Return each row's text, which is null outside `keep`."""
        return self.texts().take(from_numpy(self.ids, keep))

    def records(self, kind: np.dtype[Any]) -> NDArray[Any]:
        """Return the records that `ids` refer to, in a column of packed ones."""
        return self._dictionary.array(_bytes).view(kind)

    def record_lists(self, kind: np.dtype[Any]) -> tuple[Offsets, NDArray[Any]]:
        """Like `records`, for values that pack any number of them. Return their bounds too."""
        sizes = self._dictionary.array(_lengths)
        return np.append(0, sizes.cumsum() // kind.itemsize), self.records(kind)

    def encoded(self) -> Encoded[T]:
        """Return only the values that these rows have."""
        found = from_numpy(self.ids).dictionary_encode()
        used = to_numpy(found.dictionary, np.int32).tolist()
        return Encoded(list(map(self._dictionary.values.__getitem__, used)), indices_of(found))

    def _ids_of(self, other: "Column[T]") -> Ids:
        """Return another column's rows as ids into this one's dictionary."""
        if other._dictionary is self._dictionary:
            return other.ids
        return other._into(self._dictionary, None).ids

    def differs(self, other: "Column[T]") -> Mask:
        """Return the rows in which two columns have different values."""
        return np.not_equal(self.ids, self._ids_of(other))

    def unless(self, rows: Mask, other: "Column[T]") -> "Column[T]":
        """Take the other column's values in these rows."""
        if not rows.any():
            return self
        return Column(self._dictionary, np.where(rows, self._ids_of(other), self.ids))

    def where(self, keep: Mask, blank: Any = "") -> "Column[T]":
        """Blank the other rows."""
        if keep.all():
            return self
        return Column(self._dictionary, np.where(keep, self.ids, self._dictionary.add([blank])))


class _Single(Column[T]):
    """A column of one row, as `parse` has, for which arrays and memos would be most of the cost."""

    __slots__ = ("_value",)
    ids = np.zeros(1, np.int32)

    def __init__(self, value: T) -> None:
        self._value = value

    def __getitem__(self, row: int) -> T:
        return self._value

    def take(self, rows: Offsets) -> Column[T]:
        return self

    def map(self, function: Callable[[T], R]) -> Column[R]:
        return _Single(_call_cached(function, self._value))

    def field(self, name: str) -> Column[Any]:
        return _Single(getattr(self._value, name))

    def mask(self) -> Mask:
        return np.array([truth(self._value)])

    def numbers(self) -> Ids:
        return _integers([self._value])

    def texts(self) -> pa.Array:
        return strings([str(self._value)])

    def to_arrow(self, keep: Mask | None = None) -> pa.Array:
        return self.texts() if keep is None or keep[0] else _NULL

    def records(self, kind: np.dtype[Any]) -> NDArray[Any]:
        return _bytes([self._value]).view(kind)

    def record_lists(self, kind: np.dtype[Any]) -> tuple[Offsets, NDArray[Any]]:
        records = self.records(kind)
        return np.array([0, len(records)], np.int64), records

    def encoded(self) -> Encoded[T]:
        return Encoded([self._value], self.ids)

    def differs(self, other: Column[T]) -> Mask:
        return np.array([self._value != other[0]])

    def unless(self, rows: Mask, other: Column[T]) -> Column[T]:
        return other if rows[0] else self

    def where(self, keep: Mask, blank: Any = "") -> Column[T]:
        return self if keep[0] else _Single(blank)


def _of(value: T, kind: Hashable, rows: int) -> Column[T]:
    """Return a column that has one value in each row."""
    if rows == 1:
        return _Single(value)
    values = dictionary(kind)
    return Column(values, np.full(rows, values.add([value])[0]))


def indices_of(encoded: pa.DictionaryArray) -> Ids:
    """A copy, because a read-only array would make Numba compile each kernel a second time."""
    return to_numpy(encoded.indices, np.int32).copy()


def encoded(texts: pa.Array) -> Encoded[str]:
    """Return the distinct texts of a whole table, which are too many to remember."""
    found = texts.dictionary_encode(null_encoding="encode")
    return Encoded([text or "" for text in found.dictionary.to_pylist()], indices_of(found))


def column_of(texts: pa.Array, kind: str) -> Column[str]:
    """Columns of one kind, such as a field's name, share a dictionary."""
    if texts.null_count == len(texts):
        return _of("", kind, len(texts))
    if len(texts) == 1:
        return _Single(texts[0].as_py())
    values, (data, bounds) = dictionary(kind), utf8(texts)
    ends = np.where(present(texts), bounds[1:], bounds[:-1]) if texts.null_count else bounds[1:]

    def read(rows: Offsets) -> list[str]:
        return [text or "" for text in texts.take(from_numpy(rows)).to_pylist()]

    return Column(values, memo(values).of_spans(data, bounds[:-1], ends, read, values))


def marked(text: str, rows: Mask) -> Column[str]:
    """Return a column that has a text in these rows."""
    return _of(text, "marks", len(rows)).where(rows)


def _spans(keys: NDArray[Any]) -> tuple[Bytes, Offsets, Offsets]:
    """View each row of an array as a span of bytes."""
    size = keys.itemsize * (keys.shape[1] if keys.ndim > 1 else 1)
    bounds = np.arange(0, (len(keys) + 1) * size, size)
    return np.ascontiguousarray(keys).reshape(-1).view(np.uint8), bounds[:-1], bounds[1:]


def compacted(numbers: NDArray[Any]) -> Column[int]:
    """Return an array of integers as a column."""
    if len(numbers) == 1:
        return _Single(numbers.item())
    values = dictionary(numbers.dtype)
    ids = memo(values).of_spans(*_spans(numbers), lambda rows: numbers[rows].tolist(), values)
    return Column(values, ids)


def combine(function: Callable[..., R], *columns: Column[Any]) -> Column[R]:
    """Call a function once for each combination of the columns' values that some row has."""
    if len(columns[0].ids) == 1:
        return _Single(_call_cached(function, *[column[0] for column in columns]))
    return combine_all(partial(map, function), *columns, name=cache_key(function))


def combine_all(
    function: Callable[..., Iterable[R]], *columns: Column[Any], name: Hashable = None
) -> Column[R]:
    """Like `combine`, with one call for all new combinations. Each argument is an iterable."""
    if len(columns[0].ids) == 1:
        return _Single(*function(*[[column[0]] for column in columns]))
    results = dictionary(("combined", name or cache_key(function)))
    ids = memo(results, *(column._dictionary for column in columns)).of_spans(
        *_spans(np.stack([column.ids for column in columns], axis=1)),
        lambda rows: function(*(column.at(rows) for column in columns)),
        results,
    )
    return Column(results, ids)
