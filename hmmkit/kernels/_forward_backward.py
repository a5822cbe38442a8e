"""Sums over all paths, by a quicker pass where one can do a row and by the dense one elsewhere."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hmmkit._base.arrays import Floats, Ids, frozen
from hmmkit._model.lattice import Lattice, checked_token_ids
from hmmkit.kernels._dense.few_states import add_few_state_sums, has_few_states
from hmmkit.kernels._dense.forward_backward import LANES, add_dense_sums
from hmmkit.kernels._dense.given_labels import score_labels
from hmmkit.kernels._sparse.forward import new_work
from hmmkit.kernels._sparse.forward_backward import add_sparse_sums
from hmmkit.kernels._sparse.tables import tables_of
from hmmkit.kernels._sums import Sums


class Expected(NamedTuple):
    """How often each event is expected to happen. A row without a path counts for nothing."""

    transitions: Floats  # laid out as `Transitions.matrix`
    emissions: Floats  # [class, state]
    log_likelihoods: Floats  # [rows]


def _sums(
    lattice: Lattice, table: Floats, rows: ArrayLike, columns: ArrayLike, *, counting: bool
) -> Sums:
    size = len(lattice.state_labels) + 1
    transitions = np.zeros((size, -(-size // LANES) * LANES))
    places = frozen(rows, np.int32), frozen(columns, np.int32)
    out = Sums(np.full(lattice.rows, np.nan), transitions, table, *places)
    blank, empty = np.diff(lattice.offsets) == 0, lattice.transitions.empty
    out.log_likelihoods[blank] = empty
    transitions[-1, size - 1] = np.count_nonzero(blank) * (empty > -np.inf)
    if has_few_states(lattice.transitions):
        add_few_state_sums(lattice, out)
    elif tables := tables_of(lattice):
        wanted = out if counting else out._replace(transitions=transitions[:0])
        batch = lattice.index, lattice.offsets
        add_sparse_sums(tables.arcs, tables.emissions, *batch, new_work(), wanted)
    if np.isnan(out.log_likelihoods).any():
        add_dense_sums(lattice, out)
    return out


def log_likelihood(lattice: Lattice) -> Floats:
    """Give `[rows]`: the log of the sum over all of a row's paths."""
    places = lattice.index, lattice.state_labels
    return _sums(lattice, np.empty((0, 0)), *places, counting=False).log_likelihoods


def posteriors(lattice: Lattice) -> Floats:
    """Give `[tokens, labels]`: each label's probability given the whole row; 0 with no path."""
    table = np.zeros((len(lattice.index), lattice.state_labels[-1] + 1))
    _sums(lattice, table, np.arange(len(table)), lattice.state_labels, counting=False)
    return np.minimum(table, 1.0, out=table)


def expected_counts(lattice: Lattice, classes: Ids, count: int) -> Expected:
    """The E step of Baum-Welch. Each token's emission counts toward one of `count` classes."""
    classes, states = checked_token_ids("classes", classes, count, lattice), lattice.state_labels
    table = np.zeros((count, len(states)))
    sums = _sums(lattice, table, classes, np.arange(len(states)), counting=True)
    return Expected(sums.transitions[:, : len(states) + 1], table, sums.log_likelihoods)


def confidence_of(lattice: Lattice, labels: Ids, totals: Floats) -> Floats:
    """Give `[rows]`: the probability of these labels given the tokens, from `log_likelihood`."""
    chosen = score_labels(lattice, labels, summed=True)
    return np.asarray(np.exp(np.minimum(chosen - np.where(np.isfinite(totals), totals, 0.0), 0.0)))
