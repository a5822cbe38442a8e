import json

import pytest

import hmmkit
from hmmkit import HmmkitWarning
from support import SAMPLES, run

ADDRESS_FILE = SAMPLES / "addresses.txt"


def tokenizer_of(labeller):
    return labeller._stages.settings()["tokenizer"]


@pytest.mark.parametrize("columns", [None, ["tokens", "labels"]])
@pytest.mark.parametrize("tokenizer", ["au-address", "whitespace"])
def test_json_lines_from_a_pipeline_keep_their_tokenizer(tmp_path, tokenizer, columns):
    output = {"path": "out.jsonl", "columns": columns}
    corpus = run(tmp_path, ADDRESS_FILE, output, tokenizer=tokenizer).output
    assert tokenizer_of(hmmkit.train(corpus))["name"] == tokenizer
    assert tokenizer_of(hmmkit.train(corpus, tokenizer="words"))["name"] == "words"


def test_a_text_that_was_joined_from_columns_shows_its_tokenizer(tmp_path):
    (tmp_path / "in.csv").write_text("line,town\nU3 12 Wren St,Kew VIC3101\n")
    corpus = run(tmp_path, {"path": "in.csv", "column": ["line", "town"]}, "out.jsonl").output
    assert tokenizer_of(hmmkit.train(corpus))["name"] == "au-address"


def test_a_recorded_tokenizer_keeps_its_options(tmp_path):
    corpus = run(tmp_path, ADDRESS_FILE, tokenizer={"split_case": True}).output
    assert tokenizer_of(hmmkit.train(corpus))["split_case"] is True


@pytest.mark.parametrize(
    ("text", "why"), [({}, "none is seen to"), ({"text": "a cat"}, "whitespace and words all")]
)
def test_a_tokenizer_that_cannot_be_told_is_said_to_be_a_guess(tmp_path, text, why):
    row, corpus = text | {"tokens": ["a", "cat"], "labels": ["DET", "NOUN"]}, tmp_path / "c.jsonl"
    corpus.write_text(json.dumps(row))
    assert tokenizer_of(hmmkit.train(corpus))["name"] == "words"
    corpus.write_text(json.dumps(row | {"log_prob": -1.0}))
    with pytest.warns(HmmkitWarning, match=f"{why}.*gets 'words'; --tokenizer"):
        hmmkit.train(corpus)
