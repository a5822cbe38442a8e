"""Vector arithmetic for training, since Numba does not vectorise such short loops.

"Lanes" are WIDTH single-precision floats. `+`, `-`, `*` and `/` take lanes on the left, and lanes
or one number on the right. A table is a contiguous 2-D array. Nothing is fused or reordered, so
the results do not depend on the processor's vector width.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from hmmkit_builtin._types import Singles

WIDTH = 8

_CACHE_LINE = 64
_INT = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


class _Lanes(types.Type):  # type: ignore[misc]
    pass


_LANES = _Lanes("hmmkit_builtin.crf.lanes")
extending.register_model(_Lanes)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _VECTOR)
)


def padded(columns: int) -> int:
    return -(-columns // WIDTH) * WIDTH


def table_of(rows: int, columns: int) -> Singles:
    """Allocate zeros, widened to whole lanes, that start on a cache line."""
    size = rows * padded(columns)
    memory = np.zeros(size + _CACHE_LINE // 4, np.float32)
    skipped = -memory.__array_interface__["data"][0] % _CACHE_LINE // 4
    return memory[skipped : skipped + size].reshape(rows, padded(columns))


def _shuffled(builder: Any, lanes: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(lanes, lanes, ir.VectorType(_INT, WIDTH)(picks))


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float32)
    return _shuffled(builder, builder.insert_element(_VECTOR(None), number, _INT(0)), [0] * WIDTH)


def _on_lanes(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_lanes(context, builder, *pair) for pair in pairs))

    return generate


def address(context: Any, builder: Any, signature: Any, values: Any, width: int = WIDTH) -> Any:
    """Point at `width` entries of the table, row and column that are the first three arguments."""
    table = context.make_array(signature.args[0])(context, builder, values[0])
    at = builder.add(builder.mul(values[1], builder.extract_value(table.shape, 1)), values[2])
    stored = ir.VectorType(context.get_data_type(signature.args[0].dtype), width)
    return builder.bitcast(builder.gep(table.data, [at]), stored.as_pointer())


@intrinsic
def load(typing: Any, table: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load(address(context, builder, *call), align=4)

    return _LANES(table, types.int64, types.int64), generate


@intrinsic
def store(typing: Any, table: Any, row: Any, column: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], address(context, builder, signature, values), align=4)

    return types.void(table, types.int64, types.int64, lanes), generate


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    return _LANES(number), _on_lanes(lambda builder, lanes: lanes)


def _maximum(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", one, other), other, one)


@intrinsic
def maximum(typing: Any, one: Any, other: Any) -> Any:
    return _LANES(one, other), _on_lanes(_maximum)


@intrinsic
def root(typing: Any, lanes: Any) -> Any:
    def emit(builder: Any, lanes: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{WIDTH}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [lanes])

    return _LANES(lanes), _on_lanes(emit)


def _folding(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, lanes: Any) -> Any:
        for bit in range(WIDTH.bit_length() - 1):
            partners = _shuffled(builder, lanes, [lane ^ 1 << bit for lane in range(WIDTH)])
            lanes = combine(builder, lanes, partners)
        return builder.extract_element(lanes, _INT(0))

    return _on_lanes(emit)


@intrinsic
def peak(typing: Any, lanes: Any) -> Any:
    return types.float32(lanes), _folding(_maximum)


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    return types.float32(lanes), _folding(ir.IRBuilder.fadd)


def _define(instruction: Callable[..., Any], *operators: Callable[..., Any]) -> None:
    def typer(one: Any, other: Any) -> Any:
        return _LANES if one == _LANES else None

    for each in operators:
        extending.type_callable(each)(lambda context: typer)
        for right in (_Lanes, types.Number):
            extending.lower_builtin(each, _Lanes, right)(_on_lanes(instruction))


_define(ir.IRBuilder.fadd, operator.add, operator.iadd)
_define(ir.IRBuilder.fsub, operator.sub)
_define(ir.IRBuilder.fmul, operator.mul, operator.imul)
_define(ir.IRBuilder.fdiv, operator.truediv)
