"""Scores a batch's tokens in their context.

The features of one token at one distance do not depend on its neighbours, so their weights are
summed once for each distinct token. Sums are whole numbers, and so the same in any batch.
"""

import threading
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hmmkit import Counts, Lattice, Scores, Tokens
from hmmkit.kernels import jit
from hmmkit_builtin._types import Floats, Hashes, Ids, Offsets
from hmmkit_builtin.trainers.crf.attributes import (
    ATTRIBUTES,
    FORM,
    attributes_of,
    symbol_attributes,
)
from hmmkit_builtin.trainers.crf.features import key_of, look_up, slots_of
from hmmkit_builtin.trainers.crf.lanes import WIDTH, load, padded, spread, store, table_of
from hmmkit_builtin.trainers.crf.packing import Crf, transitions_of
from hmmkit_builtin.trainers.crf.tag_sets import TagSets

_CACHE_BYTES = 64 * 2**20
_CACHE_TOKENS = 2**16 - 1
_CHUNK = 64  # tokens whose look-ups are made together, so that they do not wait for each other


class _Tables(NamedTuple):
    slots: Ids
    levels: NDArray[np.int8]
    singles: Ids  # [template, 2]: its attribute, and the column at which its window's sums start
    reaches: Ids  # [n, 2]: an offset, and the column of a window that covers it
    joints: Ids


class _Cache(NamedTuple):
    """Entry 0 is what lies beyond a row. An entry never changes, so it is read without the lock."""

    entries: Ids  # a hash table of entries, by the hash of their form
    attributes: Hashes
    sums: NDArray[np.int16]  # [entry, window * padded labels]


@jit
def _enter(cache: _Cache, count: int, attributes: Hashes, entries: Ids) -> int:
    """Find each token's entry, adding those that are new. Give how many there are now."""
    mask = len(cache.entries) - 1
    for token in range(len(attributes)):
        form = attributes[token, FORM]
        slot = form & mask
        while cache.entries[slot] and cache.attributes[cache.entries[slot], FORM] != form:
            slot = slot + 1 & mask
        if not cache.entries[slot]:
            for attribute in range(ATTRIBUTES):
                cache.attributes[count, attribute] = attributes[token, attribute]
            cache.entries[slot], count = count, count + 1
        entries[token] = cache.entries[slot]
    return count


@jit
def _sum_singles(tables: _Tables, cache: _Cache, first: int, stop: int, found: Ids) -> None:
    for start in range(first, stop, _CHUNK):
        size = min(_CHUNK, stop - start)
        for template in range(len(tables.singles)):
            for at in range(size):
                value = cache.attributes[np.uint64(start + at), tables.singles[template, 0]]
                found[template, at] = look_up(tables.slots, key_of(template, value, value, value))
        for template in range(len(tables.singles)):
            for block in range(0, tables.levels.shape[1], WIDTH):
                column = tables.singles[template, 1] + block
                for at in range(size):
                    added = load(tables.levels, found[template, at], block)
                    store(
                        cache.sums, start + at, column, load(cache.sums, start + at, column) + added
                    )


@jit
def _spread_out(entries: Ids, offsets: Offsets, gap: int, line: Ids, places: Ids) -> None:
    """Lay the rows along one line, with a gap of entry 0 around each, so no offset needs a test."""
    for row in range(len(offsets) - 1):
        for token in range(offsets[row], offsets[row + 1]):
            places[token] = token + (row + 1) * gap
            line[places[token]] = entries[token]


