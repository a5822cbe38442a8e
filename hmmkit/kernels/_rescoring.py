"""Rescoring tokens by their context, or by the labels that they may take."""

import numpy as np
from numpy.typing import ArrayLike

from hmmkit._base.arrays import Floats, Ids, frozen
from hmmkit._model.lattice import Lattice, checked_scores, checked_token_ids, unchecked
from hmmkit.kernels._jit import jit

_ROWS_AT_ONCE = 256  # so that NumPy's copies stay in the cache


@jit
def _number_pairs(index: Ids, classes: Ids, latest: Ids, pairs: Ids, new_index: Ids) -> int:
    """Number each distinct (row, class). A pair is (row, class, the row's previous pair)."""
    count = 0
    for token in range(len(index)):
        row = index[token]
        pair = latest[row]
        while pair >= 0 and pairs[pair, 1] != classes[token]:
            pair = pairs[pair, 2]
        if pair < 0:
            pair = count
            pairs[pair, 0], pairs[pair, 1], pairs[pair, 2] = row, classes[token], latest[row]
            latest[row] = pair
            count += 1
        new_index[token] = pair
    return count


def add_by_class(lattice: Lattice, classes: ArrayLike, scores: Floats) -> Lattice:
    """Add the log scores `scores[classes[t], s]` to the emission of each token t in state s."""
    scores = checked_scores("scores", scores, (None, len(lattice.state_labels)))
    of_token = checked_token_ids("classes", classes, len(scores), lattice)
    pairs, index = np.empty((len(of_token), 3), np.int32), np.empty(len(of_token), np.int32)
    latest = np.full(len(lattice.emissions), -1, np.int32)
    count = _number_pairs(lattice.index, of_token, latest, pairs, index)
    emissions, added = lattice.emissions.take(pairs[:count, 0], axis=0), pairs[:count, 1]
    changed = np.flatnonzero(scores.any(axis=1).take(added))
    for first in range(0, len(changed), _ROWS_AT_ONCE):
        rows = changed[first : first + _ROWS_AT_ONCE]
        emissions[rows] += scores[added[rows]]
    emissions = checked_scores("emissions", emissions, (None, None))  # a sum may overflow
    return unchecked(
        Lattice,
        lattice.transitions,
        lattice.state_labels,
        emissions,
        frozen(index, np.int32),
        lattice.offsets,
    )


def restrict(lattice: Lattice, sets: ArrayLike, allowed: ArrayLike) -> Lattice:
    """Let each token t take only the labels l for which `allowed[sets[t], l]` is true."""
    labels = int(lattice.state_labels[-1]) + 1
    permitted = checked_scores("allowed", allowed, (None, labels)) > 0
    return add_by_class(lattice, sets, np.where(permitted, 0.0, -np.inf)[:, lattice.state_labels])
