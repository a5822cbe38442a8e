import pickle
import sys
from importlib.metadata import EntryPoint
from types import ModuleType

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hmm_support import (
    EMISSIONS,
    FULL,
    MEANS,
    START,
    TRANSITIONS,
    drawn,
    every_path,
    marginals,
    model,
)
from scipy import stats

import hmmkit
from hmmkit import HMM, Gaussian, HmmkitError, HmmkitWarning, Multinomial, Poisson
from hmmkit._components.catalogue import Catalogue
from hmmkit.testing import check_emission
from support import FIXTURES

each_kind = pytest.mark.parametrize("name", EMISSIONS)


class Exponential(hmmkit.Emission):
    """A plugin's emission, which knows nothing of missing values."""

    def __init__(self, rates):
        self.rates = np.asarray(rates, float)

    def log_density(self, observations):
        return np.log(self.rates) - observations * self.rates

    def fit(self, observations, weights):
        totals = observations[:, 0] @ weights
        rates = np.divide(weights.sum(axis=0), totals, out=self.rates.copy(), where=totals > 0)
        return type(self)(rates)

    def sample(self, states, random):
        return random.exponential(1 / self.rates[states])[:, None]

    @classmethod
    def initial(cls, observations, weights):
        return cls(np.ones(weights.shape[1])).fit(observations, weights)


@pytest.mark.parametrize(
    "emission", [*EMISSIONS.values(), Exponential([1, 3])], ids=[*EMISSIONS, "plugin"]
)
def test_every_emission_conforms(emission):
    check_emission(emission)


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ({"log_density": lambda self, x: -x * self.rates}, "does not sum to 1"),
        ({"log_density": lambda self, x: np.log(self.rates) - x[:1] * self.rates}, "n, states"),
        ({"fit": lambda self, x, w: self}, "did not raise"),
        ({"fit": lambda self, x, w: Exponential.fit(self, x, w**1.01)}, "weight of 2"),
        ({"sample": lambda self, states, _: np.random.random((len(states), 1))}, "generator"),
        ({"mean": lambda self: self.rates}, "mean and sample"),
        ({"parameters": lambda self: {"rates": self.rates[::-1]}}, "stored copy"),
    ],
)
def test_the_conformance_check_finds_faults(faults, message, monkeypatch):
    for name, method in faults.items():
        monkeypatch.setattr(Faulty, name, method, raising=False)
    with pytest.raises(AssertionError, match=message):
        check_emission(Faulty([1, 3]))


class Faulty(Exponential):
    pass


def test_a_plugins_emission_is_fitted_saved_and_used_in_a_pipeline(tmp_path, monkeypatch):
    true = HMM([0.5, 0.5], [[0.95, 0.05], [0.1, 0.9]], Exponential([0.2, 5]))
    sequences = drawn(true, 3, 300)
    sequences[0][::7] = np.nan
    with pytest.raises(HmmkitError, match="no installed plugin names it"):
        true.save(tmp_path / "m.hmm")
    monkeypatch.setitem(sys.modules, "waits", plugin := ModuleType("waits"))
    plugin.hmmkit_emissions = hmmkit.hookimpl(lambda: {"exponential": Exponential})
    catalogue = Catalogue(EntryPoint(name, name, "hmmkit") for name in ("hmmkit_builtin", "waits"))
    for home in ("_hmm.storing", "_hmm.starting", "_components.catalogue"):
        monkeypatch.setattr(f"hmmkit.{home}.installed", lambda: catalogue)
    HMM.from_data(sequences, 2, "exponential", restarts=2).save(tmp_path / "m.hmm")
    fitted = HMM.load(tmp_path / "m.hmm")
    assert sorted(fitted.emissions.rates) == pytest.approx([0.2, 5], rel=0.2)
    assert fitted.forecast(sequences)[0].values is None
    labels = hmmkit.load(tmp_path / "m.hmm").parse("9 nan 0.1 0.1").labels
    assert labels == list(map(str, fitted.viterbi([[9, None, 0.1, 0.1]])[0].states))


