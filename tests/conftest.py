import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from support import ROOT

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of evaluation data, which is not ours to commit."""
    folder = Path(os.environ.get("HMMKIT_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "course").is_dir():
        reason = f"no evaluation data in {folder}; set HMMKIT_DATA"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder.resolve()


@pytest.fixture
def trap(tmp_path):
    """The environment in which a command has the tokenizer `trap`, and the file that arms it."""
    info = tmp_path / "site" / "faulty_plugin-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty-plugin\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[hmmkit]\nfaulty = faulty_plugin\n")
    paths = os.pathsep.join([str(info.parent), str(ROOT / "tests")])
    return {"PYTHONPATH": paths, "TRAP_FILE": str(tmp_path / "armed")}, tmp_path / "armed"
