import math
import tracemalloc
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hmmkit import HmmkitError, Lattice, Transitions, kernels
from hmmkit.kernels._decoding import sparse_viterbi
from hmmkit.kernels._forward_backward import expected_counts
from hmmkit.kernels._sparse.tables import tables_of
from oracle import ExactLattice, exact_lattices, has_single_runs, log, ranked

# The dense kernels take states 32 at a time, and have another form for a single such block.
DENSE, SPARSE = [(states, -1.0) for states in (0, 27, 30, 70)], (10, -math.inf)
SLOW = pytest.mark.slow
paddings = st.sampled_from(DENSE) | st.just(SPARSE)


def found_paths(paths, lattice, row):
    first, stop = lattice.offsets[row : row + 2]
    return [
        (tuple(paths.labels[rank, first:stop]), paths.scores[rank, row])
        for rank in range(paths.found[row])
    ]


def approximately(expected):
    return [(labels, pytest.approx(log(p), abs=1e-12)) for labels, p in expected]


@settings(max_examples=400)
@given(exact_lattices(), paddings, st.sampled_from([1, 2, 5, 300]))
def test_top_k_gives_the_best_distinct_labellings_in_tie_order(exact, padding, k):
    lattice = exact.lattice(padding)
    paths = kernels.top_k(lattice, k)
    for at, row in enumerate(exact.rows):
        expected = ranked(exact.labellings(row, max))[:k]
        assert found_paths(paths, lattice, at) == approximately(expected)


@settings(max_examples=400)
@given(exact_lattices(), paddings)
def test_viterbi_gives_the_first_of_top_k(exact, padding):
    lattice = exact.lattice(padding)
    paths = kernels.viterbi(lattice)
    for at, row in enumerate(exact.rows):
        expected = ranked(exact.labellings(row, max))[:1]
        assert found_paths(paths, lattice, at) == approximately(expected)


@pytest.mark.parametrize("padding", [*DENSE, SPARSE])
def test_a_tie_between_states_of_one_label_goes_by_the_labels_before(padding):
    half, one = Fraction(1, 2), Fraction(1)
    # The only paths are the states 3, 0 and 2, 1, which spell the labels 2, 0 and 1, 0.
    transitions = [
        [0, 0, 0, 0, one],
        [0, 0, 0, 0, one],
        [0, one, 0, 0, 0],
        [one, 0, 0, 0, 0],
        [0, 0, half, half, 0],
    ]
    exact = ExactLattice([0, 0, 1, 2], transitions, [[one] * 4], [[], [0, 0]])
    assert kernels.viterbi(exact.lattice(padding)).labels.tolist() == [[1, 0]]


@settings(max_examples=200)
@given(exact_lattices(), paddings)
def test_likelihoods_and_posteriors_equal_brute_force(exact, padding):
    lattice = exact.lattice(padding)
    totals, probabilities = kernels.log_likelihood(lattice), kernels.posteriors(lattice)
    for at, row in enumerate(exact.rows):
        labellings = exact.labellings(row, sum)
        total = sum(labellings.values())
        assert totals[at] == pytest.approx(log(total), abs=1e-12)
        for t, label in np.ndindex(len(row), probabilities.shape[1]):
            through = sum(p for labels, p in labellings.items() if labels[t] == label)
            expected = float(through / total) if total else 0.0
            assert probabilities[lattice.offsets[at] + t, label] == pytest.approx(
                expected, abs=1e-12
            )


