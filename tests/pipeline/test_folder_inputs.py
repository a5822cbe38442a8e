"""Folders that are not quite in order, and the claim on a folder that is written."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from days import GOOD, nightly, put

import hmmkit
from hmmkit import CheckError, HmmkitError, HmmkitWarning
from hmmkit._pipeline import swap
from support import snapshot


def read(folder, path="in", output="out.parquet", **options):
    hmmkit.run({"input": {"path": folder / path, **options}, "output": folder / output})
    return pq.read_table(folder / output)


@pytest.mark.parametrize("path", ["in", "in/dt=*", "in/*/*.parquet"])
@pytest.mark.parametrize("link", ["dt=2", "dt=1/b.parquet"])
def test_a_dead_link_stops_the_run_and_keeps_its_output(tmp_path, path, link):
    put(tmp_path, "dt=1/a.parquet", [GOOD])
    nightly(tmp_path, keep_partitions=True)
    before = snapshot(tmp_path / "out")
    (tmp_path / "in" / link).symlink_to(tmp_path / "unmounted")
    with pytest.raises(HmmkitError, match=f"{link}: is a link to .*unmounted, which is not there"):
        read(tmp_path, path, "out")
    assert snapshot(tmp_path / "out") == before


@pytest.mark.parametrize("path", ["in", "in/*/*/*.parquet"])
@pytest.mark.parametrize("empty", ["y=1/dt=2", "y=2"])
def test_a_partition_without_a_data_file_has_no_rows(tmp_path, path, empty):
    put(tmp_path, "y=1/dt=1/a.parquet", [GOOD])
    (tmp_path / "in" / empty).mkdir()
    (tmp_path / "in" / empty / "_SUCCESS").touch()
    config = {"input": tmp_path / path, "output": tmp_path / "out", "checks": {"min_rows": 1}}
    with (
        pytest.warns(HmmkitWarning, match=f"no data file is in {empty}[.]"),
        pytest.raises(CheckError, match=f"failed: min_rows is 1, but {empty} has 0[.]"),
    ):
        hmmkit.run(config)


def test_partitions_that_a_glob_leaves_out_are_not_empty(tmp_path):
    for day in (1, 2):
        put(tmp_path, f"dt={day}/a.parquet", [GOOD])
    put(tmp_path, "dt=2/b.parquet", [])
    assert not len(read(tmp_path, "in/*/b.parquet"))
    for path in ("in/**/dt=2/*", "in/dt=[2]"):
        assert read(tmp_path, path)["dt"].to_pylist() == ["2"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["", "_SUCCESS"])
def test_an_empty_partition_in_a_store(s3, tmp_path, name):
    s3.put("source/in/dt=1/a.txt", GOOD)
    s3.put(f"source/in/dt=2/{name}", b"")
    config = {"input": "s3://source/in", "output": tmp_path / "out", "checks": {"min_rows": 1}}
    with pytest.warns(HmmkitWarning), pytest.raises(CheckError, match="dt=2 has 0"):
        hmmkit.run(config | {"storage_options": s3.options})


def test_a_key_called_null_is_null(tmp_path):
    for value in ("NULL", "Null", "__HIVE_DEFAULT_PARTITION__"):
        put(tmp_path, f"key={value}/a.parquet", [GOOD])
    assert read(tmp_path)["key"].to_pylist() == [None, "Null", None]


def test_files_without_an_extension_are_read_or_named(tmp_path):
    put(tmp_path, "dt=1/000000_0", ["a"])
    assert read(tmp_path)["text"].to_pylist() == ["a"]
    put(tmp_path, "dt=2/b.parquet", ["b"])
    (tmp_path / "in/dt=2/000001_0").write_text("c\n")
    for options in ({}, {"format": "parquet"}):
        with pytest.warns(HmmkitWarning, match="000001_0: skipped, having no extension"):
            assert read(tmp_path, **options)["text"].to_pylist() == ["a", "b"]


def test_a_column_says_which_file_each_row_came_from(tmp_path):
    put(tmp_path, "dt=1/a.parquet", ["a", "b"])
    put(tmp_path, "dt=2/a.parquet", ["c"])
    output = {"path": tmp_path / "out", "keep_partitions": True}
    source = {"path": tmp_path / "in", "source_column": "file"}
    hmmkit.run({"input": source, "output": output})
    assert pq.read_table(tmp_path / "out")["file"].to_pylist() == [
        f"dt={day}/a.parquet" for day in (1, 1, 2)
    ]
    assert read(tmp_path, "in/dt=2/a.parquet", source_column="f")["f"][0] == pa.scalar("a.parquet")
    with pytest.raises(HmmkitError, match="already has a column 'Text'"):
        read(tmp_path, source_column="Text")


@pytest.mark.parametrize("day", [1, 2], ids=["replacing a day", "adding one"])
def test_a_run_that_loses_its_claim_just_before_the_commit_publishes_nothing(
    tmp_path, monkeypatch, day
):
    put(tmp_path, "dt=1/a.parquet", ["old"])
    nightly(tmp_path, keep_partitions=True)
    before, assemble = snapshot(tmp_path / "out"), swap._assemble

    def assemble_then_lose_the_claim(own, *rest):
        assemble(own, *rest)
        (own.parent / "claim").write_text("a later run's")

    monkeypatch.setattr(swap, "_assemble", assemble_then_lose_the_claim)
    put(tmp_path, f"dt={day}/a.parquet", ["newer"])
    with pytest.raises(HmmkitError, match="another run has started writing"):
        nightly(tmp_path, keep_partitions=True)
    assert snapshot(tmp_path / "out") == before
