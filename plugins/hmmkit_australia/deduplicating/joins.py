"""Numbering and joining arrays of non-negative integers, by sorting."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmmkit.columns import Ids, Offsets

Integers = NDArray[Any]


def packed(high: Integers, low: Integers) -> Offsets:
    return np.asarray(high.astype(np.int64) << 32 | low)


def numbered(high: Integers, low: Integers) -> Ids:
    """Number the distinct pairs in their sorted order. It takes less memory than `np.unique`."""
    codes = packed(high, low)
    order = np.argsort(codes)
    codes = codes[order]
    ids = np.empty(len(codes), np.int32)
    ids[order[:1]] = 0
    ids[order[1:]] = np.cumsum(codes[1:] != codes[:-1], dtype=np.int32)
    return ids


def one_of_each(ids: Integers) -> Offsets:
    """For each number from 0 to the greatest in `ids`, give the first position that has it."""
    firsts = np.full(ids.max(initial=-1) + 1, len(ids))
    np.minimum.at(firsts, ids, np.arange(len(ids)))
    return firsts


def first_of_each(ids: Integers) -> Offsets:
    """For each position, give the first that has the same number."""
    return np.asarray(one_of_each(ids)[ids])


def spans(starts: Integers, stops: Integers) -> tuple[Offsets, Offsets]:
    """List every position of some spans, as the span that it is in, and the position."""
    sizes = stops - starts
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return owners, np.arange(len(owners)) + (stops - np.cumsum(sizes))[owners]


def between(ordered: Integers, least: Integers, most: Integers) -> tuple[Offsets, Offsets]:
    """Pair each interval with the positions of the sorted values that lie in it."""
    return spans(np.searchsorted(ordered, least), np.searchsorted(ordered, most, "right"))


def matches(wanted: Integers, ordered: Integers) -> tuple[Offsets, Offsets]:
    """Pair each wanted value with the positions of the sorted values that equal it."""
    return between(ordered, wanted, wanted)


def is_only(ids: Integers) -> NDArray[np.bool_]:
    """Tell which entries have a number that no other has."""
    return np.asarray(np.bincount(ids)[ids] == 1)
