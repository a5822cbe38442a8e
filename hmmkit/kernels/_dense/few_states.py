"""Forward-backward for up to 8 states, of which any can follow any.

The states then fit one vector, and no state's probability can fall far behind the others'. So
alpha is rescaled only when it gets small, which saves a division and a log at most steps.
"""

import math
from typing import NamedTuple

import numpy as np

from hmmkit._base.arrays import Floats, Ids, Offsets
from hmmkit._model.lattice import Lattice, Transitions
from hmmkit.kernels._dense.layout import longest_row
from hmmkit.kernels._jit import jit
from hmmkit.kernels._sums import Sums
from hmmkit.kernels.vectors import full, load, store, total, width_of

_LANES = 8
_WIDTH = width_of(_LANES)
_WIDEST_RATIO = math.log(1e40)  # between two transitions
_RESCALE_BELOW = 1e-20
# Scores are raised to at least _LOG_FLOOR, so that only an impossible state comes to 0. That
# cannot show unless the first or last step sums to under _TINY; such a row is left undone.
_LOG_FLOOR, _TINY = math.log(1e-150), 1e-65


class _Buffers(NamedTuple):
    """Probabilities. Lanes past the last state hold 0 in `out_of` and `into`."""

    out_of: Floats  # [from, to]; row S leaves BEGIN
    into: Floats  # [to, from]; row S enters END
    emissions: Floats  # [emission row, S], and spare rows for the last lanes
    shifts: Floats  # [emission row]: the log of what it and a transition were divided by
    alpha: Floats  # [t, S], and spare rows
    factors: Floats  # [t]: what alpha was multiplied by
    beta: Floats  # one row, and another for emission * beta * factor
    counts: Floats  # [from, to]: the expected transitions, each divided by its probability


def has_few_states(transitions: Transitions) -> bool:
    between = transitions.between
    return len(between) <= _LANES and bool(between.min() > between.max() - _WIDEST_RATIO)


@jit
def _lower(scores: Floats, lowered: Floats, shifts: Floats) -> None:
    """Subtract each row's largest score from it."""
    for row in range(len(scores)):
        peak = -np.inf
        for state in range(scores.shape[1]):
            peak = max(peak, scores[row, state])
        shifts[row] = peak
        for state in range(scores.shape[1]):
            score = scores[row, state]
            lowered[row, state] = max(score - peak, _LOG_FLOOR) if score > -np.inf else score


@jit
def _forward(buffers: _Buffers, index: Ids) -> tuple[float, float]:
    """Give the log of all that alpha was divided by, and its sum into END, or 0 near underflow."""
    out_of, into, emissions, shifts, alpha, factors, _, _ = buffers
    states, log_scale = alpha.shape[1], 0.0
    reached = now = load(out_of, states, 0, _WIDTH)
    for t in range(len(index)):
        token = np.uint64(index[t])
        now = reached * load(emissions, token, 0, _WIDTH)
        log_scale += shifts[token]
        factors[t], size = 1.0, total(now)
        if not _RESCALE_BELOW <= size <= 1 / _RESCALE_BELOW:
            if size < _TINY:
                return 0.0, 0.0
            factors[t] = 1 / size
            now *= factors[t]
            log_scale += math.log(size)
        store(alpha, t, 0, now)
        reached = full(0.0, _WIDTH)
        for state in range(states):
            reached += load(out_of, state, 0, _WIDTH) * alpha[t, state]
    ending = total(now * load(into, states, 0, _WIDTH))
    return log_scale, ending if ending > _TINY * total(now) else 0.0


@jit
def _backward(buffers: _Buffers, index: Ids, rows: Ids, ending: float, out: Sums) -> None:
    _, into, emissions, _, alpha, factors, beta, counts = buffers
    states, last = alpha.shape[1], len(index) - 1
    after = load(into, states, 0, _WIDTH) / ending
    for step in range(len(index)):
        t = np.uint64(last - step)
        weighted = after * (load(emissions, np.uint64(index[t]), 0, _WIDTH) * factors[t])
        store(beta, 0, 0, after)
        store(beta, 1, 0, weighted)
        after, row = full(0.0, _WIDTH), np.uint64(rows[t])
        for state in range(states):
            after += load(into, state, 0, _WIDTH) * beta[1, state]
            posterior = alpha[t, state] * beta[0, state]
            out.table[row, np.uint64(out.columns[state])] += posterior
            if not step:
                out.transitions[state, states] += posterior
            if step == last:
                out.transitions[states, state] += posterior
            else:
                before = alpha[t - np.uint64(1), state]
                store(counts, state, 0, load(counts, state, 0, _WIDTH) + weighted * before)


@jit
def _sum_rows(buffers: _Buffers, index: Ids, offsets: Offsets, edges: float, out: Sums) -> None:
    for row in range(len(offsets) - 1):
        tokens = slice(offsets[row], offsets[row + 1])
        if offsets[row] < offsets[row + 1]:
            log_scale, ending = _forward(buffers, index[tokens])
            if ending:
                out.log_likelihoods[row] = log_scale + math.log(ending) + edges
                if len(out.table):
                    _backward(buffers, index[tokens], out.rows[tokens], ending, out)


def _probabilities(logs: Floats) -> tuple[Floats, float]:
    """Give probabilities relative to the largest, padded to the lanes, and the largest's log."""
    peak = float(logs.max()) if logs.max() > -np.inf else 0.0
    padded = np.zeros((*logs.shape[:-1], _LANES))
    padded[..., : logs.shape[-1]] = np.exp(np.maximum(logs - peak, _LOG_FLOOR)) * (logs > -np.inf)
    return padded, peak


def add_few_state_sums(lattice: Lattice, out: Sums) -> None:
    """Leave undone any row that is impossible, or gets near underflow."""
    transitions, (rows, states) = lattice.transitions, lattice.emissions.shape
    out_of, shift = _probabilities(transitions.between)
    start, start_shift = _probabilities(transitions.start)
    end, end_shift = _probabilities(transitions.end)
    # In one piece, since the system takes as long to supply four as the sums take.
    length = longest_row(lattice)
    sizes = np.cumsum([(rows + _LANES) * states, rows, (length + _LANES) * states, length])
    emissions, shifts, alpha, factors = np.split(np.empty(sizes[-1]), sizes[:-1])
    emissions = emissions.reshape(-1, states)
    emissions[rows:] = 0.0
    _lower(lattice.emissions, emissions, shifts)
    np.exp(emissions, out=emissions)
    shifts += shift
    buffers = _Buffers(
        np.vstack([out_of, start]),
        np.vstack([_probabilities(transitions.between.T)[0], end]),
        emissions,
        shifts,
        alpha.reshape(-1, states),
        factors,
        np.empty((2, _LANES)),
        np.zeros((states, _LANES)),
    )
    _sum_rows(buffers, lattice.index, lattice.offsets, start_shift + end_shift - shift, out)
    out.transitions[:states, :states] += (buffers.counts * out_of)[:, :states]
