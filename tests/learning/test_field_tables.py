import csv
import json
import re
import shlex

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hmmkit
from benchmarks.own_parser import accuracy, sheet
from benchmarks.teaching import write_rows
from hmmkit import HmmkitError, HmmkitWarning
from support import ROOT, SAMPLES, cli

with (SAMPLES / "recipes.csv").open(encoding="utf-8") as file:
    ROWS = list(csv.DictReader(file))
NAMES = ["quantity", "unit", "ingredient", "note"]
LINE = "3 cups brown rice, grated"
FIELDS = {"quantity": "3", "unit": "cups", "ingredient": "brown rice", "note": "grated"}


def save(path, rows):
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, *([row.get(name) for name in names] for row in rows)]
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for line in lines:
            book.active.append([int(c) if str(c).isdecimal() else c for c in line])
        book.save(path)
    elif path.suffix == ".parquet":
        pq.write_table(pa.Table.from_pylist(rows), path)
    elif path.suffix == ".csv":
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(lines)
    elif path.suffix == ".json":
        path.write_text(json.dumps(rows))
    else:
        write_rows(path, rows)
    return path


def counted(labeller):
    return labeller._stages.model.digest


def spans(row):
    found, at = [], 0
    for name in filter(row.get, NAMES):
        start = row["text"].index(row[name], at)
        found.append([start, at := start + len(row[name]), name])
    return found


def studio(row):
    text = row["text"]
    return [{"start": s, "end": e, "text": text[s:e], "labels": [n]} for s, e, n in spans(row)]


def mappings(row):
    return [dict(zip(("start", "end", "label"), span, strict=True)) for span in spans(row)]


def task(row):
    results = [{"type": "labels", "value": value} for value in studio(row)]
    results.append({"type": "choices", "value": {"choices": ["good"]}})
    wrong = [{"result": [{"value": {"start": 0, "end": 1, "labels": ["guess"]}}]}]
    annotations = [{"result": results}, {"result": [], "was_cancelled": True}]
    return {
        "id": 1,
        "predictions": wrong,
        "annotations": annotations,
        "data": {"line": row["text"]},
    }


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet", ".jsonl"])
def test_a_column_for_each_field(tmp_path, suffix):
    path = save(tmp_path / f"t{suffix}", ROWS)
    hmmkit.train(path, tmp_path / "m.hmm")
    parse = hmmkit.load(tmp_path / "m.hmm").parse(LINE)
    assert list(parse.fields.items()) == list(FIELDS.items())
    assert parse.labels[4] == "other"
    report = hmmkit.evaluate(tmp_path / "m.hmm", path)
    assert (report["rows"], report["row_accuracy"]) == (len(ROWS), 1)


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".jsonl"])
def test_text_and_fields(tmp_path, suffix):
    stored = json.dumps if suffix == ".csv" else dict
    rows = [{"text": row["text"], "fields": stored({n: row[n] for n in NAMES})} for row in ROWS]
    parser = hmmkit.train(path := save(tmp_path / f"t{suffix}", rows))
    assert counted(parser) == counted(hmmkit.train(SAMPLES / "recipes.csv"))
    assert hmmkit.evaluate(parser, path)["fields"]["note"]["f1"] == 1


EXPORTS = {
    "pairs.json": lambda row: [row["text"], {"entities": spans(row)}],
    "pairs.jsonl": lambda row: [row["text"], {"entities": spans(row)}],
    "spacy.jsonl": lambda row: {"text": row["text"], "entities": spans(row)},
    "doc.parquet": lambda row: {"text": row["text"], "ents": mappings(row)},
    "prodigy.jsonl": lambda row: {
        "text": row["text"],
        "tokens": [{"text": "x", "start": 0, "end": 1, "id": 0}],
        "spans": mappings(row),
        "answer": "accept",
    },
    "doccano.jsonl": lambda row: {"id": 1, "text": row["text"], "labels": spans(row)},
    "relations.jsonl": lambda row: {
        "text": row["text"],
        "relations": [{"id": 0, "from_id": 0, "to_id": 1, "type": "of"}],
        "entities": [{"start_offset": a, "end_offset": b, "label": c} for a, b, c in spans(row)],
    },
    "old-doccano.jsonl": lambda row: {"id": 1, "data": row["text"], "label": spans(row)},
    "groups.jsonl": lambda row: {
        "text": row["text"],
        "ents": [],
        "spans": {"first": mappings(row)[:1], "rest": mappings(row)[1:]},
    },
    "pairs-of-groups.json": lambda row: [
        row["text"],
        {"spans": {"sc": [[*span, "Q1"] for span in spans(row)]}},
    ],
    "two-controls.json": lambda row: {
        "text": row["text"],
        "mood": "calm",
        "amounts": studio(row)[:1],
        **({"foods": studio(row)[1:]} if studio(row)[1:] else {}),
    },
    "studio.json": task,
    "min.json": lambda row: {"text": row["text"], "id": 1, "ner": studio(row)},
    "studio.csv": lambda row: {"id": 1, "label": json.dumps(studio(row)), "text": row["text"]},
}


