"""Sums over paths: the likelihood of a row, label posteriors, and the score of a labelling."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from hmmkit._arrays import Floats, Ids, Offsets
from hmmkit._errors import HmmkitError
from hmmkit._lattice import Lattice, Transitions, checked_ids
from hmmkit.kernels._jit import jit
from hmmkit.kernels._layout import Batch, Graph, batch_of, graph_of, longest_row

# A product of probabilities above e ** -700 is a normal float.
_LOWEST_SAFE_LOG = -700.0


class _Direction(NamedTuple):
    """Transitions read forwards or backwards."""

    entry: Floats  # [S]
    moves: Floats  # [from, to]
    odds: Floats  # exp(moves - ceiling)
    ceiling: float
    floor: float  # the lowest finite move, less the ceiling
    reach: Offsets  # [from, 2]: the range of states that holds every possible move
    exit: Floats  # [S]


_directions: WeakKeyDictionary[Transitions, tuple[_Direction, _Direction]] = WeakKeyDictionary()


def _direction(entry: Floats, moves: Floats, exit: Floats) -> _Direction:
    possible = np.isfinite(moves)
    finite = moves[possible] if possible.any() else np.zeros(1)
    ceiling, floor = float(finite.max()), float(finite.min())
    reach = np.stack([possible.argmax(axis=1), len(moves) - possible[:, ::-1].argmax(axis=1)], 1)
    return _Direction(entry, moves, np.exp(moves - ceiling), ceiling, floor - ceiling, reach, exit)


def _both_directions(transitions: Transitions) -> tuple[_Direction, _Direction]:
    if (both := _directions.get(transitions)) is None:
        graph = graph_of(transitions)
        both = _directions[transitions] = (
            _direction(graph.start, graph.between, graph.end),
            _direction(graph.end, graph.into, graph.start),
        )
    return both


@jit
def _log_add(one: float, other: float) -> float:
    high, low = max(one, other), min(one, other)
    return high if low == -np.inf else high + math.log1p(math.exp(low - high))


@jit
def _step(way: _Direction, before: Floats, emitted: Floats, now: Floats) -> None:
    """Sum in probabilities, which is fast, unless a term could underflow; then sum in logs."""
    states = len(now)
    peak, lowest = -np.inf, np.inf
    for i in range(states):
        if before[i] > -np.inf:
            peak, lowest = max(peak, before[i]), min(lowest, before[i])
    safe = lowest - peak + way.floor > _LOWEST_SAFE_LOG
    for j in range(states):
        now[j] = 0.0 if safe else -np.inf
    for i in range(states):
        if before[i] > -np.inf:
            begin, stop = way.reach[i, 0], way.reach[i, 1]
            if safe:
                weight = math.exp(before[i] - peak)
                window, odds = now[begin:stop], way.odds[i, begin:stop]
                for j in range(len(window)):
                    window[j] += weight * odds[j]
            else:
                for j in range(begin, stop):
                    now[j] = _log_add(now[j], before[i] + way.moves[i, j])
    for j in range(states):
        if not safe:
            now[j] += emitted[j]
        elif now[j] > 0.0 and emitted[j] > -np.inf:
            now[j] = math.log(now[j]) + peak + way.ceiling + emitted[j]
        else:
            now[j] = -np.inf


@jit
def _sweep(way: _Direction, emissions: Floats, index: Ids, backwards: bool, cells: Floats) -> float:
    """Fill `cells[t, s]`: all ways from the near end through s at t. Give the row's total."""
    length, states = len(index), cells.shape[1]
    t = length - 1 if backwards else 0
    for j in range(states):
        cells[t, j] = way.entry[j] + emissions[index[t], j]
    for _ in range(length - 1):
        before, t = t, t - 1 if backwards else t + 1
        _step(way, cells[before], emissions[index[t]], cells[t])
    total = -np.inf
    for j in range(states):
        total = _log_add(total, cells[t, j] + way.exit[j])
    return total


