"""`output.keep_partitions`: the same dataset to its readers, and one day's work for one day."""

import itertools
import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress

import duckdb
import fsspec
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from days import nightly, put

import hmmkit
from hmmkit import CheckError, HmmkitError, HmmkitWarning
from hmmkit._pipeline import receipts
from s3_server import KEY, SECRET
from support import SAMPLE_MODEL, cli, snapshot, write_config

pytestmark = pytest.mark.slow

SETTINGS = {"model": SAMPLE_MODEL, "engine": {"workers": 1}, "on_error": "fail"}


def run(folder, output="out/", **settings):
    return nightly(folder, output, keep_partitions=True, **SETTINGS | settings)


def put_day(folder, day, text):
    """Write a day's file as if it had been saved a while ago."""
    os.utime(put(folder, f"dt={day}/a.parquet", [text]), (1e9, 1e9))


def parts(out):
    return {path.parent.name: path for path in sorted(out.rglob("*.parquet"))}


def texts(out):
    return {day: pq.read_table(path)["text"][0].as_py() for day, path in parts(out).items()}


@pytest.fixture(params=["renamed", "in place"])
def out(tmp_path, monkeypatch, request):
    (path := tmp_path / "out").mkdir()
    if request.param == "in place":
        monkeypatch.setattr(os.path, "ismount", lambda other: other == path)
    return path


@pytest.fixture
def dataset(tmp_path):
    """The output, with a part that a reader cannot open unless it prunes."""
    put(tmp_path, "state=NT/postcode=0800/a.parquet", ["a", "b"], row_group_size=1)
    put(tmp_path, "state=NT/postcode=0800/b.parquet", ["c"])
    put(tmp_path, "state=NT/postcode=__HIVE_DEFAULT_PARTITION__/a.parquet", ["d"])
    put(tmp_path, "state=V%2FIC/postcode=3058/a.parquet", ["e"])
    return run(tmp_path).output


ROWS = [*((text, "NT", "0800") for text in "abc"), ("d", "NT", None), ("e", "V/IC", "3058")]
NAMES = ["text", "state", "postcode"]


def with_pyarrow(out, state):
    keys = ds.partitioning(pa.schema(dict.fromkeys(NAMES[1:], pa.string())), flavor="hive")
    wanted = state and ds.field("state") == state
    table = ds.dataset(out, partitioning=keys).to_table(NAMES, wanted if state else None)
    return [tuple(row.values()) for row in table.to_pylist()]


def with_duckdb(out, state):
    where = f"where state = '{state}'" if state else ""
    return duckdb.sql(f"select {', '.join(NAMES)} from '{out}/**/*.parquet' {where}").fetchall()


def with_polars(out, state):
    keys = dict.fromkeys(NAMES[1:], pl.String)
    frame = pl.scan_parquet(f"{out}/**/*.parquet", hive_partitioning=True, hive_schema=keys)
    return (frame.filter(state=state) if state else frame).select(NAMES).collect().rows()


@pytest.mark.parametrize("read", [with_pyarrow, with_duckdb, with_polars])
def test_readers_see_the_same_dataset_and_prune_it(dataset, read):
    assert read(dataset, None) == read(dataset.with_name("in"), None) == ROWS
    parts(dataset)["postcode=3058"].write_text("a reader that prunes never opens this")
    assert read(dataset, "NT") == ROWS[:4]


SPARK = """
import sys
from pathlib import Path
from pyspark.sql import SparkSession

spark = SparkSession.builder.getOrCreate()
spark.conf.set("spark.sql.sources.partitionColumnTypeInference.enabled", "false")
frame = spark.read.parquet(sys.argv[1]).select("text", "state", "postcode")
print(sorted(map(tuple, frame.collect())))
next(Path(sys.argv[1]).rglob("postcode=3058/*")).write_text("never opened")
print(sorted(map(tuple, frame.where("state = 'NT'").collect())))
"""


def test_spark_sees_the_same_dataset_and_prunes_it(dataset, spark):
    printed = subprocess.check_output([sys.executable, "-c", SPARK, dataset], text=True)
    assert printed.splitlines() == [str(ROWS), str(ROWS[:4])]


def test_keys_that_pyarrow_infers_do_not_clash_and_hmmkit_reads_its_own_output(dataset):
    assert pq.read_table(dataset / "state=V%2FIC")["postcode"].to_pylist() == [3058]
    again = {"path": dataset.with_name("again.parquet"), "prefix": "x", "columns": ["error"]}
    table = pq.read_table(hmmkit.run({"input": dataset, "output": again}).output)
    assert [tuple(row.values()) for row in table.select(NAMES).to_pylist()] == ROWS


