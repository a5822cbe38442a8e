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

from hmmkit import Counts, Lattice, Scores, Tokens, Transitions
from hmmkit.kernels import jit
from hmmkit.kernels.vectors import empty_table, full, load, prefetch, store, width_of
from hmmkit_builtin._types import Floats, Hashes, Ids, Offsets
from hmmkit_builtin.trainers.crf.attributes import (
    ATTRIBUTES,
    FORM,
    attributes_of,
    symbol_attributes,
)
from hmmkit_builtin.trainers.crf.features import (
    FIRST_SINGLE,
    PARTS,
    SINGLE_BIT,
    key_of,
    look_up,
    slots_of,
)
from hmmkit_builtin.trainers.crf.packing import Crf
from hmmkit_builtin.trainers.crf.tag_sets import TagSets

# Tables are not padded, which keeps them in the processor's cache. A vector of labels runs over
# into the next row instead: what it reads there is ignored, and rows are written in order.
_LANES = 32
_WIDTH = width_of(_LANES)
_CACHE_BYTES = 64 * 2**20
_CACHE_TOKENS = 2**16 - 1
_CHUNK = 32  # tokens whose look-ups are made together, so that they do not wait for each other


class _Tables(NamedTuple):
    single_slots: Ids
    joint_slots: Ids  # apart, so that what each token needs may fit the processor's cache
    levels: NDArray[np.int8]
    step: float
    singles: Ids  # [n, 2]: a template and its attribute, sorted by their window of offsets
    window_edges: Ids  # into `singles`
    reaches: Ids  # [n, 2]: an offset, and the column at which a window over it has its sums
    parts: Ids  # [n, 2]: an attribute and an offset
    joints: Ids  # [n, PARTS]: indices into `parts`


class _Cache(NamedTuple):
    """Entry 0 is what lies beyond a row. An entry never changes, so it is read without the lock."""

    entries: Ids  # a hash table of entries, by the hash of their form
    attributes: Hashes
    sums: NDArray[np.int16]  # [entry, window * labels]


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
def _resolve(tables: _Tables, slots: Ids, found: Ids, templates: int, size: int) -> None:
    """Replace keys with feature numbers. Prefetching makes the cache misses overlap."""
    for template in range(templates):
        for at in range(size):
            prefetch(slots, found[template, at] & len(slots) - 1, 0)
    for template in range(templates):
        for at in range(size):
            feature = found[template, at] = look_up(slots, found[template, at])
            prefetch(tables.levels, feature, 0)


@jit
def _sum_singles(tables: _Tables, cache: _Cache, first: int, stop: int, found: Ids) -> None:
    singles, edges, labels = tables.singles, tables.window_edges, tables.levels.shape[1]
    for start in range(first, stop, _CHUNK):
        chunk = cache.attributes[start : min(start + _CHUNK, stop)]
        for single in range(len(singles)):
            template, attribute = singles[single, 0], np.uint64(singles[single, 1])
            for at in range(len(chunk)):
                value = chunk[at, attribute]
                found[single, at] = key_of(template, value, value, value)
        _resolve(tables, tables.single_slots, found, len(singles), len(chunk))
        for at in range(len(chunk)):
            for window in range(len(edges) - 1):
                for block in range(0, labels, _LANES):
                    sums = full(np.int16(0), _WIDTH)
                    for single in range(edges[window], edges[window + 1]):
                        sums += load(tables.levels, found[np.uint64(single), at], block, _WIDTH)
                    store(cache.sums, start + at, window * labels + block, sums)


@jit
def _spread_out(entries: Ids, offsets: Offsets, gap: int, line: Ids, places: Ids) -> None:
    """Lay the rows along one line, with a gap of entry 0 around each, so no offset needs a test."""
    for row in range(len(offsets) - 1):
        for token in range(offsets[row], offsets[row + 1]):
            places[token] = token + (row + 1) * gap
            line[places[token]] = entries[token]


