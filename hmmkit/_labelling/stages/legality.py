"""Keeps a model whose labels mark entities to their legal orders, whatever its components."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import pyarrow as pa

from hmmkit import kernels
from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Ids, Mask
from hmmkit._components.interfaces import Scores
from hmmkit._components.tokens import Tokens
from hmmkit._model.lattice import Lattice, Paths, Transitions, checked_scores

# How far below a token's likeliest state a label lies that the smoother ruled out. Otherwise a word
# that was only ever inside an entity would leave a row that it opens with no path at all.
_UNSEEN_LABEL = 12.0
_KEEPING = 1e3  # the reward for keeping a token's label, which outweighs any score


def legal_scores(scores: Scores, legal: Mask, state_labels: Ids) -> Scores:
    """`legal` is as `Tags.legal` gives it."""
    first_states = np.flatnonzero(np.diff(state_labels, prepend=-1))

    @lru_cache(2)  # the kernels prepare each new Transitions, at a cost cubic in the states
    def barred(transitions: Transitions) -> Transitions:
        # A row without tokens is always legal.
        return replace(transitions.only_between(legal, state_labels), empty=transitions.empty)

    def emissions(tokens: pa.Array) -> Floats:
        shape = len(tokens), len(state_labels)
        table = checked_scores("its emissions", scores.emissions(tokens), shape).copy()
        ruled_out = np.maximum.reduceat(table, first_states, axis=1) == -np.inf
        floor = table.max(axis=1, keepdims=True) - _UNSEEN_LABEL
        table[:, first_states] = np.where(ruled_out, floor, table[:, first_states])
        return table

    def in_context(lattice: Lattice, tokens: Tokens) -> Lattice:
        rescored = scores.in_context(lattice, tokens) if scores.in_context else lattice
        if isinstance(rescored, Lattice) and rescored.transitions is not lattice.transitions:
            return replace(rescored, transitions=barred(rescored.transitions))
        return rescored

    return replace(
        scores,
        transitions=barred(scores.transitions),
        emissions=emissions,
        in_context=scores.in_context and in_context,
    )


def legal_paths(paths: Paths, lattice: Lattice, legal: Mask) -> Paths:
    """A decoder that chooses token by token can break the order. Change the fewest labels."""
    if not ((paths.scores[0] == -np.inf) & (paths.found > 0)).any():
        return paths
    lengths, size = np.diff(lattice.offsets), len(legal) - 1
    walk = np.insert(paths.labels[0], lattice.offsets, size)
    faults = arrays.offsets_of(~legal[walk[:-1], walk[1:]])
    broken = np.diff(faults[lattice.offsets + np.arange(len(lattice.offsets))]) > 0
    broken &= paths.found > 0
    rewards = _KEEPING * np.eye(size)[:, lattice.state_labels]
    nearest = kernels.viterbi(kernels.add_by_class(lattice, paths.labels[0], rewards))
    labels, scores = paths.labels.copy(), paths.scores.copy()
    labels[0] = np.where(np.repeat(broken, lengths), nearest.labels[0], labels[0])
    scores[0, broken] = kernels.score_labels(lattice, labels[0])[broken]
    return Paths(labels, scores, np.where(broken, nearest.found, paths.found))
