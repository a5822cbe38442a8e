import subprocess
import sys
import tempfile

from hmmkit._base.scratch import temporary_folder

DIES = """
import os
from hmmkit._base.scratch import temporary_folder
with temporary_folder() as folder:
    (folder / "rows").write_text("9 Hay Rd")
    os._exit(0)
"""


def test_a_dead_run_s_folder_is_cleared_and_a_live_one_s_is_not(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with temporary_folder() as live:
        (live / "own").touch()
        subprocess.run([sys.executable, "-c", DIES], check=True)
        assert list(tmp_path.rglob("rows"))
        with temporary_folder():
            assert not list(tmp_path.rglob("rows")) and (live / "own").exists()
    assert not list(tmp_path.iterdir())
