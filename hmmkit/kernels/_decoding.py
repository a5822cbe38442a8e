"""The best path, the total and their ratio, each by the kernels that suit the lattice."""

import numpy as np

from hmmkit._base.arrays import Floats, Ids
from hmmkit._model.lattice import Lattice, Paths
from hmmkit.kernels._dense.given_labels import score_labels
from hmmkit.kernels._dense.layout import some_rows
from hmmkit.kernels._dense.sums import dense_totals
from hmmkit.kernels._dense.viterbi import dense_viterbi
from hmmkit.kernels._sparse import decoding as _sparse
from hmmkit.kernels._sparse.decoding import PATHS, SUMS, Results
from hmmkit.kernels._sparse.tables import Tables, tables_of
from hmmkit.kernels._sparse.workspace import new_work


def _sparse_results(lattice: Lattice, tables: Tables, wanted: int) -> Results:
    out = _sparse.results_for(len(lattice.index), lattice.rows)
    _sparse.decode(
        tables.arcs,
        tables.emissions,
        lattice.state_labels,
        lattice.index,
        lattice.offsets,
        new_work(),
        out,
        wanted,
    )
    blank, empty = np.diff(lattice.offsets) == 0, lattice.transitions.empty
    out.scores[blank], out.totals[blank], out.confidence[blank] = empty, empty, empty > -np.inf
    return out


def _as_paths(labels: Ids, scores: Floats) -> Paths:
    return Paths(labels[None], scores[None], np.isfinite(scores).astype(np.int32))


def sparse_viterbi(lattice: Lattice, *, summed: bool) -> tuple[Paths, Floats] | None:
    """Give the best paths and, with `summed`, their confidence; or None for a dense lattice."""
    if not (tables := tables_of(lattice)):
        return None
    out = _sparse_results(lattice, tables, PATHS | SUMS * summed)
    if (undecided := np.isnan(out.scores)).any():
        rest, tokens = some_rows(lattice, undecided)
        out.labels[tokens], out.scores[undecided] = dense_viterbi(rest)
        if summed:
            out.confidence[undecided] = confidence_of(rest, out.labels[tokens], dense_totals(rest))
    return _as_paths(out.labels, out.scores), out.confidence


def viterbi(lattice: Lattice, tokens: object = None) -> Paths:
    """Find the labels of each row's most probable path. Ties go to the smaller last label.

    `tokens` is ignored. It lets a Decoder's `build` return this very function.
    """
    sparse = sparse_viterbi(lattice, summed=False)
    return sparse[0] if sparse else _as_paths(*dense_viterbi(lattice))


def log_likelihood(lattice: Lattice) -> Floats:
    """Give `[rows]`: the log of the sum over all of a row's paths."""
    if not (tables := tables_of(lattice)):
        return dense_totals(lattice)
    out = _sparse_results(lattice, tables, SUMS)
    if (undecided := np.isnan(out.scores)).any():
        out.totals[undecided] = dense_totals(some_rows(lattice, undecided)[0])
    return out.totals


def confidence_of(lattice: Lattice, labels: Ids, totals: Floats) -> Floats:
    """Give `[rows]`: the probability of these labels, given the tokens."""
    chosen = score_labels(lattice, labels, summed=True)
    return np.asarray(np.exp(np.minimum(chosen - np.where(np.isfinite(totals), totals, 0.0), 0.0)))
