"""A hash table that numbers distinct spans of bytes."""

import sys
from typing import NamedTuple

import numpy as np

from hmmkit._base.arrays import Bytes, Ids, Offsets, frozen
from hmmkit.kernels._jit import jit
from hmmkit.kernels._text import SLACK, copy_bytes, with_slack, word_at

_MIXER = 0x2545F4914F6CDD1D
_SLOTS_PER_ENTRY = 4
# Entry n keeps the first n bytes of a word.
_FIRST_BYTES = np.array(
    [int.from_bytes((b"\xff" * n).ljust(8, b"\0"), sys.byteorder, signed=True) for n in range(9)]
)


class SpanTable(NamedTuple):
    slots: Ids  # an entry's number plus 1, or 0
    keys: Offsets  # [entry, 4]: its first two words, its size and its hash
    offsets: Offsets  # into `data`
    data: Bytes


@jit
def _word(data: Bytes, start: int, size: int, skipped: int) -> int:
    kept = np.uint64(max(min(size - skipped, 8), 0))
    return int(word_at(data, start + skipped) & _FIRST_BYTES[kept])


@jit
def _mix(code: int, word: int) -> int:
    code = (code ^ word) * _MIXER
    return code ^ code >> 32


@jit
def _slot(table: SpanTable, code: int) -> np.uint64:
    return np.uint64(code & (len(table.slots) - 1))


@jit
def _tail_hash(data: Bytes, start: int, size: int) -> int:
    """A sum, so that the words of a long span do not wait for each other."""
    code = int(word_at(data, start + size - 8))
    for word in range(2, size // 8):
        code += _mix(0, _mix(word, word_at(data, start + 8 * word)))
    return code


@jit
def _same_tail(table: SpanTable, entry: np.uint64, data: Bytes, start: int, size: int) -> bool:
    differs, stored = 0, table.offsets[entry]
    for word in range(2, size // 8):
        differs |= word_at(data, start + 8 * word) ^ word_at(table.data, stored + 8 * word)
    return not differs | word_at(data, start + size - 8) ^ word_at(table.data, stored + size - 8)


@jit
def number_spans(
    table: SpanTable, count: int, data: Bytes, starts: Offsets, ends: Offsets, ids: Ids
) -> tuple[int, int]:
    """Go on until the table is full. Give how many spans are done, and how many entries exist."""
    keys = table.keys
    for span in range(len(starts)):
        start, size = starts[span], ends[span] - starts[span]
        first, second = _word(data, start, size, 0), _word(data, start, size, 8)
        code = _mix(_mix(size, first), second)
        if size > 16:
            code = _mix(code, _tail_hash(data, start, size))
        probe = code
        while table.slots[_slot(table, probe)]:
            entry = np.uint64(table.slots[_slot(table, probe)] - 1)
            alike = (
                (keys[entry, 0] == first) & (keys[entry, 1] == second) & (keys[entry, 2] == size)
            )
            if (
                alike
                and keys[entry, 3] == code
                and (size <= 16 or _same_tail(table, entry, data, start, size))
            ):
                break
            probe += 1
        else:
            if count == len(keys) or table.offsets[count] + size + SLACK > len(table.data):
                return span, count
            copy_bytes(data, start, size, table.data, table.offsets[count])
            keys[count, 0], keys[count, 1], keys[count, 2], keys[count, 3] = (
                first,
                second,
                size,
                code,
            )
            table.offsets[count + 1] = table.offsets[count] + size
            count = table.slots[_slot(table, probe)] = count + 1
        ids[span] = table.slots[_slot(table, probe)] - 1
    return len(starts), count


@jit
def _fill_slots(table: SpanTable, count: int) -> None:
    for entry in range(count):
        probe = table.keys[entry, 3]
        while table.slots[_slot(table, probe)]:
            probe += 1
        table.slots[_slot(table, probe)] = entry + 1


def _resized(array: np.ndarray, length: int) -> np.ndarray:
    larger = np.empty((length, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def span_table(entries: int, room: int = 0) -> SpanTable:
    """`entries` is a power of 2."""
    return SpanTable(
        np.zeros(entries * _SLOTS_PER_ENTRY, np.int32),
        np.empty((entries, 4), np.int64),
        np.zeros(entries + 1, np.int64),
        np.empty(room + entries * SLACK, np.uint8),
    )


class Numbering:
    """Numbers spans from 0, in the order in which their contents first appear."""

    def __init__(self, expected: int = 0, room: int = 0) -> None:
        """Reserve for `expected` entries, and `room` bytes. Only those in use become memory."""
        self._count, self._table = 0, span_table(1 << max(expected, 64).bit_length(), room)

    def __len__(self) -> int:
        return self._count

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self._table[:3]) + len(self.contents()[0])

    def contents(self) -> tuple[Bytes, Offsets]:
        """Give the bytes of all n entries, and n + 1 offsets into them."""
        offsets = self._table.offsets[: self._count + 1]
        return self._table.data[: offsets[-1]], offsets

    def number(self, data: Bytes, starts: Offsets, ends: Offsets) -> Ids:
        """Give the number of each span, which must lie within `data`."""
        data, starts, ends = with_slack(data), frozen(starts, np.int64), frozen(ends, np.int64)
        ids, at = np.empty(len(starts), np.int32), 0
        while True:
            done, self._count = number_spans(
                self._table, self._count, data, starts[at:], ends[at:], ids[at:]
            )
            if (at := at + done) == len(ids):
                return ids
            self._grow(ends[at] - starts[at])

    def _grow(self, size: int) -> None:
        slots, keys, offsets, data = self._table
        if self._count < len(keys):
            self._table = SpanTable(slots, keys, offsets, _resized(data, 2 * len(data) + size))
            return
        entries = 2 * len(keys)
        slots = np.zeros(entries * _SLOTS_PER_ENTRY, np.int32)
        self._table = SpanTable(
            slots, _resized(keys, entries), _resized(offsets, entries + 1), data
        )
        _fill_slots(self._table, self._count)
