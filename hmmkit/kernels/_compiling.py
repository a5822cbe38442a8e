"""Numba's compiler, less the work that a kernel does not need, which is over half of it."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from types import CodeType
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import codegen, compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "forceinline": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


class _Finished(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is optimised once. Numba takes three rounds, for the sake of reference counts."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        # Higher levels gain a kernel nothing, and unrolling slows the short loops of a row.
        options = binding.create_pipeline_tuning_options(speed_level=1)
        options.loop_vectorization, options.loop_unrolling = True, False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _Unfinished(_Finished):
    """Code that will be inlined, and only then optimised and turned into machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Rewrites(NopythonRewrites):  # type: ignore[misc]
    """Numba's rewrites are for new arrays, and for fields of records that are named by a string."""

    _name = "hmmkit_rewrites"

    def run_pass(self, state: Any) -> Any:
        has_strings = any(isinstance(kind, types.StringLiteral) for kind in state.typemap.values())
        return has_strings and super().run_pass(state)


class Compiler(compiler.Compiler):  # type: ignore[misc]
    library = _Finished

    def define_pipelines(self) -> list[Any]:
        [pipeline] = super().define_pipelines()
        has_closures = any(isinstance(one, CodeType) for one in self.state.func_id.code.co_consts)
        pipeline.passes = [
            (_Rewrites if step is NopythonRewrites else step, name)
            for step, name in pipeline.passes
            if has_closures or step is not InlineClosureLikes
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class CalleeCompiler(Compiler):
    """A function that a kernel calls needs no wrapper for Python, and no machine code."""

    library = _Unfinished

    def compile_extra(self, function: Any) -> Any:
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = True
        return super().compile_extra(function)


_call_type = types.functions.BaseFunction.get_call_type
_signatures: dict[tuple[Any, ...], Any] = {}


def _remembered_call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    """Numba tries every meaning of an operator at each use, and again in each round of typing."""
    if keywords:
        return _call_type(function, context, arguments, keywords)
    if (key := (function, *arguments)) not in _signatures:
        _signatures[key] = _call_type(function, context, arguments, keywords)
    return _signatures[key]


@contextmanager
def hurrying() -> Iterator[None]:
    """Speed Numba up for one kernel. Its lock keeps this from anything else that it compiles."""
    with global_compiler_lock:
        functions, collecting = types.functions.BaseFunction, gc.isenabled()
        before, functions.get_call_type = functions.get_call_type, _remembered_call_type
        gc.disable()  # it would search the compiler's many objects again and again
        try:
            yield
        finally:
            functions.get_call_type = before
            if collecting:
                gc.enable()
