import datetime as dt
import json
import shutil
import struct
import sys
import zlib
from decimal import Decimal
from uuid import UUID

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from databases import CUSTOMERS, STREETS
from deltalake import DeltaTable, write_deltalake

import hmmkit
from hmmkit import CheckError, HmmkitError
from s3_server import KEY, REGION, SECRET


@pytest.fixture
def lake(tmp_path):
    """A table whose files hold five rows, of which its current version has two."""
    write_deltalake(tmp_path / "in", CUSTOMERS)
    DeltaTable(tmp_path / "in").delete("id = 1")
    return tmp_path


def label(lake, source=None, output=None, fresh=False, **settings):
    source = {"path": f"{lake}/in", "column": "address", **(source or {})}
    output = {"path": f"{lake}/out", "format": "delta", "layout": "flat", **(output or {})}
    return hmmkit.run({"input": source, "output": output, **settings}, fresh=fresh)


def by_partition(lake, **more):
    return label(lake, output={"keep_partitions": True}, **more)


def rows(path, *columns, **options):
    table = pa.table(DeltaTable(path, **options).scan()).select(columns or ["id", "suburb"])
    return sorted((tuple(row.values()) for row in table.to_pylist()), key=repr)


def commit(path, number, *actions):
    lines = "\n".join(map(json.dumps, actions))
    (path / "_delta_log" / f"{number:020}.json").write_text(lines)


def test_a_version_is_read_and_each_write_is_one_commit(lake):
    assert label(lake).output == lake / "out"
    assert rows(lake / "out") == [(2, "Kingsford"), (3, None)]
    assert not DeltaTable(lake / "out").file_uris(file_pruning_predicate="id > 3")
    label(lake, {"version": "0"}, {"format": None, "layout": "nested"})
    assert DeltaTable(lake / "out").version() == 1
    in_coburg = DeltaTable(lake / "out").scan(predicate="fields.suburb = 'Coburg'")
    assert len(pa.table(in_coburg)) == 1
    assert rows(lake / "out", "id", "labels")[0][1][0] == "street_number"
    label(lake, output={"mode": "append", "layout": "nested"})
    assert len(rows(lake / "out", "id")) == 5
    assert sorted(path.name for path in lake.iterdir()) == ["in", "out"]
    with pytest.raises(HmmkitError, match="Check the path and version"):
        label(lake, {"version": 7})


def test_a_failed_check_commits_nothing(lake):
    with pytest.raises(CheckError):
        label(lake, checks={"min_rows": 3})
    assert not (lake / "out").exists()
    label(lake, {"version": 0})
    with pytest.raises(CheckError):
        label(lake, checks={"min_rows": 3})
    assert DeltaTable(lake / "out").version() == 0


def test_a_refusal_by_the_library_is_explained(lake):
    label(lake)
    DeltaTable(lake / "out").alter.add_constraint({"late": "id > 1"})
    with pytest.raises(HmmkitError, match=r"cannot write this table .*as it was"):
        label(lake, {"version": 0}, {"mode": "append"})
    assert len(rows(lake / "out")) == 2


def test_a_harmful_output_is_refused(lake):
    label(lake, output={"path": f"{lake}/parts/", "format": None})
    for output, message in [
        ({"path": f"{lake}/in"}, "would overwrite the input"),
        ({"path": f"{lake}/in/more"}, "lies among the input"),
        ({"path": f"{lake}/in/a.csv", "format": None}, "lies among the input"),
        ({"path": f"{lake}/parts"}, "but no _delta_log"),
        ({"path": "-"}, "needs a path"),
    ]:
        with pytest.raises(HmmkitError, match=message):
            label(lake, output=output)
    assert DeltaTable(lake / "in").version() == 1


def test_a_reference_has_no_deleted_rows(lake):
    def found():
        annotator = {"name": "match", "reference": lake / "in", "id": "id", "column": "address"}
        return hmmkit.load("au-address", annotators=[annotator]).label(STREETS[:2])["match_id"]

    DeltaTable(lake / "in").delete("id = 3")
    assert [cell.is_valid for cell in found()] == [False, True]
    write_deltalake(lake / "in", CUSTOMERS[:1], mode="append")
    assert [cell.is_valid for cell in found()] == [True, True]


@pytest.mark.parametrize(
    "source",
    [{"format": "parquet"}, {"path": "in/*/*.parquet"}, {"path": "in/day=1"}, {"path": "."}],
)
def test_the_files_of_a_table_are_never_read_as_plain_ones(tmp_path, monkeypatch, source):
    monkeypatch.chdir(tmp_path)
    write_deltalake("in", CUSTOMERS.append_column("day", [[1, 1, 2]]), partition_by="day")
    with pytest.raises(HmmkitError, match="in: this is a Delta table"):
        label(tmp_path, source)


