"""Forward-backward over states: how often each move and emission is expected to happen."""

import math
from typing import NamedTuple

import numpy as np

from hmmkit._base.arrays import Floats, Ids, Offsets
from hmmkit._model.lattice import Lattice, checked_token_ids
from hmmkit.kernels import jit


class Expected(NamedTuple):
    moves: Floats  # laid out by `Transitions.matrix`
    emissions: Floats  # [classes, S]
    log_likelihoods: Floats  # [rows]; a row without a path has -inf, and counts for nothing


class _Sweep(NamedTuple):
    """One row. Step 0 is BEGIN, step t + 1 is token t, and the last step is END."""

    live: Ids  # [step, :sizes[step]]: the states that can be reached
    sizes: Ids
    ahead: Floats  # [step, i]: the chance of the i-th of them, given the tokens so far
    arriving: Floats  # [step, i]: its emission's odds, over the step's total
    behind: Floats  # [step, i]: the rest of the row's odds from there, over the later totals


@jit
def _forward(moves: Floats, odds: Floats, index: Ids, sweep: _Sweep) -> float:
    live, sizes, ahead, arriving, _ = sweep
    edge, log_total = len(moves) - 1, 0.0
    live[0, 0], sizes[0], ahead[0, 0] = edge, 1, 1.0
    for step in range(1, len(index) + 2):
        size, total, is_end = 0, 0.0, step > len(index)
        for state in range(edge if is_end else 0, edge + is_end):
            emitted, reached = 1.0 if is_end else odds[index[step - 1], state], 0.0
            for at in range(sizes[step - 1] if emitted > 0 else 0):
                reached += ahead[step - 1, at] * moves[live[step - 1, at], state]
            live[step, size], ahead[step, size] = state, reached * emitted
            arriving[step, size] = emitted
            total += reached * emitted
            size += reached * emitted > 0
        if not size:
            return -np.inf
        sizes[step], log_total = size, log_total + math.log(total)
        for at in range(size):
            ahead[step, at] /= total
            arriving[step, at] /= total
    return log_total


@jit
def _backward(moves: Floats, classes: Ids, sweep: _Sweep, out: Expected) -> None:
    live, sizes, ahead, arriving, behind = sweep
    behind[len(classes) + 1, 0] = 1.0
    for step in range(len(classes), -1, -1):
        for at in range(sizes[step]):
            state, onward = live[step, at], 0.0
            for to in range(sizes[step + 1]):
                target = live[step + 1, to]
                through = moves[state, target] * arriving[step + 1, to] * behind[step + 1, to]
                out.moves[state, target] += ahead[step, at] * through
                onward += through
            behind[step, at] = onward
            if step:
                out.emissions[classes[step - 1], state] += ahead[step, at] * onward


@jit
def _expect(
    moves: Floats,
    odds: Floats,
    index: Ids,
    classes: Ids,
    offsets: Offsets,
    sweep: _Sweep,
    out: Expected,
) -> None:
    for row in range(len(offsets) - 1):
        first, stop = offsets[row], offsets[row + 1]
        out.log_likelihoods[row] = _forward(moves, odds, index[first:stop], sweep)
        if out.log_likelihoods[row] > -np.inf:
            _backward(moves, classes[first:stop], sweep, out)


def expected_counts(lattice: Lattice, classes: Ids, count: int) -> Expected:
    """Add up the emissions of the tokens by their `classes`, of which there are `count`."""
    states = len(lattice.state_labels)
    classes = checked_token_ids("classes", classes, count, lattice)
    shape = int(np.diff(lattice.offsets).max(initial=0)) + 2, states
    tables = (np.empty(shape) for _ in range(3))
    sweep = _Sweep(np.empty(shape, np.int32), np.empty(shape[0], np.int32), *tables)
    out = Expected(np.zeros((states + 1,) * 2), np.zeros((count, states)), np.empty(lattice.rows))
    peaks = np.nan_to_num(lattice.emissions.max(axis=1), neginf=0.0)
    odds = np.exp(lattice.emissions - peaks[:, None])
    moves = np.exp(lattice.transitions.matrix)
    _expect(moves, odds, lattice.index, classes, lattice.offsets, sweep, out)
    rows = np.repeat(np.arange(lattice.rows), np.diff(lattice.offsets))
    out.log_likelihoods[:] += np.bincount(rows, peaks[lattice.index], lattice.rows)
    return out
