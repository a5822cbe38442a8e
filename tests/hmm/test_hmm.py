import copy
import pickle
from fractions import Fraction
from itertools import pairwise, product
from math import inf, log, prod

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hmmkit
from hmmkit import HMM, HmmkitError, HmmkitWarning
from support import SAMPLES, run

# Jurafsky and Martin, Speech and Language Processing, appendix A: the ice creams of Eisner (2002).
ICE = {
    "start": [0.8, 0.2],
    "transitions": [[0.6, 0.4], [0.5, 0.5]],
    "emissions": [[0.2, 0.4, 0.4], [0.5, 0.4, 0.1]],
    "states": ["hot", "cold"],
    "symbols": ["1", "2", "3"],
}


def test_the_textbooks_trellises():
    hmm = HMM(**ICE)
    assert np.exp(hmm.log_likelihood([["3"], ["3", "1"]])) == pytest.approx([0.34, 0.0404 + 0.069])
    two, three = hmm.viterbi([["3", "1"], [2, 0, 2]])
    assert two == (["hot", "cold"], pytest.approx(log(0.064)))
    assert three.states == ["hot", "cold", "hot"]
    assert hmm.posteriors([["3", "1"]])[0][1] == pytest.approx(np.array([0.0404, 0.069]) / 0.1094)


@st.composite
def exact_models(draw):
    """Small weights, so that zeros and ties are common."""
    size, width, ends = draw(st.integers(1, 3)), draw(st.integers(1, 3)), draw(st.booleans())

    def row(length):
        weights = draw(st.lists(st.integers(0, 2), min_size=length, max_size=length).filter(any))
        return [Fraction(weight, sum(weights)) for weight in weights]

    leaving = [row(size + ends) for _ in range(size)]
    end = [one[size] for one in leaving] if ends else None
    model = row(size), [one[:size] for one in leaving], [row(width) for _ in range(size)], end
    sequence = st.lists(st.integers(0, width - 1), max_size=4)
    return model, draw(st.lists(sequence, min_size=1, max_size=3))


def every_path(model, symbols):
    """Give each possible path's probability, best first, with ties to the smaller last state."""
    start, transitions, emissions, end = model
    if not symbols:
        return {} if end else {(): Fraction(1)}
    found = {
        path: start[path[0]]
        * prod(transitions[a][b] for a, b in pairwise(path))
        * prod(emissions[s][o] for s, o in zip(path, symbols, strict=True))
        * (end[path[-1]] if end else 1)
        for path in product(range(len(start)), repeat=len(symbols))
    }
    ranked = sorted(found, key=lambda path: (-found[path], path[::-1]))
    return {path: found[path] for path in ranked if found[path]}


@settings(max_examples=150)
@given(exact_models())
def test_every_method_against_brute_force(case):
    model, sequences = case
    hmm = HMM(*model[:3], end=model[3])
    results = hmm.viterbi, lambda s: hmm.top_k(s, 5), hmm.log_likelihood, hmm.posteriors
    for symbols, best, ranked, total, posteriors in zip(
        sequences, *(method(sequences) for method in results), strict=True
    ):
        paths = every_path(model, symbols)
        expected = [(list(path), pytest.approx(log(p), abs=1e-12)) for path, p in paths.items()]
        assert ranked == expected[:5]
        assert best == (expected[0] if paths else ([], -inf))
        assert total == (pytest.approx(log(sum(paths.values())), abs=1e-12) if paths else -inf)
        wanted = np.zeros((len(symbols), len(model[0])))
        for path, p in paths.items():
            wanted[range(len(path)), path] += float(p / sum(paths.values()))
        assert posteriors == pytest.approx(wanted)


def test_one_step_with_labels_and_an_end_against_brute_force():
    hmm = HMM.random(2, 3, end=True, seed=3)
    sequences, labels = [[0, 1, 2], [2, 2], [1]], [[None, 1, -1], None, [0]]
    model = hmm.start, hmm.transitions, hmm.emissions, list(hmm.end)
    moved, emitted, total = np.zeros((3, 3)), np.zeros((2, 3)), 0
    for symbols, known in zip(sequences, labels, strict=True):
        paths = {
            path: p
            for path, p in every_path(model, symbols).items()
            if all(k in (None, -1, s) for k, s in zip(known or (), path, strict=False))
        }
        total += log(sum(paths.values()))
        for path, p in paths.items():
            np.add.at(moved, ([2, *path], [*path, 2]), p / sum(paths.values()))
            np.add.at(emitted, (list(path), symbols), p / sum(paths.values()))
    moved /= moved.sum(axis=1, keepdims=True)
    fitted = hmm.fit(sequences, iterations=1, labels=labels)
    assert fitted.history == pytest.approx([total])
    assert fitted.start == pytest.approx(moved[2, :2])
    assert np.column_stack([fitted.transitions, fitted.end]) == pytest.approx(moved[:2])
    assert fitted.emissions == pytest.approx(emitted / emitted.sum(axis=1, keepdims=True))