@pytest.mark.parametrize("in_logs", [False, True])
@given(exact_lattices(), paddings)
def test_expected_counts_equal_brute_force(in_logs, exact, padding):
    lattice, states = exact.lattice(padding), len(exact.state_labels)
    transitions, emissions = np.zeros((states + 1,) * 2), np.zeros((len(lattice.emissions), states))
    for row in exact.rows:
        paths = exact.paths(row)
        total = sum(paths.values())
        for path, probability in paths.items():
            for pair in pairwise([states, *path, states]):
                transitions[pair] += probability / total
            for pair in zip(row, path, strict=True):
                emissions[pair] += probability / total
    if in_logs:  # beside this state, which nothing enters, the others underflow
        matrix = np.pad(lattice.transitions.matrix, (1, 0), constant_values=-np.inf)
        scores = np.pad(lattice.emissions, ((0, 0), (1, 0)), constant_values=700.0)
        labels = np.append(0, lattice.state_labels)
        lattice = Lattice(
            Transitions.from_matrix(matrix), labels, scores, lattice.index, lattice.offsets
        )
    found = expected_counts(lattice, lattice.index, len(emissions))
    real = np.flatnonzero(found.transitions.any(axis=0) | found.transitions.any(axis=1))
    used = np.flatnonzero(transitions.any(axis=0) | transitions.any(axis=1))
    expected = transitions[np.ix_(used, used)]
    assert found.transitions[np.ix_(real, real)] == pytest.approx(expected, abs=1e-11)
    emitting = found.emissions[:, found.emissions.any(axis=0)]
    assert emitting == pytest.approx(emissions[:, emissions.any(axis=0)], abs=1e-11)


@settings(max_examples=400)
@given(exact_lattices())
def test_the_best_labelling_comes_with_its_confidence(exact):
    lattice = exact.lattice(SPARSE)
    paths, probabilities = sparse_viterbi(lattice, summed=True)
    for at, row in enumerate(exact.rows):
        best, sums = ranked(exact.labellings(row, max))[:1], exact.labellings(row, sum)
        assert found_paths(paths, lattice, at) == approximately(best)
        expected = sums[best[0][0]] / sum(sums.values()) if best else 0
        assert probabilities[at] == pytest.approx(float(expected), abs=1e-12)


@given(exact_lattices(), paddings, st.randoms())
def test_any_labelling_is_scored_by_its_best_path_or_its_sum(exact, padding, random):
    chosen = [tuple(random.choice(exact.state_labels) for _ in row) for row in exact.rows]
    flat = np.array([label for labels in chosen for label in labels], int)
    for summed, combine in ((False, max), (True, sum)):
        scores = kernels.score_labels(exact.lattice(padding), flat, summed=summed)
        expected = [
            log(exact.labellings(row, combine).get(labels, 0))
            for row, labels in zip(exact.rows, chosen, strict=True)
        ]
        assert scores.tolist() == pytest.approx(expected, abs=1e-12)


@SLOW
@settings(max_examples=400)
@given(exact_lattices(), paddings, st.data())
def test_single_run_paths_equal_brute_force(exact, padding, data):
    single = data.draw(st.sets(st.sampled_from(exact.state_labels)))
    lattice = exact.lattice(padding)
    paths = kernels.single_run_viterbi(lattice, sorted(single))
    for at, row in enumerate(exact.rows):
        # Where the best labelling will not do, ties go by states.
        best = ranked(exact.labellings(row, max))[:1]
        best += [
            (tuple(exact.state_labels[s] for s in path), p) for path, p in ranked(exact.paths(row))
        ]
        expected = [pair for pair in best if has_single_runs(pair[0], single)][:1]
        assert found_paths(paths, lattice, at) == approximately(expected)


def random_lattice(states, lengths, zeros=0.0, spread=3.0):
    random = np.random.default_rng(states)

    def scores(*shape):
        return np.where(
            random.random(shape) < zeros, -np.inf, -spread * random.exponential(size=shape)
        )

    return Lattice(
        Transitions(scores(states), scores(states, states), scores(states), -1.0),
        np.arange(states),
        scores(50, states),
        random.integers(50, size=sum(lengths)),
        np.cumsum([0, *lengths]),
    )


def textbook(lattice, row, reduce):
    transitions = lattice.transitions
    first, *later = lattice.emissions[lattice.index[slice(*lattice.offsets[row : row + 2])]]
    cells = transitions.start + first
    for emitted in later:
        cells = reduce(cells[:, None] + transitions.between, axis=0) + emitted
    return reduce(cells + transitions.end, axis=0)


