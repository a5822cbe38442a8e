import csv
import logging

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pupils import ABSENT, accuracy, styled, taught

import hmmkit
from hmmkit import HmmkitError, HmmkitWarning
from hmmkit._learning.teaching.forms import Columns
from hmmkit._learning.teaching.sheet_columns import added_columns
from hmmkit._learning.teaching.teach import teach
from support import ADDRESSES, cli, run

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:some names were taken")]


@pytest.fixture
def notices(caplog):
    caplog.set_level(logging.INFO, "hmmkit")
    return caplog


def flat(columns, column, **options):
    return hmmkit.load().label(pa.table(columns), column, layout="flat", **options)


def corrected(table, rows, prefix=""):
    """Give the table's rows, the first of them with the right fields."""
    records = table.to_pylist()
    for record, row in zip(records, rows, strict=False):
        for name, value in row["fields"].items():
            record[f"hmm_{name}" if f"hmm_{name}" in record else prefix + name] = value
    return records


def save(path, records):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in [records[0], *map(dict.values, records)]:
            book.active.append(list(row))
        book.save(path)
    elif path.suffix == ".parquet":
        pq.write_table(pa.Table.from_pylist(records), path)
    else:
        with path.open("w", encoding="utf-8-sig", newline="") as file:
            csv.writer(file).writerows([records[0], *map(dict.values, records)])
    return path


def teach_sheet(path, base="au-address", column=None):
    return teach(base, path, None, columns=Columns(column), settings={})


@pytest.mark.parametrize("suffix", [".xlsx", ".csv", ".parquet"])
def test_the_corrected_rows_are_not_drowned_by_the_wrong_ones(tmp_path, notices, suffix):
    rows = styled("region first", 400)
    texts = [row["text"] for row in rows]
    columns = {"Id": list(range(400)), "Name": ["Ann Wren"] * 400, "Where": texts}
    path = save(tmp_path / f"t{suffix}", corrected(flat(columns, "Where"), rows[:40]))
    result = teach_sheet(path)
    assert "the text is from 'Where'; --column" in notices.text
    assert (result.corrections, result.unchanged, result.wrong) == (40, 360, [])
    assert accuracy(tmp_path, result.labeller, rows[40:]) >= 0.95
    report = hmmkit.evaluate("au-address", path)
    assert (report["rows"], report["row_accuracy"], len(report["wrong"])) == (400, 0.9, 40)


def test_added_columns_are_told_from_the_input():
    names = ["suburb", "state", "risk"]
    columns = ["Suburb", "hmm_suburb", "Real estate", "hmm_hmm_suburb", "state", "risk"]
    assert list(map(added_columns(columns, names).get, names)) == columns[3:]
    columns = ["suburb", "state", "p.suburb", "p.state", "p.risk"]
    assert list(map(added_columns(columns, names).get, names)) == columns[2:]


def parts(count):
    rows = [row["fields"] for row in styled("path", count)]
    return {
        "Line": [f"{r['street_name']} {r['street_type']} {r['street_number']} x9" for r in rows],
        "Suburb": [r["suburb"] for r in rows],
        "PC": [r["postcode"] for r in rows],
    }, [{"fields": r | dict.fromkeys(["building_name", "unit_number", "state"])} for r in rows]


def test_joined_columns_are_found_in_their_order(tmp_path, notices):
    columns, rows = parts(100)
    table = flat(dict(reversed(columns.items())), list(columns), prefix="my ")
    result = teach_sheet(save(tmp_path / "t.csv", corrected(table, rows[:20], "my ")))
    assert "from 'Line' and 'Suburb' and 'PC';" in notices.text
    assert result.corrections <= 20 and not result.wrong


def test_known_values_may_be_missing_from_the_text(tmp_path, notices):
    columns, rows = parts(100)
    known = {"suburb": "Suburb", "postcode": "PC"}
    result = teach_sheet(
        save(tmp_path / "t.csv", corrected(flat(columns, "Line", known=known), rows[:20]))
    )
    assert "from 'Line', the suburb from 'Suburb', the postcode from 'PC'" in notices.text
    assert result.corrections <= 20 and not result.wrong
    again = result.labeller.label(pa.table(columns), "Line", known=known)["fields"].to_pylist()
    assert sum(found == row["fields"] for found, row in zip(again, rows, strict=True)) >= 95


