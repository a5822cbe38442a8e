import datetime
import zipfile

import pytest
import xlsxwriter
from table_support import A, B, clean_rows, ods, ods_row, read_table, rewrite, workbook

from hmmkit import HmmkitError
from support import FIXTURES

SHEET = "xl/worksheets/sheet1.xml"
TABLE = [["id", "address"], ["1", A], ["2", B]]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.xlsx"


def shared(path, rows, **options):
    """XlsxWriter saves as Excel does, with shared strings."""
    with xlsxwriter.Workbook(path, options) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            for column, cell in enumerate(row):
                value, pattern = cell if isinstance(cell, tuple) else (cell, "General")
                sheet.write(at, column, value, book.add_format({"num_format": pattern}))
    return path


def test_escapes_are_undone_once(path):
    rows = [["address"], ["4 Wren St\r\nKew"], ["_x000D_ stays"], ["tab\t\x01"]]
    assert clean_rows(shared(path, rows)) == rows


def test_rich_text_is_joined_without_its_phonetic_hints(path):
    runs = "<r><t>9 Hay</t></r><r><rPr><b/></rPr><t> Rd</t></r><rPh><t>hei</t></rPh>"
    rewrite(shared(path, TABLE), "xl/sharedStrings.xml", f"<t>{B}</t>", runs)
    assert clean_rows(path)[2] == ["2", "9 Hay Rd"]


@pytest.mark.parametrize("from_1904", [False, True])
def test_numbers_read_as_the_sheet_means_them(path, from_1904):
    cases = [
        (800, "0000", "0800"),
        (12345, "0000;-0000", "12345"),
        (491570156, r"0000\ 000\ 000", "0491 570 156"),
        (255501000, r"\(00\)\ 0000\ 0000", "(02) 5550 1000"),
        (491570156, '"0"#', "0491570156"),
        (5550100, r"[<=9999999]###\-####;\(###\)\ ###\-####", "555-0100"),
        (1234.5, '"$"#,##0.00', "1234.5"),
        (12, '0 "days"', "12"),
        (12, "[Red]0.00", "12"),
        (3057.9999999999995, "General", "3058"),
        (799.9999999999999, "0000", "0800"),
        (0.1 + 0.2, "General", "0.3"),
        (1.2345678901234501e17, "0", "123456789012345000"),
        (12345, r"#\ ##0", "12345"),
        (1234567, "### ### ##0 [$kr-414]", "1234567"),
        (51824753556, "## ### ### ###", "51 824 753 556"),
        (datetime.date(2024, 2, 1), 71, "2024-02-01"),
        (datetime.date(2024, 2, 1), 81, "2024-02-01"),
        (datetime.time(9, 30), 75, "09:30:00"),
        (True, "General", "TRUE"),
        (datetime.date(2024, 2, 1), "d/mm/yyyy", "2024-02-01"),
        (datetime.date(2024, 2, 1), 14, "2024-02-01"),
        (datetime.datetime(2024, 2, 1, 3, 4, 5), 22, "2024-02-01 03:04:05"),
        (datetime.time(9, 30), "h:mm AM/PM", "09:30:00"),
        (1.5, "[h]:mm", "1 day, 12:00:00"),
    ]
    shared(path, [["address"], *([case[:2]] for case in cases)], date_1904=from_1904)
    assert clean_rows(path)[1:] == [[case[2]] for case in cases]


@pytest.mark.parametrize("save", [lambda path, rows: workbook(path, data=rows), shared])
def test_a_formula_with_no_saved_value_keeps_its_row_and_is_flagged(path, save):
    table = read_table(save(path, [["address"], [A], ['=A2&"x"'], [B]]))
    assert table.numbers == [2, 3, 4] and list(table.notes) == [3]
    assert "=A2&" in table.notes[3] and "no saved value" in table.notes[3]


def test_a_formula_gives_its_saved_value_even_an_empty_one(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["address", "note"])
        sheet.write_formula(1, 0, "=X1", value=A)
        sheet.write_formula(1, 1, "=X2", value="gone")
    assert clean_rows(rewrite(path, SHEET, "gone", ""))[1] == [A, ""]


def test_a_merged_cell_fills_its_rows_but_makes_none(path):
    def merge(book):
        for cells in ("A1:A2", "B1:B2", "B3:B5", "A4:A5"):
            book.active.merge_cells(cells)

    workbook(path, merge, data=[TABLE[0], [], ["1", A], ["2"], [], ["3"]])
    assert clean_rows(path)[1:] == [["1", A], ["2", A], ["3", ""]]


def test_a_note_gets_a_column_of_its_own(path):
    workbook(path, data=[*TABLE, *[["3", B]] * 150, ["4", A, None, None, "call first"]])
    header, first, *_, last = clean_rows(path)
    assert header == ["id", "address", "column_5"]
    assert (first, last) == (["1", A, ""], ["4", A, "call first"])


