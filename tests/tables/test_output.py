import base64
import csv
import gzip
import json

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hmmkit
from hmmkit._labelling.inputs import rows as _rows
from support import ADDRESSES, cli, run

COLUMNS = ["alternatives", "confidence", "token_confidence", "spans", "normalized"]
TABLE = pa.table({"text": [*ADDRESSES, None, "", 'a "b",\\\n\x01é']})


@pytest.fixture
def written(tmp_path):
    pq.write_table(TABLE, tmp_path / "in.parquet", row_group_size=4)
    return lambda path: run(tmp_path, "in.parquet", {"path": path, "columns": COLUMNS}).output


def expected():
    return hmmkit.load().label(TABLE, columns=COLUMNS)


def test_parquet_and_ipc_equal_label(written, monkeypatch):
    monkeypatch.setattr(_rows, "_PIECE_BYTES", 100)
    ipc = pa.ipc.open_file(written("o.arrow")).read_all()
    for table in (pq.read_table(written("o.parquet")), ipc, pq.read_table(written("o/"))):
        assert table.equals(expected())
        assert table.schema.metadata == expected().schema.metadata


@pytest.mark.parametrize("name", ["o.jsonl", "o.jsonl.gz"])
def test_json_lines_equal_label(written, name):
    with (gzip.open if name.endswith("gz") else open)(written(name), "rb") as file:
        assert list(map(json.loads, file)) == expected().to_pylist()


@pytest.mark.parametrize(("name", "delimiter"), [("o.csv", ","), ("o.tsv", "\t")])
def test_csv_flattens_fields_and_writes_lists_as_json(written, name, delimiter):
    with written(name).open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter=delimiter))
    for row, wanted in zip(rows, expected().to_pylist(), strict=True):
        assert row["text"] == (wanted["text"] or "")
        assert row["fields.postcode"] == ((wanted["fields"] or {}).get("postcode") or "")
        assert json.loads(row["labels"] or "null") == wanted["labels"]
        assert json.loads(row["log_prob"] or "null") == wanted["log_prob"]


@pytest.mark.parametrize("escape", [True, False])
def test_a_csv_cell_cannot_run_as_a_formula(tmp_path, escape):
    risky = ["=1+1", "+a", "-a", "@SUM(A1)", "\t=1", " =1", "-1+1", "-$A$1", "+1\n=A1", "-2|x!A1"]
    safe = ["-1.5", "-1e-3", "a=b", "-1,234.50", "-$5.00", "-5%", "-", "+61 (2) 5550 1000"]
    pq.write_table(pa.table({"=name": risky + safe}), tmp_path / "in.parquet")
    summary = run(tmp_path, "in.parquet", {"path": "o.csv", "escape_formulas": escape})
    with summary.output.open(newline="") as file:
        cells = [row[0] for row in csv.reader(file)]
    assert cells == ["'" * escape + cell for cell in ["=name", *risky]] + safe
    assert summary.guarded == escape * (len(risky) + 1)


@pytest.mark.parametrize("name", ["o.csv", "o.jsonl"])
def test_bytes_are_written_as_base64(tmp_path, name):
    blob = b"\xff\0\\x00"
    columns = {"blob": [blob], "fixed": pa.array([blob], pa.binary(6)), "inner": [[blob]]}
    pq.write_table(pa.table({"text": ["a"], **columns}), tmp_path / "in.parquet")
    lines = run(tmp_path, "in.parquet", name).output.read_text().splitlines()
    [row] = csv.DictReader(lines) if name == "o.csv" else map(json.loads, lines)
    [inner] = json.loads(row["inner"]) if name == "o.csv" else row["inner"]
    assert list(map(base64.b64decode, [row["blob"], row["fixed"], inner])) == [blob] * 3


@pytest.mark.parametrize("bom", [True, False])
def test_a_byte_order_mark_is_written_once_if_asked_for(tmp_path, bom):
    pq.write_table(TABLE, tmp_path / "in.parquet", row_group_size=4)
    text = run(tmp_path, "in.parquet", {"path": "o.csv", "bom": bom}).output.read_text("utf-8")
    assert (text.startswith("\ufeff"), text.count("\ufeff")) == (bom, bom)


def test_parse_prints_no_control_that_a_terminal_would_act_on():
    text = "4 Wren\x9b31m St\x7f\u202e é"
    printed = cli("parse", "--json", text).stdout
    assert printed.rstrip().isprintable() and json.loads(printed)["text"] == text


@pytest.mark.parametrize("name", ["o.parquet", "o/"])
def test_other_tools_read_the_output(written, name):
    path, labels = written(name), expected()["labels"].to_pylist()
    files = f"{path}/*.parquet" if path.is_dir() else path
    assert pl.read_parquet(files)["labels"].to_list() == labels
    assert [row[0] for row in duckdb.sql(f"select labels from '{files}'").fetchall()] == labels
    assert list(pd.read_parquet(path)["labels"][0]) == labels[0]


@pytest.mark.slow
def test_many_rows_keep_their_order_on_many_threads(tmp_path):
    texts = [f"{number} Wren St" for number in range(100_000)]
    pq.write_table(pa.table({"text": texts}), tmp_path / "in.parquet", row_group_size=7_000)
    output = run(tmp_path, "in.parquet", engine={"workers": 4}).output
    table = pa.Table.from_batches(pq.ParquetFile(output).iter_batches(99_000))
    assert table["text"].to_pylist() == texts
    assert table["tokens"].to_pylist() == list(map(str.split, texts))
