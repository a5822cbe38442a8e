import codecs
import csv
import datetime
import shlex
from pathlib import Path

import openpyxl
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

import hmmkit
from hmmkit._cli.app import app
from hmmkit._cli.label_files import beside
from support import ADDRESSES, SAMPLES, cli

pytestmark = pytest.mark.slow

PEOPLE = ["Ana Zelenko", "Bo Okonjo", "Cy Varga-Ito", "Di Quiroz"]
LINES = ["3 Hay St", "Unit 2, 9 Ash Road", "41 Wattle Cres", "7/18 Elm Ave"]
TOWNS = ["Perth", "Kew", "Mawson Lakes", "Yass"]
CODES = ["6000", "3101", "5095", "2582"]
OTHERS = {
    "id": ["2001", "2002", "2003", "2004"],
    "name": PEOPLE,
    "phone": ["02 5550 1000", "(03) 5550 2000", "0491 570 156", ""],
    "email": [f"{name[:2]}@example.com" for name in PEOPLE],
    "notes": ["call before 5 pm", "", "paid 2 of 3 invoices", "left a message"],
}


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_csv(name, /, **columns):
    with Path(name).open("w", newline="") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])


def read_csv(name):
    return list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines()))


def hmmkit_command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_a_spreadsheet_gives_a_spreadsheet():
    book, day = openpyxl.Workbook(), datetime.datetime(2024, 2, 1)
    book.active.append(["Customer", "Since", "Owing", "Where they live"])
    for name, address in zip(PEOPLE, ADDRESSES, strict=False):
        book.active.append([name, day, 12.5, address])
    book.active.append(["Ed Xu", day, 3, "ring me first"])
    book.save("my customers.xlsx")
    result = cli("label", "my customers.xlsx")
    assert result.returncode == 0 and not result.stdout, result.stderr
    assert "'Where they live'" in result.stderr and "5 rows, 0 errors" in result.stderr
    assert "1 row worth reviewing" in result.stderr
    assert 'hmmkit review "my customers.xlsx" -o review.html' in result.stderr
    header, first, *_ = openpyxl.load_workbook("my customers.labelled.xlsx").active.values
    assert first[:4] == (PEOPLE[0], day, 12.5, ADDRESSES[0])
    assert header[-3:] == ("risk", "flags", "error")
    assert first[header.index("suburb")] == "Coburg"


def test_the_column_is_found_by_its_values_and_fields_are_pointed_out():
    write_csv("in.csv", **OTHERS, x=LINES, Town=TOWNS, PC=CODES)
    said = hmmkit_command("label", "in.csv").stderr
    assert "the column 'x'" in said
    assert "add --known suburb=Town --known postcode=PC\n" in said
    assert Path("in.labelled.csv").read_bytes().startswith(codecs.BOM_UTF8)
    assert [row["street_number"] for row in read_csv("in.labelled.csv")] == ["3", "9", "41", "18"]


def test_the_sheet_is_found_by_its_values():
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Rows")
    for row in (["Where", "country"], *([address] for address in ADDRESSES)):
        sheet.append(row)
    book.save("in.xlsx")
    with pytest.warns(hmmkit.HmmkitWarning, match="hmm_country"):
        said = hmmkit_command("label", "in.xlsx", "-o", "out.csv").stderr
    assert "the sheet 'Rows'" in said and "--known" not in said
    assert [row["Where"] for row in read_csv("out.csv")] == ADDRESSES
    book.copy_worksheet(sheet)
    book.save("in.xlsx")
    with pytest.raises(hmmkit.HmmkitError, match=r"--set input\.sheet="):
        hmmkit_command("label", "in.xlsx")


def test_what_excel_saves_as_text_is_a_table():
    rows = zip(["Who", *PEOPLE], ["Where", *ADDRESSES], strict=False)
    Path("in.txt").write_text("\r\n".join(map("\t".join, rows)), "utf-16")
    hmmkit_command("label", "in.txt")
    assert read_csv("in.labelled.csv")[0].items() >= {"Who": PEOPLE[0], "suburb": "Coburg"}.items()


def test_known_fields_and_joined_columns_reach_the_next_command():
    write_csv("in.csv", x=LINES, Town=TOWNS, PC=CODES)
    flags = ["--column", "x", "--column", "town", "--known", "postcode=PC"]
    said = hmmkit_command("label", "in.csv", *flags, "-o", "out.parquet").stderr
    table = pq.read_table("out.parquet").to_pydict()
    assert (table["suburb"], table["postcode"]) == (TOWNS, CODES)
    assert shlex.join(["review", "in.csv", *flags]) in said and "look like" not in said


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"home": ADDRESSES[:4], "work": ADDRESSES[4:8]}, r"several .*: '\w+', '\w+'\.$"),
        ({}, r"no column .*--column.*: 'id', 'name', 'phone'"),
    ],
)
def test_an_unclear_column_is_left_to_the_user(columns, message):
    write_csv("in.csv", **OTHERS, **columns)
    with pytest.raises(hmmkit.HmmkitError, match=message):
        hmmkit_command("label", "in.csv")
    assert list(Path().iterdir()) == [Path("in.csv")]


