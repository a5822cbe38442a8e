import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hmmkit

WORDS = ["Ana", "Zelenko", "Bo", "saw", "New", "York", "and", "Perth"]
ENTITIES = [("PER", "Ana Zelenko"), ("PER", "Bo"), ("LOC", "New York"), ("LOC", "Perth")]
SPELLINGS = {
    "B_PER I_PER B_PER O B_LOC I_LOC O B_LOC": "bio",
    "PER-B PER-I PER-B O LOC-B LOC-I O LOC-B": "bio",
    "PER_B PER_E PER_S O LOC_B LOC_E O LOC_S": "bioes",
    "I-PER E-PER E-PER O I-LOC E-LOC O E-LOC": "ioe",
    "I-PER E-PER I-PER O I-LOC I-LOC O I-LOC": "ioe1",
}


def corpus(folder, *rows, metadata=None):
    table = pa.table({"tokens": [WORDS] * len(rows), "labels": rows}, metadata=metadata)
    pq.write_table(table, folder / "in.parquet")
    return folder / "in.parquet"


def entities(tagger):
    return [(own["label"], own["text"]) for own in tagger.parse(" ".join(WORDS)).entities]


@pytest.mark.parametrize("labels", SPELLINGS)
def test_each_spelling_gives_the_same_entities(tmp_path, caplog, labels):
    caplog.set_level("INFO", "hmmkit")
    path = corpus(tmp_path, *[labels.split()] * 20)
    hmmkit.train(path).save(tmp_path / "m.hmm")
    assert f"as {SPELLINGS[labels]};" in caplog.text
    assert entities(hmmkit.load(tmp_path / "m.hmm")) == ENTITIES
    assert hmmkit.evaluate(tmp_path / "m.hmm", path)["entity_f1"] == 1


@pytest.mark.parametrize(("labels", "scheme"), [(0, "bio"), (1, "bio"), (3, "ioe"), (4, "ioe1")])
def test_a_faulty_row_is_mended_in_the_corpus_s_own_spelling(tmp_path, labels, scheme):
    right = list(SPELLINGS)[labels].split()
    faulty = [*right[:-1], right[1].replace("PER", "LOC") if scheme != "ioe" else "I-LOC"]
    with pytest.warns(hmmkit.HmmkitWarning, match=f"break the scheme {scheme}"):
        tagger = hmmkit.train(corpus(tmp_path, *[right] * 20, faulty))
    assert list(tagger.parse(" ".join(WORDS)).labels) == right


def test_names_that_only_look_like_tags_stay_plain(tmp_path):
    tagger = hmmkit.train(corpus(tmp_path, ["E_MAIL", *["O"] * 7]))
    assert "E_MAIL" in tagger.parse("Ana").fields


def test_integer_labels(tmp_path):
    ids = [1, 2, 1, 0, 3, 4, 0, 3]
    path = corpus(tmp_path, *[ids] * 20)
    assert list(hmmkit.train(path).parse(" ".join(WORDS)).labels) == list(map(str, ids))
    names = ["O", "B-PER", "I-PER", "B-LOC", "I-LOC"]
    features = {"info": {"features": {"labels": {"feature": {"names": names}}}}}
    path = corpus(tmp_path, *[ids] * 20, metadata={"huggingface": json.dumps(features)})
    assert entities(hmmkit.train(path)) == ENTITIES


def test_plain_text_cannot_be_scored(tmp_path):
    (tmp_path / "in.txt").write_text("9 Hay Rd Perth\n")
    with pytest.raises(hmmkit.HmmkitError, match=r"in\.txt: this is plain text, with no labels"):
        hmmkit.evaluate("au-address", tmp_path / "in.txt")
