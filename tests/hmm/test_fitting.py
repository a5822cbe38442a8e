import numpy as np
import pytest
from hmm_support import EMISSIONS, START, TRANSITIONS, drawn, model

from hmmkit import HMM, Gaussian, HmmkitError, HmmkitWarning, Poisson
from support import SAMPLES

QUAKES = np.loadtxt(SAMPLES / "earthquakes.csv", int, delimiter=",", skiprows=1)[:, 1]
STICKY = [[0.9, 0.1], [0.1, 0.9]]


@pytest.mark.parametrize(
    ("first", "published", "rates"),
    [([10, 30], -341.8787, [15.421, 26.018]), ([10, 20, 30], -328.5275, [13.134, 19.713, 29.710])],
)
def test_zucchini_and_macdonalds_earthquakes(first, published, rates):
    size = len(first)
    start = HMM(np.full(size, 1 / size), 0.7 * np.eye(size) + 0.3 / size, Poisson(first))
    for hmm in start.fit([QUAKES], 500, 1e-8), HMM.from_data([QUAKES], size, "poisson"):
        assert hmm.log_likelihood([QUAKES])[0] == pytest.approx(published, abs=1e-4)
        assert hmm.emissions.rates == pytest.approx(rates, abs=0.01)


def peer_of(name):
    """Give hmmlearn's equal of a model, with its priors switched off."""
    hmmlearn, own = pytest.importorskip("hmmlearn.hmm"), EMISSIONS[name]
    common = {"n_components": 3, "n_iter": 5, "tol": -np.inf, "init_params": ""}
    if name == "poissons":
        peer, pairs = hmmlearn.PoissonHMM(**common), {"rates": "lambdas_"}
    elif name == "multinomial":
        peer = hmmlearn.MultinomialHMM(n_trials=5, **common)
        pairs = {"probabilities": "emissionprob_"}
    elif name.startswith("mixture"):
        # hmmlearn centres a mixture's covariances on the old means, so those are held still.
        peer = hmmlearn.GMMHMM(
            n_mix=2, covariance_type=own.covariance_type, params="stcw", **common
        )
        pairs = {"weights": "weights_", "means": "means_", "covariances": "covars_"}
    else:
        peer = hmmlearn.GaussianHMM(covariance_type=name, covars_prior=0, covars_weight=0, **common)
        pairs = {"means": "means_", "covariances": "_covars_"}
    peer.startprob_, peer.transmat_ = np.array(START), np.array(TRANSITIONS)
    for mine, theirs in pairs.items():
        setattr(peer, theirs, getattr(own, mine).copy())
    return peer, pairs


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", sorted(EMISSIONS.keys() - {"categorical", "one feature", "poisson"})
)
def test_five_iterations_agree_with_hmmlearn(name):
    (peer, pairs), sequences = peer_of(name), drawn(model(name), 8, 60)
    joined, lengths = np.concatenate(sequences), [60] * 8
    peer.fit(joined, lengths)
    ours = model(name).fit(sequences, 5, 0, frozen=["means"] * name.startswith("mixture"))
    assert ours.history == pytest.approx(list(peer.monitor_.history), abs=1e-7)
    assert ours.transitions == pytest.approx(peer.transmat_, abs=1e-9)
    for mine, theirs in pairs.items():
        found, wanted = getattr(ours.emissions, mine), getattr(peer, theirs)
        assert found == pytest.approx(wanted[:, 0] if wanted.ndim > found.ndim else wanted)
    paths = [state for path in ours.viterbi(sequences) for state in path.states]
    assert paths == peer.predict(joined, lengths).tolist()
    more = 2 * name.startswith("mixture")  # hmmlearn counts the weights of only one state
    assert ours.aic(sequences) == pytest.approx(peer.aic(joined, lengths) + 2 * more)
    assert ours.bic(sequences) == pytest.approx(peer.bic(joined, lengths) + np.log(480) * more)


@pytest.mark.parametrize("name", EMISSIONS)
def test_with_gaps_the_likelihood_rises_to_where_its_gradient_is_0(name):
    values = np.array(drawn(model(name), 1, 400)[0], float)
    values[np.random.default_rng(0).random(values.shape) < 0.25] = np.nan
    fitted = model(name).fit([values], 40, 0)
    assert (np.diff(fitted.history) > -1e-9).all() and fitted.history[-1] > fitted.history[0]
    if name in ("diag", "full", "spherical", "tied", "poissons"):
        fitted = fitted.fit([values], 2_000, 1e-7)
        best, given = fitted.log_likelihood([values])[0], fitted.emissions.parameters()
        for key, factor in np.broadcast(
            [[key] for key in given if key != "covariance_type"], [0.99, 1.01]
        ):
            nudged = type(fitted.emissions)(**given | {key: given[key] * factor})
            assert HMM(fitted.start, fitted.transitions, nudged).log_likelihood([values]) < best


