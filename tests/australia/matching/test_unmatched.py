"""`match --unmatched`: the reference's side of a join."""

import csv

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from matching_support import build, write_table

from hmmkit import HmmkitError, HmmkitWarning
from hmmkit_australia.commands.match import match

STREET = "Heron St, Coburg VIC 3058"
STORES = [
    {"id": "007", "address": f"2 {STREET}", "staff": 1},
    {"id": "008", "address": f"4 {STREET}", "staff": None},
    {"id": "=09", "address": f"6 {STREET}", "staff": 3},
    {"id": "010", "address": f"8 {STREET}", "staff": 4},
]


@pytest.fixture(autouse=True)
def lists(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pq.write_table(pa.Table.from_pylist(STORES), "stores.parquet")
    orders = [[f"{number} {STREET}"] for number in (2, 6, 2, 99)]
    write_table(tmp_path / "orders.csv", ["address"], orders)


@pytest.mark.parametrize("flags", [{}, {"to_id": ""}, {"output": "-"}, {"to": "stores.index"}])
def test_the_rows_that_nothing_matched_keep_their_own_columns(tmp_path, capfd, flags):
    build("stores.parquet", tmp_path / "stores.index")
    match("orders.csv", **{"to": "stores.parquet", "unmatched": "left.parquet"} | flags)
    said = capfd.readouterr().err
    assert pq.read_table("left.parquet").to_pylist() == STORES[1::2]
    assert "Input: 3 of 4 rows matched, 1 not." in said
    assert "Reference: 2 of 4 rows matched, 2 not -> left.parquet" in said


def test_a_row_that_could_not_be_used_is_unmatched_too(tmp_path):
    rows = [["a", f"2 {STREET}"], ["b", "closed"], ["", ""], ["c", f"6 {STREET}"]]
    write_table(tmp_path / "stores.csv", ["id", "address"], rows)
    with pytest.warns(HmmkitWarning, match="cannot be used"):
        match("orders.csv", "stores.csv", unmatched="left.csv")
    with (tmp_path / "left.csv").open(encoding="utf-8-sig") as file:
        assert list(csv.reader(file)) == [["id", "address"], ["b", "closed"]]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"unmatched": "stores.parquet"}, "would overwrite"),
        ({"unmatched": "orders.csv"}, "would overwrite"),
        ({"unmatched": "out.csv", "output": "out.csv"}, "would overwrite"),
        ({"unmatched": "left.doc"}, "End its name with one of"),
        ({"unmatched": "left.csv", "assignments": ["annotators.id=staff"]}, "--to- flags"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(tmp_path, flags, message):
    with pytest.raises(HmmkitError, match=message):
        match("orders.csv", "stores.parquet", **flags)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["orders.csv", "stores.parquet"]
