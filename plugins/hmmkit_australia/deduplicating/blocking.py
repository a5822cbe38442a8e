"""Finds the pairs of addresses that are worth comparing, in linear time.

Two names that are one typo apart become equal when a letter is dropped from one or both. So each
street is filed under its locality and each such shortened name, and the streets that are filed
together form a family. A block is the addresses of one family, number and unit.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hmmkit.columns import Bytes, Ids, Mask, Offsets, from_numpy, present, to_numpy, utf8
from hmmkit.kernels import jit

Integers: TypeAlias = NDArray[Any]

MOST_CANDIDATES = 100  # addresses that are all compared with each other
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_SHORTEST_NAME, _LONGEST_NAME = 4, 60  # letters; any other name is filed only whole


class Pairs(NamedTuple):
    left: Integers
    right: Integers

    def kept(self, chosen: Mask | Offsets) -> "Pairs":
        return Pairs(self.left[chosen], self.right[chosen])

    def of(self, values: Integers) -> "Pairs":
        return Pairs(values[self.left], values[self.right])

    def codes(self) -> Offsets:
        """Give a number for each pair, whichever way round it is."""
        return packed(np.minimum(*self), np.maximum(*self))


class Lists(NamedTuple):
    """List n is `values[bounds[n] : bounds[n + 1]]`."""

    bounds: Offsets
    values: Integers

    @classmethod
    def of(cls, lists: list[list[int]]) -> "Lists":
        values = np.array([value for own in lists for value in own], np.int64)
        return cls(np.cumsum([0, *map(len, lists)]), values)

    @classmethod
    def of_pairs(cls, codes: Offsets, count: int) -> "Lists":
        """Take a list's number and a value, packed, in any order and with any repeats."""
        owners, values = unpacked(distinct(codes))
        return cls(np.searchsorted(owners, np.arange(count + 1)), values)

    def spread(self, ids: Integers) -> tuple[Offsets, Integers]:
        """Give every value of these lists, after the position in `ids` that it belongs to."""
        owners, places = _spans(self.bounds[ids], self.bounds[ids + 1])
        return owners, self.values[places]


def packed(high: Integers, low: Integers) -> Offsets:
    return np.asarray(high.astype(np.int64) << 32 | low)


def unpacked(codes: Offsets) -> Pairs:
    return Pairs(codes >> 32, codes & 2**32 - 1)


def _is_first(ordered: Integers) -> Mask:
    """Tell which sorted values differ from the one before."""
    firsts = np.ones(len(ordered), np.bool_)
    np.not_equal(ordered[1:], ordered[:-1], out=firsts[1:])
    return firsts


def distinct(values: Integers) -> Integers:
    """Like `np.unique`, which hashes and is several times as slow."""
    ordered = np.sort(values)
    return ordered[_is_first(ordered)]


def numbered(first: Integers, *others: Integers) -> Ids:
    """Number the distinct rows of some columns, in sorted order. `others` are not negative."""
    codes = first.astype(np.int64)
    for column in others:
        bound = int(column.max(initial=0)) + 1
        if int(np.abs(codes).max(initial=0) + 1) * bound >= 2**63:
            codes = numbered(codes).astype(np.int64)
        codes *= bound
        codes += column
    order = np.argsort(codes)
    ids = np.empty(len(codes), np.int32)
    ids[order] = np.cumsum(_is_first(codes[order]), dtype=np.int32) - 1
    return ids


def one_of_each(ids: Integers) -> Offsets:
    """For each number from 0 to the greatest in `ids`, give the first position that has it."""
    firsts = np.full(ids.max(initial=-1) + 1, len(ids))
    np.minimum.at(firsts, ids, np.arange(len(ids)))
    return firsts


def once_each(compare: Callable[[Pairs], Offsets], pairs: Pairs) -> Offsets:
    """Compare each distinct pair of unequal values once. Equal values give 0."""
    differs = pairs.left != pairs.right
    codes, places = np.unique(pairs.kept(differs).codes(), return_inverse=True)
    found = np.zeros(len(differs), np.int64)
    found[differs] = compare(unpacked(codes))[places]
    return found


def _spans(starts: Integers, stops: Integers) -> tuple[Offsets, Offsets]:
    """List every position of some spans, as the span that it is in, and the position."""
    sizes = stops - starts
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return owners, np.arange(len(owners)) + (stops - np.cumsum(sizes))[owners]


