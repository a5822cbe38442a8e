"""Vector instructions for kernels, since Numba does not vectorise a maximum or a search.

"Lanes" are WIDTH floats, or fewer for a small model, which LLVM maps to whatever registers the
processor has. The second operand of an operation may be lanes or one float. A table is a
contiguous 2-D array.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from hmmkit.kernels._jit import emitting, intrinsic

WIDTH = 32
_PART = 8  # lanes are held in parts, since LLVM handles well only vectors of a power of 2

# It has a member for each part, since a kernel is compiled for the length of a tuple.
Width: TypeAlias = tuple[int, ...]

_INT, _BITS = ir.IntType(32), ir.IntType(64)
_FLOATS = ir.VectorType(ir.DoubleType(), _PART)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(f"hmmkit.lanes({parts})")


extending.register_model(_Lanes)(
    lambda manager, kind: extending.models.PrimitiveModel(
        manager, kind, ir.ArrayType(_FLOATS, kind.parts)
    )
)


def width_for(states: int) -> Width:
    return (0,) * -(-min(states, WIDTH) // _PART)


def _picks(lanes: range | list[int]) -> Any:
    return ir.Constant(ir.VectorType(_INT, len(lanes)), list(lanes))


def _repeated(builder: Any, value: Any) -> Any:
    blank = ir.Constant(ir.VectorType(value.type, _PART), ir.Undefined)
    first = builder.insert_element(blank, value, _INT(0))
    return builder.shuffle_vector(first, blank, _picks([0] * _PART))


def _parts(builder: Any, value: Any) -> list[Any]:
    if isinstance(value.type, ir.ArrayType):
        return [builder.extract_value(value, part) for part in range(value.type.count)]
    return [_repeated(builder, value)] * (WIDTH // _PART)


def _joined(builder: Any, parts: Iterable[Any]) -> Any:
    return cgutils.pack_array(builder, list(parts))


def _addresses(builder: Any, count: int, table: Any, row: Any, column: Any) -> list[Any]:
    at = builder.add(builder.mul(row, builder.extract_value(table.shape, 1)), column)
    starts = (builder.gep(table.data, [builder.add(at, at.type(_PART * n))]) for n in range(count))
    return [builder.bitcast(start, _FLOATS.as_pointer()) for start in starts]


def _larger(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", other, one), other, one)


def _combined(combine: Callable[..., Any], builder: Any, one: Any, other: Any) -> Iterable[Any]:
    return map(partial(combine, builder), _parts(builder, one), _parts(builder, other))


def _pairwise(combine: Callable[..., Any]) -> Callable[..., Any]:
    return emitting(lambda builder, *both: _joined(builder, _combined(combine, builder, *both)))


@intrinsic
def spread(typing: Any, value: Any, width: Any) -> Any:
    return _Lanes(len(width))(types.float64, width), emitting(
        lambda builder, value, _: _joined(builder, _parts(builder, value)[: len(width)])
    )


@intrinsic
def load(typing: Any, table: Any, row: Any, column: Any, width: Any) -> Any:
    """Lanes past the end of a row come from the next, and must not pass the end of the table."""

    def emit(builder: Any, table: Any, row: Any, column: Any, _: Any) -> Any:
        addresses = _addresses(builder, len(width), table, row, column)
        return _joined(builder, (builder.load(at, align=8) for at in addresses))

    return _Lanes(len(width))(table, types.int64, types.int64, width), emitting(emit)


@intrinsic
def store(typing: Any, table: Any, row: Any, column: Any, lanes: Any) -> Any:
    def emit(builder: Any, table: Any, row: Any, column: Any, lanes: Any) -> None:
        parts = _parts(builder, lanes)
        for part, at in zip(
            parts, _addresses(builder, len(parts), table, row, column), strict=True
        ):
            builder.store(part, at, align=8)

    return types.void(table, types.int64, types.int64, lanes), emitting(emit)


@intrinsic
def add(typing: Any, one: Any, other: Any) -> Any:
    return one(one, other), _pairwise(ir.IRBuilder.fadd)


@intrinsic
def times(typing: Any, one: Any, other: Any) -> Any:
    return one(one, other), _pairwise(ir.IRBuilder.fmul)


@intrinsic
def larger(typing: Any, one: Any, other: Any) -> Any:
    """A NaN in `other` is ignored."""
    return one(one, other), _pairwise(_larger)


@intrinsic
def largest(typing: Any, lanes: Any) -> Any:
    def emit(builder: Any, lanes: Any) -> Any:
        tops = reduce(partial(_larger, builder), _parts(builder, lanes))
        while half := tops.type.count // 2:
            halves = (_picks(range(first, first + half)) for first in (0, half))
            tops = _larger(builder, *(builder.shuffle_vector(tops, tops, at) for at in halves))
        return builder.extract_element(tops, _INT(0))

    return types.float64(lanes), emitting(emit)


@intrinsic
def without(typing: Any, lanes: Any, first: Any, stop: Any) -> Any:
    """Put -inf in the lanes from `first` up to `stop`, which may lie outside them."""

    def emit(builder: Any, lanes: Any, *ends: Any) -> Any:
        edges = [_repeated(builder, builder.trunc(end, _INT)) for end in ends]
        barred, parts = _repeated(builder, ir.DoubleType()(-math.inf)), _parts(builder, lanes)
        for n, part in enumerate(parts):
            own = _picks(range(_PART * n, _PART * (n + 1)))
            between = builder.xor(*(builder.icmp_signed("<", own, edge) for edge in edges))
            parts[n] = builder.select(between, barred, part)
        return _joined(builder, parts)

    return lanes(lanes, types.int64, types.int64), emitting(emit)


def _comparison(operator: str) -> Callable[..., Any]:
    def compare(builder: Any, one: Any, other: Any) -> Any:
        own = builder.bitcast(builder.fcmp_ordered(operator, one, other), ir.IntType(_PART))
        return builder.zext(own, _BITS)

    def emit(builder: Any, *both: Any) -> Any:
        parts = enumerate(_combined(compare, builder, *both))
        return reduce(builder.or_, (builder.shl(bits, _BITS(_PART * n)) for n, bits in parts))

    return emitting(emit)


@intrinsic
def above(typing: Any, one: Any, other: Any) -> Any:
    """Give an integer with a bit for each lane in which `one` is greater."""
    return types.int64(one, other), _comparison(">")


@intrinsic
def at_least(typing: Any, one: Any, other: Any) -> Any:
    return types.int64(one, other), _comparison(">=")
