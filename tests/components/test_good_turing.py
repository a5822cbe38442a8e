import subprocess
import sysconfig
import venv

import numpy as np
import pyarrow.parquet as pq
import pytest

from hmmkit.testing import check_smoother
from hmmkit_good_turing import GoodTuring, StateEstimate, adjusted_counts
from support import ROOT, SAMPLE_MODEL, SAMPLES, write_config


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


@pytest.mark.slow
def test_once_installed_it_is_selected_by_name(tmp_path):
    """The new environment borrows this one's packages, so nothing is downloaded."""
    venv.create(tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    borrowed = f"import site; site.addsitedir({sysconfig.get_path('purelib')!r})"
    (next(tmp_path.glob("env/lib/*/site-packages")) / "borrowed.pth").write_text(borrowed)
    config = write_config(
        tmp_path,
        SAMPLES / "addresses.txt",
        model=SAMPLE_MODEL,
        smoother={"name": "good-turing", "z": 1.65},
    )

    def run(*arguments):
        return subprocess.run(
            [python, "-m", *arguments], capture_output=True, text=True, cwd=tmp_path
        )

    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    installed = run(
        "pip", "install", "--ignore-installed", *offline, ROOT / "plugins" / "hmmkit-good-turing"
    )
    assert installed.returncode == 0, installed.stderr
    assert list(tmp_path.glob("env/lib/*/site-packages/hmmkit_good_turing.py"))
    assert run("hmmkit", "run", config).returncode == 0
    table = pq.read_table(tmp_path / "out.parquet")
    assert b'{"name": "good-turing", "z": 1.65}' in table.schema.metadata[b"hmmkit.settings"]
    assert table["fields"][0]["Suburb"].as_py() == "Coburg"
