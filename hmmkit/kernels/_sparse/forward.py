"""The forward pass over one row of a sparse lattice, for the best path and for the sum of all.

A cell is a state that can be reached. BEGIN's comes first, then a column for each token. Indices
are unsigned, which spares a test for wraparound. Probabilities never grow along a path, so one that
underflows cannot matter to a path that ends above LEAST_PROBABILITY.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hmmkit._base.arrays import Floats, Ids
from hmmkit._base.limits import MAX_STATES
from hmmkit.kernels._jit import jit
from hmmkit.kernels._sparse.tables import MOST_ARCS, SPARE, Arcs, Emissions, Shorts
from hmmkit.kernels._text.spans import put_word, word_at

LEAST_PROBABILITY = 1e-270
MOST_TOKENS = 256
_MOST_DUE = 2**18  # after which a row takes no further step
_MOST_CELLS = 2**16 - 40  # for 16-bit numbers; a power of 2 would make arrays share cache sets
ZERO, ONE, _TWO, _THREE, _FOUR = map(np.uint64, range(5))
_FOUR_TIMES = np.uint64(0x0001_0001_0001_0001)  # repeats a 16-bit number across a word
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
        ("state", np.uint16, _MOST_CELLS),
        ("reached", float, _MOST_CELLS),  # the best path into the cell, before its emission
        ("best", float, _MOST_CELLS),  # and after it
        ("alpha", float, _MOST_CELLS),  # all paths into the cell
        ("step_best", float, _STATES),  # what a step has brought to each state so far
        ("step_alpha", float, _STATES),
        ("first_due", np.uint64, MOST_TOKENS + 1),  # each step's first entry of `due`
        ("due", np.uint16, _MOST_DUE + MOST_ARCS + SPARE),  # the arcs of every step
        ("due_from", np.uint16, _MOST_DUE + MOST_ARCS + SPARE),  # and the cells that they leave
        ("chosen", np.uint16, 2 * _STATES),  # the states of two columns with the chosen label
        ("beta", float, _MOST_CELLS),  # of each cell, or of each chosen state
        ("step_beta", float, _STATES),
        ("ones", float, _STATES),  # what BEGIN emits
    ],
    align=True,
)


def new_work() -> NDArray[np.void]:
    """Give an array of one record. Only what is in use becomes memory."""
    work = np.empty(1, _WORK)
    work["step_best"], work["step_alpha"], work["ones"] = _UNREACHED, 0.0, 1.0
    return work


@jit
def _settle(work: Work, cell: Index, emitted: Floats, summed: bool) -> Index:
    """Copy what has reached a state into its cell, times its emission, and give the state."""
    state, step_best = np.uint64(work.state[cell]), work.step_best
    reached, probs, step_best[state] = step_best[state], emitted[state], _UNREACHED
    work.reached[cell], work.best[cell] = reached, reached * probs
    if summed:
        work.alpha[cell], work.step_alpha[state] = work.step_alpha[state] * probs, 0.0
    return state


@jit
def _put_eight(work: Work, at: Index, low: Index, high: Index, four_cells: Index) -> None:
    due, due_from = work.due, work.due_from
    put_word(due, at, low)
    put_word(due, at + _FOUR, high)
    put_word(due_from, at, four_cells)
    put_word(due_from, at + _FOUR, four_cells)


@jit
def _list_due(work: Work, at: Index, lists: Shorts, state: Index, four_cells: Index) -> Index:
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
        work.step_alpha[target] += work.alpha[cell] * prob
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
def _follow_arcs(
    work: Work, at: Index, count: Index, targets: Shorts, probs: Floats, stop: Index, summed: bool
) -> Index:
    """Follow `due[at:count]`. Each state reached gets a cell, from `stop` on; give their end.

    Loads wait behind a store whose address is not yet known, so eight arcs go through each stage
    together. Arc 0 pads the last eight; its target, END, counts as reached and so gets no cell.
    """
    _put_eight(work, count, ZERO, ZERO, ZERO)
    work.step_best[targets[0]] = 0.0
    while at < count:
        low, high = _four_targets(work, at, targets), _four_targets(work, at + _FOUR, targets)
        low_before = _follow_four(work, at, low, probs, summed)
        high_before = _follow_four(work, at + _FOUR, high, probs, summed)
        stop = _four_new_cells(work, stop, low, low_before)
        stop, at = _four_new_cells(work, stop, high, high_before), at + _SPARE
    return stop


@jit
def forward(
    work: Work, arcs: Arcs, emissions: Emissions, index: Ids, summed: bool
) -> tuple[float, float, float]:
    """Give the best path's probability (0 if the row is too large), the total, and a log scale."""
    targets, probs, into, scale = arcs
    edge = work.state[0] = np.uint64(len(into) - 1)
    work.step_best[edge] = work.step_alpha[edge] = 1.0
    t, cell, stop, due, emitted = ZERO, ZERO, ONE, ZERO, work.ones[:]
    work.first_due[0] = due
    while t < len(index) and t < MOST_TOKENS and stop + edge < _MOST_CELLS and due < _MOST_DUE:
        token, first_due, four_cells = np.uint64(index[t]), due, cell * _FOUR_TIMES
        lists = emissions.lists[emissions.supports[token] :]
        while cell < stop:
            due = _list_due(work, due, lists, _settle(work, cell, emitted, summed), four_cells)
            cell, four_cells = cell + ONE, four_cells + _FOUR_TIMES
        t, emitted, scale = t + ONE, emissions.probs[token], scale + emissions.scales[token]
        work.first[t], work.first_due[t] = stop, due
        if summed:  # each call gets a loop of its own, without the test
            stop = _follow_arcs(work, first_due, due, targets, probs, stop, True)
        else:
            stop = _follow_arcs(work, first_due, due, targets, probs, stop, False)
    best, total, work.first[t + ONE] = 0.0, 0.0, stop
    while cell < stop:
        ending = probs[into[edge, _settle(work, cell, emitted, summed)]]
        ended = work.best[cell] * ending
        best = ended if ended > best else best
        total += work.alpha[cell] * ending if summed else 0.0
        cell += ONE
    return best if t == len(index) else 0.0, total, scale
