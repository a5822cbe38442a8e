"""New states for the text between fields, where a model has no good account of it.

A house style's reference code or separator says which field comes next. States shared with other
uses would forget that, and would spread the style to all text. A new state is known by its kind of
token and by what came before.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from statistics import median
from typing import NamedTuple

import numpy as np

from hmmkit._base.arrays import Ids, Mask
from hmmkit._labelling.columns.fields import label_fields
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.teaching.inference import Row, best_paths, rare_moves
from hmmkit._learning.teaching.tallies import NewStates, restaged
from hmmkit._model.counts import Counts
from hmmkit._model.model import BEGIN, Model

_MOST_NEW_STATES = 48
_FEWEST_USES = 2
# A word that this many gaps have, and this share of the rows with a gap, is a kind of its own.
_FEWEST_FOR_A_KIND, _SHARE_FOR_A_KIND = 3, 0.25


class _Gap(NamedTuple):
    row: int
    tokens: list[int]
    states: list[tuple[int, str]]  # the label and the description of each token's


class GapFinder:
    def __init__(self, model: Model) -> None:
        self._counts = counts = model.counts
        self._free: Mask = label_fields(model) < 0
        self._read = self._free & [label != model.profile.background for label in counts.labels]
        self._rare, self._by_label = rare_moves(counts), counts.by_label()

    def gaps(self, rows: Sequence[Row], styled: Mask) -> list[_Gap]:
        """In a row of a style, all the text between fields is a gap."""
        runs = [
            (at, run)
            for at, row in enumerate(rows)
            for run in (self._runs(row) if styled[at] else self.unexplained(row))
        ]
        words = Counter(word for at, run in runs for word in {rows[at].symbols[t][0] for t in run})
        fewest = max(_FEWEST_FOR_A_KIND, _SHARE_FOR_A_KIND * len({at for at, _ in runs}))
        kinds = {word for word, times in words.items() if times >= fewest and not word.isdecimal()}
        own = f"style {len(self._counts.states)}: "  # apart from any earlier teaching's
        return [
            _Gap(at, run, list(self._states(rows[at], run, kinds, own if styled[at] else "")))
            for at, run in runs
        ]

    def _runs(self, row: Row) -> Iterator[list[int]]:
        free = self._free[self._counts.state_labels[row.states]]
        runs = groupby(range(len(free)), free.__getitem__)
        return (list(run) for is_free, run in runs if is_free)

    def unexplained(self, row: Row) -> Iterator[list[int]]:
        """Give the runs outside fields that need a rare move, or a word new to its state."""
        counts, edged = self._counts, np.concatenate([[-1], row.states, [-1]])
        labels = counts.state_labels[row.states]
        if not row.is_wrong or self._free[labels].all():
            return
        seen = counts.emission_rows(counts.symbol_ids(own for own, _ in row.symbols))
        rare = self._rare[edged[:-1], edged[1:]]
        usual = self._read[labels] & (seen[np.arange(len(labels)), row.states] > 0)
        usual &= ~rare[:-1] & ~rare[1:]
        yield from (run for run in self._runs(row) if not usual[run].all())

    def _label(self, own: str, alike: str | None, allowed: Mask) -> int:
        """Choose the label that most often has this token, or else its like.

        The background label is the last resort, since it marks a row as unreadable.
        """
        seen = self._by_label.emission_rows(self._counts.symbol_ids([alike or "", own]))
        return int(np.lexsort((*seen, self._read, allowed & self._free))[-1])

    def _states(
        self, row: Row, run: list[int], kinds: set[str], prefix: str
    ) -> Iterator[tuple[int, str]]:
        labels = self._counts.labels
        before = labels[self._counts.state_labels[row.states[run[0] - 1]]] if run[0] else BEGIN
        anchor = before  # the parts of a code come in any order, so they go by what led to it
        for at in run:
            kind, alike = row.symbols[at]
            if is_any := kind not in kinds and any(map(str.isalnum, kind)):
                kind = "<any number>" if any(map(str.isdigit, kind)) else "<any word>"
            about = f"{prefix}{anchor if is_any else before} {kind}"
            yield self._label(kind, alike, row.allowed[at]), about
            before, anchor = kind, anchor if is_any else kind


def with_gap_states(base: Stages, rows: Sequence[Row], styled: Mask) -> tuple[Counts, list[Ids]]:
    """Give the counts with unused states for the wrong rows' gaps, and each row's states."""
    gaps = GapFinder(base.model).gaps(rows, styled)
    uses = Counter(state for gap in gaps for state in set(gap.states))
    states, chains = NewStates(base.counts, _MOST_NEW_STATES), []
    for usual, gap in sorted(
        ((median(map(uses.__getitem__, g.states)), g) for g in gaps), reverse=True
    ):
        if chain := states.numbered(gap.states, may_add=usual >= _FEWEST_USES or styled[gap.row]):
            chains.append((gap, chain))
    counts, ids = states.added()

    # A gap's neighbours were chosen to suit the states that it had, so they are chosen again.
    is_old = np.isin(np.arange(len(counts.states)), ids[: len(base.counts.states)])
    masks = [row.allowed[:, counts.state_labels] & is_old for row in rows]
    for gap, chain in chains:
        masks[gap.row][gap.tokens] = False
        masks[gap.row][gap.tokens, ids[chain]] = True
    return counts, best_paths(restaged(base, counts), [row.text for row in rows], masks)[0]
