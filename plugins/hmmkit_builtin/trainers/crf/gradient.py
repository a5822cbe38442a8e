"""The loss of one row, log(sum of all paths) - score(right path), and its gradient.

The gradient of a weight is how often it is expected to fire, less how often the right path has it.
"""

import math

import numpy as np

from hmmkit.kernels import RowBuffers, forward_backward, jit
from hmmkit.kernels.vectors import Vector, full, largest, load, maximum, store, width_of
from hmmkit_builtin._types import Ids, Singles
from hmmkit_builtin.trainers.crf.packing import LANES

WIDTH = width_of(LANES)

_LOWEST_LOG = -20.0  # so that no product gets near underflow
_SQUARINGS = 5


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
def row_gradient(buffers: RowBuffers, gold: Ids, scores: Singles) -> float:
    """Give the loss, and replace `scores[t, label]` with its gradient.

    `buffers.transitions` has exp(weight), and the gradient of those weights goes into its `counts`.
    """
    edge = before = len(buffers.transitions) - 1
    blocks, right = range(0, scores.shape[1], LANES), 0.0
    for t in range(len(gold)):
        tops = load(scores, t, 0, WIDTH)
        for block in blocks:
            tops = maximum(tops, load(scores, t, block, WIDTH))
        top = largest(tops)
        right += scores[t, gold[t]] - top + math.log(buffers.transitions[before, gold[t]])
        for block in blocks:
            store(buffers.emissions, t, block, exp(load(scores, t, block, WIDTH) - top))
            store(scores, t, block, full(np.float32(0.0), WIDTH))
        buffers.emissions[t, edge] = 0.0
        scores[t, gold[t]] = -1.0
        buffers.counts[before, gold[t]] -= 1
        before = gold[t]
    buffers.counts[before, edge] -= 1
    right += math.log(buffers.transitions[before, edge])
    return forward_backward(buffers, len(gold), scores) - right
