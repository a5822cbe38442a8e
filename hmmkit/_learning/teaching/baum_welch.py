"""Baum-Welch on unlabelled text, with a model as the prior.

Each state's smoothed probabilities, times its count, are the pseudo-counts of a Dirichlet prior.
A pass multiplies the probabilities by the factors that maximise the posterior, so the objective
cannot fall, whatever the smoother. Each recurring symbol has a factor, and all others share one.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from hmmkit import kernels
from hmmkit._base.arrays import Floats
from hmmkit._components.tokens import Tokens
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.teaching.corrections import token_lists
from hmmkit._learning.teaching.expectation import expected_counts
from hmmkit._learning.teaching.tallies import Tally, base_rows, symbols_of, unsquared
from hmmkit._model.lattice import Transitions, square

PASSES = 2  # more begin to bend the states to other uses than their labels
# As shares of the rows that the prior counted: the weight of one row, and the most for all.
_ONE_ROW, _ALL_ROWS = 1e-3, 1.0
# A rarer word would only confirm the model's first guess at it.
_FEWEST_OCCURRENCES = 6
_LEAST_MASS = 1e-6  # for the symbols that do not recur
_NEGLIGIBLE = 0.01


class Pass(NamedTuple):
    objective: float  # of the model that the pass began with
    rows: int  # that have a path
    tally: Tally


class _Prior:
    """`masses[c, s]` is the chance that state s has outcome c, which it was seen `totals[s]` of."""

    def __init__(self, masses: Floats, totals: Floats) -> None:
        self._counts = masses * np.maximum(totals, 1)

    def log_factors(self, seen: Floats) -> Floats:
        possible = self._counts > 0
        gains = np.divide(seen, self._counts, out=np.zeros_like(seen), where=possible)
        totals = np.maximum(self._counts.sum(axis=0), _LEAST_MASS)
        return np.asarray(np.log1p(gains) - np.log1p((seen * possible).sum(axis=0) / totals))

    def log_density(self, log_factors: Floats) -> float:
        return float((self._counts * log_factors).sum())


def passes(stages: Stages, tokens: Tokens) -> Iterator[Pass]:
    lattice, counts = stages.score(tokens), stages.counts
    weight = min(max(_ONE_ROW * base_rows(counts), 1), _ALL_ROWS * base_rows(counts) / lattice.rows)
    pairs = symbols_of(stages, distinct := tokens.distinct.to_pylist())
    own = np.array([symbol for symbol, _ in pairs], object)
    _, examples, symbol_of = np.unique(own, return_index=True, return_inverse=True)
    recurs = np.bincount(symbol_of[tokens.ids]) >= _FEWEST_OCCURRENCES
    cell_of = np.where(recurs, np.cumsum(recurs), 0)[symbol_of]  # cell 0 has all the rare ones
    symbols = [
        own if cell else alike or own for (own, alike), cell in zip(pairs, cell_of, strict=True)
    ]

    words = [[distinct[at]] for at in examples[recurs]]
    alone = stages.score(stages.tokenize(token_lists(words)))
    masses = np.exp(alone.emissions[alone.index])
    rest = np.maximum(1 - masses.sum(axis=0), _LEAST_MASS)
    emissions = _Prior(np.vstack([rest, masses]), counts.emitted)
    log_moves = square(lattice.transitions)
    moves = _Prior(np.exp(log_moves).T, square(counts).sum(axis=1))

    of_moves, of_cells = np.zeros(log_moves.shape), np.zeros((len(words) + 1, len(rest)))
    while True:
        current = replace(
            kernels.add_by_class(lattice, cell_of[tokens.ids], of_cells),
            transitions=Transitions(*unsquared(log_moves + of_moves.T)),
        )
        expected = expected_counts(current, tokens.ids, len(pairs))
        likelihoods = expected.log_likelihoods[expected.log_likelihoods > -np.inf]
        prior = moves.log_density(of_moves) + emissions.log_density(of_cells)
        times = weight * expected.emissions
        which, states = np.nonzero(times > _NEGLIGIBLE)
        tally = Tally(
            weight * expected.moves,
            [symbols[at] for at in which.tolist()],
            states.astype(np.int32),
            times[which, states],
        )
        yield Pass(weight * float(likelihoods.sum()) + prior, len(likelihoods), tally)
        by_cell = np.zeros(of_cells.shape)
        np.add.at(by_cell, cell_of, times)
        of_moves, of_cells = moves.log_factors(tally.moves.T), emissions.log_factors(by_cell)


def last_pass(stages: Stages, tokens: Tokens) -> Pass:
    return next(islice(passes(stages, tokens), PASSES - 1, None))
