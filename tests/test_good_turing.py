import numpy as np
import pytest
from hmmkit_good_turing import GoodTuring, StateEstimate, adjusted_counts

from hmmkit.testing import check_smoother


def test_it_conforms():
    assert check_smoother(GoodTuring()) is None


def test_a_power_law_gives_the_fitted_counts():
    r = np.arange(1.0, 7.0)
    assert adjusted_counts(r, 3600 / r**2, z=1.96) == pytest.approx(r**2 / (r + 1))


def test_turings_estimate_is_kept_while_it_differs_significantly():
    r, n = np.arange(1.0, 5.0), np.array([10_000.0, 500, 300, 200])
    assert adjusted_counts(r, n, z=1.96)[0] == pytest.approx(2 * 500 / 10_000)
    assert adjusted_counts(r, n, z=1e9)[0] > 0.2


@pytest.mark.parametrize(
    ("seen", "unseen_share"),
    [([1, 1, 1, 2, 2, 5], 3 / 12), ([], 1), ([1, 1], 3 / 4), ([4, 6], 1 / 20)],
)
def test_the_unseen_get_the_share_of_those_seen_once(seen, unseen_share):
    seen = np.array(seen, float)
    estimate = StateEstimate(seen, outcomes=10, z=1.96)
    assert estimate(np.zeros(10 - len(seen))).sum() == pytest.approx(unseen_share)
    assert estimate(seen).sum() == pytest.approx(1 - unseen_share)
