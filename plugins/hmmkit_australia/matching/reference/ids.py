"""Joins by id, for millions of rows. An id is held as a 64-bit hash, which takes less memory."""

import numpy as np
import pyarrow as pa

from hmmkit.columns import Bytes, Ids, Offsets, utf8
from hmmkit.kernels import jit

ABSENT = -1

_FNV_START, _FNV_PRIME = -0x340D631B7BDDDCDB, 0x100000001B3
_NO_ID = _FNV_START  # the hash of a null


@jit
def _fill_hashes(data: Bytes, bounds: Offsets, out: Offsets) -> None:
    for row in range(len(out)):
        value = _FNV_START
        for at in range(bounds[row], bounds[row + 1]):
            value = (value ^ data[at]) * _FNV_PRIME
        out[row] = value


def hashes(ids: pa.Array) -> Offsets:
    """Give each id's FNV-1a hash."""
    out = np.empty(len(ids), np.int64)
    _fill_hashes(*utf8(ids), out)
    return out


@jit
def _fill_rows(wanted: Offsets, listed: Offsets, slots: Ids, out: Ids) -> None:
    """Put `listed` in a hash table with linear probing, and then look up `wanted` in it."""
    mask = len(slots) - 1
    for row in range(len(listed) + len(wanted)):
        key = listed[row] if row < len(listed) else wanted[row - len(listed)]
        slot = (key ^ key >> 32) & mask
        while slots[slot] != ABSENT and listed[slots[slot]] != key:
            slot = (slot + 1) & mask
        if row >= len(listed):
            out[row - len(listed)] = slots[slot]
        elif slots[slot] == ABSENT and key != _NO_ID:
            slots[slot] = row


def rows_of(wanted: Offsets, listed: Offsets) -> Ids:
    """Give each hash's first row in `listed`, or ABSENT."""
    slots = np.full(1 << (len(listed) * 3 // 2 + 1).bit_length(), ABSENT, np.int32)
    out = np.empty(len(wanted), np.int32)
    _fill_rows(wanted, listed, slots, out)
    return out
