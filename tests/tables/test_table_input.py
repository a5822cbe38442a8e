"""Parquet and Arrow IPC, and inputs of many files."""

import datetime
import decimal

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from hmmkit import HmmkitError, HmmkitWarning
from support import ADDRESSES, labelled, run

TABLE = pa.table(
    {
        "address": pa.array([ADDRESSES[0], None, ADDRESSES[1]], pa.large_string()),
        "view": pa.array(["0800", "", None], pa.string_view()),
        "state": pa.array(["NT", "WA", "NT"]).dictionary_encode(),
        "when": pa.array([datetime.datetime(2024, 1, 2)] * 3, pa.timestamp("ns", "+10:00")),
        "cost": [decimal.Decimal("1.50"), None, decimal.Decimal("2.00")],
        "blob": [b"\xff\0", b"", None],
        "nested": [[{"a": 1}], None, []],
        "pairs": pa.array([[("k", 1)], [], None], pa.map_(pa.string(), pa.int8())),
        "nothing": pa.nulls(3),
    },
    metadata={"owner": "me"},
)


def write(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path)


@pytest.mark.parametrize("rows", [3, 0])
def test_parquet_columns_pass_through_unchanged(tmp_path, rows):
    pq.write_table(TABLE[:rows], tmp_path / "in.parquet", row_group_size=2)
    before, after = (
        pq.read_table(tmp_path / "in.parquet"),
        labelled(tmp_path, "in.parquet", "address"),
    )
    assert after.select(TABLE.column_names).schema == before.schema
    assert after.select(TABLE.column_names).to_pylist() == before.to_pylist()
    assert after.schema.metadata[b"owner"] == b"me"
    assert not any(after["error"].to_pylist())


@pytest.mark.parametrize("new_writer", [pa.ipc.new_file, pa.ipc.new_stream])
@pytest.mark.parametrize("output", ["out.arrow", "out.parquet", "out.jsonl", "out.csv"])
def test_arrow_ipc_goes_to_every_format(tmp_path, new_writer, output):
    with new_writer(tmp_path / "in.arrow", TABLE.schema) as writer:
        writer.write_table(TABLE, max_chunksize=2)
    summary = run(tmp_path, {"path": "in.arrow", "column": "address"}, output)
    assert (summary.rows, summary.errors) == (3, 0)
    if output == "out.arrow":
        table = pa.ipc.open_file(summary.output).read_all()
        assert table.select(TABLE.column_names).to_pylist() == TABLE.to_pylist()
        assert table.select(TABLE.column_names).schema.types == TABLE.schema.types


def test_dictionaries_that_differ_between_files_become_one_in_ipc(tmp_path):
    for name in "ab":
        codes = pa.array(
            [f"{name}{at}" for at in range(100)], pa.dictionary(pa.int8(), pa.string())
        )
        write(tmp_path / "in" / f"{name}.parquet", text=codes)
    column = pl.read_ipc(run(tmp_path, "in", "out.arrow").output)["text"]
    assert column.dtype == pl.Categorical
    assert column.to_list() == [f"{name}{at}" for name in "ab" for at in range(100)]


def test_a_type_that_the_output_cannot_hold_is_explained(tmp_path):
    mixed = pa.UnionArray.from_sparse(pa.array([0], pa.int8()), [pa.array([1]), pa.array(["a"])])
    table = pa.table({"text": ["a"], "mixed": mixed})
    with pa.ipc.new_file(tmp_path / "in.arrow", table.schema) as writer:
        writer.write_table(table)
    with pytest.raises(HmmkitError, match="cannot be written as parquet"):
        run(tmp_path, "in.arrow")


def test_what_polars_writes(tmp_path):
    frame = pl.DataFrame(
        {"text": ADDRESSES, "kind": pl.Series(["a", "b"] * 6, dtype=pl.Categorical)}
    )
    frame.write_ipc(tmp_path / "in.feather", compression="zstd")
    frame.write_parquet(tmp_path / "in.parquet")
    assert (
        labelled(tmp_path, "in.feather").to_pylist() == labelled(tmp_path, "in.parquet").to_pylist()
    )


def test_invalid_text_in_parquet_flags_its_row(tmp_path):
    write(tmp_path / "in.parquet", text=pa.array([b"a", b"\xff", b"c"]).view(pa.string()))
    summary = run(tmp_path, "in.parquet")
    assert (summary.rows, summary.errors) == (3, 1)
    assert "in.parquet, row 2: " in summary.example_error
    with pytest.raises(HmmkitError, match=r"in\.parquet, row 2: .*UTF-8"):
        run(tmp_path, "in.parquet", on_error="fail")


def test_hive_keys_stay_text(tmp_path):
    for folder, text in (
        ("0800", "a"),
        ("__HIVE_DEFAULT_PARTITION__", "c"),
        ("a%2Fb", "d"),
        ("2000", "b"),
    ):
        write(tmp_path / "in" / f"postcode={folder}" / "part-0.parquet", street=[text])
    (tmp_path / "in" / "_SUCCESS").touch()
    (tmp_path / "in" / ".part-0.parquet.crc").write_text("x")
    for path in ("in", "in/*/*.parquet", "in/**/*.parquet", "in/*"):
        table = labelled(tmp_path, path, ["street", "postcode"])
        assert table["postcode"].to_pylist() == ["0800", "2000", None, "a/b"]
        assert table["tokens"][0].as_py() == ["a", ",", "0800"]


def test_files_come_in_natural_order_and_their_columns_are_matched_by_name(tmp_path):
    write(
        tmp_path / "in" / "10.parquet",
        extra=[True],
        Text=pa.array(["c"], pa.large_string()),
        n=[1.5],
    )
    write(tmp_path / "in" / "9.parquet", text=["a", "b"], n=[1, 2])
    (tmp_path / "in" / "README.md").touch()
    with pytest.warns(HmmkitWarning, match="skipped 1 file"):
        table = labelled(tmp_path, "in")
    assert table.select(["text", "n", "extra"]).to_pydict() == {
        "text": ["a", "b", "c"],
        "n": [1, 2, 1.5],
        "extra": [None, None, True],
    }


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({"other": ["b"]}, r"2\.parquet: unknown column 'text'"),
        ({"text": ["b"], "n": ["x"]}, "Give it one type"),
    ],
)
def test_files_that_do_not_fit_together_are_named(tmp_path, second, message):
    write(tmp_path / "in" / "1.parquet", text=["a"], n=[1])
    write(tmp_path / "in" / "2.parquet", **second)
    with pytest.raises(HmmkitError, match=message):
        labelled(tmp_path, "in")


def test_a_folder_of_mixed_formats_needs_a_format(tmp_path):
    write(tmp_path / "in" / "1.parquet", text=["a"])
    (tmp_path / "in" / "2.csv").write_text("text\nb\n")
    with pytest.raises(HmmkitError, match=r"several formats.*input\.format"):
        labelled(tmp_path, "in")
    assert labelled(tmp_path, "in/*.csv")["text"].to_pylist() == ["b"]
