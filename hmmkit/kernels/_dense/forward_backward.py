"""Forward-backward over every state, with transitions A and emissions E.

    alpha[t + 1] = (alpha[t] @ A) * E[t] / scale[t]    where the scale makes it sum to 1
    beta[t] = A @ (E[t] * beta[t + 1]) / scale[t]

A state's posterior is alpha * beta, and the row's likelihood is the product of the scales. State S
is both BEGIN, where alpha starts, and END, which alone emits a token added to every row. A row
that gets near underflow is done again in logs.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hmmkit._base.arrays import Floats, Ids, Offsets
from hmmkit._model.lattice import Lattice
from hmmkit.kernels._dense.layout import longest_row
from hmmkit.kernels._jit import jit
from hmmkit.kernels._sums import Sums
from hmmkit.kernels.vectors import above, full, load, store, total, width_of

LANES = 8
_WIDTH = width_of(LANES)
# Probabilities are raised to at least _FLOOR, so that only an impossible state comes to 0. That
# cannot show while each scale, and each sum that enters a state, is above _TINY.
_FLOOR, _TINY = 1e-150, 1e-65


class RowBuffers(NamedTuple):
    """Room for `forward_backward`. Columns are padded with zeros to a multiple of 8."""

    transitions: Floats  # to fill in: probabilities, laid out as `Transitions.matrix`
    emissions: Floats  # to fill in: `[token, state]`. Its last row is END's
    counts: Floats  # each call adds its expected transitions to this
    alpha: Floats
    scales: Floats
    beta: Floats  # one row, and another for E * beta / scale
    live: Ids  # the states whose alpha is not 0
    identity: Ids  # 0, 1, 2 and so on

    @staticmethod
    def of(tokens: int, states: int) -> "RowBuffers":
        columns = -(-(states + 1) // LANES) * LANES
        transitions, counts = np.zeros((2, states + 1, columns))
        emissions, alpha = np.zeros((2, tokens + 2, columns))
        emissions[-1, states] = alpha[0, states] = 1.0
        scratch = np.empty(tokens + 1), np.zeros((2, columns)), np.empty(columns + 1, np.int32)
        identity = np.arange(max(tokens, columns), dtype=np.int32)
        return RowBuffers(transitions, emissions, counts, alpha, *scratch, identity)


@jit
def log_add(one: float, other: float) -> float:
    high, low = max(one, other), min(one, other)
    return high if low == -np.inf else high + math.log1p(math.exp(low - high))


@jit
def _token(buffers: RowBuffers, index: Ids, t: int) -> int:
    return index[t] if t < len(index) else len(buffers.emissions) - 1


@jit
def _forward(buffers: RowBuffers, index: Ids) -> float:
    """Give the row's log likelihood, or NaN if that needs the logs."""
    transitions, emissions, _, alpha, scales, _, live, _ = buffers
    blocks, log_likelihood = range(0, alpha.shape[1], LANES), 0.0
    for t in range(len(index) + 1):
        count = 0
        for source in range(len(transitions)):
            live[np.uint64(count)] = source
            count += alpha[t, source] > 0
        token, sums = _token(buffers, index, t), full(0.0, _WIDTH)
        for block in blocks:
            reached = full(0.0, _WIDTH)
            for at in range(count):
                state = np.uint32(live[at])
                before = alpha[t, state] if alpha[t, state] > _FLOOR else _FLOOR
                reached += load(transitions, state, block, _WIDTH) * before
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
def _backward(buffers: RowBuffers, index: Ids, table: Floats, rows: Ids, columns: Ids) -> None:
    transitions, emissions, counts, alpha, scales, beta, _, _ = buffers
    blocks, edge = range(0, alpha.shape[1], LANES), len(transitions) - 1
    beta[0, edge] = 1.0
    for t in range(len(index), -1, -1):
        token = _token(buffers, index, t)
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
                    table[rows[t - 1], columns[state]] += before * beta[0, state]


@jit
def forward_backward(buffers: RowBuffers, tokens: int, posteriors: Any) -> float:
    """Inside a kernel, give a row's log likelihood, and add to `posteriors[token, state]`.

    It adds nothing if it gives -inf, for no path, or NaN, for a row too near underflow.
    """
    index = buffers.identity[:tokens]
    log_likelihood = _forward(buffers, index)
    if log_likelihood > -np.inf:
        _backward(buffers, index, posteriors, index, buffers.identity)
    return log_likelihood