@jit
def _likelihoods(
    way: _Direction, emissions: Floats, index: Ids, offsets: Offsets, cells: Floats, totals: Floats
) -> None:
    for row in range(len(totals)):
        if offsets[row] < offsets[row + 1]:
            totals[row] = _sweep(
                way, emissions, index[offsets[row] : offsets[row + 1]], False, cells
            )


@jit
def _posteriors(
    ways: tuple[_Direction, _Direction], batch: Batch, ahead: Floats, behind: Floats, out: Floats
) -> None:
    for row in range(len(batch.offsets) - 1):
        first = batch.offsets[row]
        index = batch.index[first : batch.offsets[row + 1]]
        if not len(index):
            continue
        total = _sweep(ways[0], batch.emissions, index, False, ahead)
        if total == -np.inf:
            continue
        _sweep(ways[1], batch.emissions, index, True, behind)
        for t in range(len(index)):
            for state in range(ahead.shape[1]):
                through = ahead[t, state] + behind[t, state]
                if through > -np.inf:
                    share = math.exp(through - batch.emissions[index[t], state] - total)
                    out[first + t, batch.state_labels[state]] += share


@jit
def _score(
    graph: Graph, batch: Batch, labels: Ids, summed: bool, cells: Floats, scores: Floats
) -> None:
    for row in range(len(scores)):
        first, stop = batch.offsets[row], batch.offsets[row + 1]
        low = high = 0
        total = graph.empty if first == stop else -np.inf
        for t in range(first, stop):
            now, before = cells[t % 2], cells[1 - t % 2]
            begin, end = batch.label_offsets[labels[t]], batch.label_offsets[labels[t] + 1]
            for j in range(begin, end):
                now[j] = batch.emissions[batch.index[t], j]
                if now[j] > -np.inf:
                    reached = graph.start[j] if t == first else -np.inf
                    for i in range(low, high):
                        moved = before[i] + graph.into[j, i]
                        reached = _log_add(reached, moved) if summed else max(reached, moved)
                    now[j] += reached
                    if t == stop - 1:
                        ended = now[j] + graph.end[j]
                        total = _log_add(total, ended) if summed else max(total, ended)
            low, high = begin, end
        scores[row] = total


def _cells(lattice: Lattice) -> Floats:
    return np.empty((longest_row(lattice), len(lattice.state_labels)))


def log_likelihood(lattice: Lattice) -> Floats:
    """Give `[rows]`: the log of the sum over all of a row's paths."""
    totals = np.full(lattice.rows, lattice.transitions.empty)
    forwards = _both_directions(lattice.transitions)[0]
    _likelihoods(
        forwards, lattice.emissions, lattice.index, lattice.offsets, _cells(lattice), totals
    )
    return totals


def posteriors(lattice: Lattice) -> Floats:
    """Give `[tokens, labels]`: each label's probability given the whole row; 0 with no path."""
    out = np.zeros((len(lattice.index), lattice.state_labels[-1] + 1))
    ways = _both_directions(lattice.transitions)
    _posteriors(ways, batch_of(lattice), _cells(lattice), _cells(lattice), out)
    return np.minimum(out, 1.0, out=out)


def score_labels(lattice: Lattice, labels: Ids, *, summed: bool = False) -> Floats:
    """Give `[rows]`: the joint log probability of `labels[tokens]`.

    Where finer states let several paths spell those labels, this is the best one's score, or with
    `summed` the log of their sum.
    """
    labels = checked_ids("labels", labels, lattice.state_labels[-1] + 1)
    if len(labels) != len(lattice.index):
        raise HmmkitError(f"there are {len(labels)} labels for {len(lattice.index)} tokens")
    scores, cells = np.empty(lattice.rows), np.empty((2, len(lattice.state_labels)))
    _score(graph_of(lattice.transitions), batch_of(lattice), labels, summed, cells, scores)
    return scores
