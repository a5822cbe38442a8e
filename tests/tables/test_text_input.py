"""Text, CSV, JSON Lines and xlsx, as people save them."""

import gzip
import json

import openpyxl
import pytest

from hmmkit import HmmkitError, HmmkitWarning
from hmmkit._base import textfiles
from support import labelled

ROWS = [
    {"id": "1", "address": "Café Rosé, 4 O’Anvil St, Perth", "postcode": "0800"},
    {"id": "2", "address": "9 Wren Rd; Coburg", "postcode": ""},
]
CSV = 'id,address,postcode\n1,"Café Rosé, 4 O’Anvil St, Perth",0800\n2,9 Wren Rd; Coburg,\n'
FILES = {
    "in.csv": CSV,
    "in.tsv": "".join("\t".join(row) + "\n" for row in (ROWS[0], *map(dict.values, ROWS))),
    "in.jsonl": "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in ROWS),
}
pytestmark = pytest.mark.filterwarnings("ignore:.*(read as Windows-1252|the header is row)")


def read(folder, name, content, column="address", **options):
    """Give the input's own columns, and `error` where there is one."""
    if content is not None:
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    table = labelled(folder, name, column, **options)
    rows = table.drop_columns(["tokens", "labels", "log_prob", "fields"]).to_pylist()
    return [{k: v for k, v in row.items() if k != "error" or v} for row in rows]


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, name, line_end, encoding):
    assert read(tmp_path, name, FILES[name].replace("\n", line_end).encode(encoding)) == ROWS


@pytest.mark.parametrize("name", FILES)
def test_gzip(tmp_path, name):
    packed = gzip.compress(FILES[name].encode("utf-16"))
    assert read(tmp_path, f"{name}.gz", packed) == ROWS
    with pytest.raises(HmmkitError, match="truncated or corrupt"):
        read(tmp_path, f"{name}.gz", packed[:-12])


@pytest.mark.parametrize(
    "text",
    [
        'id;address;postcode\n1;Café Rosé, 4 O’Anvil St, Perth;0800\n2;"9 Wren Rd; Coburg";\n',
        "sep=|\n" + FILES["in.tsv"].replace("\t", "|"),
        "Address list,,\nExported in May\n\n" + CSV,
        "\n" + CSV.replace("\n2", "\n,,\n\n2") + " , ,\n\n",
        CSV.replace("\n", ",,\n"),
        CSV.replace(",\n", "\n"),
        CSV.rstrip(),
        f"```csv\n{CSV}```\n",
        CSV.replace("address,", "address\xa0 ,"),
        'id, address, postcode\n1, "Café Rosé, 4 O’Anvil St, Perth", 0800\n2, 9 Wren Rd; Coburg,\n',
        "".join(f",{line}\n" for line in CSV.splitlines()),
    ],
)
def test_csv_layouts(tmp_path, text):
    assert read(tmp_path, "in.csv", text) == ROWS


def test_a_header_in_another_case_is_found_and_kept(tmp_path):
    rows = read(tmp_path, "in.csv", "ID,Street Address\n1,a\n", "street_address")
    assert rows == [{"ID": "1", "Street Address": "a"}]


def test_one_column_keeps_its_commas_and_a_cell_its_line_break(tmp_path):
    rows = read(tmp_path, "in.csv", 'address\n1 Wren St, Coburg\n"a\r\nb"\n""\n')
    assert [row["address"] for row in rows] == ["1 Wren St, Coburg", "a\r\nb", ""]


def test_without_a_header_columns_are_numbered(tmp_path):
    rows = read(tmp_path, "in.csv", "1,a\n2,b\n", "column_2", header=False)
    assert rows == [{"column_1": "1", "column_2": "a"}, {"column_1": "2", "column_2": "b"}]


