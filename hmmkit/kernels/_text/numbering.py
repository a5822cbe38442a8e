"""A hash table that numbers distinct spans of bytes."""

import sys
from typing import NamedTuple

import numpy as np

from hmmkit._base.arrays import Bytes, Ids, Offsets, frozen
from hmmkit.kernels._jit import jit
from hmmkit.kernels._text.spans import SLACK, copy_bytes, with_slack, word_at

_MIXER = np.uint64(0x2545F4914F6CDD1D)  # the compiler may assume that a signed product fits
_SLOTS_PER_ENTRY = 4
_LONG = 16  # a shorter span is its own key: its bytes, then zeros, and its size in the last byte


def _as_words(content: bytes) -> list[int]:
    return [int.from_bytes(content[at : at + 8], sys.byteorder, signed=True) for at in (0, 8)]


# For each size: what to keep of the first word and of the second, and what to add to the second.
_KEY_MASKS = np.array(
    [
        [
            *_as_words((b"\xff" * size).ljust(15, b"\0")[:15] + b"\0"),
            _as_words(size.to_bytes(16))[1],
        ]
        for size in range(_LONG + 1)
    ]
)


class SpanTable(NamedTuple):
    slots: Ids  # an entry's number plus 1, or 0
    keys: Offsets  # two words for each entry. For a long span, the first is a hash
    offsets: Offsets  # into `data`
    data: Bytes


@jit
def _mix(code: int, word: int) -> int:
    code = int(np.int64(np.uint64(code ^ word) * _MIXER))
    return code ^ code >> 32


@jit
def _long_hash(data: Bytes, start: int, size: int) -> int:
    """An exclusive or, so that the words do not wait for each other."""
    code, at = _mix(size, word_at(data, start + size - 8)), 0
    while at < size - 8:
        code, at = code ^ _mix(0, _mix(at, word_at(data, start + at))), at + 8
    return code


@jit
def _are_equal(data: Bytes, start: int, size: int, stored: Bytes, first: int, stop: int) -> bool:
    if size != stop - first:
        return False
    differs: int = word_at(data, start + size - 8) ^ word_at(stored, stop - 8)
    while first < stop - 8:
        differs |= word_at(data, start) ^ word_at(stored, first)
        start, first = start + 8, first + 8
    return not differs


@jit
def number_spans(
    table: SpanTable, count: int, data: Bytes, starts: Offsets, ends: Offsets, ids: Ids
) -> tuple[int, int]:
    """Go on until the table is full. Give how many spans are done, and how many entries exist."""
    slots, keys, offsets, stored = table
    one, last_slot = np.uint64(1), np.uint64(len(slots) - 1)
    for span in range(len(starts)):
        start, size = starts[span], ends[span] - starts[span]
        masks = _KEY_MASKS[np.uint64(size if size < _LONG else _LONG)]
        first = word_at(data, start) & masks[0] if size < _LONG else _long_hash(data, start, size)
        second = word_at(data, start + 8) & masks[1] | masks[2]
        slot = np.uint64(_mix(_mix(0, first), second)) & last_slot
        while slots[slot]:
            entry = np.uint64(slots[slot]) - one
            if not keys[entry + entry] ^ first | keys[entry + entry + one] ^ second and (
                size < _LONG
                or _are_equal(data, start, size, stored, offsets[entry], offsets[entry + one])
            ):
                break
            slot = (slot + one) & last_slot
        else:
            entry = np.uint64(count)
            at = offsets[entry]
            if 2 * count == len(keys) or at + size + SLACK > len(stored):
                return span, count
            copy_bytes(data, start, size, stored, at)
            keys[entry + entry], keys[entry + entry + one] = first, second
            offsets[entry + one] = at + size
            count = slots[slot] = count + 1
        ids[span] = entry
    return len(starts), count


def span_table(entries: int, room: int = 0) -> SpanTable:
    """`entries` is a power of 2."""
    return SpanTable(
        np.zeros(entries * _SLOTS_PER_ENTRY, np.int32),
        np.empty(2 * entries, np.int64),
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
        data, bounds = self._table.data, frozen(self._table.offsets, np.int64)
        if self._count < len(bounds) - 1:
            larger = np.empty(2 * len(data) + size, np.uint8)
            larger[: len(data)] = data
            self._table = self._table._replace(data=larger)
            return
        # Each entry is numbered again, and so copied onto itself.
        self._table = span_table(2 * self._count)._replace(data=data)
        ids = np.empty(self._count, np.int32)
        number_spans(self._table, 0, data, bounds[:-1], bounds[1:], ids)
