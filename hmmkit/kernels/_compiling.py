"""Numba's dispatcher, less the work that a kernel does not need.

Numba gives each function that a kernel calls a wrapper for Python and machine code of its own,
only to inline it and optimise it again. That would double the time spent compiling.
"""

import gc
from collections.abc import Callable
from functools import cached_property
from typing import Any

from numba import types
from numba.core import codegen, compiler, errors
from numba.core.registry import CPUDispatcher

from hmmkit.kernels._cache import cache_for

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


class Kernel(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, {}, dict(_OPTIONS))
        self._cache = cache_for(function)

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
