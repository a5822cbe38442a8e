"""Sums over paths: the likelihood of a row, and label posteriors.

They are taken in rescaled probabilities, which is fast. A row in which one gets near underflow is
done again in logs.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from hmmkit._base.arrays import Floats, Ids, Offsets
from hmmkit._model.lattice import Lattice, Transitions
from hmmkit.kernels._dense.bits import each_lane
from hmmkit.kernels._dense.layout import (
    WIDTH,
    Unpadded,
    graph_of,
    lane_table,
    lanes_in_use,
    load_unpadded,
    longest_row,
    padded,
    unpadded,
    width_for,
)
from hmmkit.kernels._jit import jit
from hmmkit.kernels.vectors import (
    Width,
    above,
    full,
    largest,
    load,
    maximum,
    store,
)

# Probabilities are raised to at least e ** _FLOOR, so a cell times two of them is a normal float.
# That cannot show in a cell above _TINY, and any smaller one sends its row to the logs.
_FLOOR = -240.0
_TINY = math.exp(-190)


class _Scaled(NamedTuple):
    """Log scores, and the same as probabilities relative to the largest of each row or of all."""

    logs: Floats
    values: Unpadded
    scales: Floats


class _Sweep(NamedTuple):
    """Transitions read forwards or backwards, and the room to do so."""

    transitions: _Scaled  # [from, to], with the near end as the last row
    exit: Floats  # [s]: log scores into the far end
    backwards: bool
    cells: Floats  # [t, s]: all ways from the near end to s at t, before its emission
    front: Offsets
    front_weights: Floats
    width: Width


def _scaled(logs: Floats, axis: int | None) -> _Scaled:
    scales = np.nan_to_num(logs.max(axis, keepdims=True, initial=-np.inf), neginf=0.0)
    values = np.zeros(logs.shape)
    np.exp(np.maximum(logs - scales, _FLOOR), out=values, where=logs > -np.inf)
    return _Scaled(logs, unpadded(values, 0.0), scales.ravel())


_scaled_transitions: WeakKeyDictionary[Transitions, list[_Scaled]] = WeakKeyDictionary()


def _sweep_for(lattice: Lattice, backwards: bool) -> _Sweep:
    transitions, states = lattice.transitions, len(lattice.state_labels)
    if (both := _scaled_transitions.get(transitions)) is None:
        both = _scaled_transitions[transitions] = [
            _Scaled(logs, unpadded(padded(values.rows, 0.0), 0.0), scales)
            for logs, values, scales in (
                _scaled(table, None) for table in graph_of(transitions)[:2]
            )
        ]
    return _Sweep(
        both[backwards],
        transitions.start if backwards else transitions.end,
        backwards,
        lane_table(longest_row(lattice), states),
        np.empty(states, np.int64),
        np.empty(states),
        width_for(states),
    )


@jit
def log_add(one: float, other: float) -> float:
    high, low = max(one, other), min(one, other)
    return high if low == -np.inf else high + math.log1p(math.exp(low - high))


@jit
def _sweep_scaled(sweep: _Sweep, emissions: _Scaled, index: Ids) -> float:
    """Give the row's log total, or NaN if that needs the logs."""
    front, weights, width = sweep.front, sweep.front_weights, sweep.width
    front[0], weights[0], count, peak, total = len(sweep.exit), 1.0, 1, 1.0, 0.0
    for step in range(len(index)):
        t = len(index) - 1 - step if sweep.backwards else step
        tops, rescale = full(0.0, width), 1.0 / peak
        for block in range(0, sweep.cells.shape[1], WIDTH):
            reached = full(0.0, width)
            emitting = above(load_unpadded(emissions.values, index[t], block, width), 0.0)
            if emitting & lanes_in_use(emissions.values, block):
                for at in range(count):
                    arriving = (
                        load(sweep.transitions.values.rows, front[at], block, width) * weights[at]
                    )
                    reached = reached + arriving
            store(sweep.cells, t, block, reached * rescale)
        count = 0
        for block in range(0, sweep.cells.shape[1], WIDTH):
            emitted = load_unpadded(emissions.values, index[t], block, width)
            now = load(sweep.cells, t, block, width) * emitted
            tops, alive = maximum(tops, now), above(now, 0.0)
            if alive != above(now, _TINY):
                return np.nan
            for lane in each_lane(alive):
                state = block + lane
                front[count] = state
                weights[count] = sweep.cells[t, state] * emissions.values.rows[index[t], state]
                count += 1
        if not count:
            return -np.inf
        total += math.log(peak) + sweep.transitions.scales[0] + emissions.scales[index[t]]
        peak = largest(tops)
    best_exit, ended = -np.inf, 0.0
    for at in range(count):
        best_exit = max(best_exit, sweep.exit[front[at]])
    if best_exit == -np.inf:
        return best_exit
    for at in range(count):
        ended += weights[at] * math.exp(sweep.exit[front[at]] - best_exit)
    return total + best_exit + math.log(ended)


