"""The one way in which kernels are compiled and cached."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial, update_wrapper, wraps
from typing import Any, NoReturn, ParamSpec, TypeVar, cast

import numba
from numba import extending

from hmmkit._base.errors import HmmkitError

P = ParamSpec("P")
R = TypeVar("R")

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic
_OPTIONS = {"error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True, "_nrt": False}


class _Kernel:
    """Python calls its dispatcher, and other kernels call an overload of the same function.

    That halves the time to compile: an overload has no wrapper for Python, is not cached apart
    from its caller, and is not compiled again for each constant argument.
    """

    def __init__(self, dispatcher: Any) -> None:
        function, self.dispatcher = dispatcher.py_func, dispatcher
        update_wrapper(self, function)
        extending.overload(self, _OPTIONS, strict=False)(lambda *arguments, **named: function)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.dispatcher(*arguments, **named)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Kernel, (self.dispatcher,)


def _refuse(*arguments: object) -> NoReturn:
    raise HmmkitError(
        "NUMBA_DISABLE_JIT is set, but hmmkit's kernels use vector instructions that only run "
        "compiled. Unset it. To debug a kernel of your own, take off its @jit."
    )


def _enable_caching(dispatcher: Any) -> None:
    try:
        from hmmkit.kernels._cache import use_content_cache

        use_content_cache(dispatcher)
    except (ImportError, AttributeError, TypeError):  # Numba's private classes have changed
        with suppress(RuntimeError):  # no folder is writable
            dispatcher.enable_caching()


def jit(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a kernel on its first call: serial, without the GIL, and cached where possible.

    A kernel cannot allocate; its caller passes every buffer in. That spares it reference
    counting, which otherwise costs more than the arithmetic on a short row. Kernels that it calls
    are inlined.
    """
    if numba.config.DISABLE_JIT:
        return wraps(function)(partial(_refuse))
    dispatcher = numba.njit(function, nogil=True, **_OPTIONS)
    _enable_caching(dispatcher)
    is_recursive = function.__name__ in function.__code__.co_names  # which no overload can be
    return cast(Callable[P, R], dispatcher if is_recursive else _Kernel(dispatcher))


def bound(kernel: Callable[..., R], *arguments: Any) -> Callable[[], R]:
    """Fix a kernel's arguments, so that their types are not worked out on each call."""
    if isinstance(kernel, partial) and not kernel.keywords:
        return bound(kernel.func, *kernel.args, *arguments)
    if extending.is_jitted(dispatcher := getattr(kernel, "dispatcher", kernel)):
        kernel = cast(Any, dispatcher).compile(tuple(map(numba.typeof, arguments)))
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
