"""CSV files that people typed, joined, annotated or lost the end of."""

import pytest
from table_support import A, B, clean_rows, read_table

from hmmkit import HmmkitError
from hmmkit._tables.formats.delimited import reader, scanning
from support import labelled


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.csv"


def test_what_pandas_writes(path):
    text = f',address,kind\n0,"{A}",Postal\n1,{B},Address\n'
    header, *rows = clean_rows(path, text)
    assert header == ["column_1", "address", "kind"]
    assert rows == [["0", A, "Postal"], ["1", B, "Address"]]
    assert clean_rows(path, column=None) == [header, *rows]


def test_header_row_overrides_the_guess(path):
    text = "address,x\n" + "\n" * 200 + f"id,address\n1,{B}\n"
    assert clean_rows(path, text, header_row=202) == [["id", "address"], ["1", B]]
    with pytest.raises(HmmkitError, match=r"row 3: there is no header.*header_row"):
        read_table(path, header_row=3)


@pytest.mark.parametrize(
    ("rows", "place"),
    [
        (f'1,{B},"\n2,{B},"\n', "lines 3 to 4"),
        (f'1,",x\n2,{B},y\n3,",z\n', "lines 3 to 5"),
        (f'1,"{A}","big dog\n2,{B},\n3,{B},pipe 5"\n', "lines 3 to 5"),
        ('1,","\n', "line 3"),
    ],
)
def test_stray_quotes_that_swallow_rows_are_named(path, rows, place):
    text = f"id,address,note\n0,{B},\n{rows}9,{B},\n"
    table = read_table(path, text)
    assert f"in.csv, {place}: " in table.said and "input.quoting" in table.said
    assert list(table.notes) == [3]
    assert len(read_table(path, quoting=False).rows) == text.count("\n") - 1


def test_ditto_marks_in_one_column(path):
    assert "lines 3 to 5" in read_table(path, f'address\n{A}\n"\n{B}\n"\n').said


@pytest.mark.parametrize(
    "cell", ["4 Wren St\nCoburg, VIC", "Unit 2, 4 Hay St,\r\nPerth, WA", "a,b\nc"]
)
def test_an_address_on_several_lines_is_no_cause_for_alarm(path, cell):
    assert clean_rows(path, f'id,address\n1,"{cell}"\n2,{B}\n')[1:] == [["1", cell], ["2", B]]


@pytest.mark.parametrize(
    ("typed", "cell"),
    [
        ('"Glenroy" 45 Old Rd Yass NSW 2582',) * 2,
        ('45 "Old" Rd',) * 2,
        ('pipe 5"',) * 2,
        (f' "{A}"', A),
        (f'"{A}" ', A),
        (' "big dog',) * 2,
    ],
)
def test_quotes_that_break_the_rules_are_read(path, typed, cell):
    assert clean_rows(path, f"id,address,n\n1,{typed},2\n")[1] == ["1", cell, "2"]


def test_a_late_note_gets_a_column_of_its_own(path):
    rows = f",1,{B},,\n" * 150 + f",2,{B},,call first\nleft,3,{B},,\n"
    header, *table = clean_rows(path, ",id,address,,\n" + rows)
    assert header == ["column_0", "id", "address", "column_4"]
    assert table[-3:] == [["", "1", B, ""], ["", "2", B, "call first"], ["left", "3", B, ""]]


def test_a_cell_past_the_header_is_kept_apart_and_its_row_parsed_but_flagged(path):
    path.write_text(f"id,address\n1,{B}\n2,{B},call first\n")
    first, second = labelled(path.parent, path.name, "address").to_pylist()
    assert (second["column_3"], second["fields"]) == ("call first", first["fields"])
    assert "3 cells, but the header has 2" in second["error"] and not first["error"]


def test_an_unquoted_comma_is_flagged_even_if_only_a_blank_overflows(path):
    assert list(read_table(path, f"id,address,note\n1,{B},\n2,{A},\n3,{B},\n").notes) == [3]


