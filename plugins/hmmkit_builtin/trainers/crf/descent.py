"""Stochastic gradient descent: AdaGrad, with dropout and averaged weights."""

from typing import NamedTuple

import numpy as np

from hmmkit.kernels import RowBuffers, jit
from hmmkit.kernels.vectors import Vector, empty_table, full, largest, load, maximum, sqrt, store
from hmmkit_builtin._types import Floats, Ids, Mask, Offsets, Singles
from hmmkit_builtin.trainers.crf.gradient import WIDTH, exp, row_gradient
from hmmkit_builtin.trainers.crf.packing import LANES, padded

_NO_LABEL = -1e4  # the score of a padding column
_LEAST_GRADIENT = 2e-3  # a smaller one is not worth a step
_FIRST_SQUARES = 0.2
# Knuth's generator, unsigned so that it wraps.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


class Corpus(NamedTuple):
    features: Ids  # [token, column]: a feature's number, or 0 for none
    labels: Ids
    offsets: Offsets


class _State(NamedTuple):
    """A row of `weights` or `transitions` has weights, then the sums of their squared gradients."""

    weights: Singles
    transitions: Singles
    legal: Singles  # 1 or 0 for each transition
    buffers: RowBuffers  # its counts are the gradient of the transitions, not yet applied
    scores: Singles  # [t, label], and then their gradient
    margins: Singles  # [right label, label]
    kept: Ids  # [t]: how many features escaped dropout, then which


@jit
def _score(
    state: _State, features: Ids, gold: Ids, dropout: float, noise: int, out: Singles
) -> int:
    """Score a row with some features dropped, and give the generator's next state."""
    threshold = int(dropout * 2**16)
    for t in range(len(gold)):
        kept, count = state.kept[t], 0
        for feature in features[t]:
            noise = int(np.int64(np.uint64(noise) * _MULTIPLIER + _INCREMENT))
            kept[np.uint64(count + 1)] = feature
            count += (feature != 0) & (noise >> 48 & 0xFFFF >= threshold)
        kept[0] = count
        for block in range(0, out.shape[1], LANES):
            sums = full(np.float32(0.0), WIDTH)
            for at in range(count):
                sums += load(state.weights, kept[np.uint64(at + 1)], block, WIDTH)
            store(
                out,
                t,
                block,
                sums * (1 / (1 - dropout)) + load(state.margins, gold[t], block, WIDTH),
            )
    return noise


@jit
def _matters(gradient: Vector) -> bool:
    return bool(largest(maximum(gradient, gradient * -1.0)) > _LEAST_GRADIENT)


@jit
def _step(table: Singles, row: int, block: int, gradient: Vector, rate: float) -> None:
    """AdaGrad: weight -= rate * gradient / sqrt(the sum of its squared gradients so far)."""
    beside = table.shape[1] // 2 + block
    squares = load(table, row, beside, WIDTH) + gradient * gradient
    store(table, row, beside, squares)
    store(table, row, block, load(table, row, block, WIDTH) - gradient * rate / sqrt(squares))


@jit
def _update(state: _State, length: int, gradients: Singles, rate: float) -> None:
    for t in range(length):
        kept = state.kept[t]
        for block in range(0, gradients.shape[1], LANES):
            gradient = load(gradients, t, block, WIDTH)
            if _matters(gradient):
                for at in range(kept[0]):
                    _step(state.weights, kept[np.uint64(at + 1)], block, gradient, rate)
    factors, pending = state.buffers.transitions, state.buffers.counts
    for source in range(len(pending)):
        for block in range(0, pending.shape[1], LANES):
            gradient = load(pending, source, block, WIDTH)
            if _matters(gradient):
                _step(state.transitions, source, block, gradient, rate)
                store(pending, source, block, full(0.0, WIDTH))
                changed = exp(load(state.transitions, source, block, WIDTH))
                store(factors, source, block, changed * load(state.legal, source, block, WIDTH))


@jit
def _visit(
    state: _State, corpus: Corpus, rows: Offsets, rate: float, dropout: float, noise: int
) -> float:
    loss = 0.0
    for row in rows:
        first, stop = corpus.offsets[row], corpus.offsets[row + 1]
        gold = corpus.labels[first:stop]
        noise = _score(state, corpus.features[first:stop], gold, dropout, noise, state.scores)
        loss += row_gradient(state.buffers, gold, state.scores)
        _update(state, len(gold), state.scores, rate)
    return loss


def _zeros(rows: int, columns: int) -> Singles:
    table = empty_table(rows, padded(columns), np.float32)
    table[:] = 0
    return table


def _with_squares(rows: int, labels: int) -> Singles:
    table = _zeros(rows, 2 * padded(labels))
    table[:, padded(labels) :] = _FIRST_SQUARES
    return table


class Descent:
    """The weights of `features` features, as they are being learnt from some of a corpus's rows."""

    def __init__(self, corpus: Corpus, features: int, legal: Mask, margins: Floats) -> None:
        self._corpus, labels, longest = corpus, len(margins), int(np.diff(corpus.offsets).max())
        buffers, costs = RowBuffers.of(longest, labels), _zeros(labels, labels)
        buffers.transitions[:, : labels + 1] = legal
        costs[:, :labels], costs[:, labels:] = margins, _NO_LABEL
        self._state = _State(
            _with_squares(features + 1, labels),
            _with_squares(labels + 1, labels + 1),
            buffers.transitions.astype(np.float32),
            buffers,
            _zeros(longest, labels),
            costs,
            np.zeros((longest, corpus.features.shape[1] + 1), np.int32),
        )
        self._means = [
            np.zeros(shape, np.float32) for shape in ((features + 1, labels), legal.shape)
        ]
        self._total_weight = 0.0

    def visit(self, rows: Offsets, rate: float, dropout: float, seed: int) -> float:
        """Take a step for each of these rows, and give the sum of their losses."""
        return _visit(self._state, self._corpus, rows, rate, dropout, seed)

    def average_in(self, weight: float) -> None:
        """Add the present weights to their weighted mean."""
        self._total_weight += weight
        for mean, table in zip(self._means, self._state[:2], strict=True):
            _approach(mean, table, weight / self._total_weight)

    @property
    def averaged(self) -> tuple[Singles, Singles]:
        """`[feature, label]`, with zeros for feature 0, and a `Transitions.matrix`."""
        return self._means[0], self._means[1]


@jit
def _approach(mean: Singles, table: Singles, part: float) -> None:
    for row in range(len(mean)):
        for label in range(mean.shape[1]):
            mean[row, label] += np.float32(part) * (table[row, label] - mean[row, label])