def test_the_printed_config_gives_the_same_file_from_any_folder():
    write_csv("in.csv", x=LINES, NO=CODES)
    Path("places.csv").write_bytes((SAMPLES / "localities.csv").read_bytes())
    flags = ["--known", "postcode=NO", "--set", "smoother.gazetteer=places.csv"]
    printed = hmmkit_command("label", "in.csv", *flags, "--print-config").stdout
    assert not Path("in.labelled.csv").exists()
    Path("elsewhere").mkdir()
    Path("elsewhere/c.yaml").write_text(printed)
    hmmkit.run("elsewhere/c.yaml")
    hmmkit_command("label", "in.csv", *flags, "-o", "direct.csv")
    assert Path("in.labelled.csv").read_bytes() == Path("direct.csv").read_bytes()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("a.b.XLSX", "a.b.labelled.XLSX"),
        ("d/a.csv.gz", "d/a.labelled.csv.gz"),
        ("a.xlsm", "a.labelled.xlsx"),
        ("a.txt", "a.labelled.csv"),
        ("a", "a.labelled.csv"),
    ],
)
def test_the_default_output(name, expected):
    assert beside(name, "labelled") == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["label", "."], "name the output with -o"),
        (["label", "in.csv", "--known", "suburb"], "FIELD=COLUMN"),
        (["label", "in.csv", "-o", "in.csv"], "overwrite"),
        (["label", "absent.csv"], "no such file"),
        (["parse", "in.csv"], "hmmkit label in.csv"),
    ],
)
def test_mistakes(arguments, message):
    write_csv("in.csv", x=LINES)
    with pytest.raises(hmmkit.HmmkitError, match=message):
        hmmkit_command(*arguments)


def test_an_empty_file_is_refused():
    Path("export.csv").touch()
    done = cli("label", "export.csv", cwd=Path.cwd())
    assert (done.returncode, "export.csv: is empty" in done.stderr) == (2, True)
    assert not Path("export.labelled.csv").exists()


@pytest.mark.filterwarnings("ignore:some names were taken")
def test_the_columns_of_an_earlier_labelling_are_not_offered_as_known():
    write_csv("t.csv", address=[f"{line}, Kew VIC 3101" for line in [*LINES, LINES[0]]])
    hmmkit_command("label", "t.csv")
    again = hmmkit_command("label", "t.labelled.csv")
    assert (again.exit_code, "--known" in again.stderr) == (0, False)


def test_the_advice_for_a_file_without_a_header_can_be_pasted():
    Path("t.csv").write_text("".join(f'"{text}"\n' for text in ADDRESSES))
    assert "--set input.header=false" in cli("label", "t.csv", cwd=Path.cwd()).stderr
    hmmkit_command("label", "t.csv", "--set", "input.header=false")
    assert len(read_csv("t.labelled.csv")) == len(ADDRESSES)


def test_a_sheet_of_notes_does_not_win_by_a_column_called_text():
    book = openpyxl.Workbook()
    for row in ["Date", "Text"], ["June", "exported again"]:
        book.active.append(row)
    customers = book.create_sheet("Customers")
    for row in ["Name", "Where"], *(["Ana", text] for text in ADDRESSES):
        customers.append(row)
    book.save("t.xlsx")
    assert "the sheet 'Customers'" in hmmkit_command("label", "t.xlsx", "-o", "t.csv").stderr
    assert [row["Where"] for row in read_csv("t.csv")] == list(ADDRESSES)


def test_a_few_addresses_among_remarks_do_not_make_a_column_of_text():
    write_csv("in.csv", name=PEOPLE * 3, notes=[*ADDRESSES[:2], *["paid", "owing"] * 5])
    with pytest.raises(hmmkit.HmmkitError, match="no column looks"):
        hmmkit_command("label", "in.csv")


def test_the_printed_config_is_utf8_whatever_the_console():
    write_csv("Māori.csv", x=LINES)
    printed = cli("label", "Māori.csv", "--print-config", cwd=Path.cwd(), PYTHONIOENCODING="cp1252")
    assert "/Māori.csv\n" in printed.stdout


def test_suggested_flags_are_quoted_for_any_shell():
    write_csv("in.csv", x=LINES, **{"Post code": CODES})
    assert 'add --known "postcode=Post code"' in hmmkit_command("label", "in.csv").stderr