def test_a_row_with_extra_cells_is_flagged_and_loses_nothing(tmp_path):
    first, second = read(tmp_path, "in.csv", "id,address\n1,4 Wren St, Coburg\n2,b\n")
    assert first["address"] == "4 Wren St, Coburg"
    assert "3 cells, but the header has 2" in first["error"]
    assert second == {"id": "2", "address": "b"}


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ('id,address\n1,a\n2,"open\n3,c\n', "address", r"line 3: .*input\.quoting"),
        ("1,a\n2,b\n", None, r"input\.column.*input\.header"),
        ("address,address\na,b\n", "address", "'address' twice"),
        ("Address,ADDRESS\na,b\n", "address", "Rename all but one"),
    ],
)
def test_an_ambiguous_csv_names_the_setting_or_the_fix(tmp_path, text, column, message):
    with pytest.raises(HmmkitError, match=message):
        read(tmp_path, "in.csv", text, column)


def test_a_guessed_code_page_is_announced_and_can_be_set(tmp_path):
    with pytest.warns(HmmkitWarning, match=r"Windows-1252.*input\.encoding"):
        assert read(tmp_path, "in.txt", b"caf\xe9", None) == [{"text": "café"}]
    for text, encoding in (("улица", "cp1251"), ("东京市", "gbk")):
        assert "input.encoding" in read(tmp_path, "in.txt", text.encode(encoding), None)[0]["error"]
        assert read(tmp_path, "in.txt", None, None, encoding=encoding) == [{"text": text}]


def test_a_stray_byte_flags_its_row_only_and_stays_visible(tmp_path):
    good, bad = read(tmp_path, "in.txt", "café\nb".encode() + b"\xe9d\n", None)
    assert (good, bad["text"]) == ({"text": "café"}, r"b\xe9d")
    assert "not valid UTF-8" in bad["error"]


def test_text_lines_stay_aligned_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(textfiles, "_BLOCK", 8)
    lines = ["a\u2028b\x0c", "", "", "", "", "", "", "", "", "", "long enough to span", " ", "z"]
    rows = read(tmp_path, "in.txt", "\r\n".join(lines) + "\r\n\r\n", None)
    assert [row["text"] for row in rows] == lines


def test_an_endless_line_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(textfiles, "MAX_LINE_BYTES", 1000)
    with pytest.raises(HmmkitError, match="longer than the limit"):
        read(tmp_path, "in.txt", "x" * 2**21, None)


@pytest.mark.parametrize("name", ["in.txt", *FILES])
def test_an_empty_file_has_no_rows(tmp_path, name):
    assert read(tmp_path, name, "", None) == []


def test_json_values_keep_their_types_and_bad_lines_their_text(tmp_path):
    lines = [
        '{"address": "a", "on": "2024-01-02", "n": 1, "code": "0800", "tags": [{"k": 1}]}',
        "",
        '{"address": "b", "n": 2, "code": 3000, "late": true}',
        '{"address": "c",',
    ]
    first, second, third = read(tmp_path, "in.jsonl", "\n".join(lines))
    assert first == json.loads(lines[0]) | {"late": None}
    assert (second["code"], second["late"], second["on"]) == ("3000", True, None)
    assert third["error"].endswith(lines[3])


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in sheet["C"]:
            cell.number_format = "0000"
    book.save(path)


def test_xlsx_finds_its_sheet_and_shows_numbers_as_formatted(tmp_path):
    table = [["Title"], [], [*ROWS[0]], [1, ROWS[0]["address"], 800], [], [2.0, ROWS[1]["address"]]]
    workbook(tmp_path / "in.xlsx", notes=[["read me"]], data=table)
    assert read(tmp_path, "in.xlsx", None) == ROWS
    workbook(tmp_path / "in.xlsx", old=table[:4], new=table)
    with pytest.raises(HmmkitError, match=r"input\.sheet.*old, new"):
        read(tmp_path, "in.xlsx", None)
    assert read(tmp_path, "in.xlsx", None, sheet="old") == ROWS[:1]
    with pytest.raises(HmmkitError, match="not an xlsx workbook"):
        read(tmp_path, "in.xlsx", CSV)
