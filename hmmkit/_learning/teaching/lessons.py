"""Counts the inferred states of corrections, and what they suggest of rows not yet seen."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Ids, Mask
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.teaching.gaps import with_gap_states
from hmmkit._learning.teaching.inference import Row, alike_states, crossings, rare_moves
from hmmkit._learning.teaching.phrases import Phrase
from hmmkit._learning.teaching.styles import with_style
from hmmkit._learning.teaching.tallies import Tally, base_rows, plus, shares
from hmmkit._model.counts import Counts

# As shares of the rows that the base counted: the weight of one row, and the most for all of them.
_WRONG_ROW, _ALL_WRONG_ROWS = 1e-3, 0.1
_RIGHT_ROW, _ALL_RIGHT_ROWS = 3e-5, 0.02
# A style shows in the moves. Words weigh less, or a rare state would become theirs alone.
_WORDS = 0.1
# A rare move is counted again between like states of the same labels, and a little between others.
_OTHER_LABELS = 0.05
# For each unforeseen token of a new state, this much is like any new state's, and like any text.
_ANY_GAP, _ANY_TEXT = 0.3, 0.1


def _alike(crossing: Floats, labels: Ids) -> tuple[Floats, Floats]:
    """Give `alike_states` within each state's label, and across all labels."""
    anywhere = alike_states(crossing)
    return shares(anywhere * (labels[:, None] == labels), 1), anywhere


def _row_weights(counts: Counts, rows: Sequence[Row]) -> Floats:
    """A row that the base already has right only confirms it, so many cannot drown the rest."""
    wrong = np.array([row.is_wrong for row in rows])
    of_wrong = min(_WRONG_ROW, _ALL_WRONG_ROWS / max(wrong.sum(), 1))
    of_right = min(_RIGHT_ROW, _ALL_RIGHT_ROWS / max((~wrong).sum(), 1))
    return np.asarray(np.maximum(np.where(wrong, of_wrong, of_right) * base_rows(counts), 1))


def can_add_states(base: Stages, rows: Sequence[Row]) -> bool:
    """A smoother with no symbols for kinds of token could not read new text in a new state."""
    has_kinds = any(alike for row in rows for _, alike in row.symbols)
    return has_kinds and base.smoother.component.fine_states


class Lessons:
    """Row r has the tokens `offsets[r]` to `offsets[r + 1]`, and token t the label `labels[t]`."""

    def __init__(self, base: Stages, rows: Sequence[Row], styled: Mask | None = None) -> None:
        styled = np.zeros(len(rows), np.bool_) if styled is None else styled
        weights = _row_weights(base.counts, rows)
        self._symbols = [pair for row in rows for pair in row.symbols]
        self._base, self._counts = base.model.counts, base.counts
        paths = [row.states for row in rows]
        # A smoother with no symbols for kinds of token has its own way to allow the unseen.
        self._generalises = any(alike for _, alike in self._symbols)
        if can_add_states(base, rows):
            self._base, paths = with_gap_states(base, rows, styled)
            if styled.any():
                model = replace(base.model, counts=self._base)
                self._base, paths = with_style(model, paths, styled, weights.max())
            self._counts = self._base
        self._states, sizes = np.concatenate(paths), list(map(len, paths))
        self._weights = np.repeat(weights, sizes)
        self._styled = np.repeat(styled, sizes)
        self._phrase_weight = max(_WRONG_ROW * base_rows(base.counts), 1)
        self.offsets = arrays.offsets_of(sizes)
        self.labels = self._counts.state_labels[self._states]

    def counts(self, insistence: Floats | float = 1.0) -> Counts:
        """Add the rows to the base. Insisting on a token raises its own counts, not its like's."""
        symbols, states, weights = [own for own, _ in self._symbols], self._states, self._weights
        words = np.where(self._counts.emitted[states] > 0, np.maximum(_WORDS * weights, 1), weights)
        moves, times = self._moves(weights * np.sqrt(insistence)), words * insistence
        if self._generalises:
            moves += self._spread(self._moves(weights * ~self._styled))
            alike, alike_states, alike_times = self._unforeseen(words)
            symbols += alike
            states, times = np.append(states, alike_states), np.append(times, alike_times)
        return plus(self._base, Tally(moves, symbols, states, times))

    def phrase(self, row: int, first: int, stop: int) -> Phrase:
        """Give some of a row's tokens, with the states on either side."""
        tokens = slice(*self.offsets[row : row + 2])
        edged = np.concatenate([[-1], self._states[tokens], [-1]])
        words = [own for own, _ in self._symbols[tokens][first:stop]]
        labels = self.labels[tokens][first:stop].tolist()
        return Phrase(
            words, labels, edged[first], edged[first + len(words) + 1], self._phrase_weight
        )

    def _moves(self, weights: Floats) -> Floats:
        edge = len(self._counts.states)
        path, at = np.insert(self._states, self.offsets, edge), np.insert(weights, self.offsets, 0)
        moves = np.zeros((edge + 1, edge + 1))
        np.add.at(moves, (path[:-1], path[1:]), np.maximum(at[:-1], at[1:]))
        return moves

    def _spread(self, moves: Floats) -> Floats:
        """Share rare moves among like states: what follows `Kew` may follow `Kew East`."""
        labels, crossing = np.append(self._counts.state_labels, -1), crossings(self._counts)
        crosses = labels[:, None] != labels
        rare = moves * crosses * rare_moves(self._counts)
        near_source, any_source = _alike(crossing, labels)
        near_target, any_target = _alike(crossing.T, labels)
        near = near_source.T @ rare @ near_target
        far = any_source.T @ rare @ near_target + near_source.T @ rare @ any_target
        return np.asarray((near + _OTHER_LABELS * far) * crosses)

    def _unforeseen(self, weights: Floats) -> tuple[list[str], Ids, Floats]:
        """Expect more tokens like those that are new to their state: once for each distinct one."""
        counts = self._counts
        emitted = map(counts.symbols.__getitem__, counts.emission_symbols.tolist())
        seen = set(zip(emitted, counts.emission_states.tolist(), strict=True))
        symbols, places = [], []
        for at, state in enumerate(self._states.tolist()):
            own, alike = self._symbols[at]
            if alike and (own, state) not in seen:
                seen.add((own, state))
                symbols.append(alike)
                places.append(at)
        states, times = self._states[places], weights[places]
        new = np.flatnonzero(counts.emitted == 0)
        others = self._any_gap([symbols[at] for at in np.flatnonzero(np.isin(states, new))])
        amounts = np.bincount(states, times, len(counts.states))[new]
        return (
            symbols + list(others) * len(new),
            np.append(states, np.repeat(new, len(others))),
            np.append(times, np.outer(amounts, list(others.values()))),
        )

    def _any_gap(self, of_new_states: Sequence[str]) -> dict[str, float]:
        """Mix the new states' symbols with those of the most varied state of their labels."""
        counts, mixed = self._counts, defaultdict[str, float](float)
        in_gaps = np.isin(counts.state_labels, counts.state_labels[counts.emitted == 0])
        varied = counts.emission_states == (counts.distinct_emitted * in_gaps).argmax()
        chances = shares(counts.emission_counts[varied], 0).tolist()
        for symbol, chance in zip(counts.emission_symbols[varied], chances, strict=True):
            mixed[counts.symbols[symbol]] += _ANY_TEXT * chance
        for alike in of_new_states:
            mixed[alike] += _ANY_GAP / len(of_new_states)
        return mixed
