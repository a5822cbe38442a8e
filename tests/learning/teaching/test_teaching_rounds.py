import logging
import shutil
from pathlib import Path

import pytest
from pupils import accuracy, styled

import hmmkit
from benchmarks.teaching import write_rows
from hmmkit._base.options import Origin
from hmmkit._learning.teaching.lineage import missing_corrections, original_base
from support import SAMPLES

ROUNDS = [
    {"tokens": ["cat", "The"], "labels": ["VERB", "NOUN"]},
    {"tokens": ["dog", "A"], "labels": ["VERB", "NOUN"]},
]
TEXTS = ["cat The", "dog A"]


@pytest.fixture
def rounds(tmp_path, monkeypatch):
    """Teach a tagger twice, each time on the last model."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLES / "tagger.hmm", "base.hmm")
    hmmkit.train(write_rows(Path("1.jsonl"), ROUNDS[:1]), "models/1.hmm", base="base.hmm")
    hmmkit.train(write_rows(Path("2.jsonl"), ROUNDS[1:]), "models/2.hmm", base="models/1.hmm")


def base_for(name, texts):
    return original_base(name, hmmkit.load(name)._stages.model, texts, Origin())


def test_all_the_corrections_go_to_the_first_base(rounds):
    assert base_for("models/2.hmm", TEXTS) == "base.hmm"
    assert base_for("base.hmm", TEXTS) == "base.hmm"


def test_the_first_base_is_not_chosen_if_that_would_lose_a_round(rounds):
    assert base_for("models/2.hmm", TEXTS[1:]) == "models/2.hmm"
    assert missing_corrections(hmmkit.load("models/2.hmm")._stages.model, TEXTS[1:]) == 1


def test_the_first_base_is_not_chosen_if_it_has_changed_or_gone(rounds):
    shutil.copy("models/1.hmm", "base.hmm")
    assert base_for("models/2.hmm", TEXTS) == "models/2.hmm"
    Path("base.hmm").unlink()
    assert base_for("models/2.hmm", TEXTS) == "models/2.hmm"


def test_the_first_base_is_not_chosen_if_it_lacks_what_else_was_taught(rounds):
    hmmkit.train("1.jsonl", "a.hmm", base="base.hmm", unlabelled=SAMPLES / "tagged.conllu")
    hmmkit.train("1.jsonl", "b.hmm", base="base.hmm", smoother="add-1")
    assert [base_for(name, TEXTS) for name in ("a.hmm", "b.hmm")] == ["a.hmm", "b.hmm"]


def test_teaching_a_taught_model_points_to_the_first_base(rounds, caplog):
    caplog.set_level(logging.INFO, "hmmkit")
    hmmkit.train("2.jsonl", base="models/1.hmm")
    assert "1 other correction(s), which these may undo" in caplog.text
    assert "--base base.hmm" in caplog.text


def test_several_files_are_taught_together(tmp_path):
    rows = [styled(style, 10) for style in ("path", "keyed")]
    paths = [write_rows(tmp_path / f"{at}.jsonl", own) for at, own in enumerate(rows)]
    ours = hmmkit.train(paths, tmp_path / "ours.hmm", base="au-address")
    assert accuracy(tmp_path, ours, rows[0] + rows[1]) == 1
    texts = [row["text"] for row in rows[0] + rows[1]]
    assert base_for(str(tmp_path / "ours.hmm"), texts) == "au-address"
