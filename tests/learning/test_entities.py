import gzip
import json
import pickle
import random
import re
from itertools import product

import numpy as np
import pyarrow as pa
import pytest
from seqeval.metrics import classification_report

import hmmkit
from hmmkit import HmmkitError, HmmkitWarning
from hmmkit._learning.entity_scores import EntityTally
from hmmkit._model.scheme import LETTERS, Tags
from support import SAMPLES, cli

pytestmark = pytest.mark.slow

# Each scheme's legal rows, written apart from the code that enforces them.
GRAMMARS = {
    "bio": r"(O |B-(\w) (I-\2 )*)*",
    "iob1": r"(O |I-(\w) ([IB]-\2 )*)*",
    "bioes": r"(O |S-\w |B-(\w) (I-\2 )*E-\2 )*",
    "bilou": r"(O |U-\w |B-(\w) (I-\2 )*L-\2 )*",
}
WORDS = ["to", "New", "South", "Wales", "Perth", "at", "noon"]
SPELLINGS = {
    "bio": "O B-p I-p I-p B-p O B-t",
    "iob1": "O I-p I-p I-p B-p O I-t",
    "bioes": "O B-p I-p E-p S-p O S-t",
    "bilou": "O B-p I-p L-p U-p O U-t",
}


def is_legal(scheme, labels):
    return bool(re.fullmatch(GRAMMARS[scheme], "".join(f"{label} " for label in labels)))


