"""The forward pass that Viterbi and top-k share. docs/internals/algorithms.md explains it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit._base.arrays import Floats, Offsets
from hmmkit._model.lattice import Lattice
from hmmkit.kernels._dense.bits import each_block, each_lane, first_lane
from hmmkit.kernels._dense.layout import WIDTH, Batch, Graph, lane_table, load_unpadded, longest_row
from hmmkit.kernels._jit import jit
from hmmkit.kernels.vectors import (
    Vector,
    Width,
    above,
    at_least,
    full,
    largest,
    load,
    maximum,
    store,
)

# Short rows are decoded side by side, as many as fit the fastest cache. Within one row each step
# waits for the last, which would leave the processor idle.
GROUP_ROWS, GROUP_TOKENS = 8, 72
# A row that is under way. `rivals` has a bit for each state that may yet overtake the leader.
_PENDING = np.dtype([(name, np.int64) for name in ("t", "stop", "leader", "rivals")], align=True)


class Trellis(NamedTuple):
    """The tokens of a few rows, end to end, filled in only within each token's live blocks.

    Each step restarts from its peak, so rounding does not grow with the length of the row.
    """

    reached: Floats  # [t, s]: the best prefix that enters s at t, less the peaks before t
    cells: Floats  # [t, s]: the same with the emission, less the peak of t too
    peaks: Floats  # [t]
    front: Offsets  # scratch: the states that the next step starts from
    front_scores: Floats
    pending: NDArray[np.void]  # scratch


def trellis_for(lattice: Lattice) -> Trellis:
    length, states = max(longest_row(lattice), GROUP_TOKENS), len(lattice.state_labels)
    return Trellis(
        lane_table(length + 1, states),
        lane_table(length, states),
        np.zeros(length),
        np.empty(states + 1, np.int64),
        np.empty(states + 1),
        np.empty(GROUP_ROWS, _PENDING),
    )


@jit
def best_arrivals(
    transitions: Floats, trellis: Trellis, count: int, block: int, best: Vector, width: Width
) -> Vector:
    """For a block of states j, give max(best[j], score[i] + transitions[i, j] for i in front)."""
    for at in range(count):
        arriving = load(transitions, trellis.front[at], block, width) + trellis.front_scores[at]
        best = maximum(best, arriving)
    return best


@jit
def best_sum(cells: Floats, t: int, suffix: Floats, row: int, blocks: int, width: Width) -> float:
    """Give the maximum, over the states s, of `cells[t, s] + suffix[row, s]`."""
    tops = full(-np.inf, width)
    for block in each_block(blocks):
        tops = maximum(tops, load(cells, t, block, width) + load(suffix, row, block, width))
    return float(largest(tops))


@jit
def first_state(
    cells: Floats, t: int, suffix: Floats, row: int, blocks: int, least: float, width: Width
) -> tuple[int, bool]:
    """Give the first state where `cells[t] + suffix[row]` reaches `least`, and whether more do."""
    base = found = others = 0
    if cells.shape[1] == WIDTH:
        found = at_least(load(cells, t, 0, width) + load(suffix, row, 0, width), least)
    else:
        for block in each_block(blocks):
            sums = load(cells, t, block, width) + load(suffix, row, block, width)
            enough = at_least(sums, least)
            others |= enough if found else 0
            base, found = (base, found) if found else (block, enough)
    return base + first_lane(found) if found else 0, others | found & (found - 1) != 0


@jit
def _forward_row(
    graph: Graph, batch: Batch, first: int, stop: int, base: int, trellis: Trellis
) -> None:
    cells, width, leader, count = trellis.cells, graph.width, len(batch.state_labels), 0
    for t in range(first - base, stop - base):
        emitted = batch.token_rows[base + t]
        blocks, tops = batch.live[emitted], full(-np.inf, width)
        for block in each_block(blocks):
            reached = best_arrivals(
                graph.out_of, trellis, count, block, load(graph.out_of, leader, block, width), width
            )
            now = reached + load_unpadded(batch.emissions, emitted, block, width)
            store(trellis.reached, t, block, reached)
            store(cells, t, block, now)
            tops = maximum(tops, now)
        peak = trellis.peaks[t] = largest(tops)
        if not abs(peak) < np.inf:
            return
        for block in each_block(blocks):
            leaders = at_least(load(cells, t, block, width), peak)
            leader = block + first_lane(leaders) if leaders else leader
        # Only rivals, the states that some transition may put ahead of the leader, need go on.
        count = 0
        for block in each_block(blocks):
            now = load(cells, t, block, width)
            store(cells, t, block, now - peak)
            for lane in each_lane(above(now + load(graph.lead, leader, block, width), peak)):
                state = block + lane
                trellis.front[count], trellis.front_scores[count] = state, cells[t, state]
                count += 1


@jit
def _forward_side_by_side(graph: Graph, batch: Batch, offsets: Offsets, trellis: Trellis) -> None:
    """Do what `_forward_row` does, where the states fit one block."""
    base, pending, width, count = offsets[0], trellis.pending, graph.width, 0
    for row in range(len(offsets) - 1):
        store(
            trellis.reached, offsets[row] - base, 0, load(graph.out_of, len(graph.lead), 0, width)
        )
        pending[count].t, pending[count].stop = offsets[row] - base, offsets[row + 1] - base
        count += offsets[row] < offsets[row + 1]
    while count:
        waiting, count = count, 0
        for row in range(waiting):
            t, stop = pending[row].t, pending[row].stop
            token = batch.token_rows[np.uint64(base + t)]
            emitted = load_unpadded(batch.emissions, token, 0, width)
            now = load(trellis.reached, t, 0, width) + emitted
            peak = trellis.peaks[np.uint64(t)] = largest(now)
            store(trellis.cells, t, 0, now - peak)
            leader = first_lane(at_least(now, peak))
            going_on = pending[np.uint64(count)]
            going_on.t, going_on.stop, going_on.leader = t + 1, stop, leader
            going_on.rivals = above(now + load(graph.lead, leader, 0, width), peak)
            count += t + 1 < stop
        for row in range(count):
            t, reached = pending[row].t, load(graph.out_of, pending[row].leader, 0, width)
            for rival in each_lane(pending[row].rivals):
                score = trellis.cells[np.uint64(t - 1), np.uint64(rival)]
                reached = maximum(reached, load(graph.out_of, rival, 0, width) + score)
            store(trellis.reached, t, 0, reached)


@jit
def forward(graph: Graph, batch: Batch, offsets: Offsets, trellis: Trellis) -> None:
    """Fill the trellis for the rows between `offsets`: one row, or a group."""
    if trellis.cells.shape[1] == WIDTH:
        _forward_side_by_side(graph, batch, offsets, trellis)
    else:
        for row in range(len(offsets) - 1):
            _forward_row(graph, batch, offsets[row], offsets[row + 1], offsets[0], trellis)


@jit
def sum_of_peaks(trellis: Trellis, first: int, stop: int) -> float:
    """Give -inf if no state can be reached, in which case the row's cells mean nothing."""
    total = 0.0
    for t in range(np.uint64(first), np.uint64(stop)):
        total += trellis.peaks[t]
    return total if abs(total) < np.inf else -np.inf