@pytest.mark.slow
def test_ten_iterations_agree_with_hmmlearn():
    hmmlearn = pytest.importorskip("hmmlearn.hmm")
    sequences = [one.symbols for one in HMM.random(3, 6, end=True, seed=1).sample(300, seed=2)]
    first = HMM.random(4, 6, seed=5)
    peer = hmmlearn.CategoricalHMM(4, n_iter=10, tol=-inf, init_params="")
    peer.startprob_, peer.transmat_, peer.emissionprob_ = (
        first.start,
        first.transitions,
        first.emissions,
    )
    joined, lengths = np.concatenate(sequences)[:, None], list(map(len, sequences))
    peer.fit(joined, lengths)
    ours = first.fit(sequences, iterations=10, tolerance=0)
    for mine, theirs in [
        (ours.history, list(peer.monitor_.history)),
        (ours.start, peer.startprob_),
        (ours.transitions, peer.transmat_),
        (ours.emissions, peer.emissionprob_),
        (np.concatenate(ours.posteriors(sequences)), peer.predict_proba(joined, lengths)),
    ]:
        np.testing.assert_allclose(mine, theirs, rtol=0, atol=1e-8)


def test_fit_stops_at_the_tolerance_and_shows_progress(capsys):
    sequences = [one.symbols for one in HMM(**ICE).sample(30, 10, seed=0)]
    first = HMM.random(2, sequences, seed=1)
    assert first.symbols == ("1", "2", "3") and first.history == ()
    history = first.fit(sequences, tolerance=0.5, progress=True).history
    gains = np.diff(history)
    assert (gains[:-1] >= 0.5).all() and 0 <= gains[-1] < 0.5
    assert len(capsys.readouterr().err.splitlines()) == len(history)
    assert HMM.random(2, sequences, seed=1).fit(sequences, tolerance=0.5).history == history
    assert not capsys.readouterr().err


def test_a_state_that_is_never_visited_keeps_its_rows():
    with pytest.warns(HmmkitWarning, match="state 1 is unused"):
        fitted = HMM([1, 0], [[1, 0], [0.3, 0.7]], [[0.5, 0.5], [0.1, 0.9]]).fit([[0, 0, 1, 0]])
    assert fitted.transitions.tolist() == [[1, 0], [0.3, 0.7]]
    assert fitted.emissions == pytest.approx(np.array([[0.75, 0.25], [0.1, 0.9]]))


def test_samples_are_seeded_and_follow_the_model():
    hmm = HMM(
        [0.3, 0.7], [[0, 0.98], [0.5, 0.49]], [[0.2, 0.8, 0], [0, 0.4, 0.6]], end=[0.02, 0.01]
    )
    drawn = hmm.sample(2_000, seed=4)
    assert drawn == hmm.sample(2_000, seed=4) != hmm.sample(2_000, seed=5)
    symbols, states = zip(*drawn, strict=True)
    counted = HMM.random(2, 3, end=True).fit(symbols, 1, labels=states)
    assert counted.start == pytest.approx(hmm.start, abs=0.03)
    assert counted.end == pytest.approx(hmm.end, abs=0.002)
    for name in ("transitions", "emissions"):
        assert getattr(counted, name) == pytest.approx(getattr(hmm, name), abs=0.01)
        assert ((getattr(counted, name) == 0) == (getattr(hmm, name) == 0)).all()
    assert max(len(one.states) for one in hmm.sample(50, 7, seed=0)) == 7


def test_sampling_what_never_ends_is_refused(monkeypatch):
    monkeypatch.setattr("hmmkit._hmm.sampling._MOST_SYMBOLS", 1_000)
    with pytest.raises(HmmkitError, match="had not ended"):
        HMM([1], [[1]], [[1]], end=[0]).sample()


@pytest.mark.parametrize(
    "sequences",
    [
        np.array([[2, 0], [1, 1]], np.uint8),
        [np.array([[2], [0]]), np.array([[1], [1]])],
        [np.array(["3", "1"]), ("2", 1)],
        (row for row in [[2.0, 0.0], [1, 1]]),
    ],
)
def test_sequences_in_any_form(sequences):
    hmm = HMM(**ICE)
    assert hmm.viterbi(sequences) == hmm.viterbi([[2, 0], [1, 1]])


def test_no_sequences_give_no_results():
    hmm = HMM(**ICE)
    assert hmm.viterbi([]) == hmm.top_k([], 2) == hmm.posteriors([]) == hmm.sample(0, 3) == []
    assert hmm.log_likelihood([]).shape == (0,)