@pytest.mark.parametrize("name", EXPORTS)
def test_spans_as_each_tool_exports_them(tmp_path, name):
    rows, path = list(map(EXPORTS[name], ROWS)), tmp_path / name
    if name.startswith("pairs"):
        lines = map(json.dumps, rows if name.endswith("l") else [rows])
        path.write_text("\n".join(lines))
    else:
        save(path, rows)
    parser = hmmkit.train(path)
    assert parser.parse(LINE).fields == FIELDS
    assert parser.parse(LINE).entities[2]["text"] == "brown rice"
    assert hmmkit.evaluate(parser, path)["row_accuracy"] == 1


def test_spans_count_characters_and_keep_neighbours_apart():
    row = ("é 🍋 Kew Hove", {"entities": [(4, 7, "place"), (7, 12, "place")]})
    assert hmmkit.train([row]).parse(row[0]).labels == ["O", "O", "B-place", "B-place"]


@pytest.mark.parametrize(
    ("entities", "message"),
    [
        ([[0, 3, "unit"]], "the unit '2 c' has part of 'cups'"),
        ([[0, 6, "unit"], [2, 6, "note"]], "the note 'cups' overlaps"),
    ],
)
def test_a_span_that_does_not_fit_is_reported_with_its_row(entities, message):
    rows = [{"text": "2 cups", "entities": own} for own in ([[0, 1, "quantity"]], entities)]
    with pytest.warns(HmmkitWarning, match=f"row 2: {message}"):
        assert list(hmmkit.train(rows).parse("2").fields) == ["quantity"]


@pytest.mark.parametrize(
    ("span", "message"),
    [
        ([2, 9, "unit"], "is not a span of its text, which has 6"),
        ([2, "unit"], "is not a span"),
        ({"start": 1, "end": 5, "text": "cups", "labels": ["unit"]}, "'cups' covers ' cup'"),
    ],
)
def test_a_faulty_span_costs_its_row_and_a_mostly_faulty_file_is_refused(span, message):
    rows = [{"text": "2 cups", "entities": [own]} for own in ([0, 1, "quantity"], span)]
    with pytest.warns(HmmkitWarning, match=f"row 2: .*{message}.* The row was left out"):
        assert list(hmmkit.train(rows).parse("2 cups").fields) == ["quantity"]
    with pytest.raises(HmmkitError, match=f"row 2: .*{message}"):
        hmmkit.train([*rows, rows[1]])


def test_offsets_that_count_an_emoji_twice_are_told_by_the_text_of_the_span():
    span = {"start": 3, "end": 6, "text": "Kew", "labels": ["place"]}
    parser = hmmkit.train([{"text": "🍋 Kew", "label": [span]}])
    assert parser.parse("🍋 Kew").labels == ["O", "B-place"]


def test_a_second_opinion_is_not_mixed_in():
    row = {"text": "Kew Hove", "gold": [[0, 3, "place"]], "guess": [[4, 8, "place"]]}
    with pytest.warns(HmmkitWarning, match="'guess' were not read"):
        assert hmmkit.train([row]).parse("Kew Hove").labels == ["B-place", "O"]


def test_rejected_and_unannotated_rows_are_skipped():
    rows = [{"text": "2 cups", "spans": [[0, 1, "quantity"]]}, {"text": "3 eggs"}]
    rows.append({"text": "4 eggs", "spans": [[2, 6, "unit"]], "answer": "reject"})
    with pytest.warns(HmmkitWarning, match="row 2: skipped 2 row"):
        assert hmmkit.train(rows)._stages.counts.symbols == ("2", "cups")


def test_a_value_that_is_not_in_its_text_is_reported_and_its_row_left_out(tmp_path):
    rows = [*ROWS, ROWS[0] | {"text": "2 cups semolina"}]
    with pytest.warns(HmmkitWarning, match=r"t\.csv, \w+ 50: the ingredient 'plain flour' is not"):
        parser = hmmkit.train(save(tmp_path / "t.csv", rows))
    assert counted(parser) == counted(hmmkit.train(ROWS))


def test_other_columns_and_rows_without_fields_are_left_out():
    rows = [row | {"id": at} for at, row in enumerate([*ROWS, {"text": "9 pears"}])]
    with pytest.warns(HmmkitWarning) as caught:
        parser = hmmkit.train(rows)
    assert "the column 'id' is not taken as a field" in str(caught[0].message)
    assert "row 49: left out 1 row(s) that have no field" in str(caught[1].message)
    assert counted(parser) == counted(hmmkit.train(ROWS))


