"""The likeliest states under a correction's constraints, even where the model has no such path."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmmkit import kernels
from hmmkit._base.arrays import Floats, Ids, Mask
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.teaching.corrections import Text, batches
from hmmkit._learning.teaching.tallies import Symbols, shares, unsquared
from hmmkit._model.counts import Counts
from hmmkit._model.lattice import Lattice, Transitions, square

# The odds that stand in for 0. A new move between labels is the cheapest way out, so that each
# field is still read as the model reads it elsewhere.
_NEW_MOVE, _NEW_MOVE_WITHIN_A_LABEL, _NEW_EMISSION = 1e-6, 1e-9, 1e-13
_LEAST_SHARE = 1e-4
_RARE_MOVE = 1e-3


@dataclass(frozen=True, eq=False)
class Row:
    """A correction, as the states that are thought to have written it."""

    text: Text
    symbols: Symbols
    is_wrong: bool  # by the base
    allowed: Mask  # [tokens, labels]
    states: Ids


def rare_moves(counts: Counts) -> Mask:
    """Tell the moves, laid out by `square`, that the model seldom or never makes."""
    return shares(square(counts), 1) < _RARE_MOVE


def crossings(counts: Counts) -> Floats:
    """Give the counts of `square`, without the moves that stay within a label."""
    labels = np.append(counts.state_labels, -1)
    return np.asarray(square(counts) * (labels[:, None] != labels))


def alike_states(crossing: Floats) -> Floats:
    """Give `[s, t]`: the chance that a move on from s, and one back, ends in t.

    BEGIN, END and unused states are like only themselves.
    """
    alike = shares(crossing, 1) @ shares(crossing, 0).T
    alike[-1] = 0
    return np.asarray(alike + np.diag(alike.sum(axis=1) == 0))


def _share_of_label(counts: Counts, amounts: Floats) -> Floats:
    totals = np.bincount(counts.state_labels, amounts)[counts.state_labels]
    return np.asarray(amounts / np.maximum(totals, 1) + _LEAST_SHARE)


def _relaxed(lattice: Lattice, counts: Counts) -> Lattice:
    """Make all paths possible. New moves favour the states that often end and begin a label."""
    crossing, labels = crossings(counts), np.append(counts.state_labels, -1)
    leaves = crossing.sum(axis=1) / np.maximum(square(counts).sum(axis=1), 1) + _LEAST_SHARE
    enters = np.append(_share_of_label(counts, crossing.sum(axis=0)[:-1]), 1)
    visits = np.append(_share_of_label(counts, counts.emitted), 1)
    least = np.where(
        labels[:, None] == labels,
        _NEW_MOVE_WITHIN_A_LABEL * visits,
        _NEW_MOVE * np.outer(leaves, enters),
    )
    moves = square(lattice.transitions)
    novel = np.log(_NEW_EMISSION * _share_of_label(counts, counts.distinct_emitted))
    return replace(
        lattice,
        transitions=Transitions(*unsquared(np.where(moves > -np.inf, moves, np.log(least)))),
        emissions=np.where(lattice.emissions > -np.inf, lattice.emissions, novel),
    )


def best_paths(
    stages: Stages, texts: Sequence[Text], allowed: Sequence[Mask]
) -> tuple[list[Ids], Floats]:
    """Give each text's states and their score. `allowed` has `[tokens, S]` for each text."""
    found: dict[int, Ids] = {}
    scores = np.empty(len(texts))
    for places, values in batches(texts):
        masks = np.concatenate([allowed[at] for at in places])
        packed = np.ascontiguousarray(np.packbits(masks, axis=1))
        _, first, sets = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
        lattice = _relaxed(stages.score(stages.tokenize(values)), stages.counts)
        by_state = replace(lattice, state_labels=np.arange(masks.shape[1], dtype=np.int32))
        paths = kernels.viterbi(kernels.restrict(by_state, sets, masks[first]))
        found.update(zip(places, np.split(paths.labels[0], lattice.offsets[1:-1]), strict=True))
        scores[places] = paths.scores[0]
    return [found[at] for at in range(len(texts))], scores


def inferred(stages: Stages, rows: Sequence[Row]) -> list[Row]:
    """Give each row the best states that its labels allow."""
    masks = [row.allowed[:, stages.counts.state_labels] for row in rows]
    paths, _ = best_paths(stages, [row.text for row in rows], masks)
    return [replace(row, states=states) for row, states in zip(rows, paths, strict=True)]
