"""Finds the pairs of streets that are worth comparing, in time near to linear.

Two names that are one slip apart become equal when a letter is dropped from one or both. So each
street is filed under its locality and each such shortened name, and only streets that are filed
together are paired.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hmmkit.columns import Bytes, Ids, Offsets
from hmmkit.kernels import jit, utf8
from hmmkit_australia.deduplicating.joins import matches, packed, spans
from hmmkit_australia.distinct import strings

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_LONGEST_NAME = 40  # letters; a longer name is filed only whole
_STREETS_AT_ONCE = 2**17


class Labels(NamedTuple):
    """Name n is filed under `ids[bounds[n] : bounds[n + 1]]`."""

    bounds: Offsets
    ids: Ids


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


def whole_names(count: int) -> Labels:
    return Labels(np.arange(count + 1), np.arange(count, dtype=np.int32))


def shortened_names(names: list[str]) -> Labels:
    """Leave out what only one name shortens to, as it can pair nothing."""
    data, texts = utf8(strings(names))
    lengths = np.diff(texts)
    sizes = np.where(lengths <= _LONGEST_NAME, lengths + 1, 1)
    bounds = np.concatenate([[0], np.cumsum(sizes)])
    hashes = np.empty(bounds[-1], np.int64)
    _hash_shortened(data, texts, bounds, hashes)
    labels = np.unique(hashes, return_inverse=True)[1]
    owners, labels = np.divmod(
        np.unique(packed(np.repeat(np.arange(len(names)), sizes), labels)), 2**32
    )
    shared = np.bincount(labels)[labels] > 1
    bounds = np.searchsorted(owners[shared], np.arange(len(names) + 1))
    return Labels(bounds, labels[shared].astype(np.int32))


def _filed(labels: Labels, names: Ids, localities: Ids) -> tuple[Offsets, Offsets]:
    """Give the sorted codes of a locality and a label, and the position that each came from."""
    owners, found = spans(labels.bounds[names], labels.bounds[names + 1])
    codes = packed(localities[owners], labels.ids[found])
    order = np.argsort(codes)
    return codes[order], owners[order]


def paired_streets(
    localities: Ids, names: Ids, labels: Labels, seekers: Offsets, fuller: Offsets
) -> Iterator[tuple[Offsets, Offsets]]:
    """Pair each of `seekers` with the other streets that share a label with it.

    The streets are sorted by locality. A seeker looks in its own, and in any that `fuller` pairs
    with that. Pairs may repeat. They come a few localities at a time, which bounds the memory.
    """
    own = localities[seekers]
    vague, found = matches(own, fuller >> 32)
    seekers = np.concatenate([seekers, seekers[vague]])
    sought = np.concatenate([own, (fuller[found] % 2**32).astype(np.int32)])
    order = np.argsort(sought, kind="stable")
    seekers, sought = seekers[order], sought[order]
    edges = [*np.unique(localities[::_STREETS_AT_ONCE]), localities[-1] + 1]
    for pair in pairwise(edges):
        (start, stop), (first, last) = (
            np.searchsorted(localities, pair),
            np.searchsorted(sought, pair),
        )
        if first < last:
            filed, streets = _filed(labels, names[start:stop], localities[start:stop])
            wanted, asking = _filed(labels, names[seekers[first:last]], sought[first:last])
            left, right = matches(wanted, filed)
            left, right = seekers[first + asking[left]], start + streets[right]
            yield left[left != right], right[left != right]
