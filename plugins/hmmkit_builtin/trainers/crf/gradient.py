"""The loss of one row and its gradient, by forward-backward in rescaled probabilities.

Tables of transitions have a row for each of the L labels, then one for leaving BEGIN and one for
entering END. Columns past L are padding, to which no transition leads.
"""

import math
from typing import NamedTuple

import numpy as np

from hmmkit.kernels import jit
from hmmkit.kernels.vectors import (
    Vector,
    empty_table,
    full,
    largest,
    load,
    maximum,
    store,
    total,
    width_of,
)
from hmmkit_builtin._types import Ids, Singles
from hmmkit_builtin.trainers.crf.packing import LANES, padded

WIDTH = width_of(LANES)

_LOWEST_LOG = -20.0  # so that no product gets near underflow
_NEGLIGIBLE = 1e-7  # a label with less of the forward probability leads nowhere
_TINY = 1e-30
_SQUARINGS = 5


class Sweep(NamedTuple):
    """Preallocated buffers for one row."""

    cells: Singles  # [t, label]: scores on the way in, and their gradient on the way out
    reached: Singles  # [t, label]: the forward probability, before the token's own score
    alpha: Singles  # [t, label]: the same after it, scaled to sum to 1
    live: Ids  # [t]: how many labels have an alpha that is not negligible, then which


def table_of(rows: int, columns: int) -> Singles:
    """Allocate zeros, widened to whole vectors."""
    table = empty_table(rows, padded(columns), np.float32)
    table[:] = 0
    return table


def sweep_for(length: int, labels: int) -> Sweep:
    cells, reached, alpha = (table_of(length, labels) for _ in range(3))
    return Sweep(cells, reached, alpha, np.zeros((length, labels + 1), np.int32))


@jit
def exp(logs: Vector) -> Vector:
    """Compute exp(x / 32) by Taylor's series, and square it 5 times. The error is under 0.01%."""
    small, power = maximum(logs, _LOWEST_LOG) * 0.5**_SQUARINGS, full(np.float32(1.0), WIDTH)
    for term in range(7, 0, -1):
        power = power * (small * (1.0 / term)) + 1.0
    for _ in range(_SQUARINGS):
        power *= power
    return power


@jit
def _forward(factors: Singles, length: int, sweep: Sweep) -> float:
    """Give the log of the sum over all paths."""
    cells, reached, alpha, live = sweep
    labels, width = len(factors) - 2, cells.shape[1]
    log_total = 0.0
    for t in range(length):
        tops, sums = load(cells, t, 0, WIDTH), full(np.float32(0.0), WIDTH)
        for block in range(LANES, width, LANES):
            tops = maximum(tops, load(cells, t, block, WIDTH))
        top = largest(tops)
        for block in range(0, width, LANES):
            into = full(np.float32(0.0), WIDTH) if t else load(factors, labels, block, WIDTH)
            for at in range(live[t - 1, 0] if t else 0):
                source = np.uint64(live[np.uint64(t - 1), np.uint64(at + 1)])
                into += load(factors, source, block, WIDTH) * alpha[np.uint64(t - 1), source]
            store(reached, t, block, into)
            into *= exp(load(cells, t, block, WIDTH) - top)
            if t == length - 1:
                into *= load(factors, labels + 1, block, WIDTH)
            store(alpha, t, block, into)
            sums += into
        whole = max(total(sums), _TINY)
        log_total += top + math.log(whole)
        for block in range(0, width, LANES):
            store(alpha, t, block, load(alpha, t, block, WIDTH) * (1 / whole))
        count = 0
        for label in range(labels):
            live[t, np.uint64(count + 1)] = label
            count += alpha[t, label] > _NEGLIGIBLE
        live[t, 0] = count
    return log_total


@jit
def _backward(factors: Singles, length: int, sweep: Sweep, expected: Singles) -> None:
    """Put each label's posterior in `cells`, and add each transition's to `expected`.

    With ratio[j] = posterior[t, j] / reached[t, j], the transition from i to j has the posterior
    alpha[t - 1, i] * factors[i, j] * ratio[j]. Its sum over j is posterior[t - 1, i].
    """
    cells, reached, alpha, live = sweep
    labels, width, last = len(factors) - 2, cells.shape[1], length - 1
    for block in range(0, width, LANES):
        store(cells, last, block, load(alpha, last, block, WIDTH))
        store(
            expected,
            labels + 1,
            block,
            load(expected, labels + 1, block, WIDTH) + load(alpha, last, block, WIDTH),
        )
    for t in range(last, 0, -1):
        for block in range(0, width, LANES):
            ratio = load(cells, t, block, WIDTH) / (load(reached, t, block, WIDTH) + _TINY)
            store(reached, t, block, ratio)
            store(cells, t - 1, block, full(np.float32(0.0), WIDTH))
        for at in range(live[t - 1, 0]):
            source = np.uint64(live[np.uint64(t - 1), np.uint64(at + 1)])
            before, sums = alpha[np.uint64(t - 1), source], full(np.float32(0.0), WIDTH)
            for block in range(0, width, LANES):
                pair = load(factors, source, block, WIDTH) * load(reached, t, block, WIDTH) * before
                store(expected, source, block, load(expected, source, block, WIDTH) + pair)
                sums += pair
            cells[np.uint64(t - 1), source] = total(sums)
    for block in range(0, width, LANES):
        store(
            expected,
            labels,
            block,
            load(expected, labels, block, WIDTH) + load(cells, 0, block, WIDTH),
        )


@jit
def row_gradient(factors: Singles, gold: Ids, sweep: Sweep, expected: Singles) -> float:
    """Give the loss of the scores in `sweep.cells`, and replace them with their gradient.

    `factors` are the exponentials of the transitions' weights. Their gradient goes into `expected`.
    """
    labels, last = len(factors) - 2, gold[len(gold) - 1]
    right, before = math.log(factors[labels + 1, last]), labels
    for t in range(len(gold)):
        right += sweep.cells[t, gold[t]] + math.log(factors[before, gold[t]])
        expected[before, gold[t]] -= 1
        before = gold[t]
    expected[labels + 1, last] -= 1
    log_total = _forward(factors, len(gold), sweep)
    _backward(factors, len(gold), sweep, expected)
    for t in range(len(gold)):
        sweep.cells[t, gold[t]] -= 1
    return log_total - right
