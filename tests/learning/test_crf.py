import base64
import gzip
import json
import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hmmkit
from hmmkit import HmmkitError
from hmmkit_builtin.trainers.crf import fitting
from support import FIXTURES, SAMPLES, cli, run

pytestmark = pytest.mark.slow

CORPUS, VERSION_2 = SAMPLES / "entities.conll", FIXTURES / "format-2.hmm"
TEXT = "Find a ferry to Kangaroo Island tomorrow."


def train(output=None, **options):
    return hmmkit.train(CORPUS, output, method={"name": "crf", **options})


def document_of(path):
    return json.loads(gzip.decompress(path.read_bytes()))


def test_version_2_opens_whole():
    parse = hmmkit.load(VERSION_2).parse(TEXT)
    assert parse.fields == {"place": "Kangaroo Island", "time": "tomorrow"}
    # Any change to how features are hashed shows here.
    assert parse.log_prob == pytest.approx(-0.08941617911091271, rel=1e-9)


def test_training_is_repeatable_and_seeded(tmp_path):
    train(tmp_path / "a.hmm")
    train(tmp_path / "other.hmm", seed=1)
    result = cli("train", CORPUS, "-o", tmp_path / "b.hmm", "--method", "crf", "--dev", CORPUS)
    first, second, other = ((tmp_path / f"{n}.hmm").read_bytes() for n in ("a", "b", "other"))
    assert first == second != other
    assert document_of(tmp_path / "a.hmm")["version"] == 2
    assert re.search(r"features for each of 5 labels, which take about \d+ MB", result.stderr)
    assert len(re.findall(r"epoch \d+ of 40: loss .*; dev entity_f1 [01]\.", result.stderr)) == 40


def test_a_development_corpus_sets_the_confidence_and_no_label(tmp_path):
    plain = train().parse(TEXT)
    right = "".join(f"{a}\t{b}\n" for a, b in zip(plain.tokens, plain.labels, strict=True))
    (tmp_path / "dev.conll").write_text("\n".join([right, right.replace("time", "new")] * 100))
    tempered = hmmkit.train(CORPUS, method="crf", dev=tmp_path / "dev.conll").parse(TEXT)
    assert tempered.labels == plain.labels
    assert tempered.confidence == pytest.approx(0.5, abs=0.03) != plain.confidence


def test_options_come_from_set(tmp_path):
    flags = ["--method", "crf", "--set", "method.epochs=2"]
    assert "epoch 2 of 2" in cli("train", CORPUS, "-o", tmp_path / "m.hmm", *flags).stderr


def test_log_prob_is_the_probability_of_the_labels_given_the_tokens():
    labeller = hmmkit.load(VERSION_2, decoder={"name": "top-k", "k": 1000})
    for text in ("", "Hobart", "to Port Hobart tonight"):
        parse = labeller.parse(text)
        assert sum(np.exp(path.log_prob) for path in parse.alternatives) == pytest.approx(1)
        assert np.exp(parse.log_prob) == pytest.approx(parse.confidence)
        [row] = hmmkit.load(VERSION_2).label([text], columns=["confidence"]).to_pylist()
        assert (row["log_prob"], row["confidence"]) == pytest.approx(
            (parse.log_prob, parse.confidence)
        )


def test_a_known_field_restricts_the_labels_and_leaves_log_prob_the_models_own():
    labeller = hmmkit.load(VERSION_2, decoder={"name": "top-k", "k": 1000})
    free = {tuple(p.labels): p.log_prob for p in labeller.parse("play Zork noon").alternatives}
    parse = labeller.parse("play Zork noon", known={"time": "Zork noon"})
    assert parse.fields["time"] == "Zork noon"
    assert len(parse.alternatives) < len(free)
    assert parse.log_prob == pytest.approx(free[tuple(parse.labels)])


def test_pickles_and_saved_copies_carry_the_weights(tmp_path):
    labeller = train()
    labeller.save(tmp_path / "m.hmm")
    for copy in (pickle.loads(pickle.dumps(labeller)), hmmkit.load(tmp_path / "m.hmm")):
        assert copy.parse(TEXT) == labeller.parse(TEXT)


def test_threads_share_a_labeller():
    texts = [[f"Book W{n} {n * m} in Town{m} today" for m in range(300)] for n in range(16)]
    alone = list(map(hmmkit.load(VERSION_2).label, texts))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(hmmkit.load(VERSION_2).label, texts)) == alone


