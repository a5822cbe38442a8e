"""Forward-backward over the cells and the arcs that the sparse forward pass has met."""

import math

import numpy as np
from numpy.typing import NDArray

from hmmkit._base.arrays import Ids, Offsets
from hmmkit.kernels._jit import jit
from hmmkit.kernels._sparse.forward import LEAST_PROBABILITY, ONE, Work, forward
from hmmkit.kernels._sparse.tables import Arcs, Emissions
from hmmkit.kernels._sums import Sums


@jit
def _backward(
    work: Work, arcs: Arcs, emissions: Emissions, index: Ids, rows: Ids, total: float, out: Sums
) -> None:
    """beta[i] is the sum, over the arcs from i to j, of arc * emission[j] * beta[j].

    It starts from 1 / total, so that a cell's posterior is alpha * beta.
    """
    t, edge, counts = np.uint64(len(index)), np.uint64(len(arcs.into) - 1), out.transitions
    for cell in range(work.first[t]):
        work.beta[cell] = 0.0
    for cell in range(work.first[t], work.first[t + ONE]):
        work.beta[cell] = arcs.probs[arcs.into[edge, work.state[cell]]] / total
        if len(counts):
            counts[work.state[cell], edge] += work.alpha[cell] * work.beta[cell]
    while t:
        first, stop, t = work.first[t], work.first[t + ONE], t - ONE
        emitted, sums = emissions.probs[np.uint64(index[t])], out.table[np.uint64(rows[t])]
        for cell in range(first, stop):
            state = work.state[cell]
            sums[np.uint32(out.columns[state])] += work.alpha[cell] * work.beta[cell]
            work.step_beta[state] = emitted[state] * work.beta[cell]
        for at in range(work.first_due[t], work.first_due[t + ONE]):
            arc, cell = work.due[at], work.due_from[at]
            after = arcs.probs[arc] * work.step_beta[arcs.targets[arc]]
            work.beta[cell] += after
            if len(counts):
                counts[work.state[cell], arcs.targets[arc]] += work.alpha[cell] * after


@jit
def add_sparse_sums(
    arcs: Arcs,
    emissions: Emissions,
    index: Ids,
    offsets: Offsets,
    works: NDArray[np.void],
    out: Sums,
) -> None:
    """Leave undone any row that is too large, or gets near underflow."""
    for row in range(len(offsets) - 1):
        tokens = slice(offsets[row], offsets[row + 1])
        best, total, scale = forward(works[0], arcs, emissions, index[tokens], True)
        if best >= LEAST_PROBABILITY:
            out.log_likelihoods[row] = math.log(total) + scale
            if len(out.table):
                _backward(works[0], arcs, emissions, index[tokens], out.rows[tokens], total, out)
