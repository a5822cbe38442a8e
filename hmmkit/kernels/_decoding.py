"""The best paths, by the sparse kernels where they can do a row and by the dense ones elsewhere."""

import numpy as np

from hmmkit._base.arrays import Floats, Ids
from hmmkit._base.errors import HmmkitError
from hmmkit._base.limits import MAX_K
from hmmkit._model.lattice import Lattice, Paths
from hmmkit.kernels._dense.layout import some_rows
from hmmkit.kernels._dense.long_rows import has_long_rows, long_viterbi
from hmmkit.kernels._dense.top_k import dense_top_k
from hmmkit.kernels._dense.viterbi import dense_viterbi
from hmmkit.kernels._forward_backward import confidence_of, log_likelihood
from hmmkit.kernels._sparse.forward import new_work
from hmmkit.kernels._sparse.tables import tables_of
from hmmkit.kernels._sparse.top_k import MOST_K, Search, find_best
from hmmkit.kernels._sparse.viterbi import decode, results_for


def _as_paths(labels: Ids, scores: Floats) -> Paths:
    return Paths(labels[None], scores[None], np.isfinite(scores).astype(np.int32))


def sparse_viterbi(lattice: Lattice, *, summed: bool) -> tuple[Paths, Floats] | None:
    """Give the best paths and, with `summed`, their confidence; or None for a dense lattice."""
    if not (tables := tables_of(lattice)):
        return None
    out = results_for(len(lattice.index), lattice.rows)
    batch = lattice.state_labels, lattice.index, lattice.offsets
    decode(tables.arcs, tables.emissions, *batch, new_work(), out, summed)
    blank, empty = lattice.offsets[1:] == lattice.offsets[:-1], lattice.transitions.empty
    out.scores[blank], out.confidence[blank] = empty, empty > -np.inf
    if (undecided := np.isnan(out.scores)).any():
        rest, tokens = some_rows(lattice, undecided)
        labels, out.scores[undecided] = dense_viterbi(rest)
        out.labels[tokens] = labels
        if summed:
            out.confidence[undecided] = confidence_of(rest, labels, log_likelihood(rest))
    return _as_paths(out.labels, out.scores), out.confidence


def viterbi(lattice: Lattice, tokens: object = None) -> Paths:
    """Find the labels of each row's most probable path. Ties go to the smaller last label.

    `tokens` is ignored. It lets a Decoder's `build` return this very function.
    """
    if has_long_rows(lattice):
        return _as_paths(*long_viterbi(lattice))
    sparse = sparse_viterbi(lattice, summed=False)
    return sparse[0] if sparse else _as_paths(*dense_viterbi(lattice))


def top_k(lattice: Lattice, k: int) -> Paths:
    """Find each row's k best distinct labellings, each scored by its most probable path."""
    if not 1 <= k <= MAX_K:
        raise HmmkitError(f"k is {k}, but must be from 1 to {MAX_K}")
    if k > MOST_K or not (tables := tables_of(lattice)):
        return dense_top_k(lattice, k)
    labels = np.zeros((k, len(lattice.index)), np.int32)
    scores, found = np.full((k, lattice.rows), np.nan), np.full(lattice.rows, k, np.int32)
    batch = lattice.state_labels, lattice.index, lattice.offsets
    search = Search.of(k, len(lattice.state_labels))
    find_best(tables.arcs, tables.emissions, *batch, new_work(), search, labels, scores)
    if (undecided := np.isnan(scores[-1])).any():
        rest, tokens = some_rows(lattice, undecided)
        paths = dense_top_k(rest, k)
        labels[:, tokens], scores[:, undecided] = paths.labels, paths.scores
        found[undecided] = paths.found
    return Paths(labels, scores, found)
