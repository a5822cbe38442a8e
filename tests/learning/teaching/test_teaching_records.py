import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pupils import ABSENT, accuracy, styled, taught

import hmmkit
from benchmarks.teaching import write_rows
from hmmkit import HmmkitError, HmmkitWarning
from hmmkit._learning.teaching.alignment import align_all
from hmmkit._learning.teaching.corrections import Correction
from hmmkit._learning.teaching.values import agrees, same
from support import SAMPLES, cli

TEXT = "12 Wren St, Kew VIC 3101"


def placed(text, **fields):
    """Give, for each placement, the tokens that each field takes."""
    stages = hmmkit.load()._stages
    [one] = align_all(stages, [Correction("here", text, ABSENT | fields)])
    ids = {name: stages.counts.labels.index(name) for name in fields}
    return [
        {name: option[:, at].nonzero()[0].tolist() for name, at in ids.items()}
        for option in one.options
    ]


def reviewed(text, **relabelled):
    parse = hmmkit.load().parse(text)
    labels = [relabelled.get(t, label) for t, label in zip(parse.tokens, parse.labels, strict=True)]
    words = {n: [t for t, m in zip(parse.tokens, labels, strict=True) if m == n] for n in ABSENT}
    fields = {name: " ".join(own) or None for name, own in words.items()}
    return {"text": text, "fields": fields, "tokens": parse.tokens, "labels": labels}


@pytest.mark.parametrize(
    ("text", "fields", "expected"),
    [
        (
            "4 Wren St., KEW",
            {"street_type": "st", "suburb": "Kew"},
            {"street_type": [2], "suburb": [4]},
        ),
        ("4–6 Wren St", {"street_number": "4-6"}, {"street_number": [0, 1, 2]}),
        ("Darwin 0800", {"postcode": "800"}, {"postcode": [1]}),
        ("Hall (East), Kew", {"building_name": "Hall (East)"}, {"building_name": [0, 1, 2, 3]}),
        ("Hall, 4 Wren St, Annex", {"building_name": "Hall Annex"}, {"building_name": [0, 6]}),
        ("Kew, Kew East", {"suburb": "Kew East"}, {"suburb": [2, 3]}),
        (
            "Kew Rd Kew East",
            {"street_name": "Kew", "suburb": "Kew East"},
            {"street_name": [0], "suburb": [2, 3]},
        ),
    ],
)
def test_a_value_is_found_among_the_tokens(text, fields, expected):
    assert placed(text, **fields) == [expected]


def test_a_value_that_occurs_twice_has_two_placements():
    assert sorted(one["suburb"] for one in placed("Kew Rd, Kew", suburb="Kew")) == [[0], [3]]


@pytest.mark.parametrize(
    ("fields", "why"),
    [
        ({"suburb": "Coburg"}, "the suburb 'Coburg' is not in the text"),
        ({"street_number": "1"}, "but for part of '12'"),
        ({"street_number": "123101"}, "is not in the text"),
        ({"suburb": "Kew", "building_name": "Kew"}, "only where another field's value is"),
    ],
)
def test_a_value_without_a_place_is_reported_with_its_row(tmp_path, fields, why):
    rows = [*styled("path", 2), {"text": TEXT, "fields": fields}]
    with pytest.warns(HmmkitWarning, match=f"corrections.jsonl, line 3: .*{why}"):
        result = taught(tmp_path, rows)
    assert [row.text for row in result.wrong] == [TEXT]
    with pytest.warns(HmmkitWarning, match=f"scored.jsonl, line 3: .*{why}"):
        assert accuracy(tmp_path, result.labeller, rows) == pytest.approx(2 / 3)


def test_values_are_compared_by_letters_and_digits():
    assert same("St. Kilda", "ST KILDA") and same("0800", "800") and same(None, "")
    assert not (same("Kew", "Kew East") or same("0", None) or same(",", None) or same("80", "800"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"text": "Kew", "fields": {"subrub": "Kew"}}', "unknown field 'subrub'. Did you mean"),
        ('{"text": "Kew", "fields": {"suburb": ["Kew"]}}', "the suburb must be text"),
        ('{"text": "Kew", "fields": "Kew"}', "the fields are 'Kew'"),
        ('{"address": "Kew", "fields": {"suburb": "Kew"}}', "there is no text.*--column"),
        ('{"text": "\\ud800", "fields": {"suburb": null}}', "the text is not valid Unicode"),
        ('{"tokens": ["Kew"], "labels": ["town"]}', "unknown label 'town'"),
        ('{"tokens": ["Kew", "VIC"], "labels": ["suburb"]}', "2 tokens but 1 labels"),
        ('{"text": "Kew", "fields": {', "the line is not valid JSON"),
    ],
)
def test_a_faulty_record_names_its_line(tmp_path, line, message):
    path = tmp_path / "c.jsonl"
    path.write_text(json.dumps({"text": TEXT, "fields": {"postcode": 3101}}) + "\n" + line)
    with pytest.raises(HmmkitError, match=f"c.jsonl, line 2: {message}"):
        hmmkit.train(path, tmp_path / "ours.hmm", base="au-address")
    assert not (tmp_path / "ours.hmm").exists()


def test_labels_that_agree_with_the_fields_say_which_token_is_meant(tmp_path):
    row = reviewed("Kew, 12 Wren St, Kew")
    row["labels"] = [
        "suburb",
        "separator",
        "street_number",
        "street_name",
        "street_type",
        "separator",
        "note",
    ]
    row["fields"] |= {"building_name": None, "suburb": "Kew"}
    labels = taught(tmp_path, [row]).labeller.parse(row["text"]).labels
    assert (labels[0], labels[-1]) == ("suburb", "note")


