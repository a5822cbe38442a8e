"""What release 0.1.0 (commit 69a13f3) stored opens whole."""

import gzip
import json
import pickle
import shutil

import pyarrow.parquet as pq
import pytest

import hmmkit
from support import ADDRESSES, FIXTURES, SAMPLE_MODEL, SAMPLES, run

RELEASE = FIXTURES / "release-0.1.0"
ANSWERS = json.loads((RELEASE / "labellers.json").read_text())


def assert_answers(labeller, answers):
    for answer in answers:
        parse = labeller.parse(answer["text"])
        assert parse.labels == answer["labels"]
        assert parse.log_prob == pytest.approx(answer["log_prob"])


@pytest.mark.parametrize("name", ANSWERS)
def test_pickled_labellers_give_the_answers_that_they_gave(name):
    labeller = pickle.loads(gzip.decompress((RELEASE / "labellers.pickle.gz").read_bytes()))[name]
    assert isinstance(labeller, hmmkit.Labeller)
    assert_answers(labeller, ANSWERS[name])
    assert_answers(pickle.loads(pickle.dumps(labeller)), ANSWERS[name])
    assert len(labeller.label({"text": ADDRESSES}, columns=["confidence", "normalized"])) == 12


def test_a_pickled_parse():
    parse = pickle.loads((RELEASE / "parse.pickle").read_bytes())
    assert isinstance(parse, hmmkit.Parse) and "mawson" in repr(parse)
    assert parse.normalized["street_type"] == "CRESCENT"
    assert isinstance(parse.alternatives[1], hmmkit.Alternative)


def test_a_copy_of_the_address_model():
    gazetteer = {"gazetteer": SAMPLES / "localities.csv"}
    labeller = hmmkit.load(RELEASE / "au-address.hmm", smoother=gazetteer)
    assert_answers(labeller, ANSWERS["au-address"])
    assert labeller.parse("12 Wren Street\nCoburg VIC 3058").fields["suburb"] == "Coburg"


def test_a_folder_output_is_read_and_replaced(tmp_path):
    folder = shutil.copytree(RELEASE / "folder", tmp_path / "folder")
    stored = pq.read_table(folder)
    source = {"path": "folder", "column": "address"}
    read = pq.read_table(run(tmp_path, source, {"path": "again.parquet", "prefix": "x_"}).output)
    assert read.select(stored.column_names).to_pylist() == stored.to_pylist()
    assert set(hmmkit.train(folder).labels) <= set(hmmkit.load(SAMPLE_MODEL).labels)
    source["path"] = SAMPLES / "addresses.parquet"
    assert run(tmp_path, source, "folder/", model=SAMPLE_MODEL).rows == len(ADDRESSES)
    assert pq.read_table(folder)["fields"].equals(stored["fields"])
    assert (folder / "_SUCCESS").exists()