@jit
def _sweep_logs(sweep: _Sweep, emissions: Floats, index: Ids) -> float:
    states, transitions = len(sweep.exit), sweep.transitions.logs
    front, scores = sweep.front, sweep.front_weights
    front[0], scores[0], count = states, 0.0, 1
    for step in range(len(index)):
        t = len(index) - 1 - step if sweep.backwards else step
        for state in range(states):
            reached = -np.inf
            for at in range(count if emissions[index[t], state] > -np.inf else 0):
                reached = log_add(reached, scores[at] + transitions[front[at], state])
            sweep.cells[t, state] = reached
        count = 0
        for state in range(states):
            if sweep.cells[t, state] > -np.inf:
                front[count], scores[count] = (
                    state,
                    sweep.cells[t, state] + emissions[index[t], state],
                )
                count += 1
    total = -np.inf
    for at in range(count):
        total = log_add(total, scores[at] + sweep.exit[front[at]])
    return total


@jit
def _totals(sweep: _Sweep, emissions: _Scaled, rows: Ids, offsets: Offsets, totals: Floats) -> None:
    for row in range(len(totals)):
        index = rows[offsets[row] : offsets[row + 1]]
        if len(index):
            totals[row] = _sweep_scaled(sweep, emissions, index)
            if math.isnan(totals[row]):
                totals[row] = _sweep_logs(sweep, emissions.logs, index)


@jit
def _add_posteriors(
    alpha: Floats,
    beta: Floats,
    t: int,
    values: Floats,
    state_labels: Ids,
    of_label: Floats,
    width: Width,
) -> None:
    whole = 0.0
    for block in range(0, alpha.shape[1], WIDTH):
        through = load(alpha, t, block, width) * load(beta, t, block, width)
        for lane in each_lane(above(through, 0.0)):
            state = block + lane
            posterior = alpha[t, state] * beta[t, state] * values[state]
            of_label[state_labels[state]] += posterior
            whole += posterior
    for label in range(len(of_label)):
        of_label[label] /= whole


@jit
def _posteriors(
    alpha: _Sweep,
    beta: _Sweep,
    emissions: _Scaled,
    rows: Ids,
    offsets: Offsets,
    labels: Ids,
    out: Floats,
) -> None:
    for row in range(len(offsets) - 1):
        first, stop = offsets[row], offsets[row + 1]
        index, of_label = rows[first:stop], out[first:stop]
        total = _sweep_scaled(alpha, emissions, index) if len(index) else -np.inf
        if total == -np.inf:
            continue
        if not math.isnan(total + _sweep_scaled(beta, emissions, index)):
            for t in range(len(index)):
                values = emissions.values.rows[index[t]]
                _add_posteriors(
                    alpha.cells, beta.cells, t, values, labels, of_label[t], alpha.width
                )
            continue
        total = _sweep_logs(alpha, emissions.logs, index)
        _sweep_logs(beta, emissions.logs, index)
        for t in range(len(index) if total > -np.inf else 0):
            for state in range(len(labels)):
                through = alpha.cells[t, state] + beta.cells[t, state]
                of_label[t, labels[state]] += math.exp(
                    through + emissions.logs[index[t], state] - total
                )


def dense_totals(lattice: Lattice) -> Floats:
    """Give `[rows]`: the log of the sum over all of a row's paths."""
    totals = np.full(lattice.rows, lattice.transitions.empty)
    emissions = _scaled(lattice.emissions, 1)
    _totals(_sweep_for(lattice, False), emissions, lattice.index, lattice.offsets, totals)
    return totals


def posteriors(lattice: Lattice) -> Floats:
    """Give `[tokens, labels]`: each label's probability given the whole row; 0 with no path."""
    out = np.zeros((len(lattice.index), lattice.state_labels[-1] + 1))
    alpha, beta = _sweep_for(lattice, False), _sweep_for(lattice, True)
    rows = lattice.index, lattice.offsets, lattice.state_labels
    _posteriors(alpha, beta, _scaled(lattice.emissions, 1), *rows, out)
    return np.minimum(out, 1.0, out=out)
