import sys

import numpy as np
import pytest
from hmm_support import MEANS, SHARES, START, TRANSITIONS, drawn, model

from hmmkit import HMM, Gaussian, HmmkitError


def test_filter_does_not_see_the_future_and_goes_on_from_where_it_stopped():
    hmm = model("full")
    one, other = drawn(hmm, 2, 30)
    whole = hmm.filter([one, other])
    past = hmm.filter([one[:10], other[:1]])
    assert (past[0] == whole[0][:10]).all()
    assert not np.allclose(past[0], hmm.posteriors([one])[0][:10], atol=0.01)
    for after in past, [own[-1] for own in past]:
        rest = hmm.filter([one[10:], other[1:], one], after=[*after, None])
        for found, wanted in zip(rest, [whole[0][10:], whole[1][1:], whole[0]], strict=True):
            assert found == pytest.approx(wanted)
    ahead = hmm.forecast([[], other[1:]], 2, after=past)
    for found, wanted in zip(ahead, hmm.forecast([one[:10], other], 2), strict=True):
        assert found.values == pytest.approx(wanted.values)


def test_filter_keeps_the_past_of_an_impossible_step_and_ignores_the_end():
    hmm = HMM([0.5, 0.5], [[0.1, 0], [0, 0.9]], [[0.5, 0.5, 0], [0.5, 0.5, 0]], end=[0.9, 0.1])
    [found] = hmm.filter([[0, 1, 2, 0]])
    assert found == pytest.approx(np.array([[0.5, 0.5], [0.1, 0.9], [0, 0], [0, 0]]))
    going_on, impossible = hmm.forecast([[0], [2]])
    assert going_on.probabilities[0] == pytest.approx([0.1, 0.9])
    assert not impossible.probabilities.any() and np.isnan(impossible.values).all()


def test_a_state_that_fell_far_behind_can_come_back():
    hmm = HMM([0.5, 0.5], np.eye(2), Gaussian([0, 100], [1, 1]))
    assert hmm.filter([[0, 100, 100]])[0] == pytest.approx(np.array([[1, 0], [0.5, 0.5], [0, 1]]))


@pytest.mark.parametrize(
    ("name", "means"), [("diag", MEANS), ("poisson", [1, 4, 9]), ("categorical", SHARES)]
)
def test_a_forecast_is_the_posterior_of_steps_that_are_missing(name, means):
    hmm = model(name)
    sequence = list(drawn(hmm, 1, 6)[0])
    found, unstarted = hmm.forecast([sequence, []], steps=3)
    wanted = hmm.posteriors([sequence + [None] * 3])[0][-3:]
    assert found.probabilities == pytest.approx(wanted)
    assert found.values == pytest.approx(wanted @ means)
    assert unstarted.probabilities[:2] == pytest.approx(
        np.array([START, np.dot(START, TRANSITIONS)])
    )


@pytest.mark.parametrize(
    ("transitions", "wanted"),
    [
        ([[0.9, 0.1], [0.3, 0.7]], [0.75, 0.25]),
        ([[0, 1], [1, 0]], [0.5, 0.5]),
        ([[1, 0], [0, 1]], [0.2, 0.8]),
        ([[1, 3e-30], [1e-30, 1]], [0.25, 0.75]),
        ([[1, 0], [0.01, 0.99]], [1, 0]),
    ],
)
def test_the_stationary_distribution(transitions, wanted):
    assert HMM([0.2, 0.8], transitions, [[1], [1]]).stationary() == pytest.approx(wanted)


def test_a_plot_has_a_band_for_each_run_of_a_state():
    axes = pytest.importorskip("matplotlib.figure").Figure().subplots()
    hmm = HMM(
        [0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]], Gaussian([0, 9], [1, 1]), states=["low", "high"]
    )
    assert hmm.plot([0, 0, 9, None, 9, 0], axes) is axes
    bands = {
        band.get_label(): [tuple(path.get_extents().intervalx) for path in band.get_paths()]
        for band in axes.collections
    }
    assert bands == {"low": [(-0.5, 1.5), (4.5, 5.5)], "high": [(1.5, 4.5)]}
    assert np.array_equal(axes.lines[0].get_ydata(), [0, 0, 9, np.nan, 9, 0], equal_nan=True)


def test_mistakes_are_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    hmm = model("poisson")
    for call, message in [
        (lambda: hmm.plot([1, 2]), r"\[plot\]"),
        (lambda: hmm.forecast([[1]], steps=0), "steps is 0"),
        (lambda: hmm.filter([[1]], after=[None, None]), "2 entries for 1 sequences"),
        (lambda: hmm.filter([[1]], after=hmm.filter([[]])), "has no steps"),
        (lambda: hmm.filter([[1]], after=[[0.5, 0.5]]), r"after\[0\] has the shape"),
        (HMM.random(2, 2, end=True).stationary, "no stationary distribution"),
    ]:
        with pytest.raises(HmmkitError, match=message):
            call()
