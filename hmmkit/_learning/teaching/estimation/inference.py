"""The likeliest states under a correction's constraints, even where the model has no such path."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmmkit import kernels
from hmmkit._base.arrays import Floats, Ids, Mask
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.teaching.corrections import Text, batches
from hmmkit._learning.teaching.estimation.extra_counts import normalized
from hmmkit._model.counts import Counts
from hmmkit._model.lattice import Lattice, Transitions

# The probabilities that stand in for 0. A new transition between labels is the cheapest way out,
# so that each field is still read as the model reads it elsewhere.
_NEW_BETWEEN_LABELS, _NEW_WITHIN_A_LABEL, _NEW_EMISSION = 1e-6, 1e-9, 1e-13
_LEAST_FRACTION = 1e-4
_RARE_TRANSITION = 1e-3


@dataclass(frozen=True, eq=False)
class Row:
    """A correction, with the state that is inferred for each of its tokens."""

    text: Text
    symbols: Sequence[tuple[str, str | None]]  # each token's symbol and word class
    is_wrong: bool  # by the base
    allowed: Mask  # [tokens, labels]
    states: Ids

    @property
    def steps(self) -> tuple[Ids, Ids]:
        """The source and the target of each transition, from BEGIN to END."""
        return np.append(-1, self.states), np.append(self.states, -1)


def rare_transitions(counts: Counts) -> Mask:
    """Mark the transitions that the model seldom or never makes."""
    return normalized(counts.transition_matrix, 1) < _RARE_TRANSITION


def between_labels(counts: Counts) -> Floats:
    """Return the counts of transitions, with 0 for those that stay within a label."""
    labels = np.append(counts.state_labels, -1)
    return np.asarray(counts.transition_matrix * (labels[:, None] != labels))


def similarity(transitions: Floats) -> Floats:
    """Measure how far two states lead to the same states; given the transpose, come from them.

    similarity[s, t] = sum over u of P(next = u | s) * P(previous = t | u). BEGIN, END and unused
    states are similar only to themselves.
    """
    similar = normalized(transitions, 1) @ normalized(transitions, 0).T
    similar[-1] = 0
    return np.asarray(similar + np.diag(similar.sum(axis=1) == 0))


def _fraction_of_label(counts: Counts, amounts: Floats) -> Floats:
    totals = np.bincount(counts.state_labels, amounts)[counts.state_labels]
    return np.asarray(amounts / np.maximum(totals, 1) + _LEAST_FRACTION)


def _relaxed(lattice: Lattice, counts: Counts) -> Lattice:
    """Make all paths possible. New transitions favour states that often end and begin a label."""
    crossing, labels = between_labels(counts), np.append(counts.state_labels, -1)
    leaves = crossing.sum(axis=1) / np.maximum(counts.transition_matrix.sum(axis=1), 1)
    enters = np.append(_fraction_of_label(counts, crossing.sum(axis=0)[:-1]), 1)
    visits = np.append(_fraction_of_label(counts, counts.emitted), 1)
    least = np.where(
        labels[:, None] == labels,
        _NEW_WITHIN_A_LABEL * visits,
        _NEW_BETWEEN_LABELS * np.outer(leaves + _LEAST_FRACTION, enters),
    )
    scores = lattice.transitions.matrix
    novel = np.log(_NEW_EMISSION * _fraction_of_label(counts, counts.distinct_emitted))
    return replace(
        lattice,
        transitions=Transitions.from_matrix(np.where(scores > -np.inf, scores, np.log(least))),
        emissions=np.where(lattice.emissions > -np.inf, lattice.emissions, novel),
    )


def inferred(stages: Stages, rows: Sequence[Row]) -> tuple[list[Row], Floats]:
    """Give each row the best states that its labels allow. Also return their scores."""
    found, scores = list(rows), np.empty(len(rows))
    for places, values in batches([row.text for row in rows]):
        allowed = np.concatenate([rows[at].allowed for at in places])
        sets, set_of_token = np.unique(allowed, axis=0, return_inverse=True)
        lattice = _relaxed(stages.score(stages.tokenize(values)), stages.counts)
        # A decoder gives labels, so each state is made a label of its own.
        own_labels = np.arange(len(lattice.state_labels), dtype=np.int32)
        by_state = replace(lattice, state_labels=own_labels)
        masks = sets[:, lattice.state_labels]
        paths = kernels.viterbi(kernels.restrict(by_state, set_of_token.ravel(), masks))
        scores[places] = paths.scores[0]
        split = np.split(paths.labels[0], lattice.offsets[1:-1])
        for at, states in zip(places, split, strict=True):
            found[at] = replace(rows[at], states=states)
    return found, scores
