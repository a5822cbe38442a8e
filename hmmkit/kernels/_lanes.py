"""Vector instructions for kernels, since Numba does not vectorise a maximum or a search.

"Lanes" are WIDTH floats, which LLVM maps to whatever registers the processor has. The second
operand of an operation may be lanes or one float. A table is a contiguous 2-D array.
"""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

from hmmkit.kernels._jit import emitting, intrinsic

WIDTH = 32

_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type):  # type: ignore[misc]
    pass


_LANES = _Lanes("hmmkit.lanes")
extending.register_model(_Lanes)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _FLOATS)
)


def _picks(lanes: Any) -> Any:
    return ir.Constant(ir.VectorType(_INT, len(lanes)), list(lanes))


def _spread(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    blank = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(blank, value, _INT(0))
    return builder.shuffle_vector(first, blank, _picks([0] * WIDTH))


def _before(builder: Any, stop: Any) -> Any:
    stops = _spread(builder, builder.trunc(stop, _INT))
    return builder.icmp_signed("<", _picks(range(WIDTH)), stops)


def _address(builder: Any, table: Any, row: Any, column: Any) -> Any:
    at = builder.add(builder.mul(row, builder.extract_value(table.shape, 1)), column)
    return builder.bitcast(builder.gep(table.data, [at]), _FLOATS.as_pointer())


def _larger(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", other, one), other, one)


def _fold(builder: Any, lanes: Any, combine: Callable[[Any, Any, Any], Any]) -> Any:
    while half := lanes.type.count // 2:
        low, high = (_picks(range(first, first + half)) for first in (0, half))
        halves = (builder.shuffle_vector(lanes, lanes, picks) for picks in (low, high))
        lanes = combine(builder, *halves)
    return builder.extract_element(lanes, _INT(0))


def _pairwise(combine: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    return emitting(lambda builder, one, other: combine(builder, one, _spread(builder, other)))


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    return _LANES(types.float64), emitting(_spread)


@intrinsic
def load(typing: Any, table: Any, row: Any, column: Any) -> Any:
    """Lanes past the end of a row come from the next, and must not pass the end of the table."""
    return _LANES(table, types.int64, types.int64), emitting(
        lambda builder, *place: builder.load(_address(builder, *place), align=8)
    )


@intrinsic
def store(typing: Any, table: Any, row: Any, column: Any, lanes: Any) -> Any:
    def emit(builder: Any, table: Any, row: Any, column: Any, lanes: Any) -> None:
        builder.store(lanes, _address(builder, table, row, column), align=8)

    return types.void(table, types.int64, types.int64, lanes), emitting(emit)


@intrinsic
def add(typing: Any, one: Any, other: Any) -> Any:
    return _LANES(one, other), _pairwise(ir.IRBuilder.fadd)


@intrinsic
def times(typing: Any, one: Any, other: Any) -> Any:
    return _LANES(one, other), _pairwise(ir.IRBuilder.fmul)


@intrinsic
def larger(typing: Any, one: Any, other: Any) -> Any:
    """A NaN in `other` is ignored."""
    return _LANES(one, other), _pairwise(_larger)


@intrinsic
def largest(typing: Any, lanes: Any) -> Any:
    return types.float64(lanes), emitting(lambda builder, lanes: _fold(builder, lanes, _larger))


@intrinsic
def without(typing: Any, lanes: Any, first: Any, stop: Any) -> Any:
    """Put -inf in the lanes from `first` up to `stop`, which may lie outside them."""

    def emit(builder: Any, lanes: Any, first: Any, stop: Any) -> Any:
        between = builder.xor(_before(builder, first), _before(builder, stop))
        return builder.select(between, _spread(builder, ir.DoubleType()(-math.inf)), lanes)

    return _LANES(lanes, types.int64, types.int64), emitting(emit)


def _comparison(operator: str) -> Callable[..., Any]:
    def emit(builder: Any, one: Any, other: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(operator, one, other), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return _pairwise(emit)


@intrinsic
def above(typing: Any, one: Any, other: Any) -> Any:
    """Give an integer with a bit for each lane in which `one` is greater."""
    return types.int64(one, other), _comparison(">")


@intrinsic
def at_least(typing: Any, one: Any, other: Any) -> Any:
    return types.int64(one, other), _comparison(">=")