def test_fields_that_were_edited_apart_from_the_labels_stand(tmp_path):
    row = reviewed("12 Wren St Tarlow Belga VIC")
    row["fields"] |= {"suburb": "Belga", "building_name": "Tarlow"}
    with pytest.warns(HmmkitWarning, match="line 1: in 1 row.* the fields were used"):
        ours = taught(tmp_path, [row]).labeller
    assert ours.parse(row["text"]).fields["suburb"] == "Belga"


def test_text_left_as_unreadable_beside_corrected_fields_is_not_taught_as_such(tmp_path):
    row = reviewed("12 Wren St, Kew VIC 3101 zz qq", zz="other", qq="other")
    ours = taught(tmp_path, [row, *styled("path", 1)]).labeller
    assert "other" not in ours.parse(row["text"]).labels


def test_parquet_holds_corrections_under_any_column(tmp_path):
    rows = styled("path", 20)
    table = pa.Table.from_pylist(rows).rename_columns(["Address", "fields"])
    pq.write_table(table, tmp_path / "c.parquet")
    ours = hmmkit.train(tmp_path / "c.parquet", base="au-address", column="address")
    assert accuracy(tmp_path, ours, rows) == 1


def test_eval_scores_each_field(tmp_path):
    rows = [
        {"text": TEXT, "fields": {"suburb": "KEW", "unit_number": None}},
        {"text": TEXT, "fields": {"suburb": "Kew VIC", "state": None}},
        {"text": TEXT, "fields": {"state": "VIC"}},
    ]
    report = hmmkit.evaluate("au-address", write_rows(tmp_path / "c.jsonl", rows))
    assert (report["rows"], report["row_accuracy"]) == (3, pytest.approx(2 / 3))
    assert report["fields"] == {
        "suburb": {"precision": 0.5, "recall": 0.5, "f1": 0.5, "support": 2},
        "state": {"precision": 0.5, "recall": 1.0, "f1": 2 / 3, "support": 1},
    }
    [wrong] = report["wrong"]
    assert wrong["place"].endswith("line 2")
    assert wrong["fields"]["state"] == {"expected": None, "predicted": "VIC"}


def test_eval_scores_a_review_by_field_and_by_label(tmp_path):
    rows = [reviewed(TEXT), reviewed("9 Wren St, Tarlow", Tarlow="building_name")]
    report = hmmkit.evaluate("au-address", write_rows(tmp_path / "c.jsonl", rows))
    assert (report["incorrect"], report["fields"]["building_name"]["recall"]) == (1, 0)


def test_corrections_without_a_base_are_not_trained_silently(tmp_path):
    with pytest.warns(HmmkitWarning, match="add --base"):
        hmmkit.train(write_rows(tmp_path / "review.jsonl", [reviewed(TEXT)]))
    hmmkit.train([tmp_path / "review.jsonl"] * 2)  # beside another corpus, there is no warning
    with pytest.raises(HmmkitError, match="Name it with --base"):
        hmmkit.train(unlabelled=SAMPLES / "addresses.txt")
    with pytest.raises(HmmkitError, match="nothing to learn from"):
        hmmkit.train(base="au-address")
    with pytest.raises(HmmkitError, match="Plain text goes after --unlabelled"):
        hmmkit.train(SAMPLES / "addresses.txt", base="au-address")


@pytest.mark.slow
def test_the_commands_count_the_right_rows_and_list_the_rest(tmp_path):
    rows = [*styled("path", 5), {"text": TEXT + "\x1b[2J", "fields": {"suburb": "Coburg"}}]
    write_rows(tmp_path / "c.jsonl", rows)
    trained = cli("train", "c.jsonl", "--base", "au-address", "-o", "ours.hmm", cwd=tmp_path)
    assert "5 of 6 corrections are now right (0 before)" in trained.stdout
    scored = cli("eval", "ours.hmm", "c.jsonl", cwd=tmp_path)
    assert "street_number" in scored.stdout
    for result in (trained, scored):
        assert result.returncode == 0
        assert f"wrong: c.jsonl, line 6: {TEXT}\\x1b" in result.stdout
        assert "suburb is 'Kew', not 'Coburg'" in result.stdout


@pytest.mark.parametrize(
    ("expected", "found", "tokens", "right"),
    [
        ("9", "-9", ["-", "9"], False),
        ("-9", "9", ["-", "9"], False),
        ("-9", "9", ["9"], True),
        ("st", "St.", ["St."], True),
        ("4-6", "4 – 6", ["4", "–", "6"], True),
        ("Hall (East)", "Hall (East", ["Hall", "(", "East", ")"], False),
        ("800", "0800", ["0800"], True),
    ],
)
def test_a_value_is_right_only_with_the_marks_that_it_was_given(expected, found, tokens, right):
    assert agrees(expected, found, tokens) == right


def test_eval_counts_a_mark_that_the_correction_leaves_out(tmp_path):
    rows = [{"text": "4-6 Wren St, Kew", "fields": {"street_number": v}} for v in ("4-6", "4 6")]
    assert accuracy(tmp_path, "au-address", rows) == 0.5


def test_corrections_that_were_all_right_already_get_a_warning(tmp_path):
    with pytest.warns(HmmkitWarning, match=r"corrections\.jsonl: there was nothing to learn"):
        taught(tmp_path, [reviewed(TEXT)])