@pytest.mark.parametrize(
    ("name", "emission", "options"),
    [
        ("categorical", "categorical", {}),
        ("one feature", None, {}),
        ("full", Gaussian, {"covariance_type": "full"}),
        ("tied", "gaussian", {"covariance_type": "tied"}),
        ("mixture diag", "gaussian-mixture", {"components": 2}),
        ("poissons", "poisson", {}),
        ("multinomial", "multinomial", {}),
    ],
)
def test_one_call_does_as_well_as_the_true_model(name, emission, options):
    sequences = drawn(model(name), 4, 250)
    fitted = HMM.from_data(sequences, 3, emission, restarts=3, iterations=60, **options)
    assert fitted.log_likelihood(sequences).sum() > model(name).log_likelihood(sequences).sum()


@pytest.mark.parametrize(
    ("means", "variances"),
    [([0, 0], [1e-8, 25e-8]), ([1e9, 1e9 + 4], [1, 1]), ([0, 1e6], [1, 2])],
    ids=["only the spread differs", "a huge offset", "far apart"],
)
def test_one_call_is_not_thrown_by_the_scale(means, variances):
    sequences = drawn(HMM([0.5, 0.5], STICKY, Gaussian(means, variances)), 1, 2_000)
    fitted = HMM.from_data(sequences, 2, restarts=2).emissions
    assert sorted(fitted.covariances[:, 0]) == pytest.approx(variances, rel=0.2)
    assert fitted.means[:, 0] == pytest.approx(means, abs=0.2 * variances[1] ** 0.5)


def test_restarts_are_seeded_and_the_best_is_kept(capsys):
    fitted = HMM.from_data([QUAKES], 5, "poisson", restarts=4, seed=1, progress=True)
    lines = [line.split() for line in capsys.readouterr().err.splitlines()]
    tries = [float(line[-1]) for line in lines if line[0] == "start"]
    assert len(tries) == 4 and min(tries) < max(tries) - 0.1
    assert fitted.history[-1] == pytest.approx(max(tries), abs=0.02)
    assert HMM.from_data([QUAKES], 5, "poisson", restarts=4, seed=1).history == fitted.history


def test_a_symbol_that_the_restarts_did_not_see_stays_possible(monkeypatch):
    monkeypatch.setattr("hmmkit._hmm.starting._TRIAL_STEPS", 1_000)
    sequences = [["a", "b", None, "b"] * 25] * 100 + [["a", "rare"]]
    fitted = HMM.from_data(sequences, ["x", "y"], restarts=2, iterations=5)
    assert (fitted.symbols, fitted.states) == (("a", "b", "rare"), ("x", "y"))
    assert np.isfinite(fitted.log_likelihood(sequences)).all()


def test_threads_and_blocks_do_not_change_the_result(monkeypatch):
    hmm, sequences = model("diag"), drawn(model("diag"), 400, 100)
    one, two = (hmm.fit(sequences, 3, 0, threads=threads) for threads in (1, 2))
    assert one.history == two.history and repr(one.emissions) == repr(two.emissions)
    monkeypatch.setattr("hmmkit._hmm.fitting._BLOCK_STEPS", 10**6)
    assert hmm.fit(sequences, 3, 0).history == pytest.approx(one.history, rel=1e-12)
    monkeypatch.undo()
    with pytest.raises(HmmkitError, match="sequence 400 is impossible"):
        HMM([1], [[1]], Poisson([0])).fit([[0] * 100] * 400 + [[1, 1]])


@pytest.mark.parametrize("kind", ["diag", "full", "spherical"])
def test_a_state_that_collapses_is_floored_and_named(kind):
    values = np.random.default_rng(0).normal(size=(200, 2))
    values[50:70] = 5.0
    covariances = {"diag": np.ones((2, 2)), "full": [np.eye(2)] * 2, "spherical": [1, 1]}[kind]
    hmm = HMM([0.5, 0.5], STICKY, Gaussian([[0, 0], [4, 4]], covariances), states=["ok", "stuck"])
    with pytest.warns(HmmkitWarning, match="state 'stuck' is collapsed"):
        assert np.isfinite(hmm.fit([values]).history).all()
    floored = hmm.fit([values], min_variance=0.25).emissions.covariances[1]
    assert floored == pytest.approx(0.25 * np.array(covariances[1]))


def test_a_restart_that_collapses_loses_to_one_that_does_not():
    values = drawn(HMM([0.5, 0.5], STICKY, Gaussian([0, 4], [1, 1])), 1, 150)[0]
    values[40] = 12.0
    spike = HMM([0.5, 0.5], STICKY, Gaussian([2, 12], [4, 1]))
    with pytest.warns(HmmkitWarning, match="collapsed"):
        spike.fit([values])
    assert HMM.from_data([values], 3).emissions.covariances.min() > 0.01


def test_an_unused_state_keeps_its_parameters_and_is_named():
    hmm = HMM([0.5, 0.5], STICKY, Gaussian([0, 1e3], [1, 2]))
    with pytest.warns(HmmkitWarning, match="state 1 is unused"):
        fitted = hmm.fit([np.random.default_rng(0).normal(size=50)]).emissions
    assert (fitted.means[1, 0], fitted.covariances[1]) == (1e3, 2)


