"""Viterbi on a dense lattice. Instead of back-pointers, the walk back recomputes each choice."""

import numpy as np
from numpy.typing import NDArray

from hmmkit._base.arrays import Floats, Ids, Mask, Offsets
from hmmkit._model.lattice import Lattice
from hmmkit.kernels._dense.layout import Batch, Graph, batch_of, graph_of, some_rows
from hmmkit.kernels._dense.top_k import dense_top_k
from hmmkit.kernels._dense.trellis import (
    GROUP_ROWS,
    GROUP_TOKENS,
    Trellis,
    best_sum,
    first_state,
    forward,
    sum_of_peaks,
    trellis_for,
)
from hmmkit.kernels._jit import jit
from hmmkit.kernels._ties import tie_margin

# A row being walked back. `state` is that of token t + 1, and `goal` the score that reached it.
_WALK = np.dtype(
    [(name, np.int64) for name in ("row", "first", "t", "state")]
    + [(name, np.float64) for name in ("goal", "margin")],
    align=True,
)


@jit
def _walk_back(
    graph: Graph,
    batch: Batch,
    offsets: Offsets,
    trellis: Trellis,
    walks: NDArray[np.void],
    labels: Ids,
    scores: Floats,
    tied: Mask,
) -> None:
    base, end, count = offsets[0], len(batch.state_labels), 0
    for row in range(len(scores)):
        first, stop = offsets[row] - base, offsets[row + 1] - base
        total = scores[row] = sum_of_peaks(trellis, first, stop) if first < stop else graph.empty
        if first < stop and total > -np.inf:
            blocks = batch.live[batch.token_rows[base + stop - 1]]
            best = best_sum(trellis.cells, stop - 1, graph.into, end, blocks, graph.width)
            scores[row] = total + best
            walk = walks[count]
            walk.row, walk.first, walk.t, walk.state = row, first, stop - 1, end
            walk.goal, walk.margin = best, tie_margin(stop - first, total)
            count += best > -np.inf
    while count:
        waiting, count = count, 0
        for at in range(waiting):
            walk, going_on = walks[at], walks[np.uint64(count)]
            row, first, t, margin = walk.row, walk.first, walk.t, walk.margin
            token, least = np.uint64(base + t), walk.goal - margin
            blocks = batch.live[np.uint64(batch.token_rows[token])]
            state, tie = first_state(
                trellis.cells, t, graph.into, walk.state, blocks, least, graph.width
            )
            if tie:
                tied[row] = True
            labels[token] = batch.state_labels[np.uint64(state)]
            going_on.row, going_on.first, going_on.t, going_on.state = row, first, t - 1, state
            going_on.goal, going_on.margin = trellis.reached[np.uint64(t), np.uint64(state)], margin
            count += t > first


@jit
def _viterbi(
    graph: Graph,
    batch: Batch,
    trellis: Trellis,
    walks: NDArray[np.void],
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
            graph, batch, offsets, trellis, walks, labels, scores[first:stop], tied[first:stop]
        )
        first = stop


def dense_viterbi(lattice: Lattice) -> tuple[Ids, Floats]:
    """Give the labels and the score of each row's most probable path."""
    labels, scores = np.zeros(len(lattice.index), np.int32), np.empty(lattice.rows)
    graph, walks = graph_of(lattice.transitions), np.empty(GROUP_ROWS, _WALK)
    tied = np.zeros(lattice.rows, np.bool_)
    _viterbi(graph, batch_of(lattice), trellis_for(lattice), walks, labels, scores, tied)
    if lattice.state_labels[-1] + 1 < len(lattice.state_labels) and tied.any():
        # Of two tied states with one label, the first need not lead back to the smaller labels.
        doubtful, tokens = some_rows(lattice, tied)
        labels[tokens] = dense_top_k(doubtful, 1).labels[0]
    return labels, scores
