"""Numba's cache of compiled kernels, keyed by the contents of everything that a kernel uses.

Numba watches only a kernel's own file, so it would run stale code after a change to a kernel or a
constant in another. This is the only module that relies on Numba's private classes.
"""

import hashlib
import logging
import pickle
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from operator import attrgetter
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, NullCache


@cache
def _announce_compiling() -> None:
    logging.getLogger("hmmkit").info(
        "compiling kernels; later runs reuse them if a cache folder is writable"
    )


@cache
def _digest_of(source: str) -> bytes:
    try:
        return hashlib.sha256(Path(source).read_bytes()).digest()
    except OSError:
        return b""


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _ingredients(value: Any, names: list[str], seen: set[int]) -> Iterator[bytes]:
    """Give the sources and the constants that Numba compiles in when a kernel uses `value`."""
    value = getattr(value, "__wrapped__", value)
    if isinstance(value, int | float | str | bytes | np.generic | np.ndarray):
        yield value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
    elif isinstance(value, tuple):
        for member in value:
            yield from _ingredients(member, names, seen)
    elif isinstance(value, ModuleType) and value is not np:
        for name in names:
            if name in vars(value):
                others = [other for other in names if other != name]
                yield from _ingredients(vars(value)[name], others, seen)
    elif isinstance(value, FunctionType) and id(value) not in seen:
        seen.add(id(value))
        yield _digest_of(value.__code__.co_filename)
        used = sorted(set(_names(value.__code__)))
        for name in used:
            yield from _ingredients(value.__globals__.get(name), used, seen)


class _ContentCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        parts = [_digest_of(str(Path(__file__).with_name("_jit.py")))]  # the compiler's options
        parts += _ingredients(self._py_func, [], set())
        self._cache_file._source_stamp = hashlib.sha256(b"\0".join(parts)).digest()
        # Numba's own method first imports all of its compiler, which doubles the start-up time.
        # Kernels that do not allocate need none of it.
        try:
            if loaded := self._load_overload(signature, context):
                return loaded
        except Exception:  # damaged pickles raise nearly anything
            with suppress(OSError):
                self.flush()
        _announce_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):  # a full disk, a damaged index
            super().save_overload(signature, compiled)


class _NoCache(NullCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> None:
        _announce_compiling()


def use_content_cache(kernel: Any) -> None:
    """Raise AttributeError, and change nothing, if Numba lacks any member that this relies on."""
    _digest_of(kernel.py_func.__code__.co_filename)  # as imported, whatever is saved later
    try:
        content_cache = _ContentCache(kernel.py_func)
    except RuntimeError:  # no folder is writable
        kernel._cache = _NoCache()
        return
    attrgetter("_py_func", "_load_overload", "_cache_file._source_stamp")(content_cache)
    attrgetter("_cache.load_overload")(kernel)
    kernel._cache = content_cache
