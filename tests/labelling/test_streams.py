import pickle

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import hmmkit
from hmmkit import HmmkitError

TEXTS = ["12 Heron Street, Coburg VIC 3058", "40 Wren Road, Kingsford NSW 2032"] * 2
TABLE = pa.table({"id": range(4), "text": TEXTS})


@pytest.fixture(scope="module")
def labeller():
    return hmmkit.load("au-address")


@pytest.mark.parametrize("has_schema", [True, False])
def test_a_stream_is_labelled_only_as_far_as_it_is_read(labeller, has_schema):
    taken = []
    batches = (taken.append(batch) or batch for batch in TABLE.to_batches(1))
    if has_schema:
        batches = pa.RecordBatchReader.from_batches(TABLE.schema, batches)
    reader = labeller.label(batches, stream=has_schema)
    first = reader.read_next_batch()
    assert len(taken) == 1
    assert pa.Table.from_batches([first, *reader]) == labeller.label(TABLE)


def test_a_reader_gives_a_table_unless_a_stream_is_asked_for(labeller):
    assert labeller.label(TABLE.to_reader()) == labeller.label(TABLE)


def test_a_stream_explains_its_faults(labeller):
    for stream, options, message in [
        ([["a"], ["b", "c " * 200_000]], {"on_error": "fail"}, "^row 3: "),
        ([TABLE, {"other": ["a"]}], {}, "^row 5: this batch does not fit"),
        ([], {}, "has no batch"),
        (TEXTS, {}, "not single texts"),
    ]:
        with pytest.raises(HmmkitError, match=message):
            labeller.label(iter(stream), **options).read_all()
    with pytest.raises(HmmkitError, match="'dedupe' compares all the rows"):
        hmmkit.load("au-address", annotators=["dedupe"]).label(TABLE, stream=True)


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_a_lazy_frame_stays_lazy(labeller, engine):
    frame, read = pl.from_arrow(TABLE).with_columns(kind=pl.lit("a", pl.Enum(["a"]))), []
    lazy = frame.lazy().map_batches(lambda part: read.append(part) or part)
    labelled = labeller.label(lazy, "text", layout="flat")
    assert labelled.collect_schema()["kind"] == frame.schema["kind"] and not read
    chosen = labelled.filter(pl.col("suburb") == "Coburg").select("id", "postcode")
    assert chosen.collect(engine=engine).rows() == [(0, "3058"), (2, "3058")]


def test_a_lazy_frame_is_grouped_whole():
    lazy = pl.concat([pl.from_arrow(batch).lazy() for batch in TABLE.to_batches(1)])
    labelled = hmmkit.load("au-address", annotators=["dedupe"]).label(lazy, "text")
    assert labelled.head(2).collect(engine="streaming")["group_size"].to_list() == [2, 2]


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table,
        pa.Table.to_pydict,
        pa.Table.to_pylist,
        pa.Table.to_reader,
        lambda table: pd.DataFrame(table.to_pydict()),
        lambda table: pl.from_arrow(table).lazy(),
        duckdb.from_arrow,
    ],
)
def test_a_reference_may_be_any_table_in_memory(form):
    for ids in (["a", "b"], ["c", "d"]):
        reference = form(pa.table({"id": ids, "address": TEXTS[:2]}))
        match = {"name": "match", "reference": reference}
        labeller = pickle.loads(pickle.dumps(hmmkit.load("au-address", annotators=[match])))
        assert labeller.label(["40 Wren Rd Kingsford"])["match_id"].to_pylist() == ids[1:]
