"""A third party's source and sink, and the checks that we offer for them."""

from importlib.metadata import EntryPoint, entry_points
from itertools import count
from pathlib import Path
from typing import ClassVar

import pyarrow as pa
import pyarrow.feather as feather
import pytest
from databases import CUSTOMERS
from deltalake import write_deltalake

import hmmkit
from hmmkit import HmmkitError, Snapshot
from hmmkit._components.catalogue import Catalogue
from hmmkit.testing import check_sink, check_source

SHELF = {}
_ticks = count()


class ShelfSource(hmmkit.Source):
    schemes: ClassVar = ("shelf",)
    fault: str = ""

    def open(self):
        once = self.fault == "once" and [*CUSTOMERS.to_batches()]
        return {
            "": Snapshot(CUSTOMERS.schema, self.batches),
            "schema": Snapshot(pa.schema({"id": pa.int64()}), self.batches),
            "once": Snapshot(CUSTOMERS.schema, iter(once or ()).__iter__),
            "lambda": Snapshot(CUSTOMERS.schema, lambda: self.batches()),
            "version": Snapshot(CUSTOMERS.schema, self.batches, str(next(_ticks))),
            "partition": Snapshot(CUSTOMERS.schema, self.batches, None, {"id": "1"}),
            "none": [],
        }[self.fault]

    def batches(self):
        if "fail" in self.path:
            raise RuntimeError(f"cannot reach {self.path}, as dummy-word was refused")
        return CUSTOMERS.to_batches(1)


class Shelving(hmmkit.Transaction):
    def __init__(self, sink, schema):
        self.sink, self.table = sink, schema.empty_table()

    def write(self, batch):
        self.table = pa.concat_tables([self.table, pa.table(batch)])
        if self.sink.fault == "early":
            self.commit()

    def commit(self):
        if self.sink.is_file:
            feather.write_feather(self.table, self.sink.path)
        elif len(self.table) or self.sink.fault != "empty":
            SHELF[self.sink.path] = self.table

    def abort(self):
        SHELF["aborted"] = True
        if self.sink.fault == "abort":
            self.commit()


class ShelfSink(hmmkit.Sink):
    schemes: ClassVar = ("shelf",)
    fault: str = ""

    def open(self, schema):
        return Shelving(self, schema)


class PlumeSink(ShelfSink):
    schemes: ClassVar = ()
    extensions: ClassVar = (".plume",)
    is_file: ClassVar = True


@hmmkit.hookimpl
def hmmkit_sources():
    return {"shelf": ShelfSource}


@hmmkit.hookimpl
def hmmkit_sinks():
    return {"shelf": ShelfSink, "plume": PlumeSink}


@pytest.fixture(autouse=True)
def installed(monkeypatch):
    SHELF.clear()
    catalogue = Catalogue([*entry_points(group="hmmkit"), EntryPoint("shelf", __name__, "hmmkit")])
    monkeypatch.setattr("hmmkit._tables.connectors.installed", lambda: catalogue)


def run(source="shelf://a", output="shelf://b", **settings):
    return hmmkit.run({"input": source, "output": output, **settings}, {"input.column": "address"})


def test_a_plugins_source_and_sink_get_the_checks():
    with pytest.raises(hmmkit.CheckError):
        run(checks={"min_rows": 4})
    assert SHELF == {"aborted": True}
    assert run().rows == 3
    assert SHELF["shelf://b"]["fields"][0]["suburb"].as_py() == "Coburg"
    with pytest.raises(HmmkitError, match="has no partitions"):
        run(
            {"path": "shelf://a", "fault": "partition"}, {"path": "shelf://b", "keep_partitions": 1}
        )


def test_a_plugins_failure_is_named_without_the_password():
    with pytest.raises(HmmkitError, match=r"^shelf://me@fail: shelf failed with Runtime") as raised:
        run("shelf://me:dummy-word@fail")
    assert "dummy" not in str(raised.value) and raised.value.__cause__ is None


def test_a_sink_of_files_is_published_like_any_format(tmp_path):
    with pytest.raises(hmmkit.CheckError):
        run(output=tmp_path / "a.plume", checks={"min_rows": 4})
    assert not list(tmp_path.iterdir())
    run(output=tmp_path / "a.plume")
    run(output={"path": tmp_path / "parts", "format": "plume"})
    for name in ("a.plume", "parts/part-00000.plume"):
        assert len(feather.read_table(tmp_path / name)) == 3


def test_the_bundled_connectors_pass_the_checks(db):
    check_source({"path": db.url, "table": "customers"})
    check_sink(f"{db.url}?table=new")


def test_delta_and_a_sink_of_files_pass_the_checks(tmp_path):
    write_deltalake(tmp_path / "in", CUSTOMERS, partition_by="id")
    check_source(tmp_path / "in")
    check_sink({"name": "delta", "path": tmp_path / "out"})
    check_sink(path := tmp_path / "a.plume", lambda: feather.read_table(Path(path)))


@pytest.mark.parametrize(
    ("fault", "rule"),
    [
        ("schema", "must fit the snapshot's schema"),
        ("once", "all the rows again"),
        ("lambda", "must pickle"),
        ("version", "must stay the same"),
        ("partition", "must have its values"),
        ("none", "one snapshot"),
    ],
)
def test_a_faulty_source_fails_its_check(fault, rule):
    check_source("shelf://a")
    with pytest.raises(AssertionError, match=rule):
        check_source({"path": "shelf://a", "fault": fault})


@pytest.mark.parametrize(
    ("fault", "rule"),
    [("early", "before the commit"), ("abort", "an abort must"), ("empty", "a commit must")],
)
def test_a_faulty_sink_fails_its_check(fault, rule):
    check_sink("shelf://b", lambda: SHELF["shelf://b"])
    with pytest.raises(AssertionError, match=rule):
        check_sink(ShelfSink(path="shelf://b", fault=fault), lambda: SHELF["shelf://b"])