def matches(wanted: Offsets, values: Offsets) -> tuple[Offsets, Offsets]:
    """Pair the position of each wanted value with those of the values that equal it."""
    order = np.argsort(wanted)
    is_first = _is_first(wanted[order])
    bounds = np.append(np.flatnonzero(is_first), len(order))
    kinds = pc.index_in(from_numpy(values), from_numpy(wanted[order[is_first]]))
    hits = np.flatnonzero(present(kinds))
    found, places = Lists(bounds, order).spread(to_numpy(kinds, np.int32)[hits])
    return places, hits[found]


def mixed(*columns: Integers) -> Offsets:
    """Hash each row of some columns of integers."""
    codes = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        codes += column.astype(np.uint64)
        codes += _MULTIPLIER
        codes *= _MULTIPLIER
        codes ^= codes >> np.uint64(32)
        codes *= _MULTIPLIER
    return codes.view(np.int64)


@jit
def _connect(left: Offsets, right: Offsets, roots: Ids) -> None:
    for at in range(len(left)):
        one, other = left[at], right[at]
        while roots[one] != roots[other]:
            if roots[one] < roots[other]:
                one, other = other, one
            parent = roots[one]
            roots[one] = roots[other]
            one = parent
    for at in range(len(roots)):
        roots[at] = roots[roots[at]]


def components(count: int, links: Pairs) -> Ids:
    """Give each of `count` things the least one that a chain of links leads to."""
    roots = np.arange(count, dtype=np.int32)
    _connect(links.left.astype(np.int64), links.right.astype(np.int64), roots)
    return roots


@jit
def _hash_shortened(data: Bytes, texts: Offsets, bounds: Offsets, out: Offsets) -> None:
    """For each name, hash it whole, and then without each letter in turn."""
    for name in range(len(texts) - 1):
        for dropped in range(bounds[name + 1] - bounds[name]):
            code = np.uint64(1)
            for at in range(texts[name], texts[name + 1]):
                if at - texts[name] + 1 != dropped:
                    code = (code ^ np.uint64(data[at])) * _MULTIPLIER
                    code ^= code >> np.uint64(32)
            out[bounds[name] + dropped] = np.int64(code)


def name_labels(names: pa.Array, shortened: bool) -> Lists:
    """List what to file each name under. An empty name is not filed."""
    data, texts = utf8(names)
    lengths = np.diff(texts)
    sizes = (lengths > 0) + lengths * (
        shortened & (lengths >= _SHORTEST_NAME) & (lengths <= _LONGEST_NAME)
    )
    bounds = np.concatenate([[0], np.cumsum(sizes)])
    hashes = np.empty(bounds[-1], np.int64)
    _hash_shortened(data, texts, bounds, hashes)
    return Lists(bounds, hashes)


def _sorted_by(blocks: Offsets, members: Integers) -> tuple[Offsets, Mask]:
    """Order members by a hash of their block, and tell where each block starts.

    A plain sort is several times as quick as an indirect one, so the member takes the place of
    the hash's last bits. That now and then joins two blocks, which only adds candidates.
    """
    bits = int(members.max(initial=0)).bit_length()
    codes = distinct(blocks >> bits << bits | members)
    return codes & 2**bits - 1, _is_first(codes >> bits)


def families(count: int, members: Integers, labels: Offsets) -> Ids:
    """Give each of `count` things its family: the things that shared labels lead to."""
    members, is_first = _sorted_by(labels, members)
    following = np.flatnonzero(~is_first)
    return components(count, Pairs(following - 1, following).of(members))


def pairs_within(blocks: Offsets, members: Integers) -> tuple[Pairs, Offsets]:
    """Pair the members of each block, which is given as a hash.

    A block of more than `MOST_CANDIDATES` gives no pair. Also give, for each member from 0 to the
    greatest, the size of the largest such block that it is in, or 0.
    """
    ordered, is_first = _sorted_by(blocks, members)
    starts = np.flatnonzero(is_first)
    sizes = np.diff(starts, append=len(ordered))
    is_paired = (sizes > 1) & (sizes <= MOST_CANDIDATES)
    stops = (starts + sizes)[is_paired]
    owners, places = _spans(starts[is_paired], stops)
    left, right = _spans(places + 1, stops[owners])
    crowds, is_crowd = np.zeros(members.max(initial=-1) + 1, np.int64), sizes > MOST_CANDIDATES
    owners, crowded = _spans(starts[is_crowd], (starts + sizes)[is_crowd])
    np.maximum.at(crowds, ordered[crowded], sizes[is_crowd][owners])
    return Pairs(places[left], right).of(ordered), crowds
