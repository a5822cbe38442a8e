"""Floors just under the figures of docs/guides/crf.md."""

import pytest

from benchmarks.crf_accuracy import TASKS, calibration


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "with_dev", "floor", "most_error"),
    [
        ("EWT", False, 0.955, 0.025),
        ("SNIPS", False, 0.944, 0.03),
        ("WNUT-17", True, 0.20, 0.07),
        ("WNUT-17, `miss_cost: 8`", True, 0.255, 0.05),
    ],
)
def test_accuracy_and_calibration(data, name, with_dev, floor, most_error):
    task = TASKS[name]
    labeller = task.trained(with_dev=with_dev)
    assert task.score(labeller) >= floor
    assert calibration(task, labeller)[-1] <= most_error
