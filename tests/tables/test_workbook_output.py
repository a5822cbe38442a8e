import datetime
import decimal
import json

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from table_support import A, B, read_table, workbook

from hmmkit import HmmkitError
from hmmkit._labelling.batch.record_batches import BatchLabeller
from hmmkit._tables.formats.xlsx import writer
from support import run

DAY = datetime.datetime(2024, 2, 1)


def written(folder, name, **settings):
    summary = run(folder, name, {"path": "out.xlsx", "layout": "flat"}, **settings)
    return openpyxl.load_workbook(summary.output).active


@pytest.mark.parametrize("engine", ["local", pytest.param("dask", marks=pytest.mark.slow)])
def test_each_cell_of_a_workbook_keeps_its_type_and_format(tmp_path, engine):
    def formats(book):
        book.active["B2"].number_format = "0000"
        book.active["B4"].number_format = "d mmm yyyy"

    mixed = [800, "0850", DAY, "2024-02-01", 12.5, True, "TRUE", None]
    workbook(tmp_path / "in.xlsx", formats, data=[["text", "v"], *([A, cell] for cell in mixed)])
    sheet = written(tmp_path, "in.xlsx", engine={"name": engine, "workers": 1})
    cells = sheet["B"][1:]
    assert [(cell.value, type(cell.value)) for cell in cells] == [(v, type(v)) for v in mixed]
    assert (cells[0].number_format, cells[2].number_format) == ("0000", "d mmm yyyy")


def test_text_stays_text(tmp_path):
    texts = ["0850", "4-6", "=A1", "{=A1}", "http://a.b", "<r>&</r>", " a\r\n\x01", "_x0041_", "😀"]
    pq.write_table(pa.table({"text": [A] * len(texts), "=v": texts}), tmp_path / "in.parquet")
    sheet = written(tmp_path, "in.parquet")
    assert {(cell.data_type, cell.hyperlink) for cell in sheet["B"]} == {("s", None)}
    assert [row[1] for row in read_table(tmp_path / "out.xlsx", column="text").rows] == texts


def test_typed_columns_stay_typed_where_a_sheet_holds_them_exactly(tmp_path):
    columns = {
        "int": ([7, 10**15], [7, "1000000000000000"]),
        "float": (pa.array([0.1, float("inf")], pa.float32()), [0.1, "inf"]),
        "long": ([0.1 + 0.2, 1e20], ["0.30000000000000004", 1e20]),
        "decimal": ([decimal.Decimal("1.50"), None], [1.5, None]),
        "date": ([DAY.date(), datetime.date(1899, 1, 1)], [DAY, "1899-01-01"]),
        "moment": (pa.array([DAY, None], pa.timestamp("ns")), [DAY, None]),
        "zoned": (
            pa.array([DAY, None], pa.timestamp("s", "UTC")),
            ["2024-02-01 00:00:00.000Z", None],
        ),
        "list": ([[1], []], ["[1]", "[]"]),
    }
    table = pa.table({"text": [A, B]} | {name: pair[0] for name, pair in columns.items()})
    pq.write_table(table, tmp_path / "in.parquet")
    found = {
        name: cells for name, *cells in written(tmp_path, "in.parquet").iter_cols(values_only=True)
    }
    assert {name: found[name] for name in columns} == {n: pair[1] for n, pair in columns.items()}


@pytest.mark.parametrize("rows", [0, 2])
def test_the_header_is_frozen_and_filtered(tmp_path, rows):
    (tmp_path / "in.csv").write_text("text\n" + f"{A}\n" * rows)
    sheet = written(tmp_path, "in.csv")
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("A2", sheet.dimensions)
    assert sheet.max_row == rows + 1
    assert (sheet.column_dimensions["A"].width > len(A)) == bool(rows)


@pytest.mark.parametrize(("name", "header"), [("in.csv", "text\n"), ("in.txt", "")])
def test_too_many_rows_are_refused_before_any_is_labelled(tmp_path, monkeypatch, name, header):
    monkeypatch.setattr(writer, "MAX_SHEET_ROWS", 4)
    (tmp_path / name).write_text(header + f"{B}\n" * 3)
    assert written(tmp_path, name).max_row == 4
    (tmp_path / name).write_text(header + f"{B}\n" * 4)
    monkeypatch.delattr(BatchLabeller, "label")
    with pytest.raises(HmmkitError, match=r"3 rows below its header.*parquet"):
        written(tmp_path, name)


def test_the_other_limits_of_a_sheet(tmp_path, monkeypatch):
    (tmp_path / "in.csv").write_text(f"text,note\n{B},\n{B},{'x' * 32_768}\n")
    with pytest.raises(HmmkitError, match=r"row 3 of the sheet: 'note' is longer.*parquet"):
        written(tmp_path, "in.csv")
    monkeypatch.setattr(writer, "MAX_SHEET_ROWS", 2)
    with pytest.raises(HmmkitError, match="rows below its header"):
        written(tmp_path, workbook(tmp_path / "in.xlsx", data=[["text"], [A], [B]]))
    monkeypatch.setattr(writer, "MAX_SHEET_COLUMNS", 5)
    with pytest.raises(HmmkitError, match=r"5 columns.*parquet"):
        written(tmp_path, "in.csv")
    assert not (tmp_path / "out.xlsx").exists()


def test_added_numbers_are_rounded_to_stay_numbers(tmp_path):
    (tmp_path / "in.csv").write_text(f"text\n{B}\n")
    output = {"path": "out.xlsx", "columns": ["log_prob", "risk"], "prefix": "our_"}
    sheet = openpyxl.load_workbook(run(tmp_path, "in.csv", output).output).active
    assert [(cell.data_type, cell.number_format) for cell in sheet[2][1:]] == [
        ("n", "General"),
        ("n", "0.000"),
    ]


def test_the_settings_are_recorded_and_outlast_editing(tmp_path):
    name = "where they live " * 40 + "é"
    (tmp_path / "in.csv").write_text(f"{name},pc\n{B},6000\n", "utf-8")
    source = {"path": "in.csv", "column": name, "known": {"postcode": "pc"}}
    book = written(tmp_path, source).parent
    book.active["C2"] = "corrected"
    book.save(tmp_path / "edited.xlsx")
    [chunk] = read_table(tmp_path / "edited.xlsx", column=name).chunks
    settings = json.loads(chunk.batch.schema.metadata[b"hmmkit.settings"])
    assert (settings["column"], settings["known"]) == ([name], {"postcode": "pc"})
