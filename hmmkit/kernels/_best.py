"""The best path, the total and their ratio, each by the kernels that suit the lattice."""

import numpy as np

from hmmkit._base.arrays import Floats, Ids
from hmmkit._model.lattice import Lattice, Paths
from hmmkit.kernels import _sparse
from hmmkit.kernels._dense_viterbi import dense_viterbi
from hmmkit.kernels._layout import some_rows
from hmmkit.kernels._score import score_labels
from hmmkit.kernels._sparse import Results
from hmmkit.kernels._sparse_tables import Tables, tables_of
from hmmkit.kernels._sums import dense_totals


def _sparse_results(lattice: Lattice, tables: Tables, summed: bool) -> Results:
    out = _sparse.results_for(len(lattice.index), lattice.rows)
    _sparse.decode(
        tables.moves,
        tables.supports,
        tables.emissions,
        lattice.state_labels,
        lattice.index,
        lattice.offsets,
        _sparse.cells_for(len(lattice.state_labels)),
        out,
        summed,
    )
    blank, empty = np.diff(lattice.offsets) == 0, lattice.transitions.empty
    out.scores[blank], out.totals[blank], out.shares[blank] = empty, empty, empty > -np.inf
    return out


def _results(lattice: Lattice, summed: bool) -> Results:
    if not (tables := tables_of(lattice)):
        labels, scores = dense_viterbi(lattice)
        return Results(labels, scores, scores, shares(lattice, labels) if summed else scores)
    out = _sparse_results(lattice, tables, summed)
    if (undecided := np.isnan(out.scores)).any():
        rest, tokens = some_rows(lattice, undecided)
        out.labels[tokens], out.scores[undecided] = dense_viterbi(rest)
        if summed:
            out.shares[undecided] = shares(rest, out.labels[tokens])
    return out


def _as_paths(out: Results) -> Paths:
    return Paths(out.labels[None], out.scores[None], np.isfinite(out.scores).astype(np.int32))


def viterbi(lattice: Lattice, tokens: object = None) -> Paths:
    """Find the labels of each row's most probable path. Ties go to the smaller last label.

    `tokens` is ignored. It lets a Decoder's `build` return this very function.
    """
    return _as_paths(_results(lattice, False))


def viterbi_with_shares(lattice: Lattice) -> tuple[Paths, Floats]:
    """Also give what `shares` would, which on a sparse lattice costs little more."""
    out = _results(lattice, True)
    return _as_paths(out), out.shares


def log_likelihood(lattice: Lattice) -> Floats:
    """Give `[rows]`: the log of the sum over all of a row's paths."""
    if not (tables := tables_of(lattice)):
        return dense_totals(lattice)
    out = _sparse_results(lattice, tables, True)
    if (undecided := np.isnan(out.scores)).any():
        out.totals[undecided] = dense_totals(some_rows(lattice, undecided)[0])
    return out.totals


def shares(lattice: Lattice, labels: Ids) -> Floats:
    """Give `[rows]`: the probability of these labels, given the tokens."""
    chosen, total = score_labels(lattice, labels, summed=True), log_likelihood(lattice)
    return np.asarray(np.exp(np.minimum(chosen - np.where(np.isfinite(total), total, 0.0), 0.0)))