def test_what_a_spreadsheet_does_to_a_cell_is_no_correction(tmp_path):
    texts = ["5 Wren St, Darwin NT 0800", "- 7 Wren St, Kew", "", "=1+1", *ADDRESSES]
    (tmp_path / "in.csv").write_text("id,text\n" + "".join(f'1,"{text}"\n' for text in texts))
    path = run(tmp_path, "in.csv", {"path": "t.csv", "layout": "flat"}).output
    with path.open(encoding="utf-8-sig") as file:
        records = list(csv.DictReader(file))
    assert (records[0]["postcode"], records[1]["text"][0]) == ("0800", "'")
    records[0]["postcode"], records[4]["postcode"] = "800", records[4]["postcode"] + ".0"
    records[0]["street_number"] = "5.0"
    with pytest.raises(HmmkitError, match="every row is as the base labels it"):
        teach_sheet(save(path, records))
    records[0] |= {"street_name": "Wren St", "street_type": ""}
    ours = teach_sheet(save(path, records)).labeller
    fields = ours.parse(texts[0]).fields
    assert (fields["street_name"], fields["postcode"]) == ("Wren St", "0800")


def test_a_decimal_point_that_the_text_has_is_kept(tmp_path):
    records = flat({"text": ["Suite 2.0, 5 Wren St, Kew"]}, "text").to_pylist()
    records[0] |= {"unit_number": "2.0", "street_name": "Wren St", "street_type": None}
    assert not teach_sheet(save(tmp_path / "t.csv", records)).wrong


def test_the_workbook_that_label_wrote_is_corrected_in_place(tmp_path):
    rows = styled("suburb first", 60)
    save(tmp_path / "t.xlsx", [{"Id": at, "Where": row["text"]} for at, row in enumerate(rows)])
    assert cli("label", "t.xlsx", cwd=tmp_path).returncode == 0
    book = openpyxl.load_workbook(path := tmp_path / "t.labelled.xlsx")
    header, *lines = book.active.rows
    for cells, row in zip(lines[:20], rows, strict=False):
        for name, cell in zip(header, cells, strict=True):
            cell.value = row["fields"].get(name.value, cell.value)
    book.save(path)
    assert accuracy(tmp_path, hmmkit.train(path, base="au-address"), rows) >= 0.95


def test_a_value_that_is_not_in_the_text_is_reported_with_the_sheets_row(tmp_path):
    records = flat({"text": ADDRESSES}, "text").to_pylist()
    records[2]["suburb"] = "Nowhere"
    with pytest.warns(HmmkitWarning, match="t.xlsx, row 4: the suburb 'Nowhere' is not in"):
        assert len(teach_sheet(save(tmp_path / "t.xlsx", records)).wrong) == 1


def test_a_row_that_could_not_be_labelled_is_no_correction(tmp_path):
    records = flat({"text": ADDRESSES}, "text").to_pylist()
    records[0] |= ABSENT | {"error": "the row has 3 cells"}
    report = hmmkit.evaluate("au-address", save(tmp_path / "t.csv", records))
    assert report["row_accuracy"] == 1


def test_the_column_can_be_named(tmp_path, notices):
    rows = styled("path", 10)
    texts = [row["text"] for row in rows]
    records = corrected(flat({"Old": texts, "New": texts}, "New"), rows)
    path = save(tmp_path / "t.csv", records)
    assert not teach_sheet(path, column="new").wrong
    assert "from 'New'" in notices.text
    with pytest.raises(HmmkitError, match=r"t\.csv: unknown column 'Newer'"):
        teach_sheet(path, column="Newer")
    save(path, [record | {"Old": "x", "New": "y"} for record in records])
    with pytest.raises(HmmkitError, match="Keep the column that was labelled"):
        teach_sheet(path)


@pytest.mark.filterwarnings("ignore:.*left out")
def test_a_table_that_another_model_labelled_is_pointed_out(tmp_path):
    rows = styled("region first", 60)
    ours = taught(tmp_path, rows[:20]).labeller
    records = corrected(flat({"text": [row["text"] for row in rows]}, "text"), rows[:20])
    with pytest.warns(HmmkitWarning, match="--base must be the model that labelled it"):
        teach_sheet(save(tmp_path / "t.csv", records), base=ours)


def test_a_table_without_a_base_says_what_to_do(tmp_path):
    records = flat({"text": ADDRESSES[:3]}, "text").to_pylist()
    with pytest.raises(HmmkitError, match="add --base"):
        hmmkit.train(save(tmp_path / "t.csv", records))


def test_the_table_that_was_never_labelled_is_refused(tmp_path):
    records = [{"Where": "14 Park St North Tarlow VIC 3051", "Suburb": "Park St North Tarlow"}]
    path = save(tmp_path / "t.xlsx", records)
    with pytest.raises(HmmkitError, match=r"not what `hmmkit label` wrote.*'Suburb'.*--column"):
        teach_sheet(path)
    assert teach_sheet(path, column="Where").corrections == 1


def test_a_column_that_is_not_the_text_is_refused(tmp_path):
    table = flat({"Id": list(range(len(ADDRESSES))), "text": ADDRESSES}, "text")
    with pytest.raises(HmmkitError, match="values are not in 'Id'"):
        teach_sheet(save(tmp_path / "t.csv", table.to_pylist()), column="Id")


