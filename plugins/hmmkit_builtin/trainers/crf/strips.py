"""Vector sums for scoring. A "strip" is STRIP integers of 16 bits.

Tables are not padded, which keeps them in the processor's cache. A strip runs over into the next
row instead: what it reads there is ignored, and rows are written in order.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numpy.typing import DTypeLike, NDArray

from hmmkit_builtin.trainers.crf.lanes import address, intrinsic

STRIP = 32

_INT = ir.IntType(32)
_SHORTS = ir.VectorType(ir.IntType(16), STRIP)
_PLACE = types.int64, types.int64  # a row and a column


class _Strip(types.Type):  # type: ignore[misc]
    pass


_STRIP = _Strip("hmmkit_builtin.crf.strip")
extending.register_model(_Strip)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _SHORTS)
)


def strip_table(rows: int, columns: int, dtype: DTypeLike) -> NDArray[Any]:
    """Allocate a table, with room for a strip to run over its end. It is not cleared."""
    return np.empty(rows * columns + STRIP, dtype)[: rows * columns].reshape(rows, columns)


@intrinsic
def zeros(typing: Any) -> Any:
    return _STRIP(), lambda *call: _SHORTS(None)


@intrinsic
def added(typing: Any, strip: Any, table: Any, row: Any, column: Any) -> Any:
    """Add what a table of int8 or int16 holds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = address(context, builder, _STRIP(*signature.args[1:]), values[1:], STRIP)
        return builder.add(values[0], builder.sext(builder.load(place, align=1), _SHORTS))

    return _STRIP(strip, table, *_PLACE), generate


@intrinsic
def put(typing: Any, table: Any, row: Any, column: Any, strip: Any, scale: Any) -> Any:
    """Write to a table of int16, or, times `scale`, to one of float64."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place, stored = address(context, builder, signature, values, STRIP), values[3]
        if table.dtype == types.float64:
            doubles = ir.VectorType(ir.DoubleType(), STRIP)
            first = builder.insert_element(doubles(None), values[4], _INT(0))
            scales = builder.shuffle_vector(first, first, ir.VectorType(_INT, STRIP)(None))
            stored = builder.fmul(builder.sitofp(stored, doubles), scales)
        builder.store(stored, place, align=1)

    return types.void(table, *_PLACE, strip, types.float64), generate


@intrinsic
def prefetch(typing: Any, table: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, *call: Any) -> None:
        place = builder.bitcast(address(context, builder, *call), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [place.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, _INT(0), _INT(3), _INT(1)])  # to read data, and keep it

    return types.void(table, *_PLACE), generate
