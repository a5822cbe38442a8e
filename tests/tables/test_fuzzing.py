"""Damaged files give a result or our own error, and nothing else."""

import gzip
import json
import random
from collections import Counter

import pyarrow as pa
import pytest

import hmmkit
from hmmkit import HmmkitError
from support import FIXTURES, SAMPLE_MODEL, SAMPLES, run

ROUNDS = 250
PIECES = [
    *(bytes([byte]) for byte in b"\t\n\r \"',;#-._019{}[]:*&!|\\\0\xff\xe9"),
    *(
        b"\n\n",
        b"\xef\xbb\xbf",
        b"\xff\xfe",
        b"9" * 25,
        b"1e999",
        b"null",
        b"\\ud800",
        "²".encode(),
    ),
]
pytestmark = pytest.mark.filterwarnings("ignore::hmmkit.HmmkitWarning")


def mutations(data):
    generator = random.Random(0)
    for _ in range(ROUNDS):
        mutated = bytearray(data)
        for _ in range(generator.choice([1, 1, 2, 8])):
            at, size = generator.randrange(len(mutated) + 1), generator.choice([0, 1, 1, 5, 200])
            mutated[at : at + size] = generator.choice([b"", generator.choice(PIECES)])
        yield bytes(mutated)


def outcomes(path, data, action):
    seen = Counter()
    for mutated in mutations(data):
        path.write_bytes(mutated)
        try:
            action()
            seen["read"] += 1
        except HmmkitError as error:
            assert "failed with" not in str(error), mutated  # a built-in plugin's own exception
            seen["refused"] += 1
    return set(seen)


@pytest.mark.parametrize("name", ["State_File", "Symbol_File"])
def test_text_models(tmp_path, name):
    for file in SAMPLE_MODEL.iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    data = (tmp_path / name).read_bytes()
    assert outcomes(tmp_path / name, data, lambda: hmmkit.load(tmp_path).parse("1 a")) == {
        "read",
        "refused",
    }


def test_model_files(tmp_path):
    def use():
        return hmmkit.load(tmp_path / "m.hmm").parse("the café x").normalized

    data = gzip.decompress((FIXTURES / "format-1.hmm").read_bytes())
    assert outcomes(tmp_path / "m.hmm", data, use) == {"read", "refused"}


def test_model_files_with_values_of_the_wrong_kind(tmp_path):
    document = json.loads(gzip.decompress((FIXTURES / "format-1.hmm").read_bytes()))
    for key in document:
        for value in (
            None,
            -1,
            1.5,
            "abc",
            [[]],
            [None],
            {"x": 1},
            [[1], [1], [10**30]],
            [[], [], [1]],
        ):
            (tmp_path / "m.hmm").write_text(json.dumps(document | {key: value}))
            with pytest.raises(HmmkitError, match=r"m\.hmm: "):
                hmmkit.load(tmp_path / "m.hmm")


def test_conllu(tmp_path):
    def use():
        run(tmp_path, "in.conllu", "out.conllu", model=SAMPLES / "tagger.hmm")
        hmmkit.train(tmp_path / "in.conllu")

    data = (SAMPLES / "tagged.conllu").read_bytes()[:600].rpartition(b"\n")[0]
    assert outcomes(tmp_path / "in.conllu", data, use) == {"read", "refused"}


@pytest.mark.parametrize(
    ("name", "column", "output"),
    [
        ("customers.csv", "street", "o.jsonl"),
        ("labelled.jsonl", "tokens", "o.csv"),
        ("addresses.parquet", "address", "o.parquet"),
    ],
)
def test_tables(tmp_path, name, column, output):
    def use():
        run(
            tmp_path,
            {"path": name, "column": column},
            {"path": output, "prefix": "_"},
            model=SAMPLE_MODEL,
        )

    assert "read" in outcomes(tmp_path / name, (SAMPLES / name).read_bytes(), use)


def test_configs(tmp_path):
    (tmp_path / "in.txt").write_text("a")
    data = (
        b"input: {path: in.txt, column: [text]}\ndecoder:\n  name: top-k\n  k: 2\nmodel: &m 'm'\n"
    )
    (tmp_path / "m").symlink_to(SAMPLE_MODEL)

    def use():
        hmmkit.run(tmp_path / "c.yaml", {"output": "o.csv"})

    assert outcomes(tmp_path / "c.yaml", data, use) == {"read", "refused"}


def test_gazetteers(tmp_path):
    def use():
        hmmkit.load(smoother={"gazetteer": tmp_path / "g.csv"}).parse("1 Wren St Perth WA 6000")

    data = (SAMPLES / "localities.csv").read_bytes()
    assert outcomes(tmp_path / "g.csv", data, use) == {"read", "refused"}


@pytest.mark.parametrize("tokenizer", ["address", "whitespace", "words", "au-address"])
def test_tokenizers(tokenizer):
    rows = list(mutations("U3/4thFlr St.Kilda–東 http://a.b 1.5x".encode()))
    result = hmmkit.load(tokenizer=tokenizer).label(
        pa.table({"text": rows}), columns=["spans", "normalized"]
    )
    result.validate(full=True)
    invalid = [row.decode(errors="ignore").encode() != row for row in rows]
    assert [error is not None for error in result["error"].to_pylist()] == invalid
