import json

import pytest
from table_support import A, B, clean_rows, read_table

from hmmkit import HmmkitError
from hmmkit._tables.formats.jsonl import array_reader


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.jsonl"


def test_keys_in_another_case_are_one_column_unless_a_row_has_both(path):
    text = lines({"address": A, "n": 1, "N": 2}, {"ADDRESS ": B, "N": 3})
    assert clean_rows(path, text) == [["address", "n", "N"], [A, 1, 2], [B, None, 3]]


@pytest.mark.parametrize(
    "values",
    [
        [[1.5, True]],
        [[1.5], [True]],
        [{"a": 1}, {"a": False}],
        [[1, "1"]],
        [[0.5, 2**53 + 1]],
        [2**63, 1],
        [{}],
    ],
)
def test_values_that_share_no_type_stay_json(path, values):
    _, *rows = clean_rows(path, lines(*({"address": A, "v": value} for value in values)))
    assert [row[1] for row in rows] == list(map(json.dumps, values))


def test_an_object_with_ids_as_keys_stays_json(path):
    values = [{f"id{number}": number} for number in range(300)]
    _, *rows = clean_rows(path, lines(*({"address": A, "v": value} for value in values)))
    assert [json.loads(row[1]) for row in rows] == values


def test_ids_as_a_rows_own_keys_share_a_column(path):
    table = read_table(path, lines(*({"address": A, f"id{n}": n} for n in range(300))))
    assert table.names == ["address", "other_keys"] and "300 keys" in table.said
    assert [json.loads(row[1]) for row in table.rows] == [{f"id{n}": n} for n in range(300)]
    wide = {"address": A} | {f"k{n}": n for n in range(1000)}
    assert clean_rows(path, lines(wide)) == [list(wide), list(wide.values())]


@pytest.mark.parametrize("block", [1, 7, 2**20])
@pytest.mark.parametrize("indent", [None, 2])
def test_an_array(tmp_path, monkeypatch, block, indent):
    monkeypatch.setattr(array_reader, "_BLOCK", block)
    text = json.dumps([{"address": A, "n": 1}, B, 12345.5, {"address": "]"}], indent=indent)
    table = read_table(tmp_path / "in.json", text)
    assert table.rows == [[A, 1], [B, None], [None, None], ["]", None]]
    assert list(table.errors) == [3] and table.errors[3].endswith("12345.5")


@pytest.mark.parametrize("text", ['[\n{"a": 1},\n{"a"', '[\n{"a": 1},\n{}', "[\n{}]\n[{}]"])
def test_a_broken_array_names_its_line(tmp_path, text):
    with pytest.raises(HmmkitError, match=r"in\.json, line 3: not valid JSON"):
        read_table(tmp_path / "in.json", text)


def test_lines_may_be_named_json_and_a_manifest_is_not_data(tmp_path):
    assert clean_rows(tmp_path / "in.json", lines({"address": A})) == [["address"], [A]]
    (tmp_path / "rows.csv").write_text(f"address\n{B}\n")
    table = read_table(tmp_path)
    assert table.rows == [[B]] and "skipped 1 file" in table.said
