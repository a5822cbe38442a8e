"""Whatever stops a run, the last output stays whole, and another run completes the job."""

import os
import resource
import shutil
import signal
import subprocess

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hmmkit
from hmmkit import HmmkitError
from hmmkit._base.atomic import replacing
from support import HMMKIT, ROOT, SAMPLE_MODEL, cli, run, snapshot, write_config

TEXTS = [f"{number} Wren St" for number in range(600)]
outputs = pytest.mark.parametrize("output", ["out/labelled.parquet", "out/labelled/"])


def write_input(folder, texts):
    pq.write_table(pa.table({"text": texts}), folder / "in.parquet", row_group_size=100)


def visible(folder):
    """What a reader of the output's folder would see."""
    files = snapshot(folder / "out")
    return {
        path: data for path, data in files.items() if "/." not in f"/{path.relative_to(folder)}"
    }


def earlier_output(folder, output):
    write_input(folder, ["an earlier row"])
    run(folder, "in.parquet", output)
    return visible(folder)


def assert_complete(folder, output, texts):
    assert pq.read_table(folder / output)["text"].to_pylist() == texts
    assert visible(folder) == snapshot(folder / "out")
    assert (folder / output / "_SUCCESS").exists() == output.endswith("/")


@pytest.mark.slow
@outputs
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT", "SIGTERM"])
def test_a_signal_halfway(tmp_path, trap, output, name):
    (environment, armed), before = trap, earlier_output(tmp_path, output)
    write_input(tmp_path, texts := [*TEXTS[:350], "TRAP", *TEXTS[350:]])
    config = write_config(tmp_path, "in.parquet", output, tokenizer="trap", engine={"workers": 1})
    armed.write_text(name)
    stopped = cli("run", config, **environment)
    assert stopped.returncode in (-signal.Signals[name], 128 + signal.Signals[name])
    assert "Traceback" not in stopped.stderr
    assert visible(tmp_path) == before
    again = cli("run", config, **environment)
    assert ("3 finished parts reused" in again.stderr) == output.endswith("/")
    assert_complete(tmp_path, output, texts)


@pytest.mark.slow
@outputs
def test_a_failed_write(tmp_path, output):
    before = earlier_output(tmp_path, output)
    write_input(tmp_path, TEXTS)
    failed = subprocess.run(
        [*HMMKIT, "run", tmp_path / "pipeline.yaml"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
    )
    assert (failed.returncode, len(failed.stderr.splitlines())) == (2, 1)
    assert "cannot be written" in failed.stderr
    assert visible(tmp_path) == before
    hmmkit.run(tmp_path / "pipeline.yaml")
    assert_complete(tmp_path, output, TEXTS)


@outputs
def test_a_parquet_file_that_is_corrupt_halfway(tmp_path, output):
    before = earlier_output(tmp_path, output)
    write_input(tmp_path, TEXTS)
    column = pq.read_metadata(tmp_path / "in.parquet").row_group(3).column(0)
    with (tmp_path / "in.parquet").open("rb+") as file:
        file.seek(column.dictionary_page_offset)
        file.write(b"\xff" * 60)
    with pytest.raises(HmmkitError, match=r"in\.parquet: .*corrupt"):
        hmmkit.run(tmp_path / "pipeline.yaml")
    assert visible(tmp_path) == before
    write_input(tmp_path, TEXTS)
    hmmkit.run(tmp_path / "pipeline.yaml")
    assert_complete(tmp_path, output, TEXTS)


def test_parts_are_reused_only_while_nothing_has_changed(tmp_path):
    shutil.copytree(SAMPLE_MODEL, tmp_path / "model")
    (tmp_path / "in").mkdir()
    for name in "abc":
        (tmp_path / "in" / f"{name}.txt").write_text(f"{name}\n")

    def reused(**settings):
        return run(tmp_path, "in", "out/", model="model", **settings).parts_reused

    assert (reused(), reused(), reused(engine={"workers": 1})) == (0, 3, 3)
    stamp = (tmp_path / "in" / "b.txt").stat().st_mtime_ns
    (tmp_path / "in" / "b.txt").write_text("B\n")
    os.utime(tmp_path / "in" / "b.txt", ns=(stamp, stamp))
    assert reused() == 2
    (tmp_path / "out" / "part-00000.parquet").write_text("damaged")
    assert reused() == 2
    with (tmp_path / "model" / "State_File").open("a") as file:
        file.write("0 0 5\n")
    assert (reused(), reused(smoother="add-k")) == (0, 0)
    (tmp_path / "in" / "c.txt").unlink()
    assert reused(smoother="add-k") == 2
    assert pq.read_table(tmp_path / "out")["text"].to_pylist() == ["a", "B"]


def test_a_folder_of_other_files_is_not_replaced(tmp_path):
    write_input(tmp_path, TEXTS)
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "part-00000.parquet").write_text("another tool's")
    with pytest.raises(HmmkitError, match="which hmmkit did not write"):
        run(tmp_path, "in.parquet", "out/")
    assert (tmp_path / "out" / "part-00000.parquet").read_text() == "another tool's"


def test_two_runs_cannot_write_one_output(tmp_path):
    write_input(tmp_path, TEXTS)
    with replacing(tmp_path / "out.parquet") as staged:
        staged.touch()
        with pytest.raises(HmmkitError, match="another run"):
            run(tmp_path, "in.parquet")


@pytest.mark.slow
def test_no_writable_cache_or_home(tmp_path):
    """Permissions do not stop root, so each cache folder's name is taken by a file instead."""
    for package in (ROOT / "hmmkit", *(ROOT / "plugins").glob("hmmkit_*")):
        shutil.copytree(
            package, tmp_path / package.name, ignore=shutil.ignore_patterns("__pycache__")
        )
    for folder in [path for path in tmp_path.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    before = snapshot(tmp_path)
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(home))
    result = cli("parse", "--json", "1 Wren St Coburg VIC 3058", cwd=tmp_path, **places)
    assert '"suburb":"Coburg"' in result.stdout
    assert result.stderr.startswith("compiling")
    assert snapshot(tmp_path) == before
