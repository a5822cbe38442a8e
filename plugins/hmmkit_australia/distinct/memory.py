"""The cache that columns share across batches: each function's results, by its arguments.

It is thread-safe. When it grows past `MOST_BYTES` it is cleared whole. A batch that is under way
keeps the dictionaries that it holds.
"""

import threading
import weakref
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from functools import partial
from itertools import count, islice
from types import MethodType
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa

from hmmkit.columns import Bytes, Ids, Offsets
from hmmkit.kernels import Numbering

T = TypeVar("T")
A = TypeVar("A")

MOST_BYTES = 300 * 2**20
# Estimates, with what Python and the hash tables add. A text is held in several forms.
_VALUE_BYTES, _KEY_BYTES, _MEMO_BYTES, _COPIES_OF_A_TEXT = 150, 50, 2**14, 3

_serials = count()


class Dictionary(Generic[T]):
    """Distinct values, numbered in the order in which they came. None is ever taken out."""

    def __init__(self) -> None:
        self.serial = next(_serials)
        self.values: list[T] = []
        self._ids: dict[T, int] = {}
        self._arrays: dict[Hashable, Any] = {}
        self._lock = threading.Lock()

    def add(self, values: Iterable[T]) -> Ids:
        """Return the id of each value."""
        values, ids = list(values), self._ids
        with self._lock:
            found = [ids.setdefault(value, len(ids)) for value in values]
            new = list(islice(reversed(ids), len(ids) - len(self.values)))
            self.values += reversed(new)
        _memory.size += len(new) * _VALUE_BYTES
        return np.array(found, np.int32)

    def array(self, convert: Callable[[list[Any]], A]) -> A:
        """Return all values as a NumPy or Arrow array, converting only those that are new."""
        with self._lock:
            done, array = self._arrays.get(key := cache_key(convert), (0, None))
            if array is None or done < len(self.values):
                new: Any = convert(self.values[done:])
                join = pa.concat_arrays if isinstance(new, pa.Array) else np.concatenate
                array = join([new] if array is None else [array, new])
                self._arrays[key] = len(self.values), array
        return array  # type: ignore[no-any-return]


Compute = Callable[[Offsets], Iterable[Any]]  # the values of some rows


class Memo:
    """Memoizes one function: maps the key of its arguments to the id of its result."""

    def __init__(self) -> None:
        self._results = np.empty(0, np.int32)  # negative for a key that has none yet
        self._numbering: Numbering | None = None
        self._lock = threading.Lock()

    def of_ids(self, keys: Ids, bound: int, compute: Compute, results: Dictionary[Any]) -> Ids:
        """Return the id of each row's result. `compute` gets one row of each key not yet cached.

        Keys are integers below `bound`.
        """
        with self._lock:
            return self._looked_up(keys, bound, compute, results)

    def of_spans(
        self, data: Bytes, starts: Offsets, ends: Offsets, compute: Compute, into: Dictionary[Any]
    ) -> Ids:
        """Like `of_ids`, for keys that are spans of bytes."""
        with self._lock:
            if self._numbering is None:
                self._numbering = Numbering()
            numbering = self._numbering
            before, size = len(numbering), len(numbering.contents()[0])
            keys = numbering.number(data, starts, ends)
            _memory.size += (len(numbering) - before) * _KEY_BYTES
            _memory.size += (len(numbering.contents()[0]) - size) * _COPIES_OF_A_TEXT
            return self._looked_up(keys, len(numbering), compute, into)

    def _looked_up(self, keys: Ids, bound: int, compute: Compute, into: Dictionary[Any]) -> Ids:
        if bound > len(self._results):
            more = np.full(bound + bound // 4 - len(self._results), -1, np.int32)
            self._results = np.concatenate([self._results, more])
            _memory.size += more.nbytes
        found = self._results.take(keys)
        if found.min(initial=0) >= 0:
            return found
        rows = np.flatnonzero(found < 0)
        self._results[keys[rows]] = -1 - rows  # of the rows with one key, one wins
        rows = rows[self._results[keys[rows]] == -1 - rows]
        self._results[keys[rows]] = into.add(compute(rows))
        return self._results.take(keys)


class _Memory:
    def __init__(self) -> None:
        self.size = 0  # roughly, in bytes
        self.dictionaries: dict[Hashable, Dictionary[Any]] = {}
        self.memos: dict[Hashable, Memo] = {}


_memory = _Memory()


def forget() -> None:
    """Clear the cache, as when a table has been read to its end."""
    global _memory
    _memory = _Memory()


def cache_key(function: Callable[..., Any]) -> Hashable:
    """Return a key that is equal for one function in every batch, and keeps no object alive.

    A lambda or a closure that is made anew for each batch is a new function each time.
    """
    if isinstance(function, partial) and not function.keywords:
        return cache_key(function.func), function.args
    if isinstance(function, MethodType):
        return weakref.WeakMethod(function)
    if not hasattr(function, "__self__"):  # as a built-in method has, which is made anew too
        with suppress(TypeError):
            return weakref.ref(function)
    return function


def dictionary(name: Hashable) -> Dictionary[Any]:
    """Return the dictionary of one function's results, or of one kind of input."""
    if _memory.size > MOST_BYTES:
        forget()
    known = _memory.dictionaries
    return known.get(name) or known.setdefault(name, Dictionary())


def memo(results: Dictionary[Any], *arguments: Dictionary[Any], copies: bool = False) -> Memo:
    """Return the memo from ids in the `arguments` dictionaries to ids in `results`.

    With `copies`, it maps each value to the same value in `results`, not to a function's result.
    """
    key, known = (copies, results.serial, *(one.serial for one in arguments)), _memory.memos
    if key not in known:
        _memory.size += _MEMO_BYTES
    return known.get(key) or known.setdefault(key, Memo())
