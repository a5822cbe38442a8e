"""With no column named, every row of data comes out, or the run stops and asks."""

import csv
import os
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from hmmkit import HmmkitError, HmmkitWarning
from hmmkit._base.options import Origin
from hmmkit._cli.table_config import table_settings
from hmmkit._pipeline.config import checked_config

pytestmark = pytest.mark.filterwarnings("ignore:.*the header is row")

ROUNDS = int(os.environ.get("HMMKIT_ROUNDS", 60))
BIRDS = ["Wren", "Finch", "Heron", "Robin", "Magpie", "Ibis", "Lark", "Tern", "Rosella", "Swift"]
TRADES = ["Florist", "Bakery", "Motors", "Dental Clinic", "& Sons", "Hardware", "Cafe", "Books"]
PLACES = ["Coburg VIC 3058", "Harris Park, Sydney", "Yass NSW 2582", "Kew, Victoria", "Perth WA"]
JUNK = ["", "", "unknown", "N/A", "-", "ring first", "no address", "same as above", "TBA"]
JUNK += ["overseas", "see notes", "Left the area", "?", "wrong number", "Text", "Address"]
NOTES = ["ring first", "check", "Paid", "new owner", "Notes", "call 5550 1000", "Change of name"]
TITLES = [["Customers"], ["Customer list as at 30 June 2024"], ["Exported", "2024-02-01"], []]
TITLES += [["Prepared by:", "Ana Zelenko"], ["CONFIDENTIAL"]]
HEADERS = [("Id", "Name", "Address"), ("No.", "Business name", "Where"), ("ref", "shop", "addr1")]


def address(generator):
    number = generator.choice(["", "12 ", "7 ", "4/108 ", "Unit 2, 35 "])
    street = f"{generator.choice(BIRDS)} {generator.choice(['Street', 'Rd', 'Ave'])}"
    return f"{number}{street}, {generator.choice(PLACES)}"