def test_densities_are_scipys_and_a_missing_feature_is_integrated_out():
    point, normal = np.array([[0.5, -2.0], [np.nan, -2.0], [np.nan, np.nan]]), stats.norm.logpdf
    wanted = [
        [
            stats.multivariate_normal(*each).logpdf(point[0])
            for each in zip(MEANS, FULL, strict=True)
        ],
        normal(-2, MEANS[:, 1], FULL[:, 1, 1] ** 0.5),
        [0, 0, 0],
    ]
    assert EMISSIONS["full"].log_density(point) == pytest.approx(np.array(wanted))
    assert EMISSIONS["diag"].log_density(point)[1:] == pytest.approx(np.array(wanted[1:]))
    counts = [[3, 0], [np.nan, 2], [-1, 0], [0.5, 0]]
    rates, poisson = np.array([[2, 0], [7, 3]]), stats.poisson.logpmf
    wanted = [poisson([3, 0], rates).sum(axis=1), poisson(2, rates[:, 1]), *[[-np.inf] * 2] * 2]
    assert Poisson(rates).log_density(counts) == pytest.approx(np.array(wanted))
    wanted = [
        stats.multinomial.logpmf([2, 0, 1], 3, [0.5, 0.2, 0.3]),
        stats.binom.logpmf(2, 3, 5 / 8),
    ]
    found = Multinomial([[0.5, 0.2, 0.3]]).log_density([[2, 0, 1], [2, np.nan, 1]])
    assert found[:, 0] == pytest.approx(np.array(wanted))


@each_kind
def test_every_method_against_brute_force_with_missing_values(name):
    hmm = model(name)
    sequence = np.array(drawn(hmm, 1, 5)[0], float).reshape(5, -1)
    sequence[1], sequence[3, 0] = np.nan, np.nan
    scores = EMISSIONS[name].log_density(sequence)
    assert np.abs(scores[1]).max() < 1e-15
    logs = np.log(START), np.log(TRANSITIONS)
    paths = every_path(*logs, scores)
    best = [(list(path), pytest.approx(score)) for path, score in list(paths.items())[:3]]
    assert hmm.top_k([sequence], 3) == [best] and hmm.viterbi([sequence]) == best[:1]
    assert hmm.log_likelihood([sequence])[0] == pytest.approx(
        np.logaddexp.reduce([*paths.values()])
    )
    assert hmm.posteriors([sequence])[0] == pytest.approx(marginals(paths))
    so_far = [marginals(every_path(*logs, scores[:stop]))[-1] for stop in range(1, 6)]
    assert hmm.filter([sequence])[0] == pytest.approx(np.array(so_far))


@pytest.mark.parametrize("name", ["categorical", "one feature", "poisson"])
@pytest.mark.parametrize(
    "sequence",
    [
        [2, None, 0],
        np.array([2, np.nan, 0]),
        np.ma.array([2, 99, 0], mask=[0, 1, 0]),
        np.ma.array([[2], [1], [0]], mask=[0, 1, 0], dtype=np.uint8),
        [[2], None, [0]],
        [[2], [None], [0]],
        [2, pd.NA, 0],
        pd.Series([2, None, 0], dtype="Int64"),
        pd.DataFrame({"value": [2, None, 0]}),
        pa.array([2, None, 0]),
    ],
    ids=lambda sequence: type(sequence).__name__,
)
def test_every_way_to_say_missing(name, sequence):
    first, last = np.exp(EMISSIONS[name].log_density([2, 0]))
    wanted = np.log(START * first @ np.linalg.matrix_power(TRANSITIONS, 2) @ last)
    assert model(name).log_likelihood([sequence, sequence]) == pytest.approx([wanted] * 2)


def test_masks_on_features_on_names_and_on_whole_arrays():
    hmm, values = model("full"), np.arange(12.0).reshape(2, 3, 2) / 4
    masked = np.ma.masked_where(values % 1 == 0.25, values)
    wanted = hmm.log_likelihood(masked.filled(np.nan))
    assert (wanted > hmm.log_likelihood(values)).all()
    for same in masked, masked.tolist(), [list(one) for one in masked]:
        assert hmm.log_likelihood(same) == pytest.approx(wanted)
    named = HMM([1], [[1]], [[0.25, 0.75]], symbols=["a", "b"])
    sequences = [np.ma.array(["a", "b"], mask=[0, 1]), ["a", np.nan], ["a", None]]
    assert np.exp(named.log_likelihood(sequences)) == pytest.approx([0.25] * 3)
    assert HMM.random(2, sequences).symbols == ("a",)


