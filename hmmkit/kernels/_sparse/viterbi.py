"""The best path through a sparse lattice, and the confidence of its labels.

A row with a tie, or one that the forward pass cannot do, is left undecided for the dense kernels.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit._base.arrays import Floats, Ids, Offsets
from hmmkit.kernels._jit import jit
from hmmkit.kernels._sparse.forward import LEAST_PROBABILITY, ONE, ZERO, Index, Work, forward
from hmmkit.kernels._sparse.tables import Arcs, Emissions
from hmmkit.kernels._ties import tie_margin


class Results(NamedTuple):
    labels: Ids
    scores: Floats  # NaN for an undecided row
    confidence: Floats


def results_for(tokens: int, rows: int) -> Results:
    return Results(np.zeros(tokens, np.int32), np.empty(rows), np.empty(rows))


@jit
def _walk_back(
    work: Work, arcs: Arcs, state_labels: Ids, labels: Ids, goal: float, near: float
) -> bool:
    """Fill in the labels of the path whose probability is `goal`. Give False at a tie."""
    t, state = np.uint64(len(labels)), np.uint64(len(state_labels))
    while t:
        into, found, count = arcs.into[state], ZERO, ZERO
        for cell in range(work.first[t], work.first[t + ONE]):
            leads = work.best[cell] * arcs.probs[into[work.state[cell]]] >= goal * near
            found = np.uint64(cell) if leads else found
            count += np.uint64(leads)
        if count != ONE:
            return False
        t, state, goal = t - ONE, np.uint64(work.state[found]), work.reached[found]
        labels[t] = state_labels[state]
    return True


@jit
def _beta(work: Work, arcs: Arcs, at: Index, stop: Index, state: Index) -> float:
    """Give the sum of transition[state, j] * beta[j], over the states j in `chosen[at:stop]`."""
    total = 0.0
    while at < stop:
        total += arcs.probs[arcs.into[work.chosen[at], state]] * work.beta[at]
        at += ONE
    return total


@jit
def _sum_paths(
    work: Work, arcs: Arcs, emitted: Floats, state_labels: Ids, index: Ids, labels: Ids
) -> float:
    """Give the probability of all the paths that spell these labels."""
    t, later, later_stop = np.uint64(len(index)), ZERO, ONE
    edge = work.chosen[0] = np.uint64(len(state_labels))
    work.beta[0] = 1.0
    while t:
        first, stop, t = work.first[t], work.first[t + ONE], t - ONE
        now = count = edge - later  # two columns take turns
        label, token = labels[t], np.uint64(index[t])
        for cell in range(first, stop):
            state = work.chosen[count] = work.state[cell]
            count += np.uint64(state_labels[state] == label)
        for at in range(now, count):
            state = work.chosen[at]
            work.beta[at] = emitted[token, state] * _beta(work, arcs, later, later_stop, state)
        later, later_stop = now, count
    return _beta(work, arcs, later, later_stop, edge)


@jit
def decode(
    arcs: Arcs,
    emissions: Emissions,
    state_labels: Ids,
    all_index: Ids,
    offsets: Offsets,
    works: NDArray[np.void],
    out: Results,
    with_confidence: bool,
) -> None:
    work = works[0]
    for row in range(len(out.scores)):
        tokens = slice(offsets[row], offsets[row + 1])
        index, labels = all_index[tokens], out.labels[tokens]
        best, total, scale = forward(work, arcs, emissions, index, with_confidence)
        out.scores[row] = np.nan
        if best < LEAST_PROBABILITY:
            continue
        score = math.log(best) + scale
        if _walk_back(work, arcs, state_labels, labels, best, 1.0 - tie_margin(len(index), score)):
            out.scores[row] = score
            if with_confidence:
                spelt = _sum_paths(work, arcs, emissions.probs, state_labels, index, labels)
                out.confidence[row] = 1.0 if spelt > total else spelt / total
