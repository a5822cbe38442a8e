"""Exact top-k, as a lazy merge of ranked deviations. docs/internals/algorithms.md explains it."""

from typing import NamedTuple

import numpy as np

from hmmkit._base.arrays import Floats, Ids
from hmmkit._model.lattice import Lattice, Paths
from hmmkit.kernels._dense.bits import each_block
from hmmkit.kernels._dense.layout import Batch, Graph, batch_of, graph_of, lane_table
from hmmkit.kernels._dense.trellis import (
    Trellis,
    best_arrivals,
    best_sum,
    first_state,
    forward,
    sum_of_peaks,
    trellis_for,
)
from hmmkit.kernels._jit import jit
from hmmkit.kernels._ties import tie_margin
from hmmkit.kernels.vectors import Width, full, store


class _Search(NamedTuple):
    """The deviations that the paths found so far offer. Their values lack the peaks."""

    value: Floats  # [path, t]: the best path that shares the labels after t and differs at t
    label: Ids  # [path, t]: its label at t
    only: Ids  # [path, t]: the one state that the path can be in at t, or -1 if there are more
    suffix: Floats  # [path, t]: the score from that state to the end
    offer: Ids  # [path]: the t of its best unused deviation, or -1
    parent: Ids  # [path]: the path that it deviates from
    fork: Ids  # [path]: where it does so
    best_value: Floats  # [t]: `value[0]`, before any of it was used
    rest: Floats  # scratch [1, s]: the best way on from s through the labels already fixed


@jit
def _inherit(batch: Batch, trellis: Trellis, search: _Search, labels: Ids, path: int) -> int:
    """Copy the parent's labels after the fork. Give the earliest token whose state is certain."""
    known, parent = int(labels.shape[1]), search.parent[path]
    state, score = len(batch.state_labels), 0.0
    for t in range(labels.shape[1] - 1, search.fork[path], -1):
        labels[path, t] = labels[parent, t]
        search.only[path, t], search.suffix[path, t] = (
            search.only[parent, t],
            search.suffix[parent, t],
        )
        if search.only[path, t] >= 0:
            known, state, score = t, search.only[path, t], search.suffix[path, t]
    trellis.front[0], trellis.front_scores[0] = state, score
    return known


@jit
def _follow_best(search: _Search, labels: Ids, path: int, joined: int) -> None:
    """Copy the best path's start, once this one has joined it, as most soon do."""
    gap = search.suffix[path, joined] - search.suffix[0, joined]
    for t in range(joined):
        labels[path, t], search.only[path, t] = labels[0, t], search.only[0, t]
        search.suffix[path, t] = search.suffix[0, t] + gap
        search.value[path, t], search.label[path, t] = (
            search.best_value[t] + gap,
            search.label[0, t],
        )


@jit
def _bar_label(batch: Batch, label: int, rest: Floats) -> None:
    for state in range(batch.label_offsets[label], batch.label_offsets[label + 1]):
        rest[0, state] = -np.inf


@jit
def _best_label(
    batch: Batch, cells: Floats, t: int, rest: Floats, blocks: int, margin: float, width: Width
) -> tuple[float, int]:
    best = best_sum(cells, t, rest, 0, blocks, width)
    return best, batch.state_labels[first_state(cells, t, rest, 0, blocks, best - margin, width)[0]]


@jit
def _trace(
    graph: Graph,
    batch: Batch,
    index: Ids,
    trellis: Trellis,
    search: _Search,
    labels: Ids,
    path: int,
    margin: float,
) -> float:
    """Complete `path` leftwards from its fork, noting the runner-up label at each token."""
    fork, rest, cells = search.fork[path], search.rest, trellis.cells
    width, value, count = graph.width, -np.inf, 1
    for t in range(_inherit(batch, trellis, search, labels, path) - 1, -1, -1):
        blocks, emitted = batch.live[index[t]], batch.emissions.rows[index[t]]
        for block in each_block(blocks):
            suffix = best_arrivals(graph.into, trellis, count, block, full(-np.inf, width), width)
            store(rest, 0, block, suffix)
        ancestor = path
        while t == fork == search.fork[ancestor]:
            ancestor = search.parent[ancestor]
            _bar_label(batch, labels[ancestor, t], rest)
        if t <= fork:
            best, labels[path, t] = _best_label(batch, cells, t, rest, blocks, margin, width)
            if not abs(best) < np.inf:
                return -np.inf
            value = best if value == -np.inf else value
        label, count = labels[path, t], 0
        for state in range(batch.label_offsets[label], batch.label_offsets[label + 1]):
            trellis.front[count] = state
            trellis.front_scores[count] = rest[0, state] + emitted[state] - trellis.peaks[t]
            count += (emitted[state] > -np.inf) & (cells[t, state] + rest[0, state] > -np.inf)
        search.only[path, t] = trellis.front[0] if count == 1 else -1
        search.suffix[path, t] = trellis.front_scores[0]
        if t <= fork:
            _bar_label(batch, label, rest)
            runner_up = _best_label(batch, cells, t, rest, blocks, margin, width)
            search.value[path, t], search.label[path, t] = runner_up
            if path and search.only[path, t] == search.only[0, t] >= 0:
                _follow_best(search, labels, path, t)
                break
    return value