@pytest.mark.parametrize(
    ("record", "given", "kind"),
    [
        ("metadata/00001-a.metadata.json", "in", "an Iceberg"),
        ("metadata/v1.metadata.json", "in/data", "an Iceberg"),
        (".hoodie/hoodie.properties", "in", "a Hudi"),
    ],
)
def test_iceberg_and_hudi_are_refused(tmp_path, record, given, kind):
    for name in ("data/a.parquet", record):
        (tmp_path / "in" / name).parent.mkdir(parents=True)
        pq.write_table(CUSTOMERS, tmp_path / "in" / name)
    with pytest.raises(HmmkitError, match=f"in: this is {kind} table, whose files may hold"):
        label(tmp_path, {"path": tmp_path / given})


def test_without_the_extra_a_table_is_refused(lake, monkeypatch):
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(HmmkitError, match=r"deleted rows.*pip install '\.\[delta\]'"):
        label(lake, output={"format": "csv"})


def protocol(feature):
    features = {"readerFeatures": [feature], "writerFeatures": [feature]}
    return {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}}


def test_an_unknown_table_feature_is_an_error(lake):
    commit(lake / "in", 2, protocol("fromTheFuture"))
    with pytest.raises(HmmkitError, match="deltalake cannot read this table"):
        label(lake)


def test_a_deletion_vector_is_applied_and_counts_as_a_change(tmp_path):
    write_deltalake(path := tmp_path / "in", CUSTOMERS)
    parts = {"path": f"{tmp_path}/parts/", "format": None}
    label(tmp_path, output=parts)
    # A 64-bit roaring bitmap that holds only row 0, in the file that the protocol describes.
    bitmap = struct.pack("<IQIIIHHIH", 1681511377, 1, 0, 12346, 1, 0, 0, 16, 0)
    stored = struct.pack(">BI", 1, len(bitmap)) + bitmap + struct.pack(">I", zlib.crc32(bitmap))
    (path / f"deletion_vector_{UUID(int=0)}.bin").write_bytes(stored)
    vector = {"storageType": "u", "pathOrInlineDv": "0" * 20, "offset": 1, "cardinality": 1}
    log = (path / "_delta_log" / f"{0:020}.json").read_text().splitlines()
    [add] = [action["add"] for action in map(json.loads, log) if "add" in action]
    removed = {"remove": {"path": add["path"], "dataChange": True}}
    added = {"add": add | {"deletionVector": vector | {"sizeInBytes": len(bitmap)}}}
    commit(path, 1, protocol("deletionVectors"), removed, added)
    label(tmp_path, output=parts)
    assert pq.read_table(tmp_path / "parts")["id"].to_pylist() == [2, 3]
    assert label(tmp_path, output=parts).parts_reused == 1


def test_mapped_columns_are_read_by_their_own_names(tmp_path):
    write_deltalake(tmp_path / "in", CUSTOMERS, configuration={"delta.columnMapping.mode": "name"})
    label(tmp_path)
    assert rows(tmp_path / "out")[0] == (1, "Coburg")


def test_types_that_delta_lacks_keep_their_values(tmp_path):
    odd = {"n": pa.array([200] * 3, pa.uint8()), "at": [dt.time(1, 2)] * 3, "none": pa.nulls(3)}
    pq.write_table(pa.table({"address": STREETS, **odd}), tmp_path / "in.parquet")
    label(tmp_path, {"path": tmp_path / "in.parquet"})
    assert rows(tmp_path / "out", *odd)[0] == (200, "01:02:00.000000", None)


def put_days(path, days, mode="append", **options):
    table = pa.table({"id": range(len(days)), "address": STREETS[:1] * len(days), "day": days})
    write_deltalake(path, table, mode=mode, partition_by="day", **options)


@pytest.mark.parametrize(
    "days",
    [
        ["it's a/b=%20\\", "NULL", None],
        [1, -20, None],
        [True, False, None],
        [dt.date(2024, 5, day) for day in (1, 2, 3)],
        [dt.datetime(2024, 5, 1, hour, tzinfo=dt.UTC) for hour in (1, 2, 3)],
        [dt.datetime(2024, 5, 1, hour) for hour in (1, 2, 3)],
        [Decimal("1.50"), Decimal("2.00"), None],
    ],
    ids=lambda days: type(days[0]).__name__,
)
def test_only_changed_partitions_are_labelled_and_replaced(tmp_path, days):
    source, output = tmp_path / "in", tmp_path / "out"
    put_days(source, days)
    assert by_partition(tmp_path).parts_reused == 0
    before = set(DeltaTable(output).file_uris())
    assert by_partition(tmp_path).parts_reused == 3 and DeltaTable(output).version() == 0
    put_days(source, days[:1])
    summary = by_partition(tmp_path)
    assert (summary.parts_reused, summary.rows, len(summary.partitions)) == (2, 4, 3)
    assert len(before & set(DeltaTable(output).file_uris())) == 2
    DeltaTable(source).delete("id = 2")
    assert by_partition(tmp_path).parts_reused == 2
    assert rows(output, "id", "day") == rows(source, "id", "day")
    assert DeltaTable(output).version() == 2 and len(list(output.glob("_hmmkit/*"))) == 1