@pytest.mark.parametrize(
    ("part", "pattern", "replacement"),
    [
        (SHEET, '<dimension ref="[^"]*"', '<dimension ref="A1:A2"'),
        (SHEET, '<dimension ref="[^"]*"', '<dimension ref="A1:XFD1048576"'),
        (SHEET, r' r="\w+"', ""),
        (
            SHEET,
            r"<(/?)(?!\?)(\w+)( xmlns)?",
            lambda m: f"<{m[1]}x:{m[2]}{' xmlns:x' * bool(m[3])}",
        ),
        (SHEET, "schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml/sheet"),
        (SHEET, "</worksheet>", '<extLst><ext uri="{0}"/></extLst></worksheet>'),
        ("xl/styles.xml", "<fills.*</fills>", "<fills><fill/></fills>"),
        ("xl/styles.xml", '<family val="2"', '<family val="34" odd="1"'),
    ],
)
def test_what_other_programs_write(path, part, pattern, replacement):
    assert clean_rows(rewrite(shared(path, TABLE), part, pattern, replacement)) == TABLE


def test_a_sheet_of_notes_or_a_hidden_one_is_no_rival(path):
    def hide(book):
        book["Old"].sheet_state = "hidden"

    notes = [["Field", "Meaning"], ["address", "Where they live"], ["id", "Our number"]]
    workbook(path, hide, Notes=notes, Old=TABLE[:2], Rows=TABLE)
    assert clean_rows(path) == TABLE
    assert clean_rows(path, sheet="old") == TABLE[:2]
    with pytest.raises(HmmkitError, match="unknown sheet 'Rose'"):
        read_table(path, sheet="Rose")
    with pytest.raises(HmmkitError, match=r"input\.sheet.*Notes, Rows"):
        read_table(workbook(path, Notes=notes, Rows=[["id", "street"], *TABLE[1:]]))


def test_a_repeated_header_is_skipped_aloud(path):
    table = read_table(workbook(path, data=TABLE * 2))
    assert table.rows == TABLE[1:] * 2 and "header at row 4" in table.said


@pytest.mark.parametrize("name", ["in.csv", "in.txt", "in.xls", "in"])
def test_a_workbook_is_known_by_its_content(tmp_path, name):
    assert clean_rows(workbook(tmp_path / name, data=TABLE)) == TABLE


@pytest.mark.parametrize(("name", "postcode"), [("book.xls", "800"), ("book.ods", "0800")])
def test_older_and_open_formats(name, postcode):
    table = read_table(FIXTURES / name)
    assert table.names == ["address", "postcode", "since"]
    assert table.rows == [[A, "3058", "2024-02-01"], [B, postcode, ""]]
    assert ("'postcode' may have lost a zero" in table.said) == (postcode == "800")


def test_the_cells_of_ods(tmp_path):
    def cell(attributes, content=""):
        return f"<table:table-cell {attributes}>{content}</table:table-cell>"

    lines = (
        '<text:p>9<text:s text:c="2"/><text:span>Hay</text:span> Rd</text:p><text:p>Kew</text:p>'
    )
    note = "<office:annotation><text:p>ring first</text:p></office:annotation>"
    path = ods(
        tmp_path / "in.ods",
        ods_row("address", "a", "b"),
        ods_row(
            cell('table:number-rows-spanned="2"', note + lines),
            cell('office:value="1.5" table:number-columns-repeated="2"', "<text:p>$1.50</text:p>"),
        ),
        ods_row("", cell('office:boolean-value="true"'), cell('office:time-value="PT09H30M00S"')),
        ods_row("", repeats=5),
        ods_row(A, repeats=2),
    )
    table, text = read_table(path), "9  Hay Rd\nKew"
    assert table.rows == [[text, "1.5", "1.5"], [text, "TRUE", "09:30:00"], *[[A, "", ""]] * 2]
    assert table.numbers == [2, 3, 9, 10]


@pytest.mark.parametrize("hidden", [("row_dimensions", 2), ("column_dimensions", "A")])
def test_hidden_rows_and_columns_are_read_aloud(path, hidden):
    def hide(book):
        getattr(book.active, hidden[0])[hidden[1]].hidden = True

    table = read_table(workbook(path, hide, data=TABLE))
    assert table.rows == TABLE[1:] and "visible in the output" in table.said


def test_an_entity_bomb_and_a_stray_archive_are_refused(path):
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    bomb = f'<!DOCTYPE sst [<!ENTITY e0 "boom">{entities}]><sst><si><t>&e9;</t></si></sst>'
    with pytest.raises(HmmkitError, match="corrupt"):
        read_table(rewrite(shared(path, TABLE), "xl/sharedStrings.xml", "(?s)<sst.*", bomb))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.csv", "address")
    with pytest.raises(HmmkitError, match="not an xlsx workbook"):
        read_table(path)
