"""Changes a grouper's groups by a person's decisions, and by other columns that must agree.

Here a grouping is an array that gives, for each row, the position of the first row of its group.
"""

import re
import unicodedata
from collections.abc import Sequence
from itertools import combinations, pairwise, permutations

import numpy as np
import pyarrow as pa
from rapidfuzz.distance import OSA

from hmmkit._base import arrays
from hmmkit._base.arrays import Ids, Mask, Offsets
from hmmkit._base.errors import warn
from hmmkit._labelling.inputs.cells import cell_texts

_FILLERS = re.compile("the|and|co|company|corp|inc|limited|llc|ltd|plc|proprietary|pty")
_MOST_SPELLINGS = 200  # in one group; beyond it only equal values agree
_SHORTEST_WITH_TYPO, _SHORTEST_IF_REPLACED = 4, 6  # Mark and Mary are two names
_SHORTEST_VALUE_WITH_TYPO = 7
_NONE, _SEVERAL = -1, -2

_Words = tuple[str, ...]


def firsts_of(*labels: Offsets | Ids) -> Offsets:
    """Give each row the position of the first row that equals it in one or two arrays."""
    codes = labels[0].astype(np.int64)
    if len(labels) > 1:
        codes = codes << 32 | labels[1]
    _, firsts, ids = np.unique(codes, return_index=True, return_inverse=True)
    return np.asarray(firsts[ids])


def _only_label(groups: Offsets, labels: Offsets) -> Offsets:
    """Give each row the one label that its group has, or else _NONE or _SEVERAL."""
    least, most = np.full(len(groups), np.iinfo(np.int64).max), np.full(len(groups), _NONE)
    has = labels != _NONE
    np.minimum.at(least, groups[has], labels[has])
    np.maximum.at(most, groups[has], labels[has])
    return np.asarray(np.where((least == most) | (most == _NONE), most, _SEVERAL)[groups])


def decided_groups(
    groups: Offsets, same_key: Offsets, found: Ids, labels: Sequence[str]
) -> tuple[Offsets, Mask]:
    """Apply decisions, and tell which rows they settle. `found` indexes `labels`, or is -1.

    Rows of one label are one group, and a text with an empty label is a group of its own. A row
    with no decision follows the label of its key, or of its group, if that has only one.
    """
    numbers: dict[str, int] = {}
    numbered = [numbers.setdefault(label, at) if label else at for at, label in enumerate(labels)]
    own = np.array([*numbered, _NONE])[found]
    shared = np.where(np.array([*map(bool, labels), False])[found], own, _NONE)
    own = np.where(own >= 0, own, _only_label(same_key, shared))
    is_settled = own >= 0
    own = np.where(is_settled, own, _only_label(groups, shared))
    return firsts_of(np.where(own >= 0, len(groups) + own, groups)), is_settled


def _words(value: str | None) -> _Words:
    """Leave out case, accents, punctuation, and words such as `The` and `Ltd`."""
    text = unicodedata.normalize("NFKD", (value or "").casefold())
    text = re.sub(r"[\u0300-\u036f'’]|\bp/l\b", "", text)
    # A combining mark, as in Devanagari, belongs to its word.
    words = "".join(c if unicodedata.category(c)[0] in "LNM" else " " for c in text).split()
    return tuple([word for word in words if not _FILLERS.fullmatch(word)] or words)


def _is_typo(one: str, other: str) -> bool:
    """Another first or last letter often makes another name, as Daniel and Daniela do."""
    if OSA.distance(one, other) != 1 or not (one + other).isalpha():
        return False
    short, long = sorted((one, other), key=len)
    is_swap = sorted(one) == sorted(other)
    if not is_swap and (one[0] != other[0] or (one[-1] != other[-1] and long != short + "s")):
        return False
    is_replaced = len(short) == len(long) and not is_swap
    return len(long) >= (_SHORTEST_IF_REPLACED if is_replaced else _SHORTEST_WITH_TYPO)


def _agree(one: _Words, other: _Words) -> bool:
    """Allow other spacing or word order, and one word that is an initial or has a typo."""
    if "".join(one) == "".join(other):
        return True
    ours, theirs = list(one), []
    for word in other:
        if word in ours:
            ours.remove(word)
        else:
            theirs.append(word)
    numbers = [[word for word in words if not word.isalpha()] for words in (one, other)]
    if len(ours) != len(theirs) or len(ours) > 1 or numbers[0] != numbers[1]:
        return False
    if not ours:
        return True
    if len(one) > 1 and any(a == b[0] for a, b in permutations([*ours, *theirs])):
        return True
    is_long = max(len("".join(one)), len("".join(other))) >= _SHORTEST_VALUE_WITH_TYPO
    return is_long and _is_typo(ours[0], theirs[0])


def _agreeing(values: Sequence[_Words]) -> list[int]:
    """Give each value the first one that agrees with just the same values as it does.

    So nothing chains: J Smith joins neither John Smith nor Jane Smith if both are there.
    """
    partners = [{at} for at in range(len(values))]
    for one, other in combinations(range(len(values)), 2):
        if _agree(values[one], values[other]):
            partners[one].add(other)
            partners[other].add(one)
    firsts: dict[frozenset[int], int] = {}
    return [firsts.setdefault(frozenset(own), at) for at, own in enumerate(partners)]


def split_groups(groups: Offsets, name: str, cells: pa.Array) -> tuple[Offsets, Ids]:
    """Split each group by a column's values, compared loosely. Also number the rows' values."""
    rows = np.flatnonzero(np.bincount(groups)[groups] > 1)
    encoded = cell_texts(cells.take(arrays.arrow(rows))).dictionary_encode(null_encoding="encode")
    numbers: dict[_Words, int] = {}
    ids = [numbers.setdefault(_words(v), len(numbers)) for v in encoded.dictionary.to_pylist()]
    of_rows, values = np.zeros(len(groups), np.int32), list(numbers)
    of_rows[rows] = np.array(ids, np.int32)[arrays.numbers(encoded.indices, np.int32)]

    pairs, places = np.unique(groups[rows] << 32 | of_rows[rows], return_inverse=True)
    classes = np.zeros(len(pairs), np.int32)
    bounds = np.append(np.flatnonzero(np.diff(pairs >> 32, prepend=-1)), len(pairs))
    for start, stop in pairwise(bounds.tolist()):
        if stop - start > _MOST_SPELLINGS:
            classes[start:stop] = np.arange(stop - start)
            warn(
                f"a group has over {_MOST_SPELLINGS} values of {name!r}, so there only the values "
                "that have the same words agree."
            )
        elif stop - start > 1:
            classes[start:stop] = _agreeing([values[at] for at in pairs[start:stop] % 2**32])
    within = np.zeros(len(groups), np.int32)
    within[rows] = classes[places]
    return firsts_of(groups, within), of_rows
