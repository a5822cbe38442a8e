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
