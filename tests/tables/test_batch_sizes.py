"""Wide rows come in smaller batches, and all of them come."""

import json

import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
from table_support import B, read_table, workbook

from hmmkit._base.limits import BATCH_BYTES, BATCH_CELLS
from hmmkit._tables.formats.arrow import reader as arrow_reader

ROWS = [{"address": B, "note": "x" * 30_000}] * 1000
SAVES = {
    "in.csv": lambda path: path.write_text("address,note\n" + f"{B},{ROWS[0]['note']}\n" * 1000),
    "in.json": lambda path: path.write_text(json.dumps(ROWS)),
    "in.parquet": lambda path: pq.write_table(pa.Table.from_pylist(ROWS), path),
    "in.arrow": lambda path: pyarrow.feather.write_feather(pa.Table.from_pylist(ROWS), path),
    "in.xlsx": lambda path: workbook(path, data=[[*ROWS[0]], *[[*ROWS[0].values()]] * 1000]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SAVES)
def test_long_cells(tmp_path, name):
    SAVES[name](tmp_path / name)
    table = read_table(tmp_path / name)
    assert table.rows == [[*ROWS[0].values()]] * 1000
    assert max(chunk.batch.nbytes for chunk in table.chunks) <= 2 * BATCH_BYTES


@pytest.mark.parametrize("size", [60, 3000, 30_000])
def test_parquet_decodes_repeated_values_a_batch_at_a_time(tmp_path, monkeypatch, size):
    monkeypatch.setattr(arrow_reader, "MOST_BYTES", 100 * size)
    pq.write_table(pa.table({"note": ["x" * size] * 1000}), tmp_path / "in.parquet")
    batches = arrow_reader.GroupDecoder(pq.ParquetFile(tmp_path / "in.parquet")).batches(0)
    assert 50 < max(map(len, batches)) <= 100


def test_short_rows_under_a_wide_header(tmp_path):
    header = ",".join(["address", *(f"c{at}" for at in range(1499))])
    table = read_table(tmp_path / "in.csv", f"{header}\n" + "a\n" * 1000)
    assert len(table.rows) == 1000
    assert max(len(chunk.batch) for chunk in table.chunks) <= BATCH_CELLS // 1500 + 1


def test_parquet_read_a_few_columns_at_a_time_is_the_same_table(tmp_path, monkeypatch):
    numbers = range(50)
    table = pa.table(
        {
            "address": [f"{n} Hay St" for n in numbers],
            "kind": pa.array([str(n % 3) for n in numbers]).dictionary_encode(),
            "a.b": [[n] * (n % 3) for n in numbers],
            "pair": [{"x": n, "y": None} for n in numbers],
            "n": list(numbers),
        }
    )
    pq.write_table(table, tmp_path / "in.parquet", row_group_size=30)
    for name, value in {
        "_MOST_OPEN_PAGES_BYTES": 0,
        "_COLUMNS_AT_ONCE": 2,
        "MOST_BYTES": 900,
    }.items():
        monkeypatch.setattr(arrow_reader, name, value)
    read = read_table(tmp_path / "in.parquet")
    assert len(read.chunks) > 2
    assert read.rows == [list(row.values()) for row in table.to_pylist()]