def random_table(generator):
    """Give all the rows, those of data, the place of the addresses, and if there is a header."""
    columns = generator.choice([(2,), (1, 2), (2, 1), (0, 2), (0, 1, 2), (1, 0, 2)])
    size, data = generator.choice([6, 20, 120]), []
    has_header = generator.random() < 0.6
    junk_rows = generator.sample(range(size), size // 6) + [0] * (generator.random() < 0.3)
    for at in range(size):
        name = f"{generator.choice(BIRDS)} {generator.choice(TRADES)}"
        cells = [str(at + 1), name, address(generator)]
        if at in junk_rows:
            # Nobody could tell a first line that says "Address" there from a header.
            cells[2] = generator.choice(JUNK if at or has_header else JUNK[:-2])
        if generator.random() < 0.05 and at not in junk_rows:
            cells[1] = generator.choice(JUNK[:5])
        row = [cells[column] for column in columns]
        if generator.random() < (0.4 if at in junk_rows else 0.02):
            row += [""] * generator.randrange(2) + generator.sample(NOTES, generator.randint(1, 3))
        data.append(row)
    names = generator.choice(HEADERS)
    header = [[names[column] for column in columns]] * has_header
    body = [spaced for row in data for spaced in [[]] * (generator.random() < 0.03) + [row]]
    titles = generator.sample(TITLES, generator.choice([0, 0, 1, 2, 3]))
    # A row that repeats the header is skipped, with a warning of its own.
    data = [row for row in data if any(row) and [list(filter(None, row))] != header]
    return titles + header + body, data, columns.index(2), has_header


def save(path, rows, padded=False):
    if path.suffix == ".xlsx":
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
        return path
    width = max(map(len, rows)) if padded else 0
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(row + [""] * (width - len(row)) for row in rows)
    return path


def labelled_cells(path, *columns):
    """Give the cells that `label` would label."""
    settings = table_settings(str(path), {"path": "-"}, columns, None, "au-address", None)
    config, origin = checked_config(settings, Origin())
    with config.input.open(origin) as source:
        [name] = source.columns(config.input.column)
        chunks = [chunk for file in source.files for chunk in file.chunks()]
    return [cell for chunk in chunks for cell in chunk.batch[name].to_pylist()]


def all_among(texts, cells):
    """A title may come out as a row. In a CSV file of one column, side notes join the text."""
    left = iter(cells)
    return all(any(text in cell for cell in left) for text in texts if text)


@pytest.mark.filterwarnings("ignore:.*a repeat of the header")
@pytest.mark.parametrize("name", ["in.csv", "in.xlsx"])
def test_no_row_of_data_is_lost(tmp_path, name):
    headed, asked, wrong = 0, 0, []
    for seed in range(ROUNDS):
        generator = random.Random(f"{name} {seed}")
        rows, data, at, has_header = random_table(generator)
        headed += has_header
        try:
            cells = labelled_cells(save(tmp_path / name, rows, generator.random() < 0.5))
        except HmmkitError as error:
            assert "--column" in str(error) or "input.header" in str(error)
            asked += has_header
            continue
        if not all_among([row[at] for row in data], cells):
            wrong.append((seed, rows[:5], cells[:3]))
    assert not wrong
    assert asked <= headed / 5


def customers(size=100):
    generator = random.Random(0)
    return [[f"{generator.choice(BIRDS)} Books", address(generator)] for _ in range(size)]


@pytest.mark.parametrize("name", ["in.csv", "in.xlsx"])
@pytest.mark.parametrize("at", [0, 1, 79, 99])
@pytest.mark.parametrize("notes", [["ring first"], ["Text", "Name", "Email"]])
def test_a_late_row_never_overrules_the_header(tmp_path, name, at, notes):
    rows = customers()
    rows[at] = ["Wren Florist", "unknown", *notes]
    path = save(tmp_path / name, [["Name", "Address"], *rows])
    assert labelled_cells(path) == [row[1] for row in rows]


@pytest.mark.parametrize("first", ["Marion Street, Harris Park, Sydney", "", "unknown"])
def test_the_first_row_of_a_file_with_no_header_is_not_taken_for_one(tmp_path, first):
    path = save(tmp_path / "in.csv", [["Ibis", first], *customers()])
    with pytest.raises(HmmkitError, match=r"row 1: this may be a row of data.*header=false"):
        labelled_cells(path)


def test_a_first_row_that_parses_with_some_doubt_is_still_asked_about(tmp_path):
    rows = [["Marion Street Harris Park"], *([row[1]] for row in customers())]
    with pytest.raises(HmmkitError, match=r"row 1: this may be a row of data"):
        labelled_cells(save(tmp_path / "in.csv", rows))


def test_an_address_is_never_skipped_as_a_title(tmp_path):
    rows = [["Marion Street, Harris Park"], ["Address", "Name"], *(r[::-1] for r in customers())]
    with pytest.raises(HmmkitError, match=r"'Marion Street, Harris Park' reads as data"):
        labelled_cells(save(tmp_path / "in.csv", rows))


def test_a_named_header_below_rows_of_data_is_asked_about(tmp_path):
    rows = [*customers(3), ["Name", "Address"], *customers(3)]
    with pytest.raises(HmmkitError, match=r"row 4: .*above it read as data"):
        labelled_cells(save(tmp_path / "in.csv", rows), "Address")


def test_the_warning_counts_the_skipped_rows(tmp_path):
    rows = [["Customers"], ["Exported", "2024-02-01"], [], ["Name", "Address"], *customers()]
    with pytest.warns(HmmkitWarning, match="row 4; skipped 2 rows above it, from 'Customers'"):
        assert len(labelled_cells(save(tmp_path / "in.csv", rows))) == 100


@pytest.mark.parametrize("name", ["in.csv", "in.parquet"])
def test_the_column_is_guessed_from_all_over_the_file(tmp_path, name):
    text = "12 Heron Street, Coburg VIC 3058"
    columns = {"old": [text] * 1_000 + [""] * 67_000, "new": [""] * 40_000 + [text] * 28_000}
    if name == "in.csv":
        rows = zip(map(str, range(68_000)), *columns.values(), strict=True)
        save(tmp_path / name, [["id", *columns], *map(list, rows)])
    else:
        pq.write_table(pa.table(columns), tmp_path / name, row_group_size=1_000)
    assert labelled_cells(tmp_path / name) == columns["new"]
