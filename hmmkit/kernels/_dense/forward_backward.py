"""Forward-backward over every state, with transitions A and emissions E.

    alpha[t + 1] = (alpha[t] @ A) * E[t] / scale[t]    where the scale makes it sum to 1
    beta[t] = A @ (E[t] * beta[t + 1]) / scale[t]

A state's posterior is alpha * beta, and the row's likelihood is the product of the scales. State S
is both BEGIN, where alpha starts, and END, which alone emits a token added to every row. A row
that gets near underflow is done again in logs.
"""

import math
from typing import NamedTuple

import numpy as np

from hmmkit._base.arrays import Floats, Ids, Offsets
from hmmkit._model.lattice import Lattice
from hmmkit.kernels._dense.layout import longest_row
from hmmkit.kernels._jit import jit
from hmmkit.kernels._sums import Sums
from hmmkit.kernels.vectors import above, empty_table, full, load, store, total, width_of

LANES = 8
_WIDTH = width_of(LANES)
# Probabilities are raised to at least _FLOOR, so that only an impossible state comes to 0. That
# cannot show while each scale, and each sum that enters a state, is above _TINY.
_FLOOR, _TINY = 1e-150, 1e-65


class _Tables(NamedTuple):
    """Either all probabilities or all logs. Columns are padded to whole vectors."""

    transitions: Floats
    emissions: Floats  # the last row is END's
    alpha: Floats
    scales: Floats
    beta: Floats  # one row, and another for E * beta / scale


@jit
def log_add(one: float, other: float) -> float:
    high, low = max(one, other), min(one, other)
    return high if low == -np.inf else high + math.log1p(math.exp(low - high))


@jit
def _token(tables: _Tables, index: Ids, t: int) -> int:
    return index[t] if t < len(index) else len(tables.emissions) - 1


@jit
def _forward(tables: _Tables, index: Ids) -> float:
    """Give the row's log likelihood, or NaN if that needs the logs."""
    transitions, emissions, alpha, scales, _ = tables
    blocks, log_likelihood = range(0, alpha.shape[1], LANES), 0.0
    for t in range(len(index) + 1):
        for block in blocks:
            store(alpha, t + 1, block, full(0.0, _WIDTH))
        for state in range(len(transitions)):
            before = alpha[t, state]
            if before > 0:
                for block in blocks:
                    arriving = load(transitions, state, block, _WIDTH) * max(before, _FLOOR)
                    store(alpha, t + 1, block, load(alpha, t + 1, block, _WIDTH) + arriving)
        token, sums = _token(tables, index, t), full(0.0, _WIDTH)
        for block in blocks:
            reached = load(alpha, t + 1, block, _WIDTH)
            emitted = load(emissions, token, block, _WIDTH)
            if above(emitted, 0.0) & above(reached, 0.0) & ~above(reached, _TINY):
                return np.nan
            store(alpha, t + 1, block, reached * emitted)
            sums += reached * emitted
        scales[t] = total(sums)
        if scales[t] < _TINY:
            return np.nan if scales[t] else -np.inf
        for block in blocks:
            store(alpha, t + 1, block, load(alpha, t + 1, block, _WIDTH) / scales[t])
        log_likelihood += math.log(scales[t])
    return log_likelihood


@jit
def _backward(tables: _Tables, index: Ids, rows: Ids, out: Sums) -> None:
    transitions, emissions, alpha, scales, beta = tables
    blocks, edge, counts = range(0, alpha.shape[1], LANES), len(transitions) - 1, out.transitions
    beta[0, edge] = 1.0
    for t in range(len(index), -1, -1):
        token = _token(tables, index, t)
        for block in blocks:
            emitted = load(emissions, token, block, _WIDTH) / scales[t]
            store(beta, 1, block, load(beta, 0, block, _WIDTH) * emitted)
            store(beta, 0, block, full(0.0, _WIDTH))
        for state in range(len(transitions)):
            before = alpha[t, state]
            if before > 0:
                sums = full(0.0, _WIDTH)
                for block in blocks:
                    after = load(transitions, state, block, _WIDTH) * load(beta, 1, block, _WIDTH)
                    store(counts, state, block, load(counts, state, block, _WIDTH) + after * before)
                    sums += after
                beta[0, state] = total(sums)
                if t:
                    out.table[rows[t - 1], out.columns[state]] += before * beta[0, state]


