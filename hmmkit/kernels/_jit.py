"""The one way in which kernels are compiled and cached."""

import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba import extending, types
from numba.core.caching import FunctionCache, NullCache

P = ParamSpec("P")
R = TypeVar("R")

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


@cache
def _announce_compiling() -> None:
    logging.getLogger("hmmkit").info(
        "compiling kernels; later runs reuse them if a cache folder is writable"
    )


@cache
def _last_change() -> float:
    return max(
        source.stat().st_mtime for source in Path(__file__).parent.iterdir() if source.is_file()
    )


class _Cache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import all of its compiler, which doubles the start-up time. Kernels
        # that do not allocate need none of it.
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            if loaded := self._load_overload(signature, context):
                return loaded
        _announce_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):  # a full disk, a damaged cache
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # Numba watches only a kernel's own file, not those of the kernels that it calls.
        return super()._index_key(signature, codegen), _last_change()


class _NoCache(NullCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> None:
        _announce_compiling()


def jit(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a kernel on its first call: serial, without the GIL, and cached where possible.

    A kernel cannot allocate; its caller passes every buffer in. That spares it reference
    counting, which otherwise costs more than the arithmetic on a short row. Kernels that it calls
    are inlined.
    """
    kernel = numba.njit(
        nogil=True, error_model="numpy", forceinline=True, no_cfunc_wrapper=True, _nrt=False
    )(function)
    try:
        kernel._cache = _Cache(function)
    except RuntimeError:  # no folder is writable
        kernel._cache = _NoCache()
    return cast(Callable[P, R], kernel)


def emitting(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Make an intrinsic's code generator call `emit(builder, *arguments)`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = (
            context.make_array(kind)(context, builder, value)
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        )
        return emit(builder, *arguments)

    return generate
