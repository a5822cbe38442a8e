import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hmmkit
from hmmkit import HmmkitError, HmmkitWarning
from support import SAMPLES, cli, conllu, run

ROWS = [{"tokens": ["a", "cat"], "labels": ["DET", "NOUN"]}, {"tokens": ["go"], "labels": ["VERB"]}]


def json_lines(path, rows):
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return path


def digest(labeller):
    return labeller.label(pa.table({"text": ["a"]})).schema.metadata[b"hmmkit.model_hash"]


def evaluation(*arguments):
    return json.loads(cli("eval", *arguments, "--json").stdout)


def test_every_corpus_format_gives_the_same_counts(tmp_path):
    (tmp_path / "c.conllu").write_text(conllu("a/DET cat/NOUN", "go/VERB"))
    pq.write_table(pa.Table.from_pylist(ROWS), tmp_path / "c.parquet", row_group_size=1)
    halves = [json_lines(tmp_path / f"{at}.jsonl", [row]) for at, row in enumerate(ROWS)]
    corpora = [tmp_path / "c.conllu", tmp_path / "c.parquet", halves, tmp_path / "*.jsonl"]
    assert len({digest(hmmkit.train(corpus)) for corpus in corpora}) == 1
    counts = hmmkit.train(halves)._stages.counts
    assert (counts.start.tolist(), counts.end.tolist()) == ([1, 0, 1], [0, 1, 1])
    assert counts.between.tolist() == [[0, 1, 0], [0, 0, 0], [0, 0, 0]]


@pytest.mark.slow
def test_a_model_carries_its_defaults(tmp_path):
    corpus, model = json_lines(tmp_path / "c.jsonl", ROWS), tmp_path / "m.hmm"
    assert "tokenizer='words', smoother='suffix', decoder='viterbi'" in repr(hmmkit.train(corpus))
    assert (
        cli("train", corpus, "-o", model, "--decoder", "top-k", "--set", "decoder.k=2").returncode
        == 0
    )
    assert len(hmmkit.load(model).parse("new words").alternatives) == 2


def test_a_pipelines_output_is_training_data(tmp_path):
    output = run(tmp_path, SAMPLES / "addresses.txt").output
    taught, table = hmmkit.train(output), pq.read_table(output)
    assert "tokenizer='au-address'" in repr(taught)
    assert taught.parse(table["text"][3].as_py()).labels == table["labels"][3].as_py()


def test_classic_smoothers_see_plain_labels_whatever_the_word_states(tmp_path):
    (tmp_path / "c.conllu").write_text(conllu("a/DET cat/NOUN", "the/DET dog/NOUN ran/VERB") * 40)
    fine, plain = (
        hmmkit.train(tmp_path / "c.conllu", tmp_path / f"{n}.hmm", word_states=n) for n in (9, 0)
    )
    assert len(fine._stages.counts.states) > len(plain._stages.counts.states)
    parses = [
        hmmkit.load(tmp_path / f"{n}.hmm", smoother="add-1").parse("a dog sat") for n in (9, 0)
    ]
    assert parses[0] == parses[1]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"tokens": ["a", "b"], "labels": ["X"]}, "line 3: 2 tokens but 1 labels"),
        ({"tokens": ["a"], "labels": ["END"]}, "line 3: .*reserved"),
        ({"tokens": [None], "labels": ["X"]}, "line 3: .*missing"),
        ({"tokens": "a", "labels": ["X"]}, "must hold a list of strings"),
    ],
)
def test_a_bad_row_is_named_and_the_old_model_stays(tmp_path, row, message):
    (tmp_path / "m.hmm").write_text("earlier")
    with pytest.raises(HmmkitError, match=rf"c\.jsonl.*{message}"):
        hmmkit.train(json_lines(tmp_path / "c.jsonl", [*ROWS, row]), tmp_path / "m.hmm")
    assert (tmp_path / "m.hmm").read_text() == "earlier"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"tokens": ["a"], "labels": None}, "skipped 1 row"),
        ({"tokens": ["a"], "labels": ["Det "]}, "'DET' and 'Det ' count as two labels"),
    ],
)
def test_a_doubtful_row_gets_a_warning(tmp_path, row, message):
    with pytest.warns(HmmkitWarning, match=message):
        hmmkit.train(json_lines(tmp_path / "c.jsonl", [*ROWS, row]))