def test_too_many_cells_beside_the_table_share_the_last_column(path):
    cells = list(map(str, range(400)))
    table = read_table(path, f"id,address\n1,{B}\n{','.join(cells)}\n")
    assert len(table.names) == 258 and list(table.errors) == [3]
    assert ",".join(table.rows[1]).split(",") == cells


def test_a_bad_byte_in_another_column_flags_the_row_and_leaves_it_parsed(path):
    path.write_bytes(f"name,address\nZoë,{B}\n".encode() + b"Ren\xe9," + f"{B}\n".encode())
    good, bad = labelled(path.parent, path.name, "address").to_pylist()
    assert (bad["name"], bad["fields"]) == (r"Ren\xe9", good["fields"])
    assert "in 'name'" in bad["error"]


def test_one_column_needs_no_name_and_is_never_split(path):
    path.write_text(f"Where\n{A}\n{B}\n")
    assert labelled(path.parent, path.name)["Where"].to_pylist() == [A, B]
    for lines in ([A, B], [A, A], [B, "1 Hay St,Perth"]):
        rows = clean_rows(path, "\n".join(lines), None, header=False)
        assert rows == [["column_1"], *([line] for line in lines)]
    with pytest.raises(HmmkitError, match=r"input\.header to false"):
        read_table(path, f"{A}\n{B}\n", None)


@pytest.mark.parametrize("tail", ["\x1a", "\n\x1a", "\r\n\x1a\r\n", "\n" + "\0" * 5000])
@pytest.mark.parametrize(
    ("name", "text"),
    [("in.csv", f"text\n{B}"), ("in.txt", B), ("in.jsonl", f'{{"text": "{B}"}}')],
)
def test_padding_at_the_end_is_no_row(tmp_path, name, text, tail):
    assert clean_rows(tmp_path / name, text + tail, None) == [["text"], [B]]


@pytest.mark.parametrize("again", ["id,address", '\ufeff"id","address"', "ID, Address ,"])
def test_a_repeated_header_is_skipped_aloud(path, again):
    table = read_table(path, f"id,address\n1,{B}\n{again}\nid,{B}\n")
    assert (table.rows, table.counted) == ([["1", B], ["id", B]], 2)
    assert "repeat of the header at row 3" in table.said


def test_a_repeated_header_in_another_order_is_refused(path):
    with pytest.raises(HmmkitError, match="row 3: the header is here again"):
        read_table(path, f"id,address\n1,{B}\naddress,id\n{B},2\n")


def test_a_file_cut_off_in_a_row_says_so(path):
    table = read_table(path, f"id,address,kind\n1,{B},Postal\n2,9 Hay")
    assert table.rows[1] == ["2", "9 Hay", ""]
    assert "line 3: the file ends after 2 of the row's 3 cells" in table.said


@pytest.mark.parametrize("column", ["address", None])
def test_an_empty_file_in_a_folder_is_named_and_adds_no_column(tmp_path, column):
    (tmp_path / "1.csv").touch()
    (tmp_path / "2.csv").write_text(f"id,address\n1,{B}\n")
    table = read_table(tmp_path, column=column)
    assert (table.names, table.rows) == (["id", "address"], [["1", B]])
    assert "1.csv: empty" in table.said


def test_an_unclosed_quote_is_refused_without_holding_the_whole_file(path, monkeypatch):
    monkeypatch.setattr(reader, "BATCH_BYTES", 100)
    monkeypatch.setattr(scanning, "_LOOK_AHEAD", 0)
    monkeypatch.setattr(scanning, "MAX_LINE_BYTES", 1000)
    with pytest.raises(HmmkitError, match="line 3: a quoted cell is not closed"):
        read_table(path, f'id,address\n1,{B}\n2,"open\n' + f"3,{B}\n" * 200 + '4,closed"\n')


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_text_file_with_the_named_column_is_a_table(tmp_path, encoding):
    text = f'id\taddress\r\n1\t"{A}"\r\n'.encode(encoding)
    assert clean_rows(tmp_path / "in.txt", text) == [["id", "address"], ["1", A]]
    assert clean_rows(tmp_path / "in.txt", f"text\n{A}", "text") == [["text"], ["text"], [A]]
