"""Viterbi, and the steps that top-k shares with it. docs/algorithms.md explains them."""

from typing import Any, NamedTuple

import numpy as np

from hmmkit._arrays import Floats, Ids, Offsets
from hmmkit._lattice import Lattice, Paths
from hmmkit.kernels._jit import jit
from hmmkit.kernels._lanes import (
    WIDTH,
    above,
    add,
    at_least,
    first_lane,
    larger,
    largest,
    load,
    load_padded,
    spread,
    store,
    without,
)
from hmmkit.kernels._layout import Batch, Graph, batch_of, graph_of, lane_table, longest_row


class Trellis(NamedTuple):
    """One row's forward pass. Each step restarts from its peak, so rounding does not grow."""

    cells: Floats  # [t, s]: the best prefix that ends in s, less the peaks before t
    peaks: Floats  # [t]: the largest cell of step t
    front: Offsets  # scratch: the states to move on from
    front_scores: Floats


def trellis_for(lattice: Lattice) -> Trellis:
    length, states = longest_row(lattice), len(lattice.state_labels)
    front = np.empty(states + 1, np.int64)
    return Trellis(lane_table(length, states), np.empty(length), front, np.empty(len(front)))


@jit
def tie_margin(length: int, score: float) -> float:
    """Bound the rounding error between two paths that are equal in exact arithmetic."""
    return 2.0**-50 * (32.0 * (length + 1) + 2.0 * abs(score))


@jit
def best_moves(moves: Floats, trellis: Trellis, count: int, block: int, best: Any) -> Any:
    """Improve the lanes `best` with every move from the first `count` states of the front."""
    for at in range(count):
        best = larger(best, add(load(moves, trellis.front[at], block), trellis.front_scores[at]))
    return best


@jit
def best_state(
    cells: Floats, t: int, onward: Floats, row: int, margin: float, low: int, high: int
) -> tuple[float, int]:
    """Maximise `cells[t] + onward[row]`, but not from `low` to `high`. The first of a tie wins."""
    tops = spread(-np.inf)
    for block in range(0, cells.shape[1], WIDTH):
        sums = add(load(cells, t, block), load(onward, row, block))
        tops = larger(tops, without(sums, low - block, high - block) if high else sums)
    best = largest(tops)
    if cells.shape[1] == WIDTH:
        return best, first_lane(at_least(tops, best - margin))
    for block in range(0, cells.shape[1], WIDTH):
        sums = add(load(cells, t, block), load(onward, row, block))
        tied = at_least(without(sums, low - block, high - block) if high else sums, best - margin)
        if tied:
            return best, block + first_lane(tied)
    return best, 0


@jit
def forward(graph: Graph, batch: Batch, first: int, length: int, trellis: Trellis) -> float:
    """Fill the trellis, and give the sum of its peaks: -inf if no state can be reached."""
    cells, width = trellis.cells, trellis.cells.shape[1]
    leader, rivals, total = len(batch.state_labels), 0, 0.0
    for t in range(length):
        tops = spread(-np.inf)
        for block in range(0, width, WIDTH):
            now = load_padded(batch.emissions, batch.index[first + t], block, -np.inf)
            if above(now, -np.inf):
                led = load(graph.moves, leader, block)
                now = add(now, best_moves(graph.moves, trellis, rivals, block, led))
            store(cells, t, block, now)
            tops = larger(tops, now)
        peak = trellis.peaks[t] = largest(tops)
        total += peak
        if not peak > -np.inf:
            return -np.inf
        for block in range(0, width, WIDTH):
            leaders = at_least(load(cells, t, block), peak)
            if leaders:
                leader = block + first_lane(leaders)
                break
        # The leader does at least as well as any other state, wherever they move, but for these.
        rivals = 0
        for block in range(0, width, WIDTH):
            hopeful = above(add(load(cells, t, block), load(graph.lead, leader, block)), peak)
            while hopeful:
                state = block + first_lane(hopeful)
                trellis.front[rivals], trellis.front_scores[rivals] = state, cells[t, state] - peak
                rivals, hopeful = rivals + 1, hopeful & (hopeful - 1)
    return total


@jit
def _viterbi(graph: Graph, batch: Batch, trellis: Trellis, labels: Ids, scores: Floats) -> None:
    for row in range(len(scores)):
        first = batch.offsets[row]
        length = batch.offsets[row + 1] - first
        total = forward(graph, batch, first, length, trellis) if length else graph.empty
        margin, state = tie_margin(length, total), len(batch.state_labels)
        for t in range(length - 1, -1, -1):
            if not abs(total) < np.inf:
                break
            best, state = best_state(trellis.cells, t, graph.into, state, margin, 0, 0)
            if t == length - 1:
                total += best - trellis.peaks[t]
            labels[first + t] = batch.state_labels[state]
        scores[row] = total


def viterbi(lattice: Lattice) -> Paths:
    """Find the labels of each row's most probable path. Ties go to the smaller last label."""
    labels = np.zeros(len(lattice.index), np.int32)
    scores = np.empty(lattice.rows)
    _viterbi(graph_of(lattice.transitions), batch_of(lattice), trellis_for(lattice), labels, scores)
    return Paths(labels[None], scores[None], np.isfinite(scores).astype(np.int32))