def test_a_model_does_not_overwrite_its_corpus(tmp_path):
    corpus = json_lines(tmp_path / "c.jsonl", ROWS)
    with pytest.raises(HmmkitError, match="would overwrite"):
        hmmkit.train(corpus, corpus)


def test_the_sample_tagger_is_what_its_corpus_gives():
    assert digest(hmmkit.train(SAMPLES / "tagged.conllu")) == digest(
        hmmkit.load(SAMPLES / "tagger.hmm")
    )


@pytest.mark.slow
def test_eval_reports_every_figure(tmp_path):
    (tmp_path / "train.conllu").write_text(conllu("a/D cat/N dog/N"))
    (tmp_path / "test.conllu").write_text(conllu("a/D cat/N", "a/N new/N odd/V"))
    hmmkit.train(tmp_path / "train.conllu", tmp_path / "m.hmm", decoder="most-frequent")
    report = evaluation(tmp_path / "m.hmm", tmp_path / "test.conllu")
    assert report.pop("labels") == {
        "D": pytest.approx({"precision": 1 / 2, "recall": 1, "f1": 2 / 3, "support": 1}),
        "N": pytest.approx({"precision": 2 / 3, "recall": 2 / 3, "f1": 2 / 3, "support": 3}),
        "V": {"precision": 0, "recall": 0, "f1": 0, "support": 1},
    }
    assert [tuple(c.values()) for c in report.pop("confusions")] == [("N", "D", 1), ("V", "N", 1)]
    assert report == pytest.approx(
        {"rows": 2, "tokens": 5, "incorrect": 2, "accuracy": 3 / 5, "row_accuracy": 1 / 2}
        | {
            "unknown_tokens": 2,
            "known_accuracy": 2 / 3,
            "unknown_accuracy": 1 / 2,
            "macro_f1": 4 / 9,
        }
    )
    assert "precision" in cli("eval", tmp_path / "m.hmm", tmp_path / "test.conllu").stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("smoother", "files", "incorrect"),
    [
        ("add-1", ["Query_File", "Query_Label"], 134),
        ("absolute-discount", ["Query_File"], 114),
        ("add-1", ["."], 134),
    ],
)
def test_eval_takes_the_courses_files(data, smoother, files, incorrect):
    folder = data / "course" / "dev"
    report = evaluation(folder, *(folder / name for name in files), "--smoother", smoother)
    assert (report["incorrect"], report["tokens"]) == (incorrect, 998)


@pytest.fixture(scope="module")
def treebank_model(data, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "ewt.hmm"
    hmmkit.train(data / "ud-ewt" / "en_ewt-ud-train.conllu", path)
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "accuracy", "macro_f1"),
    [
        ("--decoder most-frequent", 0.8609, 0.79),
        ("--smoother add-1 --decoder viterbi", 0.8449, 0.76),
        ("--smoother add-k --set smoother.k=0.1", 0.8749, 0.80),
    ],
)
def test_the_textbook_figures(data, treebank_model, flags, accuracy, macro_f1):
    report = evaluation(treebank_model, data / "ud-ewt" / "en_ewt-ud-test.conllu", *flags.split())
    assert (round(report["accuracy"], 4), round(report["macro_f1"], 2)) == (accuracy, macro_f1)


@pytest.mark.slow
def test_the_textbook_sentence(treebank_model):
    parse = hmmkit.load(treebank_model, smoother="add-1").parse("Google is a nice search engine .")
    assert " ".join(parse.labels) == "PRON AUX DET ADJ NOUN NOUN PUNCT"


@pytest.mark.slow
def test_the_defaults_reach_93_percent(data, treebank_model):
    assert evaluation(treebank_model, data / "ud-ewt" / "en_ewt-ud-test.conllu")["accuracy"] > 0.939