@pytest.mark.parametrize(
    "frozen", ["start", "transitions", "emissions", "weights", "means", "covariances"]
)
def test_only_what_is_frozen_stays(frozen):
    def parts(hmm):
        return {"start": hmm.start, "transitions": hmm.transitions} | {
            name: getattr(hmm.emissions, name) for name in ("weights", "means", "covariances")
        }

    hmm = model("mixture full")
    before, after = parts(hmm), parts(hmm.fit(drawn(hmm, 5, 60), 2, frozen=frozen))
    same = {name for name in before if (before[name] == after[name]).all()}
    assert same == ({"weights", "means", "covariances"} if frozen == "emissions" else {frozen})


def test_pseudocounts_are_added_to_all_but_the_zeros():
    hmm = HMM([0.5, 0.5], [[0.5, 0.5], [0, 1]], [[0.4, 0.3, 0.3], [0.5, 0.5, 0]])
    fitted = hmm.fit([[0, 0, 1]], 1, labels=[[0, 0, 1]], pseudocount=1)
    assert fitted.start == pytest.approx([2 / 3, 1 / 3])
    assert fitted.transitions.tolist() == [[0.5, 0.5], [0, 1]]
    assert fitted.emissions == pytest.approx(np.array([[0.6, 0.2, 0.2], [1 / 3, 2 / 3, 0]]))


def test_labels_make_a_fit_of_numbers_a_matter_of_averages():
    hmm = HMM([0.5, 0.5], STICKY, Gaussian([0, 0], [1, 1]))
    fitted = hmm.fit([[1, 3, 10, None, 14]], 1, labels=[[0, 0, 1, 1, 1]]).emissions
    assert (fitted.means[:, 0], fitted.covariances) == (
        pytest.approx([2, 12]),
        pytest.approx([1, 4]),
    )


def test_the_criteria_count_free_parameters_and_observed_steps():
    hmm, sequences = model("full"), [[[0, 1], None, [None, 2]], [[1, 1]]]
    free, total = 2 + 6 + 6 + 9, hmm.log_likelihood(sequences).sum()
    assert hmm.aic(sequences) == pytest.approx(2 * free - 2 * total)
    assert hmm.bic(sequences) == pytest.approx(free * np.log(3) - 2 * total)


def test_guesses_are_announced():
    with pytest.warns(HmmkitWarning, match="whole numbers, and were fitted as gaussian"):
        HMM.from_data([QUAKES], 2, restarts=1)
    with pytest.warns(HmmkitWarning, match="50 sequences of 2 steps.*hmmlearn's X"):
        HMM.from_data(drawn(model("diag"), 1, 50)[0], 2, restarts=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: model("diag").fit([[[0, 1]]], frozen=["mean"]), "Did you mean 'means'"),
        (lambda: model("diag").fit([[[0, 1]]], min_variance=0), "above 0"),
        (lambda: model("diag").fit([[[0, 1]]], pseudocount=-1), "from 0 up"),
        (lambda: model("diag").fit([[None]]), "no values to fit"),
        (lambda: model("poisson").fit([[1]], min_variance=1), "has no variances"),
        (lambda: HMM.from_data([[0.5, None]], 2), "too few for 2 states"),
        (lambda: HMM.from_data([[[0.5, None]] * 3], 2), "feature 1 is nearly always missing"),
        (lambda: HMM.from_data([], 2), "nothing to fit"),
        (lambda: HMM.from_data([QUAKES], 2, "poison"), "Did you mean 'poisson'"),
        (lambda: HMM.from_data([QUAKES], 2, "poisson", components=2), "unknown option of Poisson"),
        (lambda: HMM.random(2, [[0.5, 1.5]]), "use HMM.from_data"),
    ],
)
def test_a_mistake_is_explained(call, message):
    with pytest.raises(HmmkitError, match=message):
        call()


def test_a_transition_that_is_never_taken_stays_possible():
    values = np.random.default_rng(0).normal(size=100) + np.repeat([0, 50], 50)
    fitted = HMM([0.5, 0.5], STICKY, Gaussian([0, 50], [1, 1])).fit([values], 20, 0)
    assert fitted.start[1] == fitted.transitions[1, 0] == 1e-30
    assert fitted.viterbi([[50, 0]])[0].states == [1, 0]


def test_some_restarts_find_states_that_clustering_cannot():
    true = HMM(np.full(3, 1 / 3), 0.95 * np.eye(3) + 0.05 / 3, Gaussian([0, 0, 0], [1, 6, 40]))
    sequences = drawn(true, 2, 400)
    one, four = (HMM.from_data(sequences, 3, restarts=count, iterations=150) for count in (1, 4))
    assert one.history[-1] < true.log_likelihood(sequences).sum() < four.history[-1]
