import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import hmmkit
from hmmkit import HmmkitError
from support import ADDRESSES, SAMPLES, conllu

SENTENCES = [[("the", "DET"), ("cat", "NOUN")], [("a", "DET"), ("dog", "NOUN"), ("ran", "VERB")]]
COLUMNS = {
    "tokens": [[token for token, _ in row] for row in SENTENCES],
    "labels": [[label for _, label in row] for row in SENTENCES],
}
FORMS = {
    "pairs": lambda: SENTENCES,
    "generator": lambda: (tuple(row) for row in SENTENCES),
    "columns": lambda: COLUMNS,
    "records": lambda: pa.table(COLUMNS).to_pylist(),
    "arrow": lambda: pa.table(COLUMNS),
    "pandas": lambda: pa.table(COLUMNS).to_pandas(),
    "polars": lambda: pl.DataFrame(COLUMNS),
    "two tables": lambda: [pa.table(COLUMNS)[:1], pa.table(COLUMNS)[1:]],
}


def digest(labeller):
    return labeller._stages.model.digest


@pytest.mark.parametrize("form", FORMS)
def test_data_in_memory_gives_what_its_file_gives(tmp_path, form):
    (path := tmp_path / "c.conllu").write_text(
        conllu("the/DET cat/NOUN", "a/DET dog/NOUN ran/VERB")
    )
    tagger = hmmkit.train(FORMS[form](), dev=FORMS[form]())
    assert digest(tagger) == digest(hmmkit.train(path))
    assert hmmkit.evaluate(tagger, FORMS[form]()) == hmmkit.evaluate(tagger, path)


@pytest.mark.parametrize(
    "read", [pd.read_csv, pl.read_csv, lambda p: pd.read_csv(p, dtype="string")]
)
def test_a_frame_of_fields(read):
    path = SAMPLES / "recipes.csv"
    parser = hmmkit.train(read(path))
    assert digest(parser) == digest(hmmkit.train(path))
    assert hmmkit.evaluate(parser, read(path)) == hmmkit.evaluate(parser, path)


def test_a_frame_of_spans():
    frame = pd.DataFrame({"text": ["3 eggs"], "entities": [[(0, 1, "count"), (2, 6, "food")]]})
    assert hmmkit.train(frame).parse("3 eggs").fields == {"count": "3", "food": "eggs"}


def test_a_labellers_table_keeps_its_tokenizer():
    table = hmmkit.load().label(ADDRESSES, columns=["tokens", "labels"]).drop_columns("text")
    assert hmmkit.train(table)._stages.tokenizer.name == "au-address"


def test_a_model_is_taught_from_memory():
    plain = pd.DataFrame({"text": ["the ferret ran"] * 2})
    ours = hmmkit.train([[("cat", "VERB")]], base=hmmkit.train(SENTENCES), unlabelled=plain)
    assert ours.parse("cat").labels == ["VERB"]
    assert "ferret" in ours._stages.counts.symbols


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (SENTENCES[0], r"row 1: \('the', 'DET'\) is not a sentence"),
        (7, "7 is not a corpus"),
        ({"tokens": [["a"]], "labels": []}, "columns of one length"),
        ({"tokens": [["a", "b"]], "labels": [["X"]]}, "in memory, row 1: 2 tokens but 1 labels"),
        ({"tokens": [["a"]], "tags": [["X"]]}, "unknown column 'labels'"),
        (pd.DataFrame(), "no labelled tokens"),
    ],
)
def test_other_data_gets_a_clear_error(given, message):
    with pytest.raises(HmmkitError, match=message):
        hmmkit.train(given)
    with pytest.raises(HmmkitError, match=message):
        hmmkit.evaluate(SAMPLES / "tagger.hmm", given)
