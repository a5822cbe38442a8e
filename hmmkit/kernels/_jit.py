"""The one way in which kernels are compiled and cached."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from typing import Any, NoReturn, ParamSpec, TypeVar, cast

import numba
from numba import extending

from hmmkit._base.errors import HmmkitError

P = ParamSpec("P")
R = TypeVar("R")

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic
_njit = numba.njit(
    nogil=True, error_model="numpy", forceinline=True, no_cfunc_wrapper=True, _nrt=False
)


def _refuse(*arguments: object) -> NoReturn:
    raise HmmkitError(
        "NUMBA_DISABLE_JIT is set, but hmmkit's kernels use vector instructions that only run "
        "compiled. Unset it. To debug a kernel of your own, take off its @jit."
    )


def _enable_caching(kernel: Any) -> None:
    try:
        from hmmkit.kernels._cache import use_content_cache

        use_content_cache(kernel)
    except (ImportError, AttributeError, TypeError):  # Numba's private classes have changed
        with suppress(RuntimeError):  # no folder is writable
            kernel.enable_caching()


def jit(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a kernel on its first call: serial, without the GIL, and cached where possible.

    A kernel cannot allocate; its caller passes every buffer in. That spares it reference
    counting, which otherwise costs more than the arithmetic on a short row. Kernels that it calls
    are inlined.
    """
    if numba.config.DISABLE_JIT:
        return wraps(function)(partial(_refuse))
    kernel = _njit(function)
    _enable_caching(kernel)
    return cast(Callable[P, R], kernel)


def bound(kernel: Callable[..., R], *arguments: Any) -> Callable[[], R]:
    """Fix a kernel's arguments, so that their types are not worked out on each call."""
    if isinstance(kernel, partial) and not kernel.keywords:
        return bound(kernel.func, *kernel.args, *arguments)
    if extending.is_jitted(kernel):
        kernel = cast(Any, kernel).compile(tuple(map(numba.typeof, arguments)))
    return partial(kernel, *arguments)


def emitting(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Make an intrinsic's code generator call `emit(builder, *arguments)`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = (
            context.make_array(kind)(context, builder, value)
            if isinstance(kind, numba.types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        )
        return emit(builder, *arguments)

    return generate
