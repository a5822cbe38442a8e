"""The kernels for long rows and for few states, against the general ones."""

import tracemalloc

import numpy as np
import pytest

from hmmkit import HMM, Lattice, Transitions, kernels
from hmmkit.kernels._dense.few_states import has_few_states
from hmmkit.kernels._dense.long_rows import has_long_rows
from hmmkit.kernels._dense.viterbi import dense_viterbi
from hmmkit.kernels._forward_backward import expected_counts


def lattice_of(transitions, emissions, index, lengths):
    states = np.arange(emissions.shape[1])
    return Lattice(
        Transitions.from_matrix(transitions), states, emissions, index, np.cumsum([0, *lengths])
    )


@pytest.mark.parametrize("states", [1, 3, 8, 13])
def test_long_rows_break_ties_as_short_ones_do(states):
    random, lengths = np.random.default_rng(states), [5_000, 0, 1, 300, 2]
    with np.errstate(divide="ignore"):  # products of these are often equal, and round differently
        transitions = np.log(
            random.choice([0, 2, 3, 4, 6] if states > 3 else [2, 3, 6], (states + 1,) * 2) / 24
        )
        emissions = np.log(
            np.vstack([random.choice([2, 3, 4, 6], (3, states)), np.zeros(states)]) / 12
        )
    index = random.integers(0, 3, sum(lengths))
    index[-1] = 3  # which nothing emits
    lattice = lattice_of(transitions, emissions, index, lengths)
    assert has_long_rows(lattice)
    found, (labels, scores) = kernels.viterbi(lattice), dense_viterbi(lattice)
    assert (found.labels[0, :-2] == labels[:-2]).all()
    assert found.scores[0] == pytest.approx(scores) and scores[0] > -np.inf and not found.found[-1]


def test_a_long_sequence_takes_a_few_bytes_for_each_symbol():
    hmm, symbols = HMM.random(4, 6), np.arange(100_000) % 6
    hmm.viterbi([symbols])
    tracemalloc.start()
    hmm.viterbi([symbols])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * len(symbols)


@pytest.mark.parametrize("spread", [1, 20, 500])
@pytest.mark.parametrize("states", [1, 3, 8])
def test_sums_over_few_states_are_the_general_ones(states, spread, monkeypatch):
    random, lengths = np.random.default_rng(states), [400, 0, 1, 2, 30, 3]
    transitions = random.uniform(-min(spread, 80), 0, (states + 1,) * 2)
    transitions[-1, 1:-1], transitions[:-2, -1] = -np.inf, -spread
    emissions = random.normal(size=(sum(lengths), states)) * spread
    emissions[random.random(len(emissions)) < 0.1, 1:], emissions[-1] = -np.inf, -np.inf
    lattice = lattice_of(transitions, emissions, np.arange(len(emissions)), lengths)
    assert has_few_states(lattice.transitions)
    found = expected_counts(lattice, lattice.index, len(emissions))
    monkeypatch.setattr("hmmkit.kernels._forward_backward.has_few_states", lambda _: False)
    for mine, wanted in zip(
        found, expected_counts(lattice, lattice.index, len(emissions)), strict=True
    ):
        assert mine == pytest.approx(wanted, rel=1e-9, abs=1e-12)