def corpus(folder, *spellings, times=4):
    rows = [{"tokens": WORDS, "labels": spelling.split()} for spelling in spellings * times]
    (folder / "c.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    return folder / "c.jsonl"


@pytest.mark.parametrize("scheme", GRAMMARS)
def test_the_legal_moves_are_the_schemes_grammar(scheme):
    labels = ["O", *(f"{letter}-{kind}" for letter in LETTERS[scheme] for kind in "xy")]
    legal, edge = Tags.of(labels).legal(scheme), len(labels)
    for row in (row for size in range(4) for row in product(range(edge), repeat=size)):
        allowed = legal[[edge, *row], [*row, edge]].all()
        assert allowed == is_legal(scheme, [labels[at] for at in row])


@pytest.mark.parametrize("method", ["counts", "crf"])
@pytest.mark.parametrize("scheme", GRAMMARS)
def test_a_scheme_is_found_and_gives_fields_and_entities(tmp_path, scheme, method):
    hmmkit.train(corpus(tmp_path, SPELLINGS[scheme]), tmp_path / "m.hmm", method=method)
    labeller = pickle.loads(pickle.dumps(hmmkit.load(tmp_path / "m.hmm")))
    assert labeller._stages.model.scheme == scheme
    text = "to New  South Wales Perth at noon"
    expected = [
        {"label": "p", "text": "New  South Wales", "start": 3, "end": 19},
        {"label": "p", "text": "Perth", "start": 20, "end": 25},
        {"label": "t", "text": "noon", "start": 29, "end": 33},
    ]
    parse = labeller.parse(text)
    assert parse.fields == {"p": "New  South Wales Perth", "t": "noon"}
    assert parse.entities == expected
    table = labeller.label(pa.table({"text": ["", None, text]}), columns=["entities"])
    assert table["entities"].to_pylist() == [[], None, expected]


@pytest.mark.parametrize("decoder", ["viterbi", "top-k", "posterior", "most-frequent", "advanced"])
@pytest.mark.parametrize("smoother", ["suffix", "add-1", "crf"])
@pytest.mark.parametrize("scheme", ["bio", "iob1", "bioes"])
def test_no_decoder_gives_an_illegal_order_or_no_labels(tmp_path, scheme, smoother, decoder):
    method = {"name": "crf", "calibrate": False} if smoother == "crf" else None
    hmmkit.train(corpus(tmp_path, SPELLINGS[scheme], times=40), tmp_path / "m.hmm", method=method)
    labeller = hmmkit.load(tmp_path / "m.hmm", smoother=smoother, decoder=decoder)
    shuffle = random.Random(0)
    texts = [" ".join(shuffle.choices([*WORDS, "odd"], k=size % 6)) for size in range(200)]
    for row in labeller.label(pa.table({"text": texts})).to_pylist():
        assert row["error"] is None
        assert np.isfinite(row["log_prob"])
        for path in [row, *row.get("alternatives", [])]:
            assert is_legal(scheme, path["labels"]), row
    for text in texts[:30]:
        assert is_legal(scheme, labeller.parse(text).labels)


def test_a_stray_label_is_respelt_with_a_warning(tmp_path):
    path = corpus(tmp_path, SPELLINGS["bio"], "O B-p I-p I-p B-p O I-z", times=1)
    with pytest.warns(HmmkitWarning, match=r"1 label\(s\) break the scheme bio"):
        assert hmmkit.train(path, method="crf").labels == ("O", "B-p", "I-p", "B-t", "B-z")


@pytest.mark.parametrize(("found", "wanted"), [("iob1", "bio"), ("bio", "iob1"), ("bio", "bioes")])
def test_a_named_scheme_overrides_the_guess(tmp_path, found, wanted):
    with pytest.warns(HmmkitWarning, match="respelt"):
        labeller = hmmkit.train(corpus(tmp_path, SPELLINGS[found]), scheme=wanted)
    assert labeller.parse(WORDS).labels == SPELLINGS[wanted].split()


def test_labels_that_only_resemble_a_scheme_stay_plain(tmp_path):
    path = corpus(tmp_path, SPELLINGS["bio"].replace("O", "OUT"))
    with pytest.warns(HmmkitWarning, match="'OUT' is not like 'B-p'"):
        assert "B-p" in hmmkit.train(path).parse("to").fields
    with pytest.raises(HmmkitError, match="'OUT' is not of the scheme bio"):
        hmmkit.train(path, scheme="bio")
    assert "B-p" in hmmkit.train(path, scheme="none").parse("to").fields
    assert list(hmmkit.train(corpus(tmp_path, "S E I B B S E")).parse("to").fields) == [*"SEIB"]
    assert list(hmmkit.train(corpus(tmp_path, "O B I I B O B")).parse("to").fields) == ["entity"]


def test_a_count_model_with_a_scheme_is_format_1_and_an_older_one_keeps_its_fields(tmp_path):
    hmmkit.train(path := corpus(tmp_path, SPELLINGS["bio"]), tmp_path / "m.hmm")
    document = json.loads(gzip.decompress((tmp_path / "m.hmm").read_bytes()))
    assert (document["version"], document.pop("scheme")) == (1, "bio")
    (tmp_path / "old.hmm").write_text(json.dumps(document))
    assert list(hmmkit.load(tmp_path / "old.hmm").parse("to").fields) == ["O", "B-p", "I-p", "B-t"]
    assert hmmkit.evaluate(tmp_path / "old.hmm", path)["entity_f1"] == 1


def test_without_a_scheme_each_run_of_a_field_is_an_entity():
    text, labeller = "é, 12 Wren Street, Coburg", hmmkit.load(SAMPLES / "sample-model")
    parse = labeller.parse(text)
    [column] = labeller.label([text], columns=["entities"])["entities"].to_pylist()
    assert column == parse.entities
    assert [text[entity["start"] : entity["end"]] for entity in column][-2:] == ["Street", "Coburg"]


@pytest.mark.parametrize("letters", ["BI", "BIES"])
def test_entity_scores_are_seqevals_even_for_illegal_rows(letters):
    shuffle = random.Random(0)
    labels = ["O", "O", *(f"{letter}-{kind}" for letter in letters for kind in ("x", "y-z", "w"))]
    gold = [shuffle.choices(labels[:-1], k=shuffle.randint(1, 6)) for _ in range(500)]
    guessed = [[shuffle.choice([*[label] * 20, *labels]) for label in row] for row in gold]
    tally = EntityTally()
    for first in (0, 250):
        sides = [side[first : first + 250] for side in (gold, guessed)]
        offsets = np.cumsum([0, *map(len, sides[0])])
        tally.add(*([label for row in side for label in row] for side in sides), offsets)
    ours, theirs = tally.report(), classification_report(gold, guessed, output_dict=True)
    overall = [ours[f"entity_{key}"] for key in ("precision", "recall", "f1")]
    assert overall == pytest.approx(list(theirs["micro avg"].values())[:3])
    assert list(ours["entities"]) == ["w", "x", "y-z"]
    for kind, scores in ours["entities"].items():
        assert list(scores.values()) == pytest.approx(list(theirs[kind].values()))


def test_eval_prints_entity_scores(tmp_path):
    hmmkit.train(corpus(tmp_path, SPELLINGS["bio"]), tmp_path / "m.hmm")
    other = corpus(tmp_path, "O B-p I-p I-p I-p O B-t", times=1)
    shown = cli("eval", tmp_path / "m.hmm", other).stdout
    assert re.search(r"entity_precision +0.3333\s+entity_recall +0.5000\s+entity_f1 +0.4000", shown)
    assert re.search(r"^t +1.0000 +1.0000 +1.0000 +1", shown, re.M)