@jit
def _score(tables: _Tables, cache: _Cache, line: Ids, places: Ids, found: Ids, out: Floats) -> None:
    """Whole lanes run over into the next row of `out`, which is written later."""
    joints, reaches, attributes = tables.joints, tables.reaches, cache.attributes
    for start in range(0, len(places), _CHUNK):
        chunk = places[start : start + _CHUNK]
        for joint in range(len(joints)):
            one, two, three = joints[joint, 0], joints[joint, 1], joints[joint, 2]
            for at in range(len(chunk)):
                found[joint, at] = key_of(
                    len(tables.singles) + joint,
                    attributes[np.uint64(line[np.uint64(chunk[at] + one[1])]), np.uint64(one[0])],
                    attributes[np.uint64(line[np.uint64(chunk[at] + two[1])]), np.uint64(two[0])],
                    attributes[
                        np.uint64(line[np.uint64(chunk[at] + three[1])]), np.uint64(three[0])
                    ],
                )
            for at in range(len(chunk)):
                found[joint, at] = look_up(tables.slots, found[joint, at])
        for at in range(len(chunk)):
            for block in range(0, tables.levels.shape[1], WIDTH):
                singly, jointly = spread(0.0), spread(0.0)
                for reach in range(len(reaches)):
                    entry = line[np.uint64(chunk[at] + reaches[reach, 0])]
                    singly += load(cache.sums, entry, reaches[reach, 1] + block)
                for joint in range(len(joints)):
                    jointly += load(tables.levels, found[joint, at], block)
                store(out, start + at, block, singly + jointly)


class _Scorer:
    def __init__(self, crf: Crf, counts: Counts) -> None:
        singles, joints = crf.templates
        self._labels, self._step = len(counts.labels), crf.step
        windows, window_of = np.unique(singles[:, 1:], axis=0, return_inverse=True)
        width = padded(self._labels)
        reaches = [
            (offset, window * width)
            for window, (first, last) in enumerate(windows.tolist())
            for offset in range(first, last + 1)
        ]
        self._tables = _Tables(
            slots_of(crf.keys),
            crf.levels,
            np.column_stack([singles[:, 0], window_of * width]).astype(np.int32),
            np.array(reaches, np.int32),
            joints,
        )
        self._gap = int(np.abs(np.append(windows, joints[..., 1])).max())
        self._columns = len(windows) * width
        self._tag_sets = TagSets(
            symbol_attributes(counts.symbols),
            counts.emission_symbols,
            counts.emission_states,
            counts.emission_counts,
        )
        self._lock = threading.Lock()
        self._clear(0)

    def _clear(self, needed: int) -> None:
        size = max(needed + 1, min(_CACHE_TOKENS, _CACHE_BYTES // (2 * self._columns)))
        cache = _Cache(
            np.zeros(2 << size.bit_length(), np.int32),
            np.zeros((size, ATTRIBUTES), np.int64),
            table_of(size, self._columns, np.int16),
        )
        _sum_singles(self._tables, cache, 0, 1, self._scratch())
        self._cache, self._count = cache, 1

    def _scratch(self) -> Ids:
        templates = max(len(self._tables.singles), len(self._tables.joints))
        return np.empty((templates, _CHUNK), np.int32)

    def _entries(self, distinct: pa.Array) -> tuple[_Cache, Ids]:
        attributes, entries = attributes_of(distinct), np.empty(len(distinct), np.int32)
        with self._lock:
            if self._count + len(distinct) > len(self._cache.sums):
                self._clear(len(distinct))
            # It counts as full until the new entries are whole, in case this is interrupted.
            cache, first, self._count = self._cache, self._count, len(self._cache.sums) + 1
            stop = _enter(cache, first, attributes, entries)
            if stop > first:
                self._tag_sets.fill(cache.attributes[first:stop])
                _sum_singles(self._tables, cache, first, stop, self._scratch())
            self._count = stop
        return cache, entries

    def __call__(self, lattice: Lattice, tokens: Tokens) -> Lattice:
        cache, entries = self._entries(tokens.distinct)
        size = len(tokens.starts)
        line = np.zeros(size + len(tokens.offsets) * self._gap, np.int32)
        places, scores = np.empty(size, np.int32), np.empty((size + WIDTH, self._labels))
        _spread_out(entries.take(tokens.ids), tokens.offsets, self._gap, line, places)
        _score(self._tables, cache, line, places, self._scratch(), scores)
        scores[:size] *= self._step
        return replace(lattice, emissions=scores[:size], index=np.arange(size, dtype=np.int32))


def scores_of(crf: Crf, counts: Counts) -> Scores:
    return Scores(
        transitions_of(crf.moves),
        lambda tokens: np.zeros((len(tokens), len(counts.labels))),
        _Scorer(crf, counts),
        conditional=True,
    )