def test_other_weights_over_the_same_counts_redo_a_finished_run(tmp_path):
    (tmp_path / "in.txt").write_text(f"{TEXT}\n")
    scores = []
    for seed in (0, 1):
        expected = train(tmp_path / "m.hmm", seed=seed).parse(TEXT).log_prob
        summary = run(tmp_path, "in.txt", {"path": "out/", "format": "parquet"}, model="m.hmm")
        scores += pq.read_table(summary.output)["log_prob"].to_pylist()
        assert scores[-1] == pytest.approx(expected)
    assert scores[0] != scores[1]


def test_dask_gives_the_local_rows(tmp_path):
    pq.write_table(pa.table({"text": [TEXT, "to Hobart"] * 5}), tmp_path / "in.parquet", 4)
    local, cluster = (
        pq.read_table(
            run(
                tmp_path,
                "in.parquet",
                {"path": f"{name}.parquet", "columns": ["entities"]},
                model=VERSION_2,
                engine={"name": name, "workers": 1},
            ).output
        )
        for name in ("local", "dask")
    )
    assert local.to_pylist() == cluster.to_pylist()
    assert cluster["entities"][0][0]["text"].as_py() == "Kangaroo Island"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "cfr"}, "unknown method 'cfr'.*Valid: counts, crf"),
        ({"method": {"epochs": 2}}, "counting has no options"),
        ({"method": {"name": "crf", "epoch": 2}}, r"method\.epoch: .*Did you mean 'epochs'"),
        ({"method": {"name": "crf", "dropout": 1}}, r"method\.dropout"),
        ({"method": "crf", "smoother": "add-1"}, "would ignore the weights"),
        ({"method": "crf", "word_states": 5}, "Leave out --word-states"),
        ({"method": "crf", "decoder": "odd"}, "unknown decoder"),
        ({"method": "crf", "dev": "absent.conll"}, "absent.conll"),
        ({"method": "crf", "base": "au-address"}, "--method is for training a new model"),
        ({"base": VERSION_2}, "scores with trained weights"),
        ({"smoother": "crf"}, "only counts. Train it with --method crf"),
        ({"scheme": "boi"}, "unknown scheme"),
    ],
)
def test_mistakes_are_explained(options, message):
    with pytest.raises(HmmkitError, match=message):
        hmmkit.train(CORPUS, **options)


def test_a_cost_for_missing_entities_needs_entities():
    with pytest.raises(HmmkitError, match="miss_cost"):
        hmmkit.train(SAMPLES / "tagged.conllu", method={"name": "crf", "miss_cost": 1})


def test_too_many_weights_are_refused_with_a_way_out(monkeypatch):
    monkeypatch.setattr(fitting, "MAX_WEIGHTS", 100)
    with pytest.raises(HmmkitError, match=r"--set method\.min_count=2"):
        train()
    assert train(min_count=10**6).parse(TEXT).error is None


def test_an_output_that_cannot_be_written_is_refused_before_training(tmp_path):
    result = cli("train", CORPUS, "-o", tmp_path, "--method", "crf")
    assert result.returncode == 2
    assert "not a file" in result.stderr
    assert "epoch" not in result.stderr


def test_export_says_why_not(tmp_path):
    result = cli("export", VERSION_2, "-o", tmp_path / "text")
    assert (result.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "trained weights" in result.stderr


def stored(values, kind):
    array = np.array(values, kind)
    return {"type": kind, "shape": array.shape, "data": base64.b64encode(array.tobytes()).decode()}


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("keys", lambda old: None),
        ("keys", lambda old: old | {"type": "object"}),
        ("keys", lambda old: old | {"shape": [2**40]}),
        ("keys", lambda old: old | {"shape": [-1]}),
        ("keys", lambda old: old | {"data": "?"}),
        ("keys", lambda old: stored([7] * old["shape"][0], "int32")),
        ("keys", lambda old: stored(range(old["shape"][0]), "int32")),
        ("sizes", lambda old: stored([1], "uint16")),
        ("labels", lambda old: stored([5] * old["shape"][0], "uint8")),
        ("singles", lambda old: stored([[19, 0, 0]], "int32")),
        ("singles", lambda old: stored([[0, 1, 0]], "int32")),
        ("singles", lambda old: stored([[0, -16, 16]] * 9, "int32")),
        ("joints", lambda old: stored([[[-1, 0]] * 3], "int32")),
        ("joints", lambda old: stored([[[0, 10**6]] * 3], "int32")),
        ("step", lambda old: stored(np.nan, "float64")),
        ("moves", lambda old: stored([[0.0]], "float64")),
    ],
)
def test_damaged_weights_are_refused(tmp_path, name, damage):
    document = document_of(VERSION_2)
    document["weights"][name] = damage(document["weights"][name])
    (tmp_path / "m.hmm").write_text(json.dumps(document))
    with pytest.raises(HmmkitError, match="damaged"):
        hmmkit.load(tmp_path / "m.hmm")