@jit
def _forward_in_logs(buffers: RowBuffers, index: Ids) -> float:
    transitions, emissions, _, alpha, scales, _, _, _ = buffers
    states, log_likelihood = range(len(transitions)), 0.0
    for t in range(len(index) + 1):
        emitted, scales[t] = emissions[_token(buffers, index, t)], -np.inf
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
def _backward_in_logs(
    buffers: RowBuffers, index: Ids, table: Floats, rows: Ids, columns: Ids
) -> None:
    transitions, emissions, counts, alpha, scales, beta, _, _ = buffers
    states = range(len(transitions))
    beta[0, len(transitions) - 1] = 0.0
    for t in range(len(index), -1, -1):
        emitted = emissions[_token(buffers, index, t)]
        for state in states:
            beta[1, state] = beta[0, state] + emitted[state] - scales[t]
            beta[0, state] = -np.inf
        for state in states:
            for target in range(len(transitions) if alpha[t, state] > -np.inf else 0):
                after = transitions[state, target] + beta[1, target]
                if after > -np.inf:
                    posterior = math.exp(alpha[t, state] + after)
                    counts[state, target] += posterior
                    beta[0, state] = log_add(beta[0, state], after)
                    if t:
                        table[rows[t - 1], columns[state]] += posterior


@jit
def _sum_rows(buffers: RowBuffers, shifts: Floats, index: Ids, offsets: Offsets, out: Sums) -> None:
    """`shifts` has the log of what each row of emissions, with a transition, was divided by."""
    for row in range(len(offsets) - 1):
        if math.isnan(out.log_likelihoods[row]):
            tokens = slice(offsets[row], offsets[row + 1])
            found = _forward(buffers, index[tokens])
            if found > -np.inf and len(out.table):
                _backward(buffers, index[tokens], out.table, out.rows[tokens], out.columns)
            for token in index[tokens]:
                found += shifts[token]
            out.log_likelihoods[row] = found + shifts[-1]


@jit
def _sum_rows_in_logs(buffers: RowBuffers, index: Ids, offsets: Offsets, out: Sums) -> None:
    for row in range(len(offsets) - 1):
        if math.isnan(out.log_likelihoods[row]):
            tokens = slice(offsets[row], offsets[row + 1])
            out.log_likelihoods[row] = _forward_in_logs(buffers, index[tokens])
            if out.log_likelihoods[row] > -np.inf and len(out.table):
                _backward_in_logs(buffers, index[tokens], out.table, out.rows[tokens], out.columns)


def _scaled(logs: Floats, axis: int | None) -> tuple[Floats, Floats]:
    """Give probabilities relative to the largest along an axis, and the log of that largest."""
    shifts = logs.max(axis, keepdims=True)
    shifts[shifts == -np.inf] = 0.0
    scaled = np.exp(np.maximum(logs - shifts, math.log(_FLOOR)))
    return scaled * (logs > -np.inf), shifts.ravel()


def add_dense_sums(lattice: Lattice, out: Sums) -> None:
    """Do each row that is not yet done."""
    edge, batch = len(lattice.state_labels), (lattice.index, lattice.offsets)
    buffers = RowBuffers.of(longest_row(lattice), edge)._replace(counts=out.transitions)
    transitions = np.full(buffers.transitions.shape, -np.inf)
    transitions[:, : edge + 1] = lattice.transitions.matrix
    emissions = np.full((len(lattice.emissions) + 1, buffers.alpha.shape[1]), -np.inf)
    emissions[:-1, :edge], emissions[-1, edge] = lattice.emissions, 0.0

    (by_transition, shift), (by_token, shifts) = _scaled(transitions, None), _scaled(emissions, 1)
    scaled = buffers._replace(transitions=by_transition, emissions=by_token)
    _sum_rows(scaled, shifts + shift, *batch, out)
    if np.isnan(out.log_likelihoods).any():
        buffers.alpha[0], buffers.beta[:] = emissions[-1], -np.inf
        logs = buffers._replace(transitions=transitions, emissions=emissions)
        _sum_rows_in_logs(logs, *batch, out)
