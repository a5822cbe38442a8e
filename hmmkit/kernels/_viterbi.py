"""Viterbi. There are no back-pointers: a state is found again from the score that it passed on."""

from dataclasses import replace

import numpy as np

from hmmkit._base.arrays import Floats, Ids, Mask, Offsets, offsets_of
from hmmkit._model.lattice import Lattice, Paths
from hmmkit.kernels._jit import jit
from hmmkit.kernels._layout import Batch, Graph, batch_of, graph_of
from hmmkit.kernels._top_k import top_k
from hmmkit.kernels._trellis import (
    GROUP_ROWS,
    GROUP_TOKENS,
    Trellis,
    best_sum,
    first_state,
    forward,
    sum_of_peaks,
    tie_margin,
    trellis_for,
)


@jit
def _walk_back(
    graph: Graph,
    batch: Batch,
    offsets: Offsets,
    trellis: Trellis,
    goals: Floats,
    labels: Ids,
    scores: Floats,
    tied: Mask,
) -> None:
    """`goals[row]` holds the score that the row's next state passed on, and its tie margin."""
    base, pending, end, count = offsets[0], trellis.pending, len(batch.state_labels), 0
    for row in range(len(scores)):
        first, stop = offsets[row] - base, offsets[row + 1] - base
        total = scores[row] = sum_of_peaks(trellis, first, stop) if first < stop else graph.empty
        if first < stop and total > -np.inf:
            blocks = batch.live[batch.token_rows[base + stop - 1]]
            best = best_sum(trellis.cells, stop - 1, graph.into, end, blocks)
            scores[row] = total + best
            goals[row, 0], goals[row, 1] = best, tie_margin(stop - first, total)
            pending[count, 0], pending[count, 1] = stop - 1, first
            pending[count, 2], pending[count, 3] = end, row
            count += best > -np.inf
    while count:
        waiting, count = count, 0
        for at in range(waiting):
            t, first, state, row = pending[at, 0], pending[at, 1], pending[at, 2], pending[at, 3]
            goal, token = goals[np.uint64(row)], np.uint64(base + t)
            blocks = batch.live[np.uint64(batch.token_rows[token])]
            state, tie = first_state(trellis.cells, t, graph.into, state, blocks, goal[0] - goal[1])
            if tie:
                tied[row] = True
            goal[0] = trellis.reached[np.uint64(t), np.uint64(state)]
            labels[token] = batch.state_labels[np.uint64(state)]
            going_on = pending[np.uint64(count)]
            going_on[0], going_on[1], going_on[2], going_on[3] = t - 1, first, state, row
            count += t > first


@jit
def _viterbi(
    graph: Graph,
    batch: Batch,
    trellis: Trellis,
    goals: Floats,
    labels: Ids,
    scores: Floats,
    tied: Mask,
) -> None:
    first = 0
    while first < len(scores):
        stop = min(first + GROUP_ROWS, len(scores))
        while stop > first + 1 and batch.offsets[stop] - batch.offsets[first] > GROUP_TOKENS:
            stop -= 1
        offsets = batch.offsets[first : stop + 1]
        forward(graph, batch, offsets, trellis)
        _walk_back(
            graph, batch, offsets, trellis, goals, labels, scores[first:stop], tied[first:stop]
        )
        first = stop


def viterbi(lattice: Lattice) -> Paths:
    """Find the labels of each row's most probable path. Ties go to the smaller last label."""
    labels, scores = np.zeros(len(lattice.index), np.int32), np.empty(lattice.rows)
    graph, goals = graph_of(lattice.transitions), np.empty((GROUP_ROWS, 2))
    tied = np.zeros(lattice.rows, np.bool_)
    _viterbi(graph, batch_of(lattice), trellis_for(lattice), goals, labels, scores, tied)
    if lattice.state_labels[-1] + 1 < len(lattice.state_labels) and tied.any():
        # Of two tied states with one label, the first need not lead back to the smaller labels.
        lengths = np.diff(lattice.offsets)
        tokens = np.repeat(tied, lengths)
        doubtful = replace(lattice, index=lattice.index[tokens], offsets=offsets_of(lengths[tied]))
        labels[tokens] = top_k(doubtful, 1).labels[0]
    return Paths(labels[None], scores[None], np.isfinite(scores).astype(np.int32))
