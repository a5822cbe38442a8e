"""The one way in which kernels are compiled and cached."""

import gc
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, ParamSpec, TypeVar, cast

from numba import extending, typeof, types
from numba.core import codegen, compiler, config, errors
from numba.core.registry import CPUDispatcher

from hmmkit.kernels._cache import cache_for

P = ParamSpec("P")
R = TypeVar("R")

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic

_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "forceinline": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


class _Unfinished(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that will be inlined, and only then optimised and turned into machine code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _CalleeCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags.no_compile = state.flags.no_cpython_wrapper = True
        state.library = _Unfinished(state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _Callee(CPUDispatcher):  # type: ignore[misc]
    def add_overload(self, compiled: Any) -> None:
        key = object()  # in place of the entry point for Python that it lacks
        self.targetctx.insert_user_function(key, compiled.fndesc, [compiled.library])
        self.overloads[tuple(compiled.signature.args)] = compiled._replace(entry_point=key)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        try:  # Numba would compile it again for each constant argument, which few need
            return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)
        except errors.TypingError:
            return super().get_call_template(arguments, keywords)


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """Called from another kernel, it is compiled only as far as inlining needs: half the time."""

    @cached_property
    def _callee(self) -> _Callee:
        return _Callee(self.py_func, {}, dict(_OPTIONS), _CalleeCompiler)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)

    def compile(self, signature: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()  # it would search the compiler's many objects again and again
        try:
            return super().compile(signature)
        finally:
            if collecting:
                gc.enable()


def jit(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a kernel on its first call: serial, without the GIL, and cached where possible.

    A kernel cannot allocate; its caller passes every buffer in. That spares it reference
    counting, which otherwise costs more than the arithmetic on a short row. Kernels that it calls
    are inlined.
    """
    if config.DISABLE_JIT:
        return function
    kernel = _Kernel(function, {}, dict(_OPTIONS))
    kernel._cache = cache_for(function)
    return cast(Callable[P, R], kernel)


def bound(kernel: Callable[P, R], *arguments: P.args, **keywords: P.kwargs) -> Callable[[], R]:
    """Fix a kernel's positional arguments, so that their types are not worked out on each call."""
    if isinstance(kernel, partial) and not kernel.keywords:
        return bound(kernel.func, *kernel.args, *arguments, **keywords)
    if isinstance(kernel, _Kernel):
        kernel = kernel.compile(tuple(map(typeof, arguments)))
    return partial(kernel, *arguments, **keywords)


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
