"""The forward pass alone: each state's probability given the tokens so far."""

import math

import numpy as np

from hmmkit._base.arrays import Floats, Ids, Offsets
from hmmkit._model.lattice import Lattice, checked_scores
from hmmkit.kernels._dense.forward_backward import log_add
from hmmkit.kernels._jit import jit

_TINY = 1e-200  # a smaller sum may have lost terms to underflow, so it is done again in logs


@jit
def _filter_row(
    into: Floats, log_into: Floats, emissions: Floats, index: Ids, logs: Floats, out: Floats
) -> None:
    """`logs[0]` has the scores of entering each state, and `logs[1]` is scratch."""
    states = range(len(into))
    for t in range(len(index)):
        peak = -np.inf
        for state in states:
            logs[1, state] = logs[0, state] + emissions[index[t], state]
            peak = max(peak, logs[1, state])
        if peak == -np.inf:
            return
        total = 0.0
        for state in states:
            out[t, state] = math.exp(logs[1, state] - peak)
            total += out[t, state]
        shift = math.log(total)
        for state in states:
            out[t, state] /= total
            logs[1, state] = logs[1, state] - peak - shift
        for state in states:
            reached = 0.0
            for source in states:
                reached += out[t, source] * into[state, source]
            logs[0, state] = math.log(reached) if reached > _TINY else -np.inf
            for source in range(0 if reached > _TINY else len(into)):
                logs[0, state] = log_add(logs[0, state], logs[1, source] + log_into[state, source])


@jit
def _filter_rows(
    into: Floats,
    log_into: Floats,
    emissions: Floats,
    index: Ids,
    offsets: Offsets,
    starts: Floats,
    logs: Floats,
    out: Floats,
) -> None:
    for row in range(len(starts)):
        for state in range(len(into)):
            logs[0, state] = starts[row, state]
        tokens = slice(offsets[row], offsets[row + 1])
        _filter_row(into, log_into, emissions, index[tokens], logs, out[tokens])


def filtered(lattice: Lattice, starts: Floats) -> Floats:
    """Give `[tokens, states]`, which is 0 from a row's first impossible token on.

    `starts[rows, states]` has the log scores that each row begins with.
    """
    states = len(lattice.state_labels)
    starts = checked_scores("starts", starts, (lattice.rows, states))
    log_into, out = lattice.transitions.between.T.copy(), np.zeros((len(lattice.index), states))
    batch = lattice.emissions, lattice.index, lattice.offsets
    _filter_rows(np.exp(log_into), log_into, *batch, starts, np.empty((2, states)), out)
    return out
