"""Counts the inferred states of corrections, with enough weight to tell against the base."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Ids, Mask
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.teaching.estimation.extra_counts import (
    ExtraCounts,
    base_rows,
    normalized,
    plus,
)
from hmmkit._learning.teaching.estimation.inference import (
    Row,
    between_labels,
    rare_transitions,
    similarity,
)
from hmmkit._learning.teaching.estimation.new_states import Phrase, with_gap_states
from hmmkit._learning.teaching.estimation.styles import with_style
from hmmkit._model.counts import Counts

# As fractions of the rows that the base counted: the weight of one row, and the cap on them all.
WRONG_ROW, _ALL_WRONG_ROWS = 1e-3, 0.1
_RIGHT_ROW, _ALL_RIGHT_ROWS = 3e-5, 0.02
_EMISSIONS = 0.1  # they weigh less than transitions, or a few words would take over a rare state
_OTHER_LABELS = 0.05  # how much of a rare transition spreads to similar states of other labels
_ANY_TEXT = 0.1  # how much a new state expects text of a kind that it has not seen


def _row_weights(counts: Counts, rows: Sequence[Row]) -> Floats:
    """Rows that the base has right weigh little, so that many cannot drown the wrong ones."""
    wrong = np.array([row.is_wrong for row in rows])
    of_wrong = min(WRONG_ROW, _ALL_WRONG_ROWS / max(wrong.sum(), 1))
    of_right = min(_RIGHT_ROW, _ALL_RIGHT_ROWS / max((~wrong).sum(), 1))
    return np.asarray(np.maximum(np.where(wrong, of_wrong, of_right) * base_rows(counts), 1))


def sees_new_states(base: Stages) -> bool:
    """Tell whether the smoother is shown several states for a label."""
    return base.smoother.component.fine_states or len(base.counts.states) > len(base.counts.labels)


def can_generalise(base: Stages, rows: Sequence[Row]) -> bool:
    """Tell whether a new state could read unseen words, which takes word classes."""
    return sees_new_states(base) and any(kind for row in rows for _, kind in row.symbols)


class WeightedRows:
    """Row r has the tokens `offsets[r]` to `offsets[r + 1]`, and token t the label `labels[t]`.

    The rows that are `styled` pass through a copy of the base's states.
    """

    def __init__(self, base: Stages, rows: Sequence[Row], styled: Mask) -> None:
        weights, paths = _row_weights(base.counts, rows), [row.states for row in rows]
        self._symbols = [pair for row in rows for pair in row.symbols]
        self._base = base.model.counts
        self._seen = base.counts  # by the smoother, which may see one state for each label
        self._generalises = can_generalise(base, rows)
        if self._generalises:
            self._base, paths = with_gap_states(base.model, rows, styled)
            if styled.any():
                model = replace(base.model, counts=self._base)
                self._base, paths = with_style(model, paths, styled, weights.max())
            self._seen = self._base
        self._states, sizes = np.concatenate(paths), list(map(len, paths))
        self._weights = np.repeat(weights, sizes)
        self._styled = np.repeat(styled, sizes)
        self.offsets = arrays.offsets_of(sizes)
        self.labels = self._seen.state_labels[self._states]

    def counts(self, boosts: Floats | float = 1.0) -> Counts:
        """Add the rows to the base. `boosts` multiplies the weight of each token."""
        symbols, states, weights = [own for own, _ in self._symbols], self._states, self._weights
        is_new = self._seen.emitted[states] == 0
        times = np.where(is_new, weights, np.maximum(_EMISSIONS * weights, 1)) * boosts
        transitions = self._transitions(weights * np.sqrt(boosts))
        if self._generalises:
            transitions += self._spread(self._transitions(weights * ~self._styled))
            classes, class_states, class_times = self._word_classes(is_new)
            symbols += classes
            states, times = np.append(states, class_states), np.append(times, class_times)
        return plus(self._base, ExtraCounts(transitions, symbols, states, times))

    def phrase(self, row: int, first: int, stop: int) -> Phrase:
        """Return some of a row's tokens, with the states on either side."""
        tokens = slice(*self.offsets[row : row + 2])
        path = np.concatenate([[-1], self._states[tokens], [-1]])
        words = [own for own, _ in self._symbols[tokens][first:stop]]
        labels = self.labels[tokens][first:stop].tolist()
        return Phrase(words, labels, path[first], path[first + len(words) + 1])

    def _transitions(self, weights: Floats) -> Floats:
        """Count each transition with the greater weight of its two tokens."""
        path, at = np.insert(self._states, self.offsets, -1), np.insert(weights, self.offsets, 0)
        transitions = np.zeros((len(self._seen.states) + 1,) * 2)
        np.add.at(transitions, (path[:-1], path[1:]), np.maximum(at[:-1], at[1:]))
        return transitions

    def _spread(self, transitions: Floats) -> Floats:
        """Count rare transitions for similar states too: what follows `Kew` may follow `Kew East`.

        spread[s', t'] = sum over s, t of similarity[s, s'] * rare[s, t] * similarity[t, t']
        """
        labels, crossing = np.append(self._seen.state_labels, -1), between_labels(self._seen)
        crosses = labels[:, None] != labels
        rare = transitions * crosses * rare_transitions(self._seen)
        any_source, any_target = similarity(crossing), similarity(crossing.T)
        source, target = (normalized(similar * ~crosses, 1) for similar in (any_source, any_target))
        other_labels = any_source.T @ rare @ target + source.T @ rare @ any_target
        return np.asarray((source.T @ rare @ target + _OTHER_LABELS * other_labels) * crosses)

    def _word_classes(self, is_new: Mask) -> tuple[list[str], Ids, Floats]:
        """Return the emissions that let the new states read words that they have not seen.

        Each distinct word counts once more, as its word class. A little of that is counted again
        as any text, which is what the most varied state of the new states' labels emits.
        """
        counts = self._seen
        distinct = {
            (self._symbols[at], self._states[at]): at for at in np.flatnonzero(is_new).tolist()
        }
        classes = {at: word_class for ((_, word_class), _), at in distinct.items() if word_class}
        states, times = self._states[list(classes)], self._weights[list(classes)]
        new = np.unique(states)
        rivals = np.isin(counts.state_labels, counts.state_labels[new])
        varied = counts.emission_states == (counts.distinct_emitted * rivals).argmax()
        any_text = [counts.symbols[at] for at in counts.emission_symbols[varied].tolist()]
        probabilities = _ANY_TEXT * normalized(counts.emission_counts[varied], 0)
        return (
            [*classes.values(), *any_text * len(new)],
            np.append(states, np.repeat(new, len(any_text))),
            np.append(times, np.outer(np.bincount(states, times)[new], probabilities)),
        )