def test_partitions_are_labelled_again_whenever_they_might_differ(tmp_path):
    put_days(tmp_path / "in", [1, 1, 2])
    label(tmp_path)
    assert by_partition(tmp_path).parts_reused == 0
    assert by_partition(tmp_path, fresh=True).parts_reused == 0
    DeltaTable(tmp_path / "out").vacuum(0, dry_run=False, enforce_retention_duration=False)
    assert by_partition(tmp_path).parts_reused == 2
    DeltaTable(tmp_path / "out").delete("id = 0")
    assert by_partition(tmp_path).parts_reused == 0
    with pytest.raises(CheckError, match="day=2 has 1"):
        by_partition(tmp_path, checks={"min_rows": 2})
    assert by_partition(tmp_path, annotators=["dedupe"]).parts_reused == 0
    put_days(tmp_path / "in", [0])
    assert by_partition(tmp_path, annotators=["dedupe"]).parts_reused == 0
    assert rows(tmp_path / "out", "group_size") == [(4,)] * 4


def test_a_kept_partition_that_changes_during_the_run_fails_it(tmp_path, monkeypatch):
    put_days(tmp_path / "in", [1, 2])
    by_partition(tmp_path)
    put_days(tmp_path / "in", [3])
    meddle = lambda source: DeltaTable(tmp_path / "out").delete("day = 1")  # noqa: E731
    with monkeypatch.context() as patch, pytest.raises(HmmkitError, match="cannot write"):
        patch.setattr("hmmkit._tables.source.Source.check_unchanged", meddle)
        by_partition(tmp_path)
    by_partition(tmp_path)
    assert rows(tmp_path / "out", "day") == [(1,), (2,), (3,)]


def test_partitions_pass_between_hive_folders_and_tables(tmp_path):
    put_days(tmp_path / "table", ["a", "NULL", None])
    kept = {"path": f"{tmp_path}/in/", "format": None, "keep_partitions": True, "columns": "labels"}
    label(tmp_path, {"path": tmp_path / "table"}, kept)
    by_partition(tmp_path)
    assert rows(tmp_path / "out", "id", "day") == [(0, "a"), (1, "NULL"), (2, None)]
    shutil.rmtree(tmp_path / "in" / "day=a")
    assert by_partition(tmp_path).parts_reused == 2
    assert rows(tmp_path / "out", "id") == [(1,), (2,)]
    (tmp_path / "in" / "day=b").mkdir()
    pq.write_table(CUSTOMERS.append_column("day", [list("bbc")]), tmp_path / "in/day=b/a.parquet")
    with pytest.raises(HmmkitError, match="'day' differs from its folder's name"):
        by_partition(tmp_path)


@pytest.mark.slow
def test_a_table_on_s3_is_recognised_read_and_written(s3):
    own = {"aws_access_key_id": KEY, "aws_secret_access_key": SECRET, "aws_region": REGION}
    own |= {"aws_endpoint_url": s3.endpoint, "aws_allow_http": "true"}
    put_days("s3://source/in", [1, 1, 2], storage_options=own)
    DeltaTable("s3://source/in", storage_options=own).delete("id = 0")
    settings = {"storage_options": s3.options}
    with pytest.raises(CheckError):
        by_partition("s3://source", checks={"min_rows": 9}, **settings)
    assert not s3.names("source/out")
    assert by_partition("s3://source", **settings).output == "s3://source/out"
    put_days("s3://source/in", [3], storage_options=own)
    assert by_partition("s3://source", **settings).parts_reused == 2
    found = rows("s3://source/out", "id", "day", storage_options=own)
    assert found == [(0, 3), (1, 1), (2, 2)]
    for path in ("s3://source/in/day=1/", "s3://source/in/*/*.parquet", "s3://source"):
        with pytest.raises(HmmkitError, match="this is a Delta table"):
            label("s3://results", {"path": path}, **settings)


@pytest.mark.slow
def test_dask_workers_read_the_partitions(tmp_path):
    put_days(tmp_path / "in", [1, 2, 2])
    by_partition(tmp_path, engine={"name": "dask", "workers": 1})
    assert rows(tmp_path / "out") == [(0, "Coburg"), (1, "Coburg"), (2, "Coburg")]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out"]
