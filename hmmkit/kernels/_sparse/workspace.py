"""The cells of one row of a sparse lattice, and the short loops over a column of them.

A cell is a state that can be reached. BEGIN's comes first, then a column for each token. Indices
are unsigned, which spares a test for wraparound.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hmmkit._base.arrays import Floats, Ids
from hmmkit._base.limits import MAX_STATES
from hmmkit.kernels._jit import jit
from hmmkit.kernels._sparse.tables import MOST_ARCS, SPARE, Shorts
from hmmkit.kernels._text.spans import put_word, word_at

MOST_TOKENS = 256
MOST_CELLS = 2**16 - 40  # for 16-bit numbers; a power of 2 would make arrays share cache sets
ZERO, ONE, _TWO, _THREE, _FOUR = map(np.uint64, range(5))
FOUR_TIMES = np.uint64(0x0001_0001_0001_0001)  # repeats a 16-bit number across a word
_STATES = MAX_STATES + 1  # with BEGIN or END
_UNREACHED = -1.0
_SPARE = np.uint64(SPARE)

Index: TypeAlias = np.uint64
FourStates: TypeAlias = tuple[Index, Index, Index, Index]
FourFloats: TypeAlias = tuple[float, float, float, float]
Work: TypeAlias = Any

# One record, so that a single register finds all of it.
_WORK = np.dtype(
    [
        ("first", np.uint64, MOST_TOKENS + 2),  # each column's first cell
        ("state", np.uint16, MOST_CELLS),
        ("reached", float, MOST_CELLS),  # the best path into the cell, before its emission
        ("best", float, MOST_CELLS),  # and after it
        ("total", float, MOST_CELLS),  # all paths into the cell
        ("step_best", float, _STATES),  # what a step has brought to each state so far
        ("step_total", float, _STATES),
        ("due", np.uint16, MOST_ARCS + SPARE),  # the arcs of a step
        ("due_from", np.uint16, MOST_ARCS + SPARE),  # and the cells that they leave
        ("chosen", np.uint16, 2 * _STATES),  # the states of two columns with the chosen label
        ("beta", float, 2 * _STATES),  # and their beta, over paths that keep to those labels
        ("ones", float, _STATES),  # what BEGIN emits
    ],
    align=True,
)


def new_work() -> NDArray[np.void]:
    """Give an array of one record. Only what is in use becomes memory."""
    work = np.empty(1, _WORK)
    work["step_best"], work["step_total"], work["ones"] = _UNREACHED, 0.0, 1.0
    return work


@jit
def settle(work: Work, cell: Index, emitted: Floats, summed: bool) -> Index:
    """Copy what has reached a state into its cell, times its emission, and give the state."""
    state, step_best = np.uint64(work.state[cell]), work.step_best
    reached, probs, step_best[state] = step_best[state], emitted[state], _UNREACHED
    work.reached[cell], work.best[cell] = reached, reached * probs
    if summed:
        work.total[cell], work.step_total[state] = work.step_total[state] * probs, 0.0
    return state


@jit
def _put_eight(work: Work, at: Index, low: Index, high: Index, four_cells: Index) -> None:
    due, due_from = work.due, work.due_from
    put_word(due, at, low)
    put_word(due, at + _FOUR, high)
    put_word(due_from, at, four_cells)
    put_word(due_from, at + _FOUR, four_cells)


@jit
def list_due(work: Work, at: Index, lists: Shorts, state: Index, four_cells: Index) -> Index:
    """Add a cell's arcs to those due. A loop for each cell would cost a mispredicted branch."""
    arc = np.uint64(lists[state])
    stop: Index = at + lists[state + ONE] - arc
    while True:
        _put_eight(work, at, word_at(lists, arc), word_at(lists, arc + _FOUR), four_cells)
        at, arc = at + _SPARE, arc + _SPARE
        if at >= stop:
            return stop


@jit
def _four_targets(work: Work, at: Index, targets: Shorts) -> FourStates:
    arcs = work.due[at], work.due[at + ONE], work.due[at + _TWO], work.due[at + _THREE]
    return targets[arcs[0]], targets[arcs[1]], targets[arcs[2]], targets[arcs[3]]


@jit
def _follow(work: Work, at: Index, target: Index, probs: Floats, summed: bool) -> float:
    """Follow an arc that is due, and give the best that had reached its target before."""
    prob, cell, step_best = probs[work.due[at]], work.due_from[at], work.step_best
    arriving = work.best[cell] * prob
    before: float = step_best[target]
    step_best[target] = arriving if arriving > before else before
    if summed:
        work.step_total[target] += work.total[cell] * prob
    return before


@jit
def _follow_four(work: Work, at: Index, to: FourStates, probs: Floats, summed: bool) -> FourFloats:
    return (
        _follow(work, at, to[0], probs, summed),
        _follow(work, at + ONE, to[1], probs, summed),
        _follow(work, at + _TWO, to[2], probs, summed),
        _follow(work, at + _THREE, to[3], probs, summed),
    )


@jit
def _cell_if_new(work: Work, stop: Index, state: Index, before: float) -> Index:
    # Writing always and advancing by a flag leaves no branch to mispredict.
    work.state[stop] = state
    return stop + np.uint64(not before >= 0.0)


@jit
def _four_new_cells(work: Work, stop: Index, states: FourStates, before: FourFloats) -> Index:
    stop = _cell_if_new(work, stop, states[0], before[0])
    stop = _cell_if_new(work, stop, states[1], before[1])
    stop = _cell_if_new(work, stop, states[2], before[2])
    return _cell_if_new(work, stop, states[3], before[3])


@jit
def follow_arcs(
    work: Work, count: Index, targets: Shorts, probs: Floats, stop: Index, summed: bool
) -> Index:
    """Give each state that is reached a cell, from `stop` on, and give their end.

    Loads wait behind a store whose address is not yet known, so eight arcs go through each stage
    together. Arc 0 pads the last eight; its target, END, counts as reached and so gets no cell.
    """
    _put_eight(work, count, ZERO, ZERO, ZERO)
    at, work.step_best[targets[0]] = ZERO, 0.0
    while at < count:
        low, high = _four_targets(work, at, targets), _four_targets(work, at + _FOUR, targets)
        low_before = _follow_four(work, at, low, probs, summed)
        high_before = _follow_four(work, at + _FOUR, high, probs, summed)
        stop = _four_new_cells(work, stop, low, low_before)
        stop, at = _four_new_cells(work, stop, high, high_before), at + _SPARE
    return stop


@jit
def best_before(
    work: Work, at: Index, stop: Index, probs: Floats, into: Shorts, goal: float
) -> Index:
    """Give the one cell of a column whose best path goes on to reach `goal`, or 0 for a tie."""
    found = count = ZERO
    while at < stop:
        leads = work.best[at] * probs[into[work.state[at]]] >= goal
        found, count, at = at if leads else found, count + np.uint64(leads), at + ONE
    return found if count == ONE else ZERO


@jit
def choose(work: Work, at: Index, stop: Index, labels: Ids, label: int, count: Index) -> Index:
    """List a column's states that have `label`, from `chosen[count]` on, and give their end."""
    while at < stop:
        state = work.chosen[count] = work.state[at]
        count, at = count + np.uint64(labels[state] == label), at + ONE
    return count


@jit
def sum_beta(
    work: Work, at: Index, stop: Index, probs: Floats, into: Shorts, state: Index
) -> float:
    """Give the sum of transition[state, j] * beta[j], over some states j of `chosen`."""
    total = 0.0
    while at < stop:
        total, at = total + probs[into[work.chosen[at], state]] * work.beta[at], at + ONE
    return total