@pytest.mark.parametrize("zeros", [0.0, 0.3, 0.8])
@pytest.mark.parametrize(
    "states",  # every 8 states up to 32 have kernels of their own to compile
    [7, 8, 25, 32, 33, 63, 64, 65, 130, *(pytest.param(n, marks=SLOW) for n in (9, 16, 24))],
)
def test_larger_models_agree_with_the_textbook_recurrences(states, zeros):
    lattice = random_lattice(states, [1, 2, 3, 9, 30] * 4, zeros)
    best = [textbook(lattice, row, np.max) for row in range(lattice.rows)]
    for paths in (kernels.viterbi(lattice), kernels.top_k(lattice, 3)):
        assert paths.scores[0].tolist() == pytest.approx(best)
        rescored = np.where(paths.found, kernels.score_labels(lattice, paths.labels[0]), -np.inf)
        assert rescored.tolist() == pytest.approx(best)
    totals = [textbook(lattice, row, np.logaddexp.reduce) for row in range(lattice.rows)]
    assert kernels.log_likelihood(lattice).tolist() == pytest.approx(totals)


@pytest.mark.parametrize("zeros", [0.0, 0.5])
@pytest.mark.parametrize("spread", [30.0, 300.0, 3000.0])
def test_sums_survive_scores_that_underflow_as_probabilities(spread, zeros):
    lattice = random_lattice(6, [1, 4, 12] * 30, zeros, spread)
    totals = np.array([textbook(lattice, row, np.logaddexp.reduce) for row in range(lattice.rows)])
    assert kernels.log_likelihood(lattice).tolist() == pytest.approx(totals.tolist())
    possible = np.repeat(np.isfinite(totals), np.diff(lattice.offsets))
    assert kernels.posteriors(lattice).sum(axis=1) == pytest.approx(possible.astype(float))


@pytest.mark.parametrize("spread", [1.0, 30.0, 300.0])
def test_a_sparse_lattice_is_exact_for_rows_of_any_length_and_scores_of_any_size(spread):
    lattice = random_lattice(40, [1, 4, 12, 256, 257, 600] * 5, 0.0, spread)
    transitions = lattice.transitions
    kept = np.random.default_rng(0).random((40, 40)) < 0.15
    between = np.where(kept, transitions.between + 2, -np.inf)  # scores need not be probabilities
    lattice = replace(lattice, transitions=replace(transitions, between=between))
    assert tables_of(lattice)
    best, totals = (
        np.array([textbook(lattice, row, reduce) for row in range(lattice.rows)])
        for reduce in (np.max, np.logaddexp.reduce)
    )
    paths, probabilities = sparse_viterbi(lattice, summed=True)
    assert paths.scores[0] == pytest.approx(best, rel=1e-12)
    assert kernels.score_labels(lattice, paths.labels[0]) == pytest.approx(best, rel=1e-12)
    assert kernels.log_likelihood(lattice) == pytest.approx(totals, rel=1e-12)
    assert probabilities == pytest.approx(np.exp(best - totals), rel=1e-8)


@pytest.mark.parametrize("score", [-600.0, -700.0, -730.0, -742.0, -800.0])
def test_a_sparse_row_keeps_its_precision_as_it_nears_underflow(score):
    only_first = np.where(np.arange(8) == 0, 0.0, -np.inf)
    between = only_first[:, None] + only_first
    emissions = np.where(np.arange(8) == 0, score / 4, 0.0)[None]  # the others cannot be reached
    transitions = Transitions(only_first, between, only_first, -np.inf)
    lattice = Lattice(transitions, np.arange(8), emissions, [0] * 4, [0, 4])
    assert tables_of(lattice)
    total = kernels.log_likelihood(lattice)[0]
    assert [kernels.viterbi(lattice).scores[0, 0], total] == pytest.approx([score] * 2, rel=1e-14)