def test_hmmlearns_column_gets_a_warning():
    with pytest.warns(HmmkitWarning, match="hmmlearn's X"):
        HMM(**ICE).log_likelihood(np.zeros((10, 1), int))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": [0.8, 0.3]}, "start sums to 1.1, but must sum to 1"),
        ({"transitions": [[0.6, 0.4], [0.5, 0.4]]}, "row 1 of transitions sums to 0.9"),
        ({"end": [0.1, 0]}, "row 0 of transitions, with its end, sums to 1.1"),
        ({"emissions": [[1, 0, 0], [0.5, np.nan, 0.5]]}, r"emissions\[1, 1\] is NaN"),
        ({"start": [1.5, -0.5]}, r"start\[0\] is 1.5"),
        ({"emissions": np.full((3, 2), 0.5)}, r"shape \(3, 2\), but must have .* \(2, symbols\)"),
        ({"transitions": [[1], [0.5, 0.5]]}, "transitions must be an array of numbers"),
        ({"states": ["a", "a"]}, "states must be 2 distinct names"),
        ({"symbols": [1, 2, 3]}, "symbols must be names"),
    ],
)
def test_a_wrong_model_is_explained(changes, message):
    with pytest.raises(HmmkitError, match=message):
        HMM(**ICE | changes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda h: h.viterbi([[0], ["1", "4"]]), "sequence 1, position 1: unknown symbol '4'"),
        (lambda h: h.viterbi([np.array([0, 3])]), "position 1: unknown symbol 3.*ids 0 to 2"),
        (lambda h: h.viterbi([[-1]]), "unknown symbol -1"),
        (lambda h: h.viterbi([[0.5]]), "unknown symbol 0.5"),
        (lambda h: h.viterbi([[[0, 1], [1, 0]]]), r"unknown symbol \[0, 1\]"),
        (lambda h: h.viterbi([0, 1]), r"holds 0. For one sequence write \[sequence\]"),
        (lambda h: h.viterbi(["1", "2"]), "holds '1'"),
        (lambda h: h.top_k([[0]], 0), "k is 0"),
        (lambda h: h.sample(3), "give sample a length"),
        (lambda h: h.fit([[]]), "no symbols to fit"),
        (lambda h: h.fit([[0, 1]], labels=[["hot"]]), "2 symbols but 1 labels"),
        (lambda h: h.fit([[0]], labels=[["warm"]]), "unknown state 'warm'"),
        (lambda h: HMM([1], [[1]], [[1, 0]]).fit([[0], [1]]), "sequence 1 is impossible"),
        (lambda h: HMM.load(SAMPLES / "tagger.hmm"), "Open it with hmmkit.load"),
        (lambda h: hmmkit.load(SAMPLES / "tagger.hmm", smoother="matrices"), "HMM.save wrote"),
    ],
)
def test_a_wrong_call_is_explained(call, message):
    with pytest.raises(HmmkitError, match=message):
        call(HMM(**ICE))


def test_it_is_immutable_also_when_copied():
    start = np.array([0.8, 0.2])
    fitted = HMM(**ICE).fit([[0, 1]], 2, 0)
    hmm, start[0] = HMM(**ICE | {"start": start}), 0
    assert hmm.start[0] == 0.8
    for same in (fitted, copy.deepcopy(fitted), pickle.loads(pickle.dumps(fitted))):
        assert same.history == fitted.history and len(same.history) == 2
        with pytest.raises(ValueError, match="read-only"):
            same.emissions[0, 0] = 1
        with pytest.raises(AttributeError, match="immutable"):
            same.start = start


@pytest.mark.parametrize("end", [False, True])
def test_a_saved_model_gives_the_same_in_a_pipeline_and_with_any_decoder(tmp_path, end):
    hmm = HMM.random(["a", "b", "c"], 4, end=end, seed=2)
    hmm.save(tmp_path / "m.hmm")
    again = HMM.load(tmp_path / "m.hmm")
    assert (again.states, again.symbols, again.end is None) == (hmm.states, None, not end)
    assert (again.emissions == hmm.emissions).all()

    (tmp_path / "in.txt").write_text("0 3 1 1\n0 9\n")
    summary = run(tmp_path, "in.txt", model="m.hmm", decoder="top-k")
    row, unknown = pq.read_table(summary.output).to_pylist()
    ranked = [(path["labels"], pytest.approx(path["log_prob"])) for path in row["alternatives"]]
    assert hmm.top_k([[0, 3, 1, 1]])[0] == ranked
    assert "no possible path" in unknown["error"]
    for decoder, likeliest in [
        ("posterior", hmm.posteriors([[0, 3, 1, 1]])[0].argmax(axis=1)),
        ("most-frequent", hmm.emissions.argmax(axis=0)[[0, 3, 1, 1]]),
    ]:
        labels = hmmkit.load(tmp_path / "m.hmm", decoder=decoder).parse("0 3 1 1").labels
        assert labels == [hmm.states[state] for state in likeliest]
