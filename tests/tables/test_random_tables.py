"""Random tables, saved in every dialect and format, give every cell back or name the row."""

import csv
import gzip
import io
import json
import os
import random
import re

import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from table_support import read_table

from hmmkit import HmmkitError
from hmmkit._base import textfiles
from hmmkit._tables.formats.delimited import reader, scanning
from hmmkit._tables.formats.table import WRITERS
from hmmkit._tables.options import WriteOptions

ROUNDS = int(os.environ.get("HMMKIT_ROUNDS", 60))
WORDS = ["Wren", "St", "0800", "4-6", "=A1", "Café", "O’Hare", "Address", "1.50", "_x000D_", "<r>"]
MARKS = [" ", " ", " ", ", ", ",", ";", "\t", "|", '"', '""', "\n", "\r\n", "\r", "\\", "\xa0", "'"]
NAMES = ["id", "name", "Post code", "Größe", "notes, other", 'size "XL"', "kind;sort", "Line 2"]


def random_table(generator, marks=MARKS):
    def cell():
        pieces = generator.choices([WORDS, marks], [3, 2], k=generator.choice([0, 1, 1, 3, 6]))
        return "".join(map(generator.choice, pieces))

    header = ["address", *generator.sample(NAMES, generator.choice([0, 1, 2, 5]))]
    generator.shuffle(header)
    count = generator.choice([0, 1, 3, 20, 130])
    rows = [[f"{n} {cell()}x" if h == "address" else cell() for h in header] for n in range(count)]
    return header, rows


@pytest.fixture
def generators(monkeypatch):
    def each():
        for seed in range(ROUNDS):
            generator = random.Random(seed)
            block = generator.choice([200, 2**20])
            monkeypatch.setattr(textfiles, "_BLOCK", block)
            monkeypatch.setattr(reader, "BATCH_BYTES", block)
            monkeypatch.setattr(reader, "BATCH_ROWS", generator.choice([7, 2**15]))
            monkeypatch.setattr(scanning, "_LOOK_AHEAD", 100)
            yield generator

    return each()


def save_text(generator, path, text):
    encoding = generator.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
    data = (text + generator.choice(["", "", "\x1a", "\0" * 64])).encode(encoding)
    path.write_bytes(gzip.compress(data) if generator.random() < 0.2 else data)
    return {"encoding": encoding} if encoding == "cp1252" else {}


def save_csv(generator, path, header, rows):
    end = generator.choice(["\n", "\r\n", "\r"])
    dialect = {
        "delimiter": generator.choice(",;\t|"),
        "quoting": generator.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    }
    left, right = ([""] * generator.choice([0, 0, 2]) for _ in range(2))
    above = generator.choice([[], [], [["Customers"], []], [["Address"], [], []]])
    lines = []
    for row in [*above[: 3 * (len(header) > 1)], header, *rows]:
        csv.writer(buffer := io.StringIO(), **dialect).writerow(left + row + right)
        lines.append(buffer.getvalue().removesuffix("\r\n"))
    return save_text(generator, path, end.join(lines) + end * generator.randrange(3))


def save_json(generator, path, header, rows):
    records = [dict(zip(header, row, strict=True)) for row in rows]
    escape = generator.random() < 0.5
    if path.suffix == ".json":
        text = json.dumps(records, ensure_ascii=escape, indent=generator.choice([None, 1]))
    else:
        text = "\r\n".join(json.dumps(record, ensure_ascii=escape) for record in records)
    return save_text(generator, path, text)


def save_workbook(generator, path, header, rows):
    with xlsxwriter.Workbook(path, {"constant_memory": generator.random() < 0.5}) as book:
        book.add_worksheet("Notes").write_string(0, 0, "Read me")
        sheet, top, left = book.add_worksheet(), generator.randrange(3), generator.randrange(3)
        for at, row in enumerate([header, *rows], top):
            for column, cell in enumerate(row, left):
                sheet.write_string(at, column, cell)


def as_arrow(header, rows):
    columns = [pa.array([row[at] for row in rows], pa.string()) for at in range(len(header))]
    return pa.RecordBatch.from_arrays(columns, header)