def test_a_sparse_row_with_more_cells_than_fit_is_decoded_all_the_same():
    lattice = random_lattice(400, [3, 160, 250, 3], spread=0.1)
    ring = np.abs(np.arange(400) - np.arange(400)[:, None]) < 2
    transitions = lattice.transitions
    between = np.where(ring, transitions.between, -np.inf)
    lattice = replace(
        lattice, transitions=replace(transitions, start=transitions.start - 6, between=between)
    )
    assert tables_of(lattice)
    best, totals = (
        np.array([textbook(lattice, row, reduce) for row in range(lattice.rows)])
        for reduce in (np.max, np.logaddexp.reduce)
    )
    paths, probabilities = sparse_viterbi(lattice, summed=True)
    assert paths.scores[0] == pytest.approx(best, rel=1e-12)
    assert np.log(probabilities) == pytest.approx(best - totals, rel=1e-9)
    assert kernels.log_likelihood(lattice) == pytest.approx(totals, rel=1e-12)
    assert kernels.posteriors(lattice).sum(axis=1) == pytest.approx(1)


def test_a_lattice_with_too_many_supports_is_decoded_all_the_same(monkeypatch):
    lattice = random_lattice(64, [9] * 20, 0.8)
    assert tables_of(lattice)
    sparse = kernels.viterbi(lattice)
    monkeypatch.setattr("hmmkit.kernels._sparse.tables._MOST_SUPPORTS", 3)
    lattice = replace(lattice, transitions=replace(lattice.transitions))
    assert not tables_of(lattice)
    assert sparse.found.any()
    assert kernels.viterbi(lattice).scores == pytest.approx(sparse.scores)


@pytest.mark.slow
def test_a_long_row_neither_underflows_nor_takes_more_than_linear_memory():
    def peak_memory(length):
        lattice = random_lattice(24, [length])
        tracemalloc.start()
        paths, total = kernels.top_k(lattice, 3), kernels.log_likelihood(lattice)[0]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert paths.scores[0, 0] == pytest.approx(textbook(lattice, 0, np.max), rel=1e-12)
        assert -math.inf < paths.scores[2, 0] <= paths.scores[0, 0] < total
        return peak

    peak_memory(10)  # compiles
    assert peak_memory(10_000) < 11 * peak_memory(1_000)


@given(exact_lattices(), st.randoms())
def test_add_by_class_rescores_each_token(exact, random):
    lattice = exact.lattice()
    classes = np.array([random.randrange(2) for _ in lattice.index], int)
    added = -np.arange(2.0 * len(exact.state_labels)).reshape(2, -1)
    changed = kernels.add_by_class(lattice, classes, added)
    expected = lattice.emissions[lattice.index] + added[classes]
    assert np.array_equal(changed.emissions[changed.index], expected)


@given(exact_lattices(), paddings, st.randoms())
def test_restricted_tokens_take_only_their_labels(exact, padding, random):
    lattice = exact.lattice(padding)
    allowed = [[random.random() < 0.7 for _ in set(exact.state_labels)] for _ in range(3)]
    sets = np.array([random.randrange(3) for _ in lattice.index], int)
    paths = kernels.viterbi(kernels.restrict(lattice, sets, allowed))
    for at, row in enumerate(exact.rows):
        own = sets[lattice.offsets[at] :]
        permitted = {
            labels: probability
            for labels, probability in exact.labellings(row, max).items()
            if all(allowed[own[t]][label] for t, label in enumerate(labels))
        }
        assert found_paths(paths, lattice, at) == approximately(ranked(permitted)[:1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"index": [0, 50]}, "index must lie from 0 to 49"),
        ({"index": [0, -1]}, "index must lie"),
        ({"offsets": [0, 1]}, "offsets must rise from 0 to 2"),
        ({"emissions": np.zeros((50, 2))}, "emissions has shape"),
        ({"emissions": np.full((50, 3), np.nan)}, "NaN"),
        ({"state_labels": [0, 1, 0]}, "adjacent"),
    ],
)
def test_a_lattice_that_would_read_out_of_bounds_is_refused(change, message):
    with pytest.raises(HmmkitError, match=message):
        replace(random_lattice(3, [2]), **change)
