"""Numba's dispatcher, with our compiler and our cache."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from numba import types
from numba.core import errors
from numba.core.registry import CPUDispatcher

from hmmkit.kernels._cache import cache_for, note_source
from hmmkit.kernels._compiling import OPTIONS, CalleeCompiler, Compiler, hurrying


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
        super().__init__(function, {}, dict(OPTIONS), Compiler)
        note_source(function)

    @cached_property
    def _found_cache(self) -> Any:
        """Looking for a writable folder takes time, and most kernels are never called."""
        return cache_for(self.py_func)

    @cached_property
    def _callee(self) -> _Callee:
        return _Callee(self.py_func, {}, dict(OPTIONS), CalleeCompiler)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)

    def compile(self, signature: Any) -> Any:
        self._cache = self._found_cache
        with hurrying():
            return super().compile(signature)