@jit
def _forward_in_logs(tables: _Tables, index: Ids) -> float:
    transitions, emissions, alpha, scales, _ = tables
    states, log_likelihood = range(len(transitions)), 0.0
    for t in range(len(index) + 1):
        emitted, scales[t] = emissions[_token(tables, index, t)], -np.inf
        for state in states:
            reached = -np.inf
            for source in range(len(transitions) if emitted[state] > -np.inf else 0):
                reached = log_add(reached, alpha[t, source] + transitions[source, state])
            alpha[t + 1, state] = reached + emitted[state]
            scales[t] = max(scales[t], alpha[t + 1, state])
        if scales[t] == -np.inf:
            return -np.inf
        for state in states:
            alpha[t + 1, state] -= scales[t]
        log_likelihood += scales[t]
    return log_likelihood


@jit
def _backward_in_logs(tables: _Tables, index: Ids, rows: Ids, out: Sums) -> None:
    transitions, emissions, alpha, scales, beta = tables
    states = range(len(transitions))
    beta[0, len(transitions) - 1] = 0.0
    for t in range(len(index), -1, -1):
        emitted = emissions[_token(tables, index, t)]
        for state in states:
            beta[1, state] = beta[0, state] + emitted[state] - scales[t]
            beta[0, state] = -np.inf
        for state in states:
            for target in range(len(transitions) if alpha[t, state] > -np.inf else 0):
                after = transitions[state, target] + beta[1, target]
                if after > -np.inf:
                    posterior = math.exp(alpha[t, state] + after)
                    out.transitions[state, target] += posterior
                    beta[0, state] = log_add(beta[0, state], after)
                    if t:
                        out.table[rows[t - 1], out.columns[state]] += posterior


@jit
def _sum_rows(tables: _Tables, shifts: Floats, index: Ids, offsets: Offsets, out: Sums) -> None:
    """`shifts` has the log of what each row of emissions, with a transition, was divided by."""
    for row in range(len(offsets) - 1):
        if math.isnan(out.log_likelihoods[row]):
            tokens = slice(offsets[row], offsets[row + 1])
            found = _forward(tables, index[tokens])
            if found > -np.inf and len(out.table):
                _backward(tables, index[tokens], out.rows[tokens], out)
            for token in index[tokens]:
                found += shifts[token]
            out.log_likelihoods[row] = found + shifts[-1]


@jit
def _sum_rows_in_logs(tables: _Tables, index: Ids, offsets: Offsets, out: Sums) -> None:
    for row in range(len(offsets) - 1):
        if math.isnan(out.log_likelihoods[row]):
            tokens = slice(offsets[row], offsets[row + 1])
            out.log_likelihoods[row] = _forward_in_logs(tables, index[tokens])
            if out.log_likelihoods[row] > -np.inf and len(out.table):
                _backward_in_logs(tables, index[tokens], out.rows[tokens], out)


def _scaled(logs: Floats, axis: int | None) -> tuple[Floats, Floats]:
    """Give probabilities relative to the largest along an axis, and the log of that largest."""
    shifts = logs.max(axis, keepdims=True)
    shifts[shifts == -np.inf] = 0.0
    scaled = np.exp(np.maximum(logs - shifts, math.log(_FLOOR)))
    return scaled * (logs > -np.inf), shifts.ravel()


def add_dense_sums(lattice: Lattice, out: Sums) -> None:
    """Do each row that is not yet done."""
    edge, columns = len(lattice.state_labels), out.transitions.shape[1]
    transitions = np.full((edge + 1, columns), -np.inf)
    transitions[:, : edge + 1] = lattice.transitions.matrix
    emissions = np.full((len(lattice.emissions) + 1, columns), -np.inf)
    emissions[:-1, :edge], emissions[-1, edge] = lattice.emissions, 0.0
    alpha = empty_table(longest_row(lattice) + 2, columns, np.float64)
    scales, rows = np.empty(len(alpha)), (lattice.index, lattice.offsets)

    (by_transition, shift), (by_token, shifts) = _scaled(transitions, None), _scaled(emissions, 1)
    alpha[0] = np.arange(columns) == edge
    tables = _Tables(by_transition, by_token, alpha, scales, np.zeros((2, columns)))
    _sum_rows(tables, shifts + shift, *rows, out)
    if np.isnan(out.log_likelihoods).any():
        alpha[0] = emissions[-1]
        tables = _Tables(transitions, emissions, alpha, scales, np.full((2, columns), -np.inf))
        _sum_rows_in_logs(tables, *rows, out)
