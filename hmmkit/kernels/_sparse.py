"""One pass over a sparse lattice for the best path, the total, and the best labelling's share.

Odds never grow along a path, so one that underflows cannot matter to a row whose best path ends
well above that. Any other row is left undecided, for the kernels that work in logs.
"""

import math
from typing import NamedTuple

import numpy as np

from hmmkit._base.arrays import Floats, Ids, Offsets
from hmmkit.kernels._jit import jit
from hmmkit.kernels._sparse_tables import NO_MORE, Emissions, Moves, Supports
from hmmkit.kernels._ties import tie_margin

MOST_TOKENS = 256
_LEAST_ODDS = 1e-270
_ONE = np.uint64(1)  # unsigned indices spare a test for wraparound


class Cells(NamedTuple):
    """The reachable states of one row, a column for each token between those of BEGIN and END."""

    first: Offsets  # [column]
    states: Ids
    reached: Floats  # the best path into the cell, before its emission
    best: Floats  # and after it
    total: Floats  # all paths into the cell
    chosen: Offsets  # from `first[column]` on: cells of best paths with the chosen labels
    step_best: Floats  # [place in a support], and zero between steps
    step_total: Floats


class Results(NamedTuple):
    labels: Ids
    scores: Floats  # NaN for an undecided row
    totals: Floats
    shares: Floats


def cells_for(states: int) -> Cells:
    size = MOST_TOKENS * states + 2
    return Cells(
        np.empty(MOST_TOKENS + 3, np.int64),
        np.empty(size, np.int32),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size, np.int64),
        np.zeros(states),
        np.zeros(states),
    )


def results_for(tokens: int, rows: int) -> Results:
    return Results(np.zeros(tokens, np.int32), np.empty(rows), np.empty(rows), np.empty(rows))


@jit
def _step(
    supports: Supports, emissions: Emissions, row: np.uint64, cells: Cells, t: int, summed: bool
) -> None:
    """Fill column t + 1 from column t."""
    support, count = np.uint64(emissions.supports[row]), np.uint64(cells.first[t + 1])
    step_best, step_total = cells.step_best, cells.step_total
    for cell in range(np.uint64(cells.first[t]), count):
        state, best, total = np.uint64(cells.states[cell]), cells.best[cell], cells.total[cell]
        move = np.uint64(supports.first[support, state])
        while supports.places[move] != NO_MORE:
            place, odds = supports.places[move], supports.odds[move]
            moved, before = best * odds, step_best[place]
            step_best[place] = moved if moved > before else before
            if summed:
                step_total[place] += total * odds
            move += _ONE
    for at in range(np.uint64(supports.sizes[support])):
        # Writing always and advancing by a flag leaves no branch to mispredict.
        reached, emitted = step_best[at], emissions.odds[row, at]
        cells.states[count], cells.reached[count] = supports.states[support, at], reached
        cells.best[count], step_best[at] = reached * emitted, 0.0
        if summed:
            cells.total[count], step_total[at] = step_total[at] * emitted, 0.0
        count += np.uint64(reached > 0.0)
    cells.first[t + 2] = count


@jit
def _step_back(
    into: Floats, state_labels: Ids, cells: Cells, t: int, later: int, near: float
) -> int:
    """Choose the cells of column t that best lead to the `later` ones, and count them.

    Of tied cells, those with the smallest label stay. `near` is the least ratio that is a tie.
    """
    first, stop, chosen = np.uint64(cells.first[t]), np.uint64(cells.first[t + 1]), cells.chosen
    count = first
    if later == 1:
        state, goal = np.uint64(cells.states[chosen[stop]]), cells.reached[chosen[stop]] * near
        for cell in range(first, stop):
            chosen[count] = cell
            count += np.uint64(
                cells.best[cell] * into[state, np.uint64(cells.states[cell])] >= goal
            )
    else:
        for cell in range(first, stop):
            for after in chosen[stop : stop + np.uint64(later)]:
                odds = into[cells.states[after], cells.states[cell]]
                if cells.best[cell] * odds >= cells.reached[after] * near:
                    chosen[count], count = cell, count + _ONE
                    break
    label = state_labels[cells.states[chosen[first]]]
    while count > first + _ONE and state_labels[cells.states[chosen[count - _ONE]]] != label:
        count -= _ONE
    return int(np.int64(count - first))


@jit
def _chosen_total(into: Floats, state_labels: Ids, cells: Cells, length: int) -> float:
    """Sum the paths that spell the chosen labels. This overwrites the totals of their cells."""
    low, high = np.uint64(0), _ONE
    for t in range(1, length + 2):
        first, stop = np.uint64(cells.first[t]), np.uint64(cells.first[t + 1])
        earliest, earlier_stop = low, high
        low = high = np.uint64(cells.chosen[first])
        label = state_labels[cells.states[low]] if t <= length else -1
        while low > first and state_labels[np.uint64(cells.states[low - _ONE])] == label:
            low -= _ONE
        high = low
        while True:
            state, total, cell = np.uint64(cells.states[high]), 0.0, earliest
            while True:
                total += cells.total[cell] * into[state, np.uint64(cells.states[cell])]
                cell += _ONE
                if cell == earlier_stop:
                    break
            cells.total[high] = total * (cells.best[high] / cells.reached[high])
            high += _ONE
            if high == stop or state_labels[np.uint64(cells.states[high])] != label:
                break
    return float(cells.total[low])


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
    edge, into = len(state_labels), moves.into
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
            _step(supports, emissions, emitted, cells, t, summed)
        low, best, total = cells.first[length + 1], 0.0, 0.0
        for cell in range(np.uint64(cells.first[length]), np.uint64(low)):
            odds = into[edge, np.uint64(cells.states[cell])]
            best = max(best, cells.best[cell] * odds)
            total += cells.total[cell] * odds if summed else 0.0
        if best < _LEAST_ODDS:
            continue
        score = out.scores[row] = math.log(best) + scale
        cells.states[low], cells.reached[low], cells.best[low] = edge, best, best
        cells.chosen[low], cells.first[length + 2] = low, low + 1
        count, near = 1, 1.0 - min(tie_margin(length, score), 0.5)
        for t in range(length, 0, -1):
            count = _step_back(into, state_labels, cells, t, count, near)
            out.labels[base + t - 1] = state_labels[cells.states[cells.chosen[cells.first[t]]]]
        if summed:
            out.totals[row] = math.log(total) + scale
            out.shares[row] = min(_chosen_total(into, state_labels, cells, length) / total, 1.0)
