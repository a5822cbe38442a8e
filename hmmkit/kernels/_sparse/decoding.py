"""One pass over a sparse lattice for the best path, the total, and the best labels' confidence.

Probabilities never grow along a path, so one that underflows cannot matter if the best path ends
well above that. Any other row, or one with a tie, is left undecided, for the dense kernels.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit._base.arrays import Floats, Ids, Offsets
from hmmkit.kernels._jit import jit
from hmmkit.kernels._sparse.tables import Arcs, Emissions, Shorts
from hmmkit.kernels._sparse.workspace import (
    FOUR_TIMES,
    MOST_CELLS,
    MOST_TOKENS,
    ONE,
    ZERO,
    Index,
    Work,
    best_before,
    choose,
    follow_arcs,
    list_due,
    settle,
    sum_beta,
)
from hmmkit.kernels._ties import tie_margin

PATHS, SUMS = 1, 2  # what is wanted, as bits. Confidence needs both
_LEAST_PROBABILITY = 1e-270


class Results(NamedTuple):
    labels: Ids
    scores: Floats  # NaN for an undecided row
    totals: Floats
    confidence: Floats


def results_for(tokens: int, rows: int) -> Results:
    return Results(np.zeros(tokens, np.int32), np.empty(rows), np.empty(rows), np.empty(rows))


@jit
def _forward(
    work: Work, arcs: Arcs, emissions: Emissions, index: Ids, summed: bool
) -> tuple[float, float, float]:
    """Give the best path's probability (0 if the row is too large), the total, and a log scale."""
    targets, probs, into, scale = arcs
    support_of, probs_of, scale_of, all_lists = emissions
    edge = work.state[0] = np.uint64(len(into) - 1)
    work.step_best[edge] = work.step_total[edge] = 1.0
    t, cell, stop, emitted = ZERO, ZERO, ONE, work.ones[:]
    while t < len(index) and t < MOST_TOKENS and stop + edge < MOST_CELLS:
        token, count, four_cells = np.uint64(index[t]), ZERO, cell * FOUR_TIMES
        lists = all_lists[support_of[token] :]
        while cell < stop:
            count = list_due(work, count, lists, settle(work, cell, emitted, summed), four_cells)
            cell, four_cells = cell + ONE, four_cells + FOUR_TIMES
        t, emitted, scale = t + ONE, probs_of[token], scale + scale_of[token]
        work.first[t] = stop
        if summed:  # each call gets a loop of its own, without the test
            stop = follow_arcs(work, count, targets, probs, stop, True)
        else:
            stop = follow_arcs(work, count, targets, probs, stop, False)
    best, total, work.first[t + ONE] = 0.0, 0.0, stop
    while cell < stop:
        ending = probs[into[edge, settle(work, cell, emitted, summed)]]
        ended = work.best[cell] * ending
        best = ended if ended > best else best
        total, cell = total + work.total[cell] * ending if summed else 0.0, cell + ONE
    return best if t == len(index) else 0.0, total, scale


@jit
def _walk_back(
    work: Work,
    probs: Floats,
    into: Shorts,
    probs_of: Floats,
    state_labels: Ids,
    index: Ids,
    labels: Ids,
    goal: float,
    near: float,
    summed: bool,
) -> float:
    """Fill in the labels, and give the probability of the paths that spell them; NaN for a tie."""
    t, later, later_stop = np.uint64(len(index)), ZERO, ONE
    edge = state = work.chosen[0] = np.uint64(len(state_labels))
    work.beta[0] = 1.0
    while t:
        first, stop, t = work.first[t], work.first[t + ONE], t - ONE
        cell: Index = best_before(work, first, stop, probs, into[state], goal * near)
        if not cell:
            return np.nan
        state, goal = np.uint64(work.state[cell]), work.reached[cell]
        label = labels[t] = state_labels[state]
        if summed:
            now = at = edge - later  # two columns take turns
            count, token = choose(work, first, stop, state_labels, label, now), np.uint64(index[t])
            while at < count:
                own = np.uint64(work.chosen[at])
                beta = sum_beta(work, later, later_stop, probs, into, own)
                work.beta[at], at = probs_of[token, own] * beta, at + ONE
            later, later_stop = now, count
    return sum_beta(work, later, later_stop, probs, into, edge)


@jit
def decode(
    arcs: Arcs,
    emissions: Emissions,
    state_labels: Ids,
    all_index: Ids,
    offsets: Offsets,
    works: NDArray[np.void],
    out: Results,
    wanted: int,
) -> None:
    work, summed, probs, into = works[0], wanted & SUMS > 0, arcs.probs, arcs.into
    all_labels, scores, totals, confidence = out
    for row in range(len(scores)):
        tokens, scores[row] = slice(offsets[row], offsets[row + 1]), np.nan
        index = all_index[tokens]
        best, total, scale = _forward(work, arcs, emissions, index, summed)
        if best < _LEAST_PROBABILITY:
            continue
        score, spelt = math.log(best) + scale, 0.0
        if wanted & PATHS:
            near, labels = 1.0 - tie_margin(len(index), score), all_labels[tokens]
            spelt = _walk_back(
                work, probs, into, emissions.probs, state_labels, index, labels, best, near, summed
            )
        if spelt == spelt:  # not NaN
            scores[row] = score
            if summed:
                totals[row], confidence[row] = (
                    math.log(total) + scale,
                    1.0 if spelt > total else spelt / total,
                )