def test_advice_on_a_file_names_no_config_key(tmp_path):
    book = openpyxl.load_workbook(
        path := save(tmp_path / "t.xlsx", [{"Id": 1, "Where": text} for text in ADDRESSES])
    )
    book.create_sheet("Notes").append(["From the sales team"])
    book.save(path)
    with pytest.raises(HmmkitError, match=r"'Sheet', 'Notes' could be meant\. Give --column"):
        hmmkit.train([], base="au-address", unlabelled=path)
    result = teach("au-address", [], None, unlabelled=path, columns=Columns("Where"), settings={})
    assert result.unlabelled == len(ADDRESSES)
    (page := tmp_path / "review.html").write_text("<p>")
    with pytest.raises(HmmkitError, match=r"is not known\. Give a \.jsonl"):
        teach_sheet(page)


def test_a_model_is_not_written_over_a_table(tmp_path):
    records = corrected(flat({"text": ADDRESSES}, "text"), [{"fields": {"state": None}}])
    before = (other := save(tmp_path / "customers.xlsx", records)).read_bytes()
    with pytest.raises(HmmkitError, match="this names a table"):
        hmmkit.train(save(tmp_path / "t.csv", records), other, base="au-address")
    assert other.read_bytes() == before


def labelled_with_one_correction():
    records = flat({"text": ["5 Wren St, Kew VIC 3101", *ADDRESSES]}, "text").to_pylist()
    records[0] |= {"street_name": "Wren St", "street_type": None}
    return records


@pytest.mark.parametrize("suffix", [".xlsx", ".csv", ".parquet"])
def test_rows_typed_below_the_table_are_left_out_and_listed(tmp_path, suffix):
    records = labelled_with_one_correction()
    texts = [f"{number} Wren Rd, Kew VIC 3101" for number in range(1, 21)]
    typed = [dict.fromkeys(records[0]) | {"text": text} for text in texts]
    first = len(records) + 1 + (suffix != ".parquet")
    listed = rf"20 row\(s\) that nobody labelled: \w+s {first}-{first + 19}\."
    with pytest.warns(HmmkitWarning, match=listed):
        result = teach_sheet(save(tmp_path / f"t{suffix}", records + typed))
    assert result.corrections == 1
    assert result.labeller.parse(texts[13]).fields["street_number"] == "14"


def test_a_row_whose_fields_were_all_emptied_is_learnt(tmp_path):
    records = flat({"text": ADDRESSES}, "text").to_pylist()
    records[0] |= ABSENT
    ours = teach_sheet(save(tmp_path / "t.csv", records)).labeller
    assert ours.parse(ADDRESSES[0]).fields == ABSENT


@pytest.mark.parametrize("digits", [17, 3])
@pytest.mark.parametrize("text", ["Unit 4, 14 Wren Rd, Kew VIC 3101", "Wren Rd, Kew VIC 3101"])
def test_fields_beside_an_edited_text_are_left_out_and_listed(tmp_path, text, digits):
    records = labelled_with_one_correction()
    records += flat({"text": ["14 Wren Rd, Kew VIC 3101"]}, "text").to_pylist()
    records[-1]["text"] = text
    records = [record | {"risk": f"{record['risk'] or 0:.{digits}g}"} for record in records]
    with pytest.warns(HmmkitWarning, match=rf"text was edited.*: \w+ {len(records) + 1}\."):
        result = teach_sheet(save(tmp_path / "t.csv", records))
    assert result.corrections == 1
    assert result.labeller.parse(text).fields == hmmkit.load().parse(text).fields


def test_an_edited_text_with_fields_to_match_is_learnt(tmp_path):
    records = flat({"text": ["14 Wren Rd, Kew VIC 3101", *ADDRESSES]}, "text").to_pylist()
    text = "Unit 4, 14 Wren Rd, Kew VIC 3101"
    records[0] |= {"text": text, "building_name": "Unit 4"}
    ours = teach_sheet(save(tmp_path / "t.csv", records)).labeller
    assert ours.parse(text).fields["building_name"] == "Unit 4"


def test_taking_a_mark_out_of_a_cell_is_a_correction(tmp_path):
    records = flat({"text": ["4-6 Wren St, Kew", *ADDRESSES]}, "text").to_pylist()
    assert records[0]["street_number"] == "4-6"
    records[0]["street_number"] = "4 6"
    result = teach_sheet(save(tmp_path / "t.csv", records))
    assert (result.corrections, result.right_before) == (1, 0)


def test_recorded_settings_say_which_of_two_equal_columns_was_labelled(tmp_path, notices):
    texts = [row["text"] for row in styled("path", 10)]
    table = flat({"Old": texts, "New": texts}, "New")
    edited = pa.Table.from_pylist(corrected(table, styled("path", 10)), table.schema)
    pq.write_table(edited, tmp_path / "t.parquet")
    assert not teach_sheet(tmp_path / "t.parquet").wrong
    assert "from 'New'" in notices.text