@each_kind
def test_saving_and_pickling_change_nothing(name, tmp_path):
    hmm = model(name)
    hmm.save(tmp_path / "m.hmm")
    sequences, pickled = drawn(hmm, 2, 6), pickle.dumps(hmm)
    assert b"_hmm" not in pickled
    for again in HMM.load(tmp_path / "m.hmm"), pickle.loads(pickled):
        assert repr(again.emissions) == repr(hmm.emissions)
        assert again.top_k(sequences) == hmm.top_k(sequences)


def test_files_and_pickles_of_each_format_still_open():
    tied = HMM.load(FIXTURES / "format-4.hmm")
    assert repr(tied.emissions) == repr(Gaussian([[0, 1], [3, 4]], [[1, 0.5], [0.5, 2]], "tied"))
    assert tied.viterbi([[[0, 1], [3, 4], [3, 5]]])[0].states == ["calm", "busy", "busy"]
    pickled, [path], samples = pickle.loads((FIXTURES / "hmm-0.3.0.pickle").read_bytes())
    for hmm in pickled, HMM.load(FIXTURES / "hmm-0.3.0.hmm"):
        assert hmm.viterbi([[0, 1, 2]]) == [(path.states, pytest.approx(path.log_prob))]
        assert hmm.sample(3, seed=1) == samples
    assert len(pickled.history) == 2


def test_rows_that_were_rounded_are_rescaled():
    hmm = HMM([0.499995, 0.5], [[0.333335, 0.66666], [0.5, 0.5]], [[0.999995], [1.000005]])
    assert hmm.log_likelihood([[0] * 1000])[0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("name", ["categorical", "one feature", "poisson"])
def test_hmmlearns_x_gets_a_warning(name):
    column = np.array([[0], [1], [2], [1], [0]])
    for given in column, column.tolist():
        with pytest.warns(HmmkitWarning, match="5 sequences of one step.*hmmlearn's X"):
            model(name).viterbi(given)
    assert len(model(name).viterbi([column.tolist()])[0].states) == 5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Gaussian(MEANS, np.ones((2, 3))), r"must have the shape \(3, 2\) or \(3, 2, 2\)"),
        (lambda: Gaussian([0, 1], [1, 0]), r"covariances\[1\] is 0.0"),
        (lambda: Gaussian([0, np.nan], [1, 1]), r"means\[1\] is NaN"),
        (lambda: Gaussian([[0, 0]], [[[1, 2], [2, 1]]]), "not positive definite"),
        (lambda: Gaussian([[0, 0]], [[[1, 0.5], [0, 1]]]), "not symmetric"),
        (lambda: Gaussian(MEANS, FULL, "ful"), "Did you mean 'full'"),
        (lambda: Poisson([1, -1]), r"rates\[1\] is -1"),
        (lambda: HMM([1], [[1]], Poisson([1, 2])), "1 states, but the Poisson has 2"),
        (lambda: HMM([1], [[1]], Poisson([1]), symbols=["a"]), "Leave out symbols"),
        (lambda: HMM([1], [[1]], Multinomial([[1]])).sample(1, 1), "trials"),
        (lambda: model("poisson").viterbi([[1], [2, 2.5]]), "sequence 1, position 1: 2.5 is not a"),
        (lambda: model("one feature").viterbi([[1, np.inf]]), "inf is not finite"),
        (lambda: model("one feature").viterbi([["a"]]), "must hold numbers"),
        (lambda: model("one feature").viterbi(np.zeros(5)), r"write \[sequence\]"),
        (lambda: model("full").viterbi(np.zeros((5, 2))), r"\(length, 2\).*pass \[X\]"),
        (lambda: model("full").viterbi([np.zeros((5, 3))]), r"has the shape \(5, 3\)"),
        (lambda: hmmkit.load(FIXTURES / "format-4.hmm", smoother="add-1"), "emits numbers"),
    ],
)
def test_a_mistake_is_explained(call, message):
    with pytest.raises(HmmkitError, match=message):
        call()
