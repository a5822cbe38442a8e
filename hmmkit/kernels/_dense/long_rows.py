"""Viterbi for very long rows, which keeps a bit for each transition of each step and no scores."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit._base.arrays import Floats, Ids
from hmmkit._model.lattice import Lattice
from hmmkit.kernels._dense.bits import first_lane
from hmmkit.kernels._dense.layout import (
    WIDTH,
    Batch,
    Graph,
    batch_of,
    graph_of,
    lane_table,
    load_unpadded,
    longest_row,
)
from hmmkit.kernels._jit import jit
from hmmkit.kernels._ties import tie_margin
from hmmkit.kernels.vectors import at_least, largest, load, maximum, store

_LONG_ROW = 2**12  # from here up, the trellis of the other kernels is too large for the caches


class _Buffers(NamedTuple):
    cells: Floats  # [1, state]: the scores of the last step
    best_into: NDArray[Any]  # bit j of [t, i]: a best path into state j at step t comes from i
    each_state: tuple[int, ...]  # a kernel is compiled for a tuple's length, so its loops unroll


def has_long_rows(lattice: Lattice) -> bool:
    """Back-pointers can break a tie between labels only where each label has one state."""
    labels = lattice.state_labels
    if len(lattice.index) < _LONG_ROW or not labels[-1] + 1 == len(labels) <= WIDTH:
        return False
    return longest_row(lattice) >= _LONG_ROW


@jit
def _decode_row(graph: Graph, batch: Batch, index: Ids, buffers: _Buffers, labels: Ids) -> float:
    cells, best_into, states = buffers.cells, buffers.best_into, len(buffers.each_state)
    width, total = graph.width, 0.0
    now = load(graph.out_of, states, 0, width) + load_unpadded(batch.emissions, index[0], 0, width)
    for t in range(1, len(index)):
        store(cells, 0, 0, now)
        peak, reached = largest(now), load(graph.out_of, 0, 0, width) + cells[0, 0]
        if not abs(peak) < np.inf:
            return -np.inf
        for state in range(1, states):
            reached = maximum(reached, load(graph.out_of, state, 0, width) + cells[0, state])
        total += peak
        least = reached - tie_margin(t + 1, total)
        for state in range(states):
            arriving = load(graph.out_of, state, 0, width) + cells[0, state]
            best_into[np.uint64(t), state] = at_least(arriving, least)
        emitted = load_unpadded(batch.emissions, index[np.uint64(t)], 0, width)
        now = reached + (emitted - peak)
    ending = now + load(graph.into, states, 0, width)
    best = float(largest(ending))
    if not abs(best) < np.inf:
        return -np.inf
    chosen = first_lane(at_least(ending, best - tie_margin(len(index), total + best)))
    for t in range(len(index) - 1, 0, -1):
        labels[np.uint64(t)], sources = chosen, 0
        for state in range(states):
            sources |= (np.int64(best_into[np.uint64(t), state]) >> chosen & 1) << state
        chosen = first_lane(sources)
    labels[0] = chosen
    return total + best


@jit
def _decode_rows(
    graph: Graph, batch: Batch, buffers: _Buffers, labels: Ids, scores: Floats
) -> None:
    for row in range(len(scores)):
        tokens = slice(batch.offsets[row], batch.offsets[row + 1])
        index, scores[row] = batch.token_rows[tokens], graph.empty
        if len(index):
            scores[row] = _decode_row(graph, batch, index, buffers, labels[tokens])


def long_viterbi(lattice: Lattice) -> tuple[Ids, Floats]:
    """Give the labels and the score of each row's most probable path."""
    states, graph = len(lattice.state_labels), graph_of(lattice.transitions)
    labels, scores = np.zeros(len(lattice.index), np.int32), np.empty(lattice.rows)
    best_into = np.empty((longest_row(lattice), states), np.min_scalar_type(2**states - 1))
    buffers = _Buffers(lane_table(1, states), best_into, (0,) * states)
    _decode_rows(graph, batch_of(lattice), buffers, labels, scores)
    return labels, scores
