"""One pass over a sparse lattice for the best path, the total, and the best labelling's share.

Odds never grow along a path, so one that underflows cannot matter to a row whose best path ends
well above that. Any other row is left undecided, for the kernels that work in logs.
"""

import math
from typing import NamedTuple

import numpy as np

from hmmkit._base.arrays import Floats, Ids, Mask, Offsets
from hmmkit.kernels._jit import jit
from hmmkit.kernels._sparse_tables import Emissions, Moves, Supports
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
    onward: Floats  # all paths from it, and its emission, that spell the chosen labels
    chosen: Mask  # whether a best path with the chosen labels runs through it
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
        np.empty(MOST_TOKENS + 2, np.int64),
        np.empty(size, np.int32),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size, np.bool_),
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
        stop = np.uint64(supports.first[support, state + _ONE])
        while move < stop:
            place, odds = supports.places[move], supports.odds[move]
            moved, before = best * odds, step_best[place]
            step_best[place] = moved if moved > before else before
            if summed:
                step_total[place] += total * odds
            move += _ONE
    for place in range(np.uint64(supports.sizes[support])):
        # Writing always and advancing by a flag leaves no branch to mispredict.
        reached, emitted = step_best[place], emissions.odds[row, place]
        cells.states[count], cells.reached[count] = supports.states[support, place], reached
        cells.best[count], step_best[place] = reached * emitted, 0.0
        if summed:
            cells.total[count], step_total[place] = step_total[place] * emitted, 0.0
        count += np.uint64(reached > 0.0)
    cells.first[t + 2] = count


@jit
def _step_back(
    into: Floats, state_labels: Ids, cells: Cells, t: int, low: int, high: int, near: float
) -> tuple[int, int]:
    """Give the cells of column t that have the smallest label among the best paths.

    `low` to `high` are those of the column after it. `near` is the least ratio that is a tie.
    """
    first, stop = cells.first[t], cells.first[t + 1]
    found = stop
    for after in range(np.uint64(low), np.uint64(high)):
        if cells.chosen[after]:
            state, goal = np.uint64(cells.states[after]), cells.reached[after] * near
            for cell in range(np.uint64(first), np.uint64(found)):
                if cells.best[cell] * into[state, np.uint64(cells.states[cell])] >= goal:
                    found = np.int64(cell)
                    break
    label, end = state_labels[cells.states[found]], found + 1
    while found > first and state_labels[cells.states[found - 1]] == label:
        found -= 1
    while end < stop and state_labels[cells.states[end]] == label:
        end += 1
    for cell in range(np.uint64(found), np.uint64(end)):
        chosen, onward = False, 0.0
        for after in range(np.uint64(low), np.uint64(high)):
            odds = into[np.uint64(cells.states[after]), np.uint64(cells.states[cell])]
            chosen |= cells.chosen[after] & (cells.best[cell] * odds >= cells.reached[after] * near)
            onward += odds * cells.onward[after]
        cells.chosen[cell] = chosen
        cells.onward[cell] = onward * (cells.best[cell] / cells.reached[cell])
    return found, end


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
        cells.states[low], cells.reached[low] = edge, best
        cells.chosen[low], cells.onward[low] = True, 1.0
        high, near, chosen = low + 1, 1.0 - min(tie_margin(length, score), 0.5), 0.0
        for t in range(length, 0, -1):
            low, high = _step_back(into, state_labels, cells, t, low, high, near)
            out.labels[base + t - 1] = state_labels[cells.states[low]]
        if summed:
            for cell in range(low, high):
                chosen += into[cells.states[cell], edge] * cells.onward[cell]
            out.totals[row], out.shares[row] = math.log(total) + scale, min(chosen / total, 1.0)