def test_what_a_spreadsheet_writes_for_a_number_or_for_nothing():
    def respelt(row):
        number = row["quantity"] + ".0" * row["quantity"].isdecimal()
        return row | {"quantity": number, "note": row["note"] or "N/A"}

    assert counted(hmmkit.train(list(map(respelt, ROWS)))) == counted(hmmkit.train(ROWS))


def test_the_tokenizer_is_one_that_cuts_out_the_values():
    rows = [{"text": f"{n}/{n + 7} Wren St", "flat": n, "house": n + 7} for n in range(1, 9)]
    assert hmmkit.train(rows).parse("3/12 Wren St").fields == {"flat": "3", "house": "12"}
    with pytest.warns(HmmkitWarning, match="cannot be split"), pytest.raises(HmmkitError):
        hmmkit.train(rows, tokenizer="words")


@pytest.mark.parametrize("names", [("a", "b"), ("b", "a")])
def test_the_other_rows_place_a_value_that_occurs_twice(names):
    first, second = names
    rows = [
        {"text": f"{x} {y}", "a": None, "b": None, first: x, second: y} for x, y in ("12", "77")
    ]
    counts = hmmkit.train(rows)._stages.counts
    assert counts.start[counts.labels.index(first)] == 2


def test_the_text_may_have_any_name(tmp_path):
    rows = [{"Line" if name == "text" else name: v for name, v in row.items()} for row in ROWS]
    path = save(tmp_path / "t.csv", rows)
    with pytest.raises(HmmkitError, match=r"t\.csv: has no column 'text'.*--column.*'Line'"):
        hmmkit.train(path)
    assert hmmkit.train(path, column="line").parse(LINE).fields == FIELDS


def test_a_table_of_texts_alone_is_refused():
    with pytest.raises(HmmkitError, match="no row has a field"):
        hmmkit.train({"text": ["2 cups", "3 eggs"]})


def test_a_table_serves_as_dev_and_the_scheme_can_be_chosen(caplog):
    caplog.set_level("INFO", "hmmkit")
    assert "B-unit" in hmmkit.train(ROWS, dev=ROWS[:5], scheme="bio").labels
    assert "dev entity_f1 1.0000" in caplog.text


def test_a_labelled_copy_and_reviewed_rows_join_the_table(tmp_path):
    parser = hmmkit.train(ROWS)
    labelled = parser.label({"text": [LINE]}, layout="flat", prefix="p_").to_pylist()
    parse = parser.parse("5 pears")
    reviewed = {"text": "5 pears", "fields": parse.fields}
    reviewed |= {"tokens": parse.tokens, "labels": parse.labels}
    paths = [save(tmp_path / "r.jsonl", [reviewed]), save(tmp_path / "l.csv", labelled)]
    again = hmmkit.train([*paths, SAMPLES / "recipes.csv"])
    assert again._stages.counts.start.sum() == len(ROWS) + 2
    assert again.parse(LINE).fields == FIELDS


def test_a_counted_parser_can_be_taught_from_spans():
    row = ("flour 2 cups", {"entities": [(0, 5, "ingredient"), (6, 7, "note"), (8, 12, "unit")]})
    assert hmmkit.train([row], base=hmmkit.train(ROWS)).parse(row[0]).fields["note"] == "2"


@pytest.mark.slow
def test_the_guides_three_commands_and_then_a_review(tmp_path):
    guide = (ROOT / "docs/guides/own-parser.md").read_text("utf-8")
    commands = re.search(r"```sh\n(.*?)```", guide, re.S)[1].splitlines()
    assert len(commands) == 3
    commands.append("hmmkit review pipelines/data/shopping.txt --model recipes.hmm -o review.html")
    for command in commands:
        words = [ROOT / w if w.startswith("pipelines/") else w for w in shlex.split(command)[1:]]
        result = cli(*words, cwd=tmp_path)
        assert result.returncode == 0, result.stderr
        assert "parse" not in words or re.search(r"ingredient +plain flour", result.stdout)
    with (tmp_path / "shopping.csv").open(encoding="utf-8-sig") as file:
        found = [row["ingredient"] for row in csv.DictReader(file)]
    assert found == ["wholemeal flour", "sesame oil", "red apples", "feta", "saffron"]
    assert "apples" in (tmp_path / "review.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hmmkit.HmmkitWarning")
def test_two_hundred_addresses_give_ninety_percent(data):
    assert accuracy(sheet(data / "au-addresses" / "real.jsonl"), 200, "crf", seed=7) >= 0.9
