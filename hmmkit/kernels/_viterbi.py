"""Viterbi, and the steps that top-k shares with it. docs/algorithms.md explains them."""

from typing import Any, NamedTuple

import numpy as np

from hmmkit._arrays import Floats, Ids, Offsets
from hmmkit._lattice import Lattice, Paths
from hmmkit.kernels._bits import each_block, each_lane, first_lane
from hmmkit.kernels._jit import jit
from hmmkit.kernels._lanes import (
    WIDTH,
    above,
    add,
    at_least,
    larger,
    largest,
    load,
    load_padded,
    spread,
    store,
)
from hmmkit.kernels._layout import (
    Batch,
    Graph,
    batch_of,
    graph_of,
    lane_table,
    longest_row,
)


class Trellis(NamedTuple):
    """One row's forward pass, filled in only within each token's live blocks.

    Each step restarts from its peak, so rounding does not grow with the length of the row.
    """

    reached: Floats  # [t, s]: the best prefix that moves into s at t, less the peaks before t
    cells: Floats  # [t, s]: the same with the emission, less the peak of t too
    peaks: Floats  # [t]
    front: Offsets  # scratch: the states to move on from
    front_scores: Floats


def trellis_for(lattice: Lattice) -> Trellis:
    length, states = longest_row(lattice), len(lattice.state_labels)
    reached, cells = lane_table(length, states), lane_table(length, states)
    return Trellis(
        reached, cells, np.empty(length), np.empty(states + 1, np.int64), np.empty(states + 1)
    )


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
def best_sum(cells: Floats, t: int, onward: Floats, row: int, blocks: int) -> float:
    """Give the most that `cells[t] + onward[row]` comes to."""
    tops = spread(-np.inf)
    for block in each_block(blocks):
        tops = larger(tops, add(load(cells, t, block), load(onward, row, block)))
    return float(largest(tops))


@jit
def first_state(cells: Floats, t: int, onward: Floats, row: int, blocks: int, least: float) -> int:
    """Give the first state in which `cells[t] + onward[row]` comes to at least `least`."""
    if cells.shape[1] == WIDTH:
        enough = at_least(add(load(cells, t, 0), load(onward, row, 0)), least)
        return int(first_lane(enough) & WIDTH - 1)  # 0 if there is none
    for block in each_block(blocks):
        enough = at_least(add(load(cells, t, block), load(onward, row, block)), least)
        if enough:
            return int(block + first_lane(enough))
    return 0


@jit
def _forward_one_block(graph: Graph, batch: Batch, index: Ids, trellis: Trellis) -> float:
    """Do what `_forward_blocks` does, in registers."""
    reached, total = load(graph.moves, len(batch.state_labels), 0), 0.0
    for t in range(len(index)):
        store(trellis.reached, t, 0, reached)
        now = add(reached, load_padded(batch.emissions, index[t], 0, -np.inf))
        peak = trellis.peaks[t] = largest(now)
        if not abs(peak) < np.inf:
            return -np.inf
        total += peak
        store(trellis.cells, t, 0, add(now, -peak))
        if t == len(index) - 1:
            break
        leader = first_lane(at_least(now, peak))
        rivals = above(add(now, load(graph.lead, leader, 0)), peak)
        reached = load(graph.moves, leader, 0)
        for state in each_lane(rivals):
            reached = larger(
                reached, add(load(graph.moves, state, 0), trellis.cells[t, np.uint64(state)])
            )
    return total


@jit
def _forward_blocks(graph: Graph, batch: Batch, index: Ids, trellis: Trellis) -> float:
    cells, leader, count, total = trellis.cells, len(batch.state_labels), 0, 0.0
    for t in range(len(index)):
        blocks, tops = batch.live[index[t]], spread(-np.inf)
        for block in each_block(blocks):
            reached = best_moves(
                graph.moves, trellis, count, block, load(graph.moves, leader, block)
            )
            now = add(reached, load_padded(batch.emissions, index[t], block, -np.inf))
            store(trellis.reached, t, block, reached)
            store(cells, t, block, now)
            tops = larger(tops, now)
        peak = trellis.peaks[t] = largest(tops)
        if not abs(peak) < np.inf:
            return -np.inf
        total += peak
        for block in each_block(blocks):
            leaders = at_least(load(cells, t, block), peak)
            leader = block + first_lane(leaders) if leaders else leader
        # The leader does at least as well as any other state, wherever they move, but its rivals.
        count = 0
        for block in each_block(blocks):
            now = load(cells, t, block)
            store(cells, t, block, add(now, -peak))
            for lane in each_lane(above(add(now, load(graph.lead, leader, block)), peak)):
                state = block + lane
                trellis.front[count], trellis.front_scores[count] = state, cells[t, state]
                count += 1
    return total


@jit
def forward(graph: Graph, batch: Batch, index: Ids, trellis: Trellis) -> float:
    """Fill the trellis, and give the sum of its peaks: -inf if no state can be reached."""
    if trellis.cells.shape[1] == WIDTH:
        return _forward_one_block(graph, batch, index, trellis)
    return _forward_blocks(graph, batch, index, trellis)


@jit
def _viterbi(graph: Graph, batch: Batch, trellis: Trellis, labels: Ids, scores: Floats) -> None:
    for row in range(len(scores)):
        first, stop = batch.offsets[row], batch.offsets[row + 1]
        index, state, last = batch.index[first:stop], len(batch.state_labels), stop - first - 1
        scores[row] = forward(graph, batch, index, trellis) if len(index) else graph.empty
        if not len(index) or scores[row] == -np.inf:
            continue
        best = best_sum(trellis.cells, last, graph.into, state, batch.live[index[last]])
        margin = tie_margin(len(index), scores[row])
        scores[row] += best
        # There are no back-pointers: each state is found again from the score that it passed on.
        for t in range(last if best > -np.inf else -1, -1, -1):
            blocks = batch.live[index[t]]
            state = first_state(trellis.cells, t, graph.into, state, blocks, best - margin)
            best = trellis.reached[np.uint64(t), np.uint64(state)]
            labels[first + t] = batch.state_labels[np.uint64(state)]


def viterbi(lattice: Lattice) -> Paths:
    """Find the labels of each row's most probable path. Ties go to the smaller last label."""
    labels = np.zeros(len(lattice.index), np.int32)
    scores = np.empty(lattice.rows)
    _viterbi(graph_of(lattice.transitions), batch_of(lattice), trellis_for(lattice), labels, scores)
    return Paths(labels[None], scores[None], np.isfinite(scores).astype(np.int32))