def test_each_change_to_a_day_labels_and_rewrites_only_that_day(tmp_path, out):
    def identity(path):
        return path.stat().st_ino, path.stat().st_mtime_ns

    expected = {}
    for day, text in [(5, "first"), (6, "added"), (1, "backfilled"), (5, "replaced"), (1, None)]:
        before = {name: identity(path) for name, path in parts(out).items() if name != f"dt={day}"}
        if text:
            put_day(tmp_path, day, text)
            expected[f"dt={day}"] = text
        else:
            shutil.rmtree(tmp_path / f"in/dt={day}")
            del expected[f"dt={day}"]
        assert run(tmp_path).parts_reused == len(before)
        assert texts(out) == expected
        assert {name: identity(parts(out)[name]) for name in before} == before
        assert {path.name for path in out.iterdir()} == {"_SUCCESS", "_hmmkit_parts", *expected}


def test_a_new_day_on_a_disk_leaves_even_the_other_folders_alone(tmp_path):
    put(tmp_path, "month=1/day=1/a.parquet", ["a"])
    day = run(tmp_path).output / "month=1/day=1"
    before = day.stat()
    for count, name in enumerate(["month=1/day=2", "month=2/day=1"], 2):
        put(tmp_path, f"{name}/a.parquet", ["a"])
        run(tmp_path)
        assert len(pq.read_table(tmp_path / "out")) == count
    assert (day.stat().st_ino, day.stat().st_ctime_ns) == (before.st_ino, before.st_ctime_ns)


def test_a_backfill_with_its_own_metadata_leaves_the_others(tmp_path):
    for day in (3, 2, 1):
        (tmp_path / f"in/dt={day}").mkdir(parents=True)
        table = pa.Table.from_pandas(pd.DataFrame({"text": ["a"] * day}))
        table = table.replace_schema_metadata(table.schema.metadata | {b"day": bytes([day])})
        pq.write_table(table, tmp_path / f"in/dt={day}/a.parquet")
        assert run(tmp_path).parts_reused == 3 - day


def test_unchanged_days_are_not_even_read_but_a_change_that_keeps_the_time_is_seen(
    tmp_path, out, monkeypatch
):
    for day in (1, 2):
        put_day(tmp_path, day, "a")
    run(tmp_path)
    for path in parts(out).values():
        os.utime(path, (1e9, 1e9))
    run(tmp_path)
    with monkeypatch.context() as patch:
        patch.delattr(receipts, "content_of")
        patch.delattr("hmmkit._tables.inspections.open_reader")
        assert run(tmp_path).parts_reused == 2
    put_day(tmp_path, 1, "b")
    damaged = parts(out)["dt=2"]
    damaged.write_bytes(bytes(damaged.stat().st_size))
    os.utime(damaged, (1e9, 1e9))
    assert (run(tmp_path).parts_reused, texts(out)) == (0, {"dt=1": "b", "dt=2": "a"})


def test_a_flat_folder_and_a_partitioned_one_replace_each_other(tmp_path, out):
    put_day(tmp_path, 1, "a")
    for keep_partitions, folder in [(False, "out"), (True, "dt=1"), (False, "out")]:
        nightly(tmp_path, keep_partitions=keep_partitions, **SETTINGS)
        assert texts(out) == {folder: "a"} and len(list(out.iterdir())) == 3


@pytest.mark.parametrize("name", ["dt=1/notes.txt", "dt=2/part-00000.parquet", "dt=3"])
def test_a_partition_that_holds_anything_else_is_not_replaced(tmp_path, out, name):
    put_day(tmp_path, 1, "a")
    run(tmp_path)
    (out / "dt=1/desktop.ini").touch()
    assert run(tmp_path).parts_reused == 1
    (out / name).parent.mkdir(exist_ok=True)
    if name == "dt=3":
        (out / name).symlink_to(tmp_path / "in")
    else:
        (out / name).touch()
    with pytest.raises(HmmkitError, match=f"holds {name}, which hmmkit did not write"):
        run(tmp_path)


@pytest.mark.parametrize(
    ("folder", "mirrored"),
    [
        ("k=..%2F..%2Fescaped", "k=..%2F..%2Fescaped"),
        ("k=..", "k=.."),
        ("k=\\..\\..\\escaped", "k=%5C..%5C..%5Cescaped"),
    ],
)
def test_a_keys_value_stays_inside_the_output(tmp_path, folder, mirrored):
    data = put(tmp_path, "a.parquet", ["a"]).read_bytes()
    fsspec.filesystem("memory").pipe_file(f"/{tmp_path.name}/{folder}/a.parquet", data)
    before = snapshot(tmp_path)
    run(tmp_path, "deep/out/", input=f"memory://{tmp_path.name}")
    written = {path.parent.relative_to(tmp_path) for path in snapshot(tmp_path).keys() - before}
    assert set(map(str, written)) == {"deep/out", f"deep/out/{mirrored}"}


