"""Looking up a stretch of text inside a kernel, by its ASCII letters and digits, in any case."""

from collections.abc import Iterable, Mapping

import numpy as np

from hmmkit.columns import Bytes, Offsets
from hmmkit.kernels import jit

_MIXER = np.uint64(0x2545F4914F6CDD1D)
_A, _Z, _ZERO, _NINE = b"az09"


@jit
def code_of(data: Bytes, start: int, stop: int) -> int:
    """Give a 62-bit hash, which is 0 for a stretch with no letter or digit."""
    code = np.uint64(0)  # a signed one may not overflow
    for at in range(np.uint64(start), np.uint64(stop)):
        byte = data[at]
        counts = (_A <= byte | 0x20 <= _Z) | (_ZERO <= byte <= _NINE)
        code = (code + np.uint64(byte | 0x20)) * _MIXER if counts else code
    return int(np.int64(code >> np.uint64(2)))


@jit
def _slot(table: Offsets, code: int) -> int:
    """Return the row that holds a code, or else the empty row in which it belongs."""
    mask = len(table) - 1
    slot = (code ^ code >> 40) & mask
    while table[slot, 1] and table[slot, 0] != code:
        slot = (slot + 1) & mask
    return slot


@jit
def find(table: Offsets, code: int) -> int:
    """Return the value that `table_of` stored for a code, or 0."""
    return int(table[_slot(table, code), 1])


@jit
def _fill_codes(data: Bytes, bounds: Offsets, out: Offsets) -> None:
    for at in range(len(out)):
        out[at] = code_of(data, bounds[at], bounds[at + 1])


def codes_of_names(names: Iterable[str]) -> list[int]:
    encoded = [name.encode() for name in names]
    codes = np.empty(len(encoded), np.int64)
    bounds = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    _fill_codes(np.frombuffer(b"".join(encoded), np.uint8), bounds, codes)
    return list(map(int, codes))


@jit
def _fill_table(codes: Offsets, values: Offsets, table: Offsets) -> None:
    for at in range(len(codes)):
        slot = _slot(table, codes[at])
        table[slot, 0], table[slot, 1] = codes[at], values[at]


def table_of(values: Mapping[int, int]) -> Offsets:
    """Make a hash table from codes to values, of which none may be 0."""
    table = np.zeros((1 << (2 * len(values)).bit_length(), 2), np.int64)
    _fill_table(np.fromiter(values, np.int64), np.fromiter(values.values(), np.int64), table)
    return table
