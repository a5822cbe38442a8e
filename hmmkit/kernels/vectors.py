"""Vector instructions for kernels, since Numba does not vectorise a maximum or a short loop.

A vector holds a multiple of 8 numbers, its lanes, in whatever registers the processor has. `+`,
`-`, `*` and `/` take a vector on the left. The right operand of any operation is a vector or one
number, and is cast to the type of the left. Nothing is fused or reordered, so results do not depend
on the processor. A table is a contiguous 2-D array, and no access to one is checked.
"""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numpy.typing import DTypeLike, NDArray

from hmmkit.kernels._jit import intrinsic

# A tuple with a member for every 8 lanes, since a kernel is compiled for the length of a tuple.
Width: TypeAlias = tuple[int, ...]
Vector: TypeAlias = Any

_CACHE_LINE = 64
_INT, _LONG = ir.IntType(32), ir.IntType(64)
_PLACE = types.int64, types.int64  # a row and a column


def width_of(lanes: int) -> Width:
    """Give the narrowest width that has this many lanes."""
    return (0,) * -(-lanes // 8)


def empty_table(rows: int, columns: int, dtype: DTypeLike) -> NDArray[Any]:
    """Allocate a table that starts on a cache line, with room for 32 lanes to run over its end."""
    size = np.dtype(dtype).itemsize
    memory = np.empty(rows * columns + 32 + _CACHE_LINE // size, dtype)
    skipped = -memory.__array_interface__["data"][0] % _CACHE_LINE // size
    return memory[skipped : skipped + rows * columns].reshape(rows, columns)


class _Vector(types.Type):  # type: ignore[misc]
    """It is held in equal parts, since LLVM handles well only vectors of a power of 2."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes, self.part = dtype, lanes, math.gcd(lanes, 32)
        super().__init__(f"hmmkit.vector({dtype}, {lanes})")


@extending.register_model(_Vector)
class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        part = ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.part)
        super().__init__(manager, kind, ir.ArrayType(part, kind.lanes // kind.part))


def _picked(builder: Any, part: Any, lanes: range | list[int]) -> Any:
    return builder.shuffle_vector(part, part, ir.VectorType(_INT, len(lanes))(list(lanes)))


def _parts(context: Any, builder: Any, value: Any, kind: Any, wanted: _Vector) -> list[Any]:
    """Cast a number or a vector to the parts of `wanted`."""
    whole = context.get_value_type(wanted)
    if not isinstance(kind, _Vector):
        number = context.cast(builder, value, kind, wanted.dtype)
        first = builder.insert_element(whole.element(None), number, _INT(0))
        return [_picked(builder, first, [0] * wanted.part)] * whole.count
    parts = [builder.extract_value(value, part) for part in range(whole.count)]
    if isinstance(kind.dtype, types.Float):
        cast = builder.fpext if kind.dtype.bitwidth < wanted.dtype.bitwidth else builder.fptrunc
    else:
        cast = builder.sitofp if isinstance(wanted.dtype, types.Float) else builder.sext
    return parts if kind == wanted else [cast(part, whole.element) for part in parts]


def _operands(context: Any, builder: Any, signature: Any, values: Any, wanted: _Vector) -> Any:
    """Give, for each part, a tuple of all the arguments."""
    pairs = zip(values, signature.args, strict=True)
    return zip(*(_parts(context, builder, *pair, wanted) for pair in pairs), strict=True)


def _lane_by_lane(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature, values, signature.return_type)
        return cgutils.pack_array(builder, [emit(builder, *each) for each in operands])

    return generate


def _addresses(context: Any, builder: Any, signature: Any, values: Any, kind: _Vector) -> list[Any]:
    """Point at each part of a vector at the table, row and column that are the first arguments."""
    table = context.make_array(signature.args[0])(context, builder, values[0])
    at = builder.add(builder.mul(values[1], builder.extract_value(table.shape, 1)), values[2])
    whole = context.get_value_type(kind)
    first = builder.bitcast(builder.gep(table.data, [at]), whole.element.as_pointer())
    return [builder.gep(first, [_INT(part)]) for part in range(whole.count)]


@intrinsic
def load(typing: Any, table: Any, row: Any, column: Any, width: Any) -> Any:
    """Read from `table[row, column]` on. Lanes past the end of the row come from the next."""
    kind = _Vector(table.dtype, 8 * len(width))

    def generate(context: Any, builder: Any, *call: Any) -> Any:
        addresses = _addresses(context, builder, call[0], call[1], kind)
        return cgutils.pack_array(builder, [builder.load(at, align=1) for at in addresses])

    return kind(table, *_PLACE, width), generate


@intrinsic
def store(typing: Any, table: Any, row: Any, column: Any, vector: Any) -> Any:
    """Write from `table[row, column]` on."""
    kind = _Vector(table.dtype, vector.lanes)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        parts = _parts(context, builder, values[3], vector, kind)
        addresses = _addresses(context, builder, signature, values, kind)
        for part, at in zip(parts, addresses, strict=True):
            builder.store(part, at, align=1)

    return types.void(table, *_PLACE, vector), generate


@intrinsic
def prefetch(typing: Any, table: Any, row: Any, column: Any) -> Any:
    """Start to bring `table[row, column]` into the processor's cache."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        [at] = _addresses(context, builder, signature, values, _Vector(table.dtype, 8))
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        options = _INT(0), _INT(3), _INT(1)  # to read, and keep, data
        builder.call(function, [builder.bitcast(at, cgutils.voidptr_t), *options])

    return types.void(table, *_PLACE), generate


@intrinsic
def full(typing: Any, number: Any, width: Any) -> Any:
    """Give a vector of the number's type, with that number in every lane."""
    kind = _Vector(types.unliteral(number), 8 * len(width))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.pack_array(builder, _parts(context, builder, values[0], number, kind))

    return kind(number, width), generate


def _larger(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", other, one), other, one)


@intrinsic
def maximum(typing: Any, vector: Any, other: Any) -> Any:
    """Give the larger float in each lane. A NaN in `other` is ignored."""
    return vector(vector, other), _lane_by_lane(_larger)


@intrinsic
def sqrt(typing: Any, vector: Any) -> Any:
    def emit(builder: Any, part: Any) -> Any:
        kind = ir.FunctionType(part.type, [part.type])
        name = f"llvm.sqrt.v{vector.part}f{vector.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [part])

    return vector(vector), _lane_by_lane(emit)


def _reducing(combine: Callable[..., Any]) -> Callable[..., Any]:
    """Combine the two halves of the lanes, again and again, until one lane is left."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = _parts(context, builder, values[0], signature.args[0], signature.args[0])
        left = reduce(partial(combine, builder), parts)
        while half := left.type.count // 2:
            halves = (_picked(builder, left, range(first, first + half)) for first in (0, half))
            left = combine(builder, *halves)
        return builder.extract_element(left, _INT(0))

    return generate


@intrinsic
def largest(typing: Any, vector: Any) -> Any:
    return vector.dtype(vector), _reducing(_larger)


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    return vector.dtype(vector), _reducing(ir.IRBuilder.fadd)


def _comparing(sign: str) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, bits = signature.args[0], _LONG(0)
        for part, both in enumerate(_operands(context, builder, signature, values, kind)):
            own = builder.bitcast(builder.fcmp_ordered(sign, *both), ir.IntType(kind.part))
            bits = builder.or_(bits, builder.shl(builder.zext(own, _LONG), _LONG(kind.part * part)))
        return bits

    return generate


@intrinsic
def above(typing: Any, vector: Any, other: Any) -> Any:
    """Give an integer with a bit for each lane in which `vector` has the greater float."""
    return types.int64(vector, other), _comparing(">")


@intrinsic
def at_least(typing: Any, vector: Any, other: Any) -> Any:
    return types.int64(vector, other), _comparing(">=")


def _define(instruction: Callable[..., Any], *operators: Callable[..., Any]) -> None:
    def typer(left: Any, right: Any) -> Any:
        return left if isinstance(left, _Vector) else None

    for each in operators:
        extending.type_callable(each)(lambda context: typer)
        for right in (_Vector, types.Number):
            extending.lower_builtin(each, _Vector, right)(_lane_by_lane(instruction))


def _add(builder: Any, one: Any, other: Any) -> Any:
    """Only addition takes integers too."""
    is_whole = isinstance(one.type.element, ir.IntType)
    return builder.add(one, other) if is_whole else builder.fadd(one, other)


_define(_add, operator.add, operator.iadd)
_define(ir.IRBuilder.fsub, operator.sub)
_define(ir.IRBuilder.fmul, operator.mul, operator.imul)
_define(ir.IRBuilder.fdiv, operator.truediv)
