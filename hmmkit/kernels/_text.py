"""Kernels over UTF-8 bytes: decoding characters, and copying spans out."""

import numpy as np
import pyarrow as pa

from hmmkit._arrays import Bytes, Offsets, frozen, offsets_of, string_array
from hmmkit.kernels._jit import jit


@jit
def char_at(data: Bytes, at: int) -> tuple[int, int]:
    """Inside a kernel, give the code point that starts at `data[at]` and its width in bytes."""
    lead = int(data[at])
    if lead < 0x80:
        return lead, 1
    width = min(2 if lead < 0xE0 else 3 if lead < 0xF0 else 4, len(data) - at)
    code = lead & (0x7F >> width)
    for extra in range(1, width):
        code = code << 6 | int(data[at + extra]) & 0x3F
    return code, width


@jit
def _gather(data: Bytes, starts: Offsets, ends: Offsets, out: Bytes) -> None:
    size = np.uint64(0)
    for span in range(len(starts)):
        for at in range(np.uint64(starts[span]), np.uint64(ends[span])):
            out[size] = data[at]
            size += np.uint64(1)


def cut(data: Bytes, starts: Offsets, ends: Offsets) -> pa.Array:
    """Copy spans of bytes, which must lie within `data`, into a string array."""
    offsets = offsets_of(ends - starts)
    out = np.empty(offsets[-1], np.uint8)
    _gather(frozen(data, np.uint8), frozen(starts, np.int64), frozen(ends, np.int64), out)
    return string_array(out, offsets)
