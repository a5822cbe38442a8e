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
from numba import config
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile


@cache
def _announce_compiling(is_unwritable: bool) -> None:
    log = logging.getLogger("hmmkit")
    if is_unwritable:  # Python shows a warning even where logging is not set up
        log.warning(
            "compiling kernels, as hmmkit will at each start: no cache folder is writable, and "
            "none holds them for this processor. Run `hmmkit warm` while building the image, or "
            "point NUMBA_CACHE_DIR at a writable folder."
        )
    else:
        log.info("compiling kernels; later runs reuse them")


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


_GIVEN, _BESIDE_SOURCE, _USERS_OWN = CompileResultCacheImpl._locator_classes[:3]


class _Unwritable(_BESIDE_SOURCE):  # type: ignore[misc,valid-type]
    """The last resort. Saving there fails, but the cache can still be read."""

    def ensure_cache_path(self) -> None:
        pass


class _Locating(CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (*CompileResultCacheImpl._locator_classes, _Unwritable)


class _ContentCache(FunctionCache):  # type: ignore[misc]
    _impl_class = _Locating

    def _folders(self) -> list[str]:
        """Numba uses only the first folder that is writable. Another may have been warmed."""
        kinds = [*[_GIVEN] * bool(config.CACHE_DIR), _BESIDE_SOURCE, _USERS_OWN]
        source = self._py_func.__code__.co_filename
        folders = [kind(self._py_func, source).get_cache_path() for kind in kinds]
        passed_over = (
            folders[: folders.index(self.cache_path)] if self.cache_path in folders else []
        )
        return [*(folders if self._is_unwritable else passed_over), self.cache_path]

    @property
    def _is_unwritable(self) -> bool:
        return isinstance(self._impl.locator, _Unwritable)

    def _files(self) -> Iterator[Any]:
        """Give its index in each folder. Our own is last, so that saving goes there."""
        parts = [_digest_of(str(Path(__file__).with_name("_jit.py")))]  # the compiler's options
        parts += _ingredients(self._py_func, [], set())
        stamp = hashlib.sha256(b"\0".join(parts)).digest()
        for folder in self._folders():
            yield IndexDataCacheFile(folder, self._impl.filename_base, stamp)

    def is_empty(self) -> bool:
        """Tell whether it is writable and holds nothing that is still valid."""
        try:
            return not (self._is_unwritable or any(file._load_index() for file in self._files()))
        except Exception:  # as below
            return False

    def load_overload(self, signature: Any, context: Any) -> Any:
        for file in self._files():
            self._cache_file = file
            # Numba's own method first imports all of its compiler, which doubles the start-up
            # time. Kernels that do not allocate need none of it.
            try:
                if loaded := self._load_overload(signature, context):
                    return loaded
            except Exception:  # damaged pickles raise nearly anything
                with suppress(OSError):
                    self.flush()
        _announce_compiling(self._is_unwritable)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):  # a full disk, a damaged index
            super().save_overload(signature, compiled)


def use_content_cache(kernel: Any) -> None:
    """Raise AttributeError, and change nothing, if Numba lacks any member that this relies on."""
    _digest_of(kernel.py_func.__code__.co_filename)  # as imported, whatever is saved later
    try:
        content_cache = _ContentCache(kernel.py_func)
    except RuntimeError:  # it has no source file
        return
    attrgetter("_py_func", "_load_overload", "_cache_file", "_impl.filename_base")(content_cache)
    attrgetter("_cache.load_overload")(kernel)
    kernel._cache = content_cache