def save_parquet(generator, path, header, rows):
    size = generator.choice([2, 1000])
    pq.write_table(pa.table(as_arrow(header, rows)), path, row_group_size=size)


def save_ipc(generator, path, header, rows):
    size = generator.choice([2, 1000])
    pyarrow.feather.write_feather(pa.table(as_arrow(header, rows)), path, chunksize=size)


def save_as_we_do(generator, path, header, rows):
    batch = as_arrow(header, rows)
    options = WriteOptions(escape_formulas=False, bom=generator.random() < 0.5)
    writer = WRITERS[path.suffix[1:]](batch.schema.with_metadata({"a": "b"}), options)
    with pa.OSFile(str(path), "wb") as sink, writer.open(sink) as write:
        if rows:
            write(writer.encode(batch).data)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("in.csv", save_csv),
        ("in.tsv", save_csv),
        ("in.jsonl", save_json),
        ("in.json", save_json),
        ("in.xlsx", save_workbook),
        ("in.parquet", save_parquet),
        ("in.arrow", save_ipc),
        *((f"out.{kind}", save_as_we_do) for kind in WRITERS if kind != "conllu"),
    ],
)
@pytest.mark.slow
def test_a_well_formed_table_comes_back_whole(tmp_path, generators, name, save):
    for generator in generators:
        header, rows = random_table(generator)
        options = save(generator, tmp_path / name, header, rows) or {}
        table = read_table(tmp_path / name, **options)
        assert (table.rows, table.errors) == (rows, {})
        assert table.names == header or (not rows and "json" in name)
        assert table.counted in (None, len(rows))


def named_lines(table):
    places = re.findall(r"lines? (\d+)(?: to (\d+))?", table.said)
    return {line for first, last in places for line in range(int(first), int(last or first) + 1)}


def test_a_table_with_one_kind_of_fault_loses_no_row_without_naming_it(tmp_path, generators):
    """A careless program joins cells with commas, and quotes nothing."""
    faults = [['"', '"'], ['"big dog', 'pipe 5"'], ['"Glenroy" 4 Old Rd'], ["a, b"], ["a,b"]]
    outcomes = set()
    for generator in generators:
        header, rows = random_table(generator, marks=[" "])
        header = [re.sub(r"\W", "", name) for name in header]
        if len(header) < 2 or len(rows) < 3:
            continue
        rows = [[cell.strip() or "none" for cell in row] for row in rows]
        fault, column = generator.choice(faults), generator.randrange(len(header))
        for at, cell in zip(sorted(generator.sample(range(len(rows)), 2)), fault, strict=False):
            rows[at][column] = cell
        text = "".join(",".join(row) + "\n" for row in [header, *rows])
        table = read_table(tmp_path / "in.csv", text)
        found = [row[: len(header)] for row in table.rows]
        flagged = {*table.errors, *table.notes} if len(found) == len(rows) else named_lines(table)
        lost = {line for line, row in enumerate(rows, 2) if row not in found}
        assert lost <= flagged, text
        assert len(flagged) <= len(lost) + 1, text
        outcomes.add(bool(lost))
    assert outcomes == {True, False}


def test_plain_and_odd_rows_are_read_alike(tmp_path, generators, monkeypatch):
    """Any text at all under a header gives the same cells with pyarrow's help as without."""

    def outcome():
        try:
            table = read_table(tmp_path / "in.csv")
        except HmmkitError as error:
            return str(error)
        return table.names, table.rows, table.numbers, table.errors, table.notes, table.said

    pieces = ["a", "é", "1 b", " ", ",", ",", '"x"', '"x, \ny"', "\n", "\n", "\r", "id", "\ufeff"]
    for generator in generators:
        body = generator.choices([*pieces, '"'], [10] * len(pieces) + [1], k=150)
        (tmp_path / "in.csv").write_bytes(("id,address\n" + "".join(body)).encode())
        quick = outcome()
        with monkeypatch.context() as patch:
            patch.setattr(scanning, "_WIDEST_PLAIN_ROW", 0)
            assert quick == outcome()