def test_it_needs_a_folder_and_warns_of_an_input_without_partitions(tmp_path):
    put(tmp_path, "a.parquet", ["a"])
    with pytest.raises(HmmkitError, match="keep_partitions: partitions need a folder"):
        run(tmp_path, "out.parquet")
    with pytest.warns(HmmkitWarning, match="no key=value folder below input"):
        run(tmp_path)


class Killed(BaseException):
    """After it, every further change to the disk fails too, so nothing can be cleared up."""


@pytest.mark.parametrize(
    "new",
    [{"dt=0": "z", "dt=1": "a", "dt=2": "B"}, {"dt=1": "a", "dt=2": "b", "dt=3": "c", "dt=4": "d"}],
)
def test_a_kill_at_each_change_to_the_disk(tmp_path, out, monkeypatch, new):
    monkeypatch.setattr("hmmkit._pipeline.run.digest", str)
    monkeypatch.setattr("hmmkit._pipeline.run.packages_of", lambda components: [])
    old = {"dt=1": "a", "dt=2": "b", "dt=3": "c"}

    def set_input(days):
        shutil.rmtree(tmp_path / "in", ignore_errors=True)
        for name, text in days.items():
            put_day(tmp_path, name[3:], text)

    def published():
        return texts(out) if (out / "_SUCCESS").exists() else None

    def dying(real):
        def change(*arguments, **options):
            if next(changes) >= step:
                raise Killed
            return real(*arguments, **options)

        return change

    for step in itertools.count():  # noqa: B007
        set_input(old)
        run(tmp_path)
        assert published() == old and not list(tmp_path.rglob(".*"))
        set_input(new)
        changes = itertools.count()
        with monkeypatch.context() as patch, suppress(Killed):
            for name in ("link", "mkdir", "rename", "replace", "rmdir", "unlink"):
                patch.setattr(os, name, dying(getattr(os, name)))
            run(tmp_path)
            break
        assert published() in (old, new, None)
        with pytest.raises(CheckError):  # even a run that fails puts a whole output back
            run(tmp_path, checks={"min_rows": 9})
        assert published() in (old, new)
        assert run(tmp_path).parts_reused == len(new) and published() == new
    assert step > 10 and published() == new


def test_on_dask_with_a_worker_killed(tmp_path, trap):
    environment, armed = trap
    output = {"path": "out/", "keep_partitions": True}
    settings = SETTINGS | {"tokenizer": "trap", "engine": {"name": "dask", "workers": 1}}
    config = write_config(tmp_path, "in", output, **settings)
    put_day(tmp_path, 2, "a")
    assert cli("run", config, "--set=engine=local", **environment).returncode == 0
    put_day(tmp_path, 1, "TRAP")
    armed.write_text("SIGKILL")
    assert "1 finished parts reused" in cli("run", config, **environment).stderr
    assert not armed.exists() and not list(tmp_path.rglob(".*"))
    assert texts(tmp_path / "out") == {"dt=1": "TRAP", "dt=2": "a"}


def test_in_a_store_only_the_changed_day_is_requested(s3, tmp_path):
    def put_in_store(day, text):
        s3.put(f"source/dt={day}/a.parquet", put(tmp_path, "a.parquet", [text]).read_bytes())

    def days_requested(**settings):
        s3.requests.clear()
        settings |= {"input": "s3://source", "report": "s3://results/report.json"}
        run(tmp_path, "s3://results/out/", storage_options=s3.options, **settings)
        return {
            day for r in s3.requests for day in re.findall(r"dt(?:=|%3D)(\d)", r.path + r.query)
        }

    for day in (2, 3, 4):
        put_in_store(day, "a")
    assert days_requested(engine={"name": "dask", "workers": 1}) == set("234")
    assert days_requested() == set()
    put_in_store(1, "b")
    put_in_store(2, "c")
    s3.client.delete_object(Bucket="source", Key="dt=3/a.parquet")
    assert days_requested() == set("123")
    folders = [name.partition("/")[0] for name in s3.names("results/out/")]
    assert folders == ["_SUCCESS", "_hmmkit_parts", "dt=1", "dt=2", "dt=4"]
    report = s3.get("results/report.json").decode()
    assert json.loads(report)["parts_reused"] == 1 and KEY not in report and SECRET not in report
