"""Sets of lanes, or of blocks of lanes, as the bits of an integer inside a kernel."""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, imputils

from hmmkit.kernels._dense.layout import WIDTH
from hmmkit.kernels._jit import emitting, intrinsic


class _Bits(types.SimpleIteratorType):  # type: ignore[misc]
    """Gives `step` times the position of each bit. Its value points to the bits that are left."""

    def __init__(self, step: int) -> None:
        self.step = step
        super().__init__(f"hmmkit.bits({step})", types.int64)


extending.register_model(_Bits)(
    lambda manager, kind: extending.models.PrimitiveModel(
        manager, kind, ir.IntType(64).as_pointer()
    )
)


def _lowest(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, ir.IntType(1)(0))


def _next(context: Any, builder: Any, signature: Any, arguments: Any, result: Any) -> None:
    bits = builder.load(arguments[0])
    result.set_valid(builder.icmp_signed("!=", bits, bits.type(0)))
    result.yield_(builder.mul(_lowest(builder, bits), bits.type(signature.args[0].step)))
    builder.store(builder.and_(bits, builder.sub(bits, bits.type(1))), arguments[0])


extending.lower_builtin("iternext", _Bits)(
    imputils.iternext_impl(imputils.RefType.UNTRACKED)(_next)
)


@intrinsic
def first_lane(typing: Any, bits: Any) -> Any:
    return types.int64(types.int64), emitting(_lowest)


@intrinsic
def each_lane(typing: Any, bits: Any) -> Any:
    return _Bits(1)(types.int64), emitting(cgutils.alloca_once_value)


@intrinsic
def each_block(typing: Any, bits: Any) -> Any:
    """Give the first state of each block."""
    return _Bits(WIDTH)(types.int64), emitting(cgutils.alloca_once_value)
