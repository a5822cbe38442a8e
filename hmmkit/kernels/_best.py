"""Viterbi and exact top-k. docs/algorithms.md explains both.

They share a file because Numba's cache notices changes only to a kernel's own file.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit._arrays import Floats, Ids
from hmmkit._errors import HmmkitError
from hmmkit._lattice import Lattice, Paths
from hmmkit._limits import MAX_K
from hmmkit.kernels._jit import jit
from hmmkit.kernels._layout import Batch, Graph, batch_of, graph_of, longest_row


class _Trellis(NamedTuple):
    """One row's forward pass. Each step restarts from its peak, so rounding does not grow."""

    cells: Floats  # [t, s]: the best prefix that ends in s, less the peaks before t
    peaks: Floats  # [t]: the largest cell of step t
    alive: NDArray[np.uint32]  # scratch: the states with a finite cell


class _Search(NamedTuple):
    """The deviations that the paths found so far offer. Their values lack the peaks."""

    value: Floats  # [path, t]: the best path that shares the labels after t and differs at t
    label: Ids  # [path, t]: its label at t
    offer: Ids  # [path]: the t of its best unused deviation, or -1
    parent: Ids  # [path]: the path that it deviates from
    fork: Ids  # [path]: where it does so
    rest: Floats  # scratch [s]: the best way on from s through the labels already fixed
    carry: Floats  # scratch [s]: the same for the step after, with its emission


@jit
def tie_margin(length: int, score: float) -> float:
    """Bound the rounding error between two paths that are equal in exact arithmetic."""
    return 2.0**-50 * (32.0 * (length + 1) + 2.0 * abs(score))


@jit
def _forward_dense(graph: Graph, batch: Batch, first: int, length: int, trellis: _Trellis) -> None:
    states = len(graph.start)
    for t in range(length):
        emitted = batch.emissions[batch.index[first + t]]
        now = trellis.cells[t]
        if t == 0:
            for j in range(states):
                now[j] = graph.start[j] + emitted[j]
        leader, peak = 0, now[0]
        for j in range(states):
            if now[j] > peak:
                leader, peak = j, now[j]
        trellis.peaks[t] = peak
        if t + 1 == length or peak == -np.inf:
            return
        emitted = batch.emissions[batch.index[first + t + 1]]
        after, lead = trellis.cells[t + 1], graph.lead[leader]
        for j in range(states):
            after[j] = graph.between[leader, j]
        for i in range(states):
            gap = now[i] - peak
            # Otherwise the leader does at least as well as i, wherever they move.
            if gap + lead[i] > 0:
                for j in range(states):
                    moved = gap + graph.between[i, j]
                    after[j] = moved if moved > after[j] else after[j]
        for j in range(states):
            after[j] += emitted[j]


@jit
def _forward_sparse(graph: Graph, batch: Batch, first: int, length: int, trellis: _Trellis) -> None:
    alive_count = 0
    for t in range(length):
        row = batch.index[first + t]
        now, before = trellis.cells[t], trellis.cells[max(t - 1, 0)]
        for j in range(len(now)):
            now[j] = -np.inf
        live = batch.live[batch.live_offsets[row] : batch.live_offsets[row + 1]]
        for j in live:
            best = graph.start[j]
            if t:
                sources = graph.sources[graph.source_offsets[j] : graph.source_offsets[j + 1]]
                if alive_count < len(sources):
                    sources = trellis.alive[:alive_count]
                best = -np.inf
                for i in sources:
                    moved = before[i] + graph.into[j, i]
                    best = moved if moved > best else best
                best -= trellis.peaks[t - 1]
            now[j] = best + batch.emissions[row, j]
        peak, alive_count = -np.inf, 0
        for j in live:
            peak = now[j] if now[j] > peak else peak
            trellis.alive[alive_count] = j
            alive_count += now[j] > -np.inf
        trellis.peaks[t] = peak
        if peak == -np.inf:
            return


@jit
def _forward(graph: Graph, batch: Batch, first: int, length: int, trellis: _Trellis) -> float:
    """Fill the trellis, and give the sum of its peaks: -inf if no state can be reached."""
    if graph.dense:
        _forward_dense(graph, batch, first, length, trellis)
    else:
        _forward_sparse(graph, batch, first, length, trellis)
    total = 0.0
    for t in range(length):
        total += trellis.peaks[t]
        if total == -np.inf:
            break
    return total


@jit
def _viterbi(graph: Graph, batch: Batch, trellis: _Trellis, labels: Ids, scores: Floats) -> None:
    for row in range(len(scores)):
        first = batch.offsets[row]
        length = batch.offsets[row + 1] - first
        total = _forward(graph, batch, first, length, trellis) if length else graph.empty
        margin = tie_margin(length, total)
        state = 0
        for t in range(length - 1, -1, -1):
            if total == -np.inf:
                break
            cells = trellis.cells[t]
            onward = graph.end if t == length - 1 else graph.into[state]
            best = -np.inf
            if graph.dense:
                for i in range(len(cells)):
                    if cells[i] + onward[i] > best + margin:
                        state, best = i, cells[i] + onward[i]
            else:
                emitted = batch.index[first + t]
                for i in batch.live[batch.live_offsets[emitted] : batch.live_offsets[emitted + 1]]:
                    if cells[i] + onward[i] > best + margin:
                        state, best = i, cells[i] + onward[i]
            if t == length - 1:
                total += best - trellis.peaks[t]
            labels[first + t] = batch.state_labels[state]
        scores[row] = total


