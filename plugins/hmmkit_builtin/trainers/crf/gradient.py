"""The loss of one row and its gradient, by forward-backward in rescaled probabilities.

Tables of moves have a row for each of the L labels, then one for leaving BEGIN and one for
entering END. Columns past L are padding, to which no move leads.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hmmkit.kernels import jit
from hmmkit_builtin._types import Ids, Singles
from hmmkit_builtin.trainers.crf.lanes import (
    WIDTH,
    load,
    maximum,
    peak,
    spread,
    store,
    table_of,
    total,
)

_LOWEST_LOG = -20.0  # so that no product gets near underflow
_NEGLIGIBLE = 1e-7  # a label with less of the forward probability leads nowhere
_TINY = 1e-30
_SQUARINGS = 5


class Sweep(NamedTuple):
    """Room for one row."""

    cells: Singles  # [t, label]: scores on the way in, and their gradient on the way out
    reached: Singles  # [t, label]: the forward probability, before the token's own score
    ahead: Singles  # [t, label]: the same after it, scaled to sum to 1
    live: Ids  # [t]: how many labels lead on, then which


def sweep_for(length: int, labels: int) -> Sweep:
    cells, reached, ahead = (table_of(length, labels) for _ in range(3))
    return Sweep(cells, reached, ahead, np.zeros((length, labels + 1), np.int32))


@jit
def exp(logs: Any) -> Any:
    """Taylor's series of a root, squared back. Its relative error is under 1e-4."""
    small, power = maximum(logs, _LOWEST_LOG) * 0.5**_SQUARINGS, spread(1.0)
    for term in range(7, 0, -1):
        power = power * (small * (1.0 / term)) + 1.0
    for _ in range(_SQUARINGS):
        power *= power
    return power


@jit
def _forward(odds: Singles, length: int, sweep: Sweep) -> float:
    """Give the log of the sum over all paths."""
    cells, reached, ahead, live = sweep
    labels, width = len(odds) - 2, cells.shape[1]
    log_total = 0.0
    for t in range(length):
        tops, sums = load(cells, t, 0), spread(0.0)
        for block in range(WIDTH, width, WIDTH):
            tops = maximum(tops, load(cells, t, block))
        top = peak(tops)
        for block in range(0, width, WIDTH):
            into = spread(0.0) if t else load(odds, labels, block)
            for at in range(live[t - 1, 0] if t else 0):
                source = np.uint64(live[np.uint64(t - 1), np.uint64(at + 1)])
                into += load(odds, source, block) * ahead[np.uint64(t - 1), source]
            store(reached, t, block, into)
            into *= exp(load(cells, t, block) - top)
            if t == length - 1:
                into *= load(odds, labels + 1, block)
            store(ahead, t, block, into)
            sums += into
        whole = max(total(sums), _TINY)
        log_total += top + math.log(whole)
        for block in range(0, width, WIDTH):
            store(ahead, t, block, load(ahead, t, block) * (1 / whole))
        count = 0
        for label in range(labels):
            live[t, np.uint64(count + 1)] = label
            count += ahead[t, label] > _NEGLIGIBLE
        live[t, 0] = count
    return log_total


@jit
def _backward(odds: Singles, length: int, sweep: Sweep, moved: Singles) -> None:
    """Put each label's probability in `cells`, and add each move's to `moved`."""
    cells, reached, ahead, live = sweep
    labels, width, last = len(odds) - 2, cells.shape[1], length - 1
    for block in range(0, width, WIDTH):
        store(cells, last, block, load(ahead, last, block))
        store(moved, labels + 1, block, load(moved, labels + 1, block) + load(ahead, last, block))
    for t in range(last, 0, -1):
        for block in range(0, width, WIDTH):
            ratio = load(cells, t, block) / (load(reached, t, block) + _TINY)
            store(reached, t, block, ratio)
            store(cells, t - 1, block, spread(0.0))
        for at in range(live[t - 1, 0]):
            source = np.uint64(live[np.uint64(t - 1), np.uint64(at + 1)])
            share, sums = ahead[np.uint64(t - 1), source], spread(0.0)
            for block in range(0, width, WIDTH):
                pair = load(odds, source, block) * load(reached, t, block) * share
                store(moved, source, block, load(moved, source, block) + pair)
                sums += pair
            cells[np.uint64(t - 1), source] = total(sums)
    for block in range(0, width, WIDTH):
        store(moved, labels, block, load(moved, labels, block) + load(cells, 0, block))


@jit
def row_gradient(odds: Singles, gold: Ids, sweep: Sweep, moved: Singles) -> float:
    """Give the loss of the scores in `sweep.cells`, and replace them with their gradient.

    `odds` are the exponentials of the moves' weights, whose gradient is added to `moved`.
    """
    labels, last = len(odds) - 2, gold[len(gold) - 1]
    right, before = math.log(odds[labels + 1, last]), labels
    for t in range(len(gold)):
        right += sweep.cells[t, gold[t]] + math.log(odds[before, gold[t]])
        moved[before, gold[t]] -= 1
        before = gold[t]
    moved[labels + 1, last] -= 1
    log_total = _forward(odds, len(gold), sweep)
    _backward(odds, len(gold), sweep, moved)
    for t in range(len(gold)):
        sweep.cells[t, gold[t]] -= 1
    return log_total - right
