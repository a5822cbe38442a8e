"""What release 0.3.0 (commit 0447ed9) stored opens whole, and gives the answers that it gave."""

import csv
import json
import lzma
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import hmmkit
from support import FIXTURES

RELEASE = FIXTURES / "release-0.3.0"
ANSWERS = json.loads((RELEASE / "labellers.json").read_text())
CORRECTIONS = RELEASE / "corrections.jsonl"
TEXTS = [row["address"] for row in csv.DictReader((RELEASE / "typed.csv").read_text().splitlines())]


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    """The pickles name their reference by a relative path."""
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "release"))


def unpickled(name):
    return pickle.loads(lzma.decompress((RELEASE / name).read_bytes()))


@pytest.fixture(scope="module")
def labellers():
    return unpickled("labellers.pickle.xz")


@pytest.mark.parametrize("name", ANSWERS)
def test_pickled_labellers(labellers, name):
    for labeller in labellers[name], pickle.loads(pickle.dumps(labellers[name])):
        found = labeller.label({"text": TEXTS}).select(list(ANSWERS[name])).to_pydict()
        found["fields"] = [{k: v for k, v in row.items() if v} for row in found["fields"]]
        assert found == ANSWERS[name]


def test_the_old_package_is_found_before_hmmkit_is_imported():
    code = "from hmmkit_builtin.australia.cleaning.annotator import Clean; print(Clean.__module__)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.startswith("hmmkit_australia."), done.stderr


def test_pickled_results():
    results = unpickled("results.pickle.xz")
    parse, summary = results["parse"], results["summary"]
    assert (parse.clean_address, parse.risk < 0.1) == ("12 HERON ST, COBURG VIC 3058", True)
    assert parse.normalized["street_type"] == "STREET"
    assert summary.report()["counted"]["match_level"] == {"address": 4}
    assert str(summary).startswith("5 rows, 0 errors")
    [path] = results["hmm"].viterbi([[0, 1, 1]])
    assert path.states == results["path"].states == [0, 1, 1]
    assert path.log_prob == pytest.approx(results["path"].log_prob)


def test_a_taught_model_keeps_its_corrections_and_still_cleans():
    report = hmmkit.evaluate("taught.hmm", CORRECTIONS)
    assert (report["rows"], report["row_accuracy"]) == (3, 1)
    cleaned = hmmkit.load("taught.hmm", annotators=["clean"]).label({"text": TEXTS})
    assert cleaned["address_key"].to_pylist() == ANSWERS["clean"]["address_key"]


def test_a_corrections_file_teaches():
    taught = hmmkit.train(CORRECTIONS, base="au-address")
    for row in map(json.loads, CORRECTIONS.read_text().splitlines()):
        assert row["fields"].items() <= taught.parse(row["text"]).fields.items()


def test_a_folder_output_is_replaced_with_the_same_answers():
    stored = pq.read_table("folder")
    assert hmmkit.run("pipeline.yaml").parts_reused == 0
    replaced = pq.read_table("folder")
    assert set(stored.column_names) <= set(replaced.column_names)
    same = [name for name in stored.column_names if name not in ("risk", "match_confidence")]
    assert replaced.select(same).to_pylist() == stored.select(same).to_pylist()
    assert Path("folder/_SUCCESS").exists()
