"""What the page tells a person: why a row is doubtful, and what to run next."""

import json
import shlex

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reviewing import ADDRESSES, data_of, make_page, text_of
from typer.testing import CliRunner

import hmmkit
from benchmarks.teaching import write_rows
from hmmkit._cli.app import app
from support import FIXTURES, SAMPLE_MODEL, SAMPLES

WREN = "86 Wren Street North Hobart TAS 7000"


def base_of(page):
    words = shlex.split(data_of(page)["next"]["train"])
    return words[words.index("--base") + 1]


@pytest.mark.parametrize("model", ["au-address", str(SAMPLE_MODEL)])
def test_every_flag_and_every_doubtful_row_has_a_reason(tmp_path, model):
    shuffled = [" ".join(sorted(text.split())) for text in ADDRESSES]
    data = data_of(make_page(tmp_path, [*ADDRESSES, *shuffled, "N/A", WREN], model=model))
    rows = data["rows"] + data["junk"]
    assert sum(row["risk"] >= 0.1 for row in rows) > 3
    for row in rows:
        assert [reason["flag"] for reason in row["reasons"] if reason["flag"]] == row["flags"]
        assert all(reason["text"].endswith(".") for reason in row["reasons"])
        assert row["reasons"] or row["risk"] < 0.1


def test_a_fault_in_the_text_is_said_to_be_beyond_relabelling(tmp_path):
    [row] = data_of(make_page(tmp_path, ["12 Wren St, Coburg NSW 3058"]))["rows"]
    [reason] = row["reasons"]
    assert "3058 is not a postcode of NSW" in reason["text"]
    assert "relabel" in reason["text"].lower()


def test_a_crf_is_trained_again_by_its_own_method(tmp_path):
    model = str(FIXTURES / "release-0.2.0" / "crf.hmm")
    steps = data_of(make_page(tmp_path, ["to Hobart"], model=model))["next"]
    assert f"train CORPUS {steps['file']} --method crf -o" in steps["train"]
    assert "Replace CORPUS with" in steps["advice"]


def test_the_next_commands_read_the_table_alike_and_hold_no_credentials(tmp_path):
    table = {"line": ["3 Hay St"], "town": ["Perth"]}
    settings = ["engine.workers=1", "storage_options.secret=hush"]
    page = make_page(tmp_path, table, known=["suburb=town"], assignments=settings, most=7)
    (_, label), (_, review) = data_of(page)["next"]["steps"]
    flags = "--column line --known suburb=town --set engine.workers=1 --model ours-"
    assert flags in label and flags in review
    assert "-n 7" in review
    assert "hush" not in page.read_text("utf-8")


@pytest.mark.slow
def test_the_first_base_is_taught_only_if_no_earlier_work_would_be_lost(tmp_path):
    file = write_rows(tmp_path / "1.jsonl", [{"text": WREN, "fields": {"suburb": "Hobart"}}])
    model = str(tmp_path / "ours.hmm")
    hmmkit.train(file, model, base="au-address")
    assert (
        base_of(make_page(tmp_path, [WREN], model=model, corrections=[str(file)])) == "au-address"
    )
    with pytest.warns(hmmkit.HmmkitWarning, match="--corrections"):
        assert base_of(make_page(tmp_path, [WREN], model=model)) == model


@pytest.mark.slow
@pytest.mark.parametrize("labelled_by_taught", [False, True])
def test_a_corrected_table_is_compared_with_the_model_that_labelled_it(
    tmp_path, labelled_by_taught
):
    def corrected_table(name, labeller, fixes):
        rows = labeller.label(texts, layout="flat").to_pylist()
        for row in rows:
            if fields := fixes.get(row["text"]):
                row |= dict.fromkeys(labeller.parse("").fields) | fields
        pq.write_table(pa.Table.from_pylist(rows), tmp_path / name)
        return str(tmp_path / name)

    styled = map(json.loads, (SAMPLES / "corrections.jsonl").read_text().splitlines())
    styled = {row["text"]: row["fields"] for row in styled}
    texts, fixes = [*ADDRESSES, *styled, WREN], dict(list(styled.items())[:5])
    files, model = [corrected_table("1.parquet", hmmkit.load(), fixes)], str(tmp_path / "ours.hmm")
    taught = hmmkit.train(files, model, base="au-address")
    if labelled_by_taught:
        fixes[WREN] = {"street_name": "Wren", "suburb": "Hobart"}
        files.append(corrected_table("2.parquet", taught, fixes))
    page = make_page(tmp_path, texts, model=model, corrections=files)
    assert {text_of(row) for row in data_of(page)["rows"] if "earlier" in row} == set(fixes)
    assert base_of(page) == "au-address"


@pytest.mark.parametrize(
    "arguments",
    [
        "rows.txt --corrections 1.jsonl 2.jsonl -n 1",
        "rows.txt --corrections 1.jsonl --corrections=2.jsonl -n 1",
        "-n 1 --corrections 1.jsonl 2.jsonl rows.txt",
        "--corrections 1.jsonl 2.jsonl -n1 rows.txt",
    ],
)
def test_corrections_take_several_files_and_no_room(tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    astray = [f"{number} Wren St, Coburg NSW 3058" for number in range(1, 5)]
    (tmp_path / "rows.txt").write_text("\n".join(astray))
    for at in (1, 2):
        write_rows(tmp_path / f"{at}.jsonl", [{"text": astray[at - 1], "fields": {"state": "NSW"}}])
    result = CliRunner().invoke(app, ["review", *arguments.split()], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    rows = data_of(tmp_path / "review.html")["rows"]
    assert list(map(text_of, rows)) == astray[:3]
    assert ["earlier" in row for row in rows] == [True, True, False]


def test_a_saved_file_is_carried_forward_unchanged(tmp_path):
    file = FIXTURES / "release-0.2.0" / "corrections.jsonl"
    data = data_of(make_page(tmp_path, ["1 Wren St Kew"], corrections=[str(file)]))
    saved = list(map(json.loads, file.read_text().splitlines()))
    assert [row["earlier"]["record"] for row in data["unlisted"]] == saved
    for row, record in zip(data["unlisted"], saved, strict=True):
        assert [data["labels"][at]["name"] for at in row["earlier"]["labels"]] == record["labels"]


def test_many_labels_are_sorted_in_the_picker(tmp_path):
    data = data_of(make_page(tmp_path, ["The dog ."], model=str(SAMPLES / "tagger.hmm")))
    names = [data["kinds"][at]["name"] for at in data["picker_order"]]
    assert names == sorted(names) and len(names) > 5
