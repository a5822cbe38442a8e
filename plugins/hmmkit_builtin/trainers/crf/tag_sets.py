"""The labels that a word mostly had in training, as one more attribute of it."""

import numpy as np

from hmmkit_builtin._types import Floats, Hashes, Ids
from hmmkit_builtin.trainers.crf.attributes import (
    CORE,
    CORE_TAGS,
    FORM,
    FORM_TAGS,
    LOWER,
    LOWER_TAGS,
)

FOLDS = 10

_SOURCES = {FORM_TAGS: FORM, LOWER_TAGS: LOWER, CORE_TAGS: CORE}
_MOST_LABELS, _LEAST_FRACTION = 3, 0.1
_LABEL_BITS = 12
_UNSEEN = 1  # 0 is every attribute of what lies beyond the row


class _Tally:
    """Counts the labels of symbols, grouped by one attribute of the symbol."""

    def __init__(self, hashes: Hashes, symbols: Ids, labels: Ids) -> None:
        self.keys, group_of_symbol = np.unique(hashes, return_inverse=True)
        self.groups = group_of_symbol[symbols]
        pairs, self._pairs = np.unique(self.groups << _LABEL_BITS | labels, return_inverse=True)
        self._pair_groups, self._pair_labels = np.divmod(pairs, 1 << _LABEL_BITS)

    def tag_sets(self, times: Floats) -> Hashes:
        """Give each group's commonest labels, packed in order, if each entry counts `times`."""
        seen = np.bincount(self._pairs, times)
        totals = np.bincount(self._pair_groups, seen)
        kept = np.flatnonzero((seen > 0) & (seen >= _LEAST_FRACTION * totals[self._pair_groups]))
        kept = kept[np.lexsort((-seen[kept], self._pair_groups[kept]))]
        groups = self._pair_groups[kept]
        ranks = np.arange(len(kept)) - np.searchsorted(groups, groups)
        packed = (self._pair_labels[kept] + 1) << _LABEL_BITS * np.minimum(ranks, _MOST_LABELS)
        sums = np.bincount(groups, packed * (ranks < _MOST_LABELS), len(self.keys))
        return sums.astype(np.int64) + _UNSEEN


class TagSets:
    """The tag sets of a whole corpus, from how often each symbol had each label."""

    def __init__(self, attributes: Hashes, symbols: Ids, labels: Ids, times: Floats) -> None:
        self._tables = {}
        for target, source in _SOURCES.items():
            tally = _Tally(attributes[:, source], symbols, labels)
            self._tables[target] = tally.keys, tally.tag_sets(times)

    def fill(self, attributes: Hashes) -> None:
        for target, (keys, sets) in self._tables.items():
            wanted = attributes[:, _SOURCES[target]]
            at = keys.searchsorted(wanted) % len(keys)
            attributes[:, target] = np.where(keys[at] == wanted, sets[at], _UNSEEN)


def jackknifed(attributes: Hashes, symbols: Ids, labels: Ids, folds: Ids) -> tuple[Hashes, Ids]:
    """Give rows of attributes, and each token's row, with tag sets from the other folds alone.

    A token's own label would make its tag set look surer than it is on new text.
    """
    cases, case_of_token = np.unique(
        (symbols.astype(np.int64) * FOLDS + folds) << _LABEL_BITS | labels, return_inverse=True
    )
    times = np.bincount(case_of_token).astype(np.float64)
    placed, case_labels = np.divmod(cases, 1 << _LABEL_BITS)
    case_symbols, case_folds = np.divmod(placed, FOLDS)
    rows = attributes[case_symbols]
    for target, source in _SOURCES.items():
        tally = _Tally(attributes[:, source], case_symbols, case_labels)
        for fold in range(FOLDS):
            own = case_folds == fold
            rows[own, target] = tally.tag_sets(times * ~own)[tally.groups[own]]
    return rows, case_of_token.astype(np.int32)
