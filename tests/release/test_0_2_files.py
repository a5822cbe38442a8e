"""What release 0.2.0 (commit 249e71b) stored opens whole, and gives the answers that it gave."""

import json
import lzma
import pickle
import shutil

import pyarrow.parquet as pq
import pytest

import hmmkit
from support import ADDRESSES, FIXTURES, SAMPLES, run

RELEASE = FIXTURES / "release-0.2.0"
ANSWERS = json.loads((RELEASE / "labellers.json").read_text())
CORRECTIONS = RELEASE / "corrections.jsonl"
# Later releases may add flags of their own.
RELEASED_FLAGS = {
    *("blank", "not_address", "foreign", "no_street", "no_suburb", "repeated_field"),
    *("leftover_text", "postcode_state", "unknown_suburb", "suburb_postcode", "known_conflict"),
}
RISK_TOLERANCE = 0.05  # the regression's weights are not in the model, and may be fitted again


@pytest.fixture(scope="module")
def pickled():
    return pickle.loads(lzma.decompress((RELEASE / "labellers.pickle.xz").read_bytes()))


def assert_answers(labeller, answers):
    texts = [answer["text"] for answer in answers]
    rows = labeller.label({"text": texts}, columns=["risk", "flags"]).to_pylist()
    for answer, row in zip(answers, rows, strict=True):
        parse = labeller.parse(answer["text"])
        assert parse.labels == row["labels"] == answer["labels"]
        assert parse.log_prob == pytest.approx(answer["log_prob"])
        assert parse.flags == row["flags"]
        assert [flag for flag in parse.flags if flag in RELEASED_FLAGS] == answer["flags"]
        assert parse.risk == pytest.approx(row["risk"])
        assert parse.risk == pytest.approx(answer["risk"], abs=RISK_TOLERANCE)


@pytest.mark.parametrize("name", ANSWERS)
def test_pickled_labellers(pickled, name):
    assert_answers(pickled[name], ANSWERS[name])
    assert_answers(pickle.loads(pickle.dumps(pickled[name])), ANSWERS[name])


@pytest.mark.parametrize("name", ["taught", "crf"])
def test_model_files(tmp_path, name):
    labeller = hmmkit.load(RELEASE / f"{name}.hmm")
    assert_answers(labeller, ANSWERS[name])
    labeller.save(tmp_path / "again.hmm")
    assert_answers(hmmkit.load(tmp_path / "again.hmm"), ANSWERS[name])


def test_pickled_parses():
    parses = pickle.loads((RELEASE / "results.pickle").read_bytes())
    address = parses["address"]
    assert (address.flags, address.risk) == (["postcode_state"], 0.5)
    assert address.normalized["street_type"] == "STREET"
    assert "Coburg" in repr(address)
    assert address == pickle.loads(pickle.dumps(address))
    assert [entity["text"] for entity in parses["entities"].entities] == [
        "Kangaroo Island",
        "tomorrow",
    ]


def test_a_corrections_file_scores_the_model_that_it_taught():
    report = hmmkit.evaluate(RELEASE / "taught.hmm", CORRECTIONS)
    assert (report["rows"], report["row_accuracy"], report["wrong"]) == (8, 1, [])
    assert report["fields"]["suburb"] == {"precision": 1, "recall": 1, "f1": 1, "support": 8}


@pytest.mark.slow
def test_a_corrections_file_teaches():
    taught = hmmkit.train(CORRECTIONS, base="au-address")
    for row in map(json.loads, CORRECTIONS.read_text().splitlines()):
        assert row["fields"].items() <= taught.parse(row["text"]).fields.items()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*nothing to learn")
def test_a_taught_model_is_taught_again():
    taught = hmmkit.train(SAMPLES / "corrections.jsonl", base=RELEASE / "taught.hmm")
    assert taught.parse("6331 Albany WA | M-2280 | Tanner St 9").fields["street_number"] == "9"
    assert "postcode_state" in taught.parse("12 Wren St, Coburg NSW 3058").flags


def test_a_folder_output_is_read_and_replaced(tmp_path):
    folder = shutil.copytree(RELEASE / "folder", tmp_path / "folder")
    stored = pq.read_table(folder)
    source = {"path": "folder", "column": "address"}
    read = pq.read_table(run(tmp_path, source, {"path": "again.parquet", "prefix": "x_"}).output)
    assert read.select(stored.column_names).to_pylist() == stored.to_pylist()

    source["path"] = SAMPLES / "addresses.parquet"
    output = {"path": "folder/", "layout": "flat"}
    summary = run(tmp_path, source, output, model=RELEASE / "taught.hmm")
    assert (summary.rows, summary.doubtful) == (len(ADDRESSES), 1)
    replaced = pq.read_table(folder)
    assert replaced.drop_columns("risk").to_pylist() == stored.drop_columns("risk").to_pylist()
    assert (folder / "_SUCCESS").exists()
