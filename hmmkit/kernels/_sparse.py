"""One pass over a sparse lattice for the best path, the total, and the best labelling's share.

Odds never grow along a path, so one that underflows cannot matter to a row whose best path ends
well above that. Any other row is left undecided, for the kernels that work in logs.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit._base.arrays import Floats, Ids, Offsets
from hmmkit.kernels._jit import jit
from hmmkit.kernels._sparse_tables import SPARE, Emissions, Moves, Shorts, Supports
from hmmkit.kernels._text import put_word, word_at
from hmmkit.kernels._ties import tie_margin

MOST_TOKENS = 256
_LEAST_ODDS = 1e-270
_UNREACHED = -1.0
_FOUR_ONES = 0x0001_0001_0001_0001
_ONE = np.uint64(1)  # unsigned indices spare a test for wraparound


class Cells(NamedTuple):
    """The reachable states of one row, a column for each token between those of BEGIN and END."""

    first: Offsets  # [column]
    states: Shorts
    reached: Floats  # the best path into the cell, before its emission
    best: Floats  # and after it
    total: Floats  # all paths into the cell
    chosen: NDArray[
        np.uint64
    ]  # from `first[column]` on: cells of best paths with the chosen labels
    step_best: Floats  # [state], and _UNREACHED between steps
    step_total: Floats
    due: Shorts  # the moves of one step, and then 0
    due_from: Shorts  # the cell that each leaves, counting from the first of its column


class Results(NamedTuple):
    labels: Ids
    scores: Floats  # NaN for an undecided row
    totals: Floats
    shares: Floats


def cells_for(moves: Moves) -> Cells:
    states = len(moves.into) - 1
    size = MOST_TOKENS * states + 2
    return Cells(
        np.empty(MOST_TOKENS + 3, np.int64),
        np.empty(size, np.uint16),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size, np.uint64),
        np.full(states, _UNREACHED),
        np.zeros(states),
        *np.empty((2, len(moves.odds) + SPARE), np.uint16),
    )


def results_for(tokens: int, rows: int) -> Results:
    return Results(np.zeros(tokens, np.int32), np.empty(rows), np.empty(rows), np.empty(rows))


@jit
def _gather_moves(lists: Shorts, cells: Cells, first: np.uint64, stop: np.uint64) -> None:
    """Join the lists of some cells. A loop for each would cost a mispredicted branch for each."""
    count = source = 0
    for cell in range(first, stop):
        state, at = np.uint64(cells.states[cell]), count
        move = int(np.int64(lists[state]))
        count += int(np.int64(lists[state + _ONE])) - move
        while True:
            put_word(cells.due, at, word_at(lists, move))
            put_word(cells.due, at + 4, word_at(lists, move + 4))
            put_word(cells.due_from, at, source)
            put_word(cells.due_from, at + 4, source)
            at, move = at + SPARE, move + SPARE
            if at >= count:
                break
        source += _FOUR_ONES
    cells.due[np.uint64(count)] = 0


@jit
def _step(moves: Moves, emitted: Floats, lists: Shorts, cells: Cells, t: int, summed: bool) -> None:
    """Fill column t + 1 from column t."""
    earlier, first = np.uint64(cells.first[t]), np.uint64(cells.first[t + 1])
    _gather_moves(lists, cells, earlier, first)
    states, step_best, step_total = cells.states, cells.step_best, cells.step_total
    at, count = np.uint64(0), first
    while cells.due[at]:
        move, cell = cells.due[at], earlier + np.uint64(cells.due_from[at])
        target, odds = moves.targets[move], moves.odds[move]
        moved, before = cells.best[cell] * odds, step_best[target]
        # Writing always and advancing by a flag leaves no branch to mispredict.
        states[count] = target
        count += np.uint64(before < 0.0)
        step_best[target] = moved if moved > before else before
        if summed:
            step_total[target] += cells.total[cell] * odds
        at += _ONE
    cells.first[t + 2] = count
    for new in range(first, count):
        state = states[new]
        cells.reached[new], cells.best[new] = step_best[state], step_best[state] * emitted[state]
        step_best[state] = _UNREACHED
        if summed:
            cells.total[new], step_total[state] = step_total[state] * emitted[state], 0.0


@jit
def _step_back(
    moves: Moves, state_labels: Ids, cells: Cells, t: int, later: int, near: float
) -> int:
    """Choose the cells of column t that best lead to the `later` ones, and count them.

    Of tied cells, those with the smallest label stay. `near` is the least ratio that is a tie.
    """
    first, stop = np.uint64(cells.first[t]), np.uint64(cells.first[t + 1])
    states, chosen, count = cells.states, cells.chosen, 0
    into, goal = moves.into[states[chosen[stop]]], cells.reached[chosen[stop]] * near
    for cell in range(first, stop):
        if cells.best[cell] * moves.odds[into[states[cell]]] >= goal:
            chosen[first], count = cell, count + 1
    if count + later == 2:
        return 1
    count, least = 0, len(state_labels)
    for cell in range(first, stop):
        label, leads = state_labels[states[cell]], False
        for at in range(later):
            after = chosen[cells.first[t + 1] + at]
            moved = cells.best[cell] * moves.odds[moves.into[states[after], states[cell]]]
            leads |= moved >= cells.reached[after] * near
        if leads and label <= least:
            count, least = count * (label == least), label
            chosen[cells.first[t] + count], count = cell, count + 1
    return count


@jit
def _chosen_total(moves: Moves, state_labels: Ids, cells: Cells, length: int) -> float:
    """Sum the paths that spell the chosen labels. This overwrites `chosen`, and some totals."""
    states, chosen, total = cells.states, cells.chosen, 0.0
    earliest, earlier_stop, chosen[0] = np.uint64(0), _ONE, 0
    for t in range(1, length + 2):
        first = count = np.uint64(cells.first[t])
        if t <= length:
            label = state_labels[states[chosen[first]]]
            for cell in range(first, np.uint64(cells.first[t + 1])):
                chosen[count] = cell
                count += np.uint64(state_labels[states[cell]] == label)
        for at in range(first, max(count, first + _ONE)):
            cell, total = chosen[at], 0.0
            for before in range(earliest, earlier_stop):
                move = moves.into[states[cell], states[chosen[before]]]
                total += cells.total[chosen[before]] * moves.odds[move]
            emitted = cells.best[cell] / cells.reached[cell] if cells.reached[cell] else 0.0
            cells.total[cell] = total * emitted
        earliest, earlier_stop = first, count
    return total


@jit
def decode(
    moves: Moves,
    supports: Supports,
    emissions: Emissions,
    state_labels: Ids,
    index: Ids,
    offsets: Offsets,
    cells: Cells,
    out: Results,
    summed: bool,
) -> None:
    """Totals and shares mean something only if `summed`."""
    edge = len(state_labels)
    cells.first[0], cells.first[1] = 0, 1
    cells.states[0], cells.best[0], cells.total[0] = edge, 1.0, 1.0
    for row in range(len(out.scores)):
        base, length, scale = offsets[row], offsets[row + 1] - offsets[row], moves.scale
        out.scores[row] = np.nan
        if length > MOST_TOKENS:
            continue
        for t in range(length):
            emitted = np.uint64(index[base + t])
            scale += emissions.scales[emitted]
            lists = supports.lists[supports.first[emissions.supports[emitted]] :]
            _step(moves, emissions.odds[emitted], lists, cells, t, summed)
        low, best, total = cells.first[length + 1], 0.0, 0.0
        for cell in range(np.uint64(cells.first[length]), np.uint64(low)):
            odds = moves.odds[moves.into[edge, cells.states[cell]]]
            best = max(best, cells.best[cell] * odds)
            total += cells.total[cell] * odds if summed else 0.0
        if best < _LEAST_ODDS:
            continue
        score = out.scores[row] = math.log(best) + scale
        cells.states[low], cells.reached[low], cells.best[low] = edge, best, best
        cells.chosen[low], cells.first[length + 2] = low, low + 1
        count, near = 1, 1.0 - min(tie_margin(length, score), 0.5)
        for t in range(length, 0, -1):
            count = _step_back(moves, state_labels, cells, t, count, near)
            out.labels[base + t - 1] = state_labels[cells.states[cells.chosen[cells.first[t]]]]
        if summed:
            out.totals[row] = math.log(total) + scale
            out.shares[row] = min(_chosen_total(moves, state_labels, cells, length) / total, 1.0)
