"""Kernels over UTF-8 bytes: decoding characters, and copying spans out."""

from typing import Any

import numpy as np
import pyarrow as pa
from llvmlite import ir
from numba import types

from hmmkit._base.arrays import Bytes, Offsets, frozen, offsets_of, string_array
from hmmkit.kernels._jit import emitting, intrinsic, jit

# Bytes are moved two words at a time, so buffers need this many spare ones at the end.
SLACK = 16


def with_slack(data: Bytes) -> Bytes:
    return np.concatenate([data, np.zeros(SLACK, np.uint8)])


def _word_address(builder: Any, data: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(data.data, [at]), ir.IntType(64).as_pointer())


@intrinsic
def word_at(typing: Any, data: Any, at: Any) -> Any:
    """Read eight bytes as one integer."""
    return types.int64(data, types.int64), emitting(
        lambda builder, *place: builder.load(_word_address(builder, *place), align=1)
    )


@intrinsic
def put_word(typing: Any, data: Any, at: Any, word: Any) -> Any:
    def emit(builder: Any, data: Any, at: Any, word: Any) -> None:
        builder.store(word, _word_address(builder, data, at), align=1)

    return types.void(data, types.int64, types.int64), emitting(emit)


@jit
def copy_bytes(data: Bytes, start: int, size: int, out: Bytes, at: int) -> None:
    """Copy `size` bytes, and up to SLACK more."""
    done = 0
    while True:
        put_word(out, at + done, word_at(data, start + done))
        put_word(out, at + done + 8, word_at(data, start + done + 8))
        done += SLACK
        if done >= size:
            return


@jit
def char_at(data: Bytes, at: int) -> tuple[int, int]:
    """Inside a kernel, give the code point that starts at `data[at]` and its width in bytes."""
    lead = data[np.uint64(at)]
    if lead < 0x80:
        return lead & 0x7F, 1
    whole, width = 2 + (lead >= 0xE0) + (lead >= 0xF0), 1
    code = lead & 0x7F >> whole
    while width < whole and at + width < len(data):
        code, width = code << 6 | data[np.uint64(at + width)] & 0x3F, width + 1
    return code, width


@jit
def _gather(data: Bytes, starts: Offsets, offsets: Offsets, out: Bytes) -> None:
    for span in range(len(starts)):
        copy_bytes(data, starts[span], offsets[span + 1] - offsets[span], out, offsets[span])


def cut(data: Bytes, starts: Offsets, ends: Offsets) -> pa.Array:
    """Copy spans of bytes, which must lie within `data`, into a string array."""
    offsets = offsets_of(ends - starts)
    out = np.empty(offsets[-1] + SLACK, np.uint8)
    _gather(with_slack(data), frozen(starts, np.int64), offsets, out)
    return string_array(out[: offsets[-1]], offsets)
