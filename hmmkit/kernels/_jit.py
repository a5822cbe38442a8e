"""The one way in which kernels are compiled and cached."""

from collections.abc import Callable
from functools import partial
from typing import Any, ParamSpec, TypeVar, cast

from numba import extending, typeof, types
from numba.core import config

from hmmkit.kernels._dispatching import Kernel

P = ParamSpec("P")
R = TypeVar("R")

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


def jit(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a kernel on its first call: serial, without the GIL, and cached where possible.

    A kernel cannot allocate; its caller passes every buffer in. That spares it reference
    counting, which otherwise costs more than the arithmetic on a short row. Kernels that it calls
    are inlined.
    """
    return function if config.DISABLE_JIT else cast(Callable[P, R], Kernel(function))


def bound(kernel: Callable[..., R], *arguments: Any) -> Callable[[], R]:
    """Fix a kernel's arguments, so that their types are not worked out on each call."""
    if isinstance(kernel, partial) and not kernel.keywords:
        return bound(kernel.func, *kernel.args, *arguments)
    if isinstance(kernel, Kernel):
        kernel = kernel.compile(tuple(map(typeof, arguments)))
    return partial(kernel, *arguments)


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
