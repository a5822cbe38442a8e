"""Draws sequences of states from an HMM."""

import numpy as np

from hmmkit._base.arrays import Floats, Ids, Offsets
from hmmkit._base.errors import HmmkitError
from hmmkit._hmm.emissions.categorical import cumulative
from hmmkit.kernels import jit

_MOST_SYMBOLS = 2**26  # where the model itself decides when its sequences end


@jit
def _walk(sums: Floats, draws: Floats, longest: int, states: Ids, offsets: Offsets) -> bool:
    """Follow the transitions from BEGIN for each row. Give False if the draws run out."""
    edge, used, size = len(sums) - 1, 0, 0
    for row in range(len(offsets) - 1):
        state = edge
        while size - offsets[row] < longest:
            if used == len(draws):
                return False
            following = 0
            while sums[state, following] <= draws[used]:
                following += 1
            used += 1
            if following == edge:
                break
            state = states[size] = following
            size += 1
        offsets[row + 1] = size
    return True


def draw_states(
    transitions: Floats, count: int, length: int | None, seed: np.random.SeedSequence
) -> tuple[Ids, Offsets]:
    """`transitions` holds probabilities, laid out as `Transitions.matrix`."""
    sums, offsets = cumulative(transitions), np.zeros(count + 1, np.int64)
    size = count * (16 if length is None else length)
    while True:
        # The same seed gives the same first draws, so a second try goes on where the first stopped.
        draws, states = np.random.default_rng(seed).random(size), np.empty(size, np.int32)
        if _walk(sums, draws, size + 1 if length is None else length, states, offsets):
            return states[: offsets[-1]], offsets
        if size >= _MOST_SYMBOLS:
            raise HmmkitError(
                f"the sequences had not ended after {size:,} symbols; some state may never reach "
                "the end. Give a length, or ask for fewer."
            )
        size = min(size * 4, _MOST_SYMBOLS)
