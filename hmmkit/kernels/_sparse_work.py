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
from hmmkit.kernels._sparse_tables import MOST_MOVES, SPARE, Shorts
from hmmkit.kernels._text import put_word, word_at

MOST_TOKENS = 256
MOST_CELLS = 2**16 - 40  # for 16-bit numbers; a power of 2 would make arrays share cache sets
ZERO, ONE = np.uint64(0), np.uint64(1)
FOUR_TIMES = np.uint64(0x0001_0001_0001_0001)  # repeats a 16-bit number across a word
_STATES = MAX_STATES + 1  # with BEGIN or END
_UNREACHED = -1.0
_SPARE = np.uint64(SPARE)

Index: TypeAlias = np.uint64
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
        ("due", np.uint16, MOST_MOVES + SPARE),  # the moves of a step
        ("due_from", np.uint16, MOST_MOVES + SPARE),  # and the cells that they leave
        ("chosen", np.uint16, 2 * _STATES),  # the states of two columns with the chosen label
        ("onward", float, 2 * _STATES),  # and all their ways on that keep to the chosen labels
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
    """Move a state's odds into its cell, and give the state."""
    state, step_best = np.uint64(work.state[cell]), work.step_best
    reached, odds, step_best[state] = step_best[state], emitted[state], _UNREACHED
    work.reached[cell], work.best[cell] = reached, reached * odds
    if summed:
        work.total[cell], work.step_total[state] = work.step_total[state] * odds, 0.0
    return state


@jit
def list_due(work: Work, at: Index, lists: Shorts, state: Index, four_cells: Index) -> Index:
    """Join a cell's moves to those due. A loop for each cell would cost a mispredicted branch."""
    move, due, due_from = np.uint64(lists[state]), work.due, work.due_from
    stop: Index = at + lists[state + ONE] - move
    while True:
        put_word(due, at, word_at(lists, move))
        put_word(due, at + 4, word_at(lists, move + 4))
        put_word(due_from, at, four_cells)
        put_word(due_from, at + 4, four_cells)
        at, move = at + _SPARE, move + _SPARE
        if at >= stop:
            return stop


@jit
def make_moves(
    work: Work, count: Index, targets: Shorts, odds: Floats, stop: Index, summed: bool
) -> Index:
    """Give each state that is reached a cell, from `stop` on, and give their end."""
    at, step_best = ZERO, work.step_best
    while at < count:
        move, cell = work.due[at], work.due_from[at]
        target, chance = targets[move], odds[move]
        moved, before = work.best[cell] * chance, step_best[target]
        # Writing always and advancing by a flag leaves no branch to mispredict.
        work.state[stop], step_best[target] = target, moved if moved > before else before
        if summed:
            work.step_total[target] += work.total[cell] * chance
        stop, at = stop + np.uint64(not before >= 0.0), at + ONE
    return stop


@jit
def best_before(
    work: Work, at: Index, stop: Index, odds: Floats, into: Shorts, goal: float
) -> Index:
    """Give the one cell of a column that moves on with at least `goal`, or 0 for a tie."""
    found = count = ZERO
    while at < stop:
        leads = work.best[at] * odds[into[work.state[at]]] >= goal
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
def sum_onward(
    work: Work, at: Index, stop: Index, odds: Floats, into: Shorts, state: Index
) -> float:
    """Sum the ways from a state through some of `chosen`."""
    total = 0.0
    while at < stop:
        total, at = total + odds[into[work.chosen[at], state]] * work.onward[at], at + ONE
    return total