@jit
def _renew_offer(search: _Search, labels: Ids, path: int, margin: float) -> None:
    offer, best = -1, -np.inf
    for t in range(min(search.fork[path], labels.shape[1] - 1), -1, -1):
        value = search.value[path, t]
        if value > best + margin or (
            offer >= 0
            and value >= best - margin
            and search.label[path, offer] > labels[path, offer]
        ):
            offer, best = t, value
    search.offer[path] = offer


@jit
def _offer_precedes(search: _Search, labels: Ids, one: int, other: int) -> bool:
    """Apply the tie rule to the offers of two paths, which differ in their fixed labels."""
    for t in range(labels.shape[1] - 1, max(search.offer[one], search.offer[other]) - 1, -1):
        mine = search.label[one, t] if t == search.offer[one] else labels[one, t]
        theirs = search.label[other, t] if t == search.offer[other] else labels[other, t]
        if mine != theirs:
            return bool(mine < theirs)
    return False


@jit
def _top_k(
    graph: Graph,
    batch: Batch,
    trellis: Trellis,
    search: _Search,
    all_labels: Ids,
    scores: Floats,
    found: Ids,
) -> None:
    for row in range(len(found)):
        first = batch.offsets[row]
        length = batch.offsets[row + 1] - first
        if not length:
            scores[0, row], found[row] = graph.empty, graph.empty > -np.inf
            continue
        index = batch.token_rows[first : first + length]
        forward(graph, batch, batch.offsets[row : row + 2], trellis)
        total = sum_of_peaks(trellis, 0, length)
        if total == -np.inf:
            continue
        margin = tie_margin(length, total)
        labels = all_labels[:, first : first + length]
        search.fork[0] = length
        for path in range(len(scores)):
            score = total + _trace(graph, batch, index, trellis, search, labels, path, margin)
            if score == -np.inf:
                break
            # A tie must not show as a rise in the last digit.
            scores[path, row] = min(score, scores[path - 1, row]) if path else score
            found[row] = path + 1
            if path + 1 == len(scores):
                break
            for t in range(0 if path else length):
                search.best_value[t] = search.value[0, t]
            _renew_offer(search, labels, path, margin)
            parent, best = -1, -np.inf
            for other in range(path + 1):
                if search.offer[other] >= 0:
                    value = search.value[other, search.offer[other]]
                    if value > best + margin or (
                        value >= best - margin and _offer_precedes(search, labels, other, parent)
                    ):
                        parent, best = other, value
            if parent < 0:
                break
            search.parent[path + 1], search.fork[path + 1] = parent, search.offer[parent]
            search.value[parent, search.offer[parent]] = -np.inf
            _renew_offer(search, labels, parent, margin)


def dense_top_k(lattice: Lattice, k: int) -> Paths:
    trellis = trellis_for(lattice)
    each_token = (k, len(trellis.peaks))
    search = _Search(
        np.empty(each_token),
        np.empty(each_token, np.int32),
        np.empty(each_token, np.int32),
        np.empty(each_token),
        np.empty(k, np.int32),
        np.empty(k, np.int32),
        np.empty(k, np.int32),
        np.empty(len(trellis.peaks)),
        lane_table(1, len(lattice.state_labels)),
    )
    paths = Paths(
        np.zeros((k, len(lattice.index)), np.int32),
        np.full((k, lattice.rows), -np.inf),
        np.zeros(lattice.rows, np.int32),
    )
    graph, batch = graph_of(lattice.transitions), batch_of(lattice)
    _top_k(graph, batch, trellis, search, paths.labels, paths.scores, paths.found)
    return paths
