"""Which ways of writing a street and its locality are the same street.

A vague or misspelt street joins a fuller or commoner one, and only one that joins no other
itself, so nothing chains. Every rule looks at counts and never at positions, so the order of the
rows does not matter.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hmmkit.columns import Ids, Mask, Offsets
from hmmkit_australia.deduplicating import blocking
from hmmkit_australia.deduplicating.joins import (
    is_only,
    matches,
    numbered,
    one_of_each,
    packed,
)
from hmmkit_australia.deduplicating.keys import Keys
from hmmkit_australia.matching.comparing import NONE, near_names

_NO_SLIP, _DOUBTFUL_SLIP, _SLIP = range(3)
_COMMONER = 3  # times the rows, for a spelling that is repeated or doubtful to be a slip
# One slip is seldom made twice, so a spelling with n addresses is a street of its own unless the
# other has this many times n squared: Ada Street beside the longer Adam Street.
_LONGER = 2
# Two real names, such as Carey and Casey, often differ in one letter when they are short.
_SHORTEST_SURE, _SHORTEST_SURE_IF_REPLACED = 5, 6


class _Streets(NamedTuple):
    """Each distinct spelling in each locality, sorted by locality."""

    localities: Ids
    names: Ids
    types: Ids
    suffixes: Ids


class _Pairs(NamedTuple):
    """Each street in `seekers` may be the one in `targets`."""

    seekers: Offsets
    targets: Offsets

    def kept(self, mask: Mask) -> "_Pairs":
        return _Pairs(self.seekers[mask], self.targets[mask])


def merged_streets(keys: Keys, rows: Offsets) -> Ids:
    """Give each key a number for its street."""
    of_keys = numbered(keys.locality, keys.spelling)
    first_keys = one_of_each(of_keys)
    spelt, spellings = keys.spelling[first_keys], keys.spellings
    parts = spellings.names[spelt], spellings.types[spelt], spellings.suffixes[spelt]
    streets = _Streets(keys.locality[first_keys], *parts)
    del first_keys, spelt

    is_vague = (streets.types == NONE) | np.isin(streets.localities, keys.fuller_localities >> 32)
    labels = blocking.whole_names(len(spellings.name_texts))
    fuller = _pairs(keys, streets, labels, is_vague, lambda pairs: pairs)
    of_keys = _joined(keys, of_keys, fuller)

    can_slip = np.bincount(of_keys, minlength=len(is_vague)) > 0
    can_slip[fuller.seekers] = False  # its own spelling fits something, if not just one thing
    slips = _slips(keys, streets, of_keys, rows, can_slip)
    return _joined(keys, of_keys, _one_way(slips))


def _pairs(
    keys: Keys,
    streets: _Streets,
    labels: blocking.Labels,
    seeks: Mask,
    narrowed: Callable[[_Pairs], _Pairs],
) -> _Pairs:
    """Pair streets whose names share a label, and whose other parts agree or are missing."""
    found = [np.empty(0, np.int64)]
    for ours, theirs in blocking.paired_streets(
        streets.localities, streets.names, labels, np.flatnonzero(seeks), keys.fuller_localities
    ):
        fits = (streets.types[ours] == streets.types[theirs]) | (streets.types[ours] == NONE)
        fits &= streets.suffixes[ours] == streets.suffixes[theirs]
        found.append(packed(*narrowed(_Pairs(ours, theirs).kept(fits))))
    return _Pairs(*np.divmod(np.unique(np.concatenate(found)), 2**32))


def _slips(keys: Keys, streets: _Streets, of_keys: Ids, rows: Offsets, can_slip: Mask) -> _Pairs:
    """Pair each street with those that it may be a slip of, going by how common each is."""
    texts, count = keys.spellings.name_texts, len(can_slip)
    sizes = np.bincount(of_keys, rows, count)
    addresses = np.unique(packed(of_keys, numbered(keys.site, keys.premises)))
    lengths = np.bincount(addresses >> 32, minlength=count)
    del addresses

    def likely(pairs: _Pairs) -> _Pairs:
        ours, theirs = pairs
        is_rare = sizes[theirs] >= _COMMONER * sizes[ours]
        is_short = (lengths[ours] == 1) | (lengths[theirs] >= _LONGER * lengths[ours] ** 2)
        is_outnumbered = is_rare | ((sizes[ours] == 1) & (sizes[theirs] > 0))
        possible = is_short & is_outnumbered & (streets.names[ours] != streets.names[theirs])
        pairs, is_rare = pairs.kept(possible), is_rare[possible]
        names, ids = np.unique(
            packed(streets.names[pairs.seekers], streets.names[pairs.targets]), return_inverse=True
        )
        kinds = [_slip(texts[code >> 32], texts[code % 2**32]) for code in names.tolist()]
        return pairs.kept(np.array(kinds, np.int8)[ids] >= np.where(is_rare, _DOUBTFUL_SLIP, _SLIP))

    return _pairs(keys, streets, blocking.shortened_names(texts), can_slip, likely)


@lru_cache(2**16)
def _slip(typed: str, name: str) -> int:
    if near_names(typed, [name]) != [(0, 1)]:
        return _NO_SLIP
    is_replaced = len(typed) == len(name) and sorted(typed) != sorted(name)
    shortest = _SHORTEST_SURE_IF_REPLACED if is_replaced else _SHORTEST_SURE
    return _SLIP if max(len(typed), len(name)) >= shortest else _DOUBTFUL_SLIP


def _one_way(pairs: _Pairs) -> _Pairs:
    """Two spellings of one row each seek each other. They join if neither has another partner."""
    is_mutual = np.isin(packed(*pairs), packed(pairs.targets, pairs.seekers))
    partners = np.bincount(np.concatenate(pairs))
    is_alone = (partners[pairs.seekers] == 2) & (partners[pairs.targets] == 2)
    return pairs.kept(~is_mutual | (is_alone & (pairs.seekers < pairs.targets)))


def _joined(keys: Keys, of_keys: Ids, pairs: _Pairs) -> Ids:
    """Move each key to the street that it may mean: the only one, or the only with its number."""
    pairs = pairs.kept(~np.isin(pairs.targets, pairs.seekers))
    only = pairs.kept(is_only(pairs.seekers))
    rivals = pairs.kept(~is_only(pairs.seekers))
    moves = np.arange(of_keys.max() + 1, dtype=np.int32)
    moves[only.seekers] = only.targets

    # 73 and 73-75 count as one number here. Boxes, lots and names count past every number.
    firsts = keys.numbers[:, 0]
    numbers = np.where(firsts == NONE, 2**31 + np.arange(len(firsts)), firsts)
    torn = np.flatnonzero(np.isin(of_keys, rivals.seekers))
    owners, found = matches(of_keys[torn], rivals.seekers)
    torn, targets = torn[owners], rivals.targets[found]
    held = np.flatnonzero(np.isin(of_keys, rivals.targets))
    has_number = np.isin(
        packed(targets, numbers[keys.site[torn]]), packed(of_keys[held], numbers[keys.site[held]])
    )
    torn, targets = torn[has_number], targets[has_number]
    joined = moves[of_keys]
    joined[torn[is_only(torn)]] = targets[is_only(torn)]
    return np.asarray(joined)