@jit
def _trace(
    graph: Graph,
    batch: Batch,
    first: int,
    trellis: _Trellis,
    search: _Search,
    labels: Ids,
    path: int,
    margin: float,
) -> float:
    """Complete `path` leftwards from its fork, noting the runner-up label at each token."""
    length, fork, rest, carry = labels.shape[1], search.fork[path], search.rest, search.carry
    value = -np.inf
    low = high = 0
    for t in range(length - 1, -1, -1):
        if t > fork:
            chosen = labels[search.parent[path], t]
            begin, stop = batch.label_offsets[chosen], batch.label_offsets[chosen + 1]
        else:
            begin, stop = 0, len(rest)
        window = rest[begin:stop]
        if t == length - 1:
            for i in range(len(window)):
                window[i] = graph.end[begin + i] - trellis.peaks[t]
        else:
            for i in range(len(window)):
                window[i] = -np.inf
        for j in range(low, high):
            if carry[j] > -np.inf:
                into, onward = graph.into[j, begin:stop], carry[j] - trellis.peaks[t]
                for i in range(len(window)):
                    moved = into[i] + onward
                    window[i] = moved if moved > window[i] else window[i]
        if t == fork:
            ancestor = path
            while search.fork[ancestor] == fork:
                ancestor = search.parent[ancestor]
                used = labels[ancestor, t]
                for i in range(batch.label_offsets[used], batch.label_offsets[used + 1]):
                    rest[i] = -np.inf
        if t <= fork:
            cells = trellis.cells[t]
            chosen = runner_up = -1
            best = second = -np.inf
            for i in range(len(rest)):
                score = cells[i] + rest[i]
                if score > second + margin:
                    label = batch.state_labels[i]
                    if label == chosen:
                        best = max(best, score)
                    elif score > best + margin:
                        runner_up, second, chosen, best = chosen, best, label, score
                    else:
                        runner_up, second = label, score
            if chosen < 0:
                return -np.inf
            search.value[path, t], search.label[path, t] = second, runner_up
            value = best if value == -np.inf else value
        labels[path, t] = chosen
        low, high = batch.label_offsets[chosen], batch.label_offsets[chosen + 1]
        for j in range(low, high):
            carry[j] = rest[j] + batch.emissions[batch.index[first + t], j]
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
    trellis: _Trellis,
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
        total = _forward(graph, batch, first, length, trellis)
        if total == -np.inf:
            continue
        margin = tie_margin(length, total)
        labels = all_labels[:, first : first + length]
        search.fork[0] = length
        for path in range(len(scores)):
            score = total + _trace(graph, batch, first, trellis, search, labels, path, margin)
            if score == -np.inf:
                break
            # A tie must not show as a rise in the last digit.
            scores[path, row] = min(score, scores[path - 1, row]) if path else score
            found[row] = path + 1
            if path + 1 == len(scores):
                break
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


def _trellis(lattice: Lattice) -> _Trellis:
    length, states = longest_row(lattice), len(lattice.state_labels)
    return _Trellis(np.empty((length, states)), np.empty(length), np.empty(states + 1, np.uint32))


def viterbi(lattice: Lattice) -> Paths:
    """Find the labels of each row's most probable path. Ties go to the smaller last label."""
    labels = np.zeros(len(lattice.index), np.int32)
    scores = np.empty(lattice.rows)
    _viterbi(graph_of(lattice.transitions), batch_of(lattice), _trellis(lattice), labels, scores)
    return Paths(labels[None], scores[None], np.isfinite(scores).astype(np.int32))


def top_k(lattice: Lattice, k: int) -> Paths:
    """Find each row's k best distinct labellings, each scored by its most probable path."""
    if not 1 <= k <= MAX_K:
        raise HmmkitError(f"k is {k}, but must be from 1 to {MAX_K}")
    length, states = longest_row(lattice), len(lattice.state_labels)
    search = _Search(
        np.empty((k, length)),
        np.empty((k, length), np.int32),
        np.empty(k, np.int32),
        np.empty(k, np.int32),
        np.empty(k, np.int32),
        np.empty(states),
        np.empty(states),
    )
    paths = Paths(
        np.zeros((k, len(lattice.index)), np.int32),
        np.full((k, lattice.rows), -np.inf),
        np.zeros(lattice.rows, np.int32),
    )
    graph, batch = graph_of(lattice.transitions), batch_of(lattice)
    _top_k(graph, batch, _trellis(lattice), search, paths.labels, paths.scores, paths.found)
    return paths