@jit
def _joint_keys(
    tables: _Tables, attributes: Hashes, line: Ids, chunk: Ids, values: Hashes, found: Ids
) -> None:
    parts, joints = tables.parts, tables.joints
    for part in range(len(parts)):
        attribute, offset = np.uint64(parts[part, 0]), parts[part, 1]
        for at in range(len(chunk)):
            values[part, at] = attributes[np.uint64(line[np.uint64(chunk[at] + offset)]), attribute]
    for joint in range(len(joints)):
        one, two, three = (
            values[joints[joint, 0]],
            values[joints[joint, 1]],
            values[joints[joint, 2]],
        )
        for at in range(_CHUNK):
            found[joint, at] = key_of(joint, one[at], two[at], three[at])


@jit
def _score(
    tables: _Tables, cache: _Cache, line: Ids, places: Ids, values: Hashes, found: Ids, out: Floats
) -> None:
    reaches, joints = tables.reaches, len(tables.joints)
    for start in range(0, len(places), _CHUNK):
        chunk = places[start : start + _CHUNK]
        _joint_keys(tables, cache.attributes, line, chunk, values, found)
        _resolve(tables, tables.joint_slots, found, joints, len(chunk))
        for at in range(len(chunk)):
            for block in range(0, out.shape[1], _LANES):
                sums = full(np.int16(0), _WIDTH)
                for reach in range(len(reaches)):
                    entry = line[np.uint64(chunk[at] + reaches[reach, 0])]
                    sums += load(cache.sums, entry, reaches[reach, 1] + block, _WIDTH)
                for joint in range(joints):
                    sums += load(tables.levels, found[joint, at], block, _WIDTH)
                store(out, start + at, block, full(tables.step, _WIDTH) * sums)


def _tables_of(crf: Crf) -> _Tables:
    (singles, joints), labels = crf.templates, crf.levels.shape[1]
    windows, window_of = np.unique(singles[:, 1:], axis=0, return_inverse=True)
    window_of = window_of.ravel()  # NumPy 2.0.0 gives a column
    order = np.argsort(window_of, kind="stable")
    reaches = [
        (offset, window * labels)
        for window, (first, last) in enumerate(windows.tolist())
        for offset in range(first, last + 1)
    ]
    parts, part_of = np.unique(joints.reshape(-1, 2), axis=0, return_inverse=True)
    indices = (
        np.column_stack([FIRST_SINGLE + order, singles[order, 0]]),
        np.cumsum([0, *np.bincount(window_of)]),
        reaches,
        parts,
        part_of.reshape(-1, PARTS),
    )
    return _Tables(
        slots_of(crf.keys, crf.keys >= SINGLE_BIT),
        slots_of(crf.keys, crf.keys < SINGLE_BIT),
        crf.levels,
        crf.step,
        *(np.array(a, np.int32, order="C") for a in indices),
    )


class _Scorer:
    def __init__(self, crf: Crf, counts: Counts) -> None:
        self._tables, self._labels = _tables_of(crf), len(counts.labels)
        self._gap = int(
            np.abs(np.append(self._tables.reaches[:, 0], self._tables.parts[:, 1])).max()
        )
        self._columns = (len(self._tables.window_edges) - 1) * self._labels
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
            empty_table(size, self._columns, np.int16),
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
        places, scores = np.empty(size, np.int32), empty_table(size, self._labels, np.float64)
        values = np.zeros((len(self._tables.parts), _CHUNK), np.int64)
        _spread_out(entries.take(tokens.ids), tokens.offsets, self._gap, line, places)
        _score(self._tables, cache, line, places, values, self._scratch(), scores)
        return replace(lattice, emissions=scores, index=np.arange(size, dtype=np.int32))


def scores_of(crf: Crf, counts: Counts) -> Scores:
    return Scores(
        Transitions.from_matrix(crf.transitions),
        lambda tokens: np.zeros((len(tokens), len(counts.labels))),
        _Scorer(crf, counts),
        conditional=True,
    )
