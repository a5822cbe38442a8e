"""Each command does in a store what it does on a disk, and shows no key."""

import gzip
import json
import logging
import shlex

import pytest
from typer.testing import CliRunner

import hmmkit
from hmmkit._cli.app import app
from s3_server import KEY, SECRET
from support import ADDRESSES, SAMPLE_MODEL, SAMPLES

pytestmark = pytest.mark.slow

FILES = {
    "a.csv": "id,street\n" + "".join(f'{at},"{text}"\n' for at, text in enumerate(ADDRESSES)),
    "plain.txt": "\n".join(ADDRESSES),
    "fixes.jsonl": '{"text": "Wren Hall Kew", "fields": {"building_name": "Wren Hall", '
    '"suburb": "Kew"}}',
    "pair/tokens.txt": "a cat\nthe dog\n",
    "pair/labels.txt": "DET NOUN\nDET NOUN\n",
    "names.xml": "<All><One><First>Ana</First> <Last>Zelenko</Last></One></All>",
    "corpora/entities.conll": SAMPLES / "entities.conll",
    "tagged.conllu": SAMPLES / "tagged.conllu",
    "tagger.hmm": SAMPLES / "tagger.hmm",
    "model/State_File": SAMPLE_MODEL / "State_File",
    "model/Symbol_File": SAMPLE_MODEL / "Symbol_File",
}


@pytest.fixture
def command(s3, tmp_path, monkeypatch, caplog):
    """Runs a command line with FILES both in the bucket `source` and in the current folder."""
    for name, given in FILES.items():
        s3.put(
            f"source/{name}",
            data := given.encode() if isinstance(given, str) else given.read_bytes(),
        )
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(data)
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.DEBUG, "hmmkit")

    def invoke(line):
        options = f"--set=storage_options={json.dumps(s3.options)}"
        result = CliRunner().invoke(app, [*shlex.split(line), options], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        assert_no_key((result.stdout + result.stderr + caplog.text).encode())
        return result.stdout

    return invoke


def assert_no_key(data):
    assert KEY.encode() not in data and SECRET.encode() not in data


def plain(data):
    return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data


@pytest.mark.parametrize(
    ("line", "written"),
    [
        ("label @a.csv", "a.labelled.csv"),
        ("label @a.csv --column street -m @model -o @out.jsonl", "out.jsonl"),
        ("train @tagged.conllu -o @out.hmm", "out.hmm"),
        ("train @corpora -o @out.hmm", "out.hmm"),
        ("train @*.conllu --method crf --dev @tagged.conllu -o @out.hmm", "out.hmm"),
        ("train @pair/tokens.txt @pair/labels.txt --format parallel -o @out.hmm", "out.hmm"),
        ("train @names.xml -o @out.hmm", "out.hmm"),
        ("train @fixes.jsonl --base au-address --unlabelled @plain.txt -o @out.hmm", "out.hmm"),
        ("export @model -o @out", "out/Symbol_File"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*nothing to learn")
def test_a_command_that_writes(s3, command, tmp_path, line, written):
    before = set(tmp_path.rglob("*"))
    command(line.replace("@", "s3://source/"))
    assert set(tmp_path.rglob("*")) == before
    command(line.replace("@", ""))
    # A taught model remembers its corrections only where they are local files.
    local = plain((tmp_path / written).read_bytes()).replace(b',"files":["fixes.jsonl"]', b"")
    assert plain(s3.get(f"source/{written}")) == local


@pytest.mark.parametrize(
    "line",
    [
        "eval @tagger.hmm @tagged.conllu --json",
        "eval au-address @fixes.jsonl --json",
        "parse -m @model '12 Wren St'",
    ],
)
def test_a_command_that_prints(command, line):
    assert command(line.replace("@", "s3://source/")) == command(line.replace("@", "")) != ""


def test_review(s3, command):
    command("review s3://source/a.csv -o s3://results/review.html")
    assert b'"Heron"' in s3.get("results/review.html")
    assert_no_key(s3.get("results/review.html"))


def test_the_printed_config_lacks_only_the_options(s3, command, tmp_path):
    with pytest.warns(hmmkit.HmmkitWarning, match="storage_options .* are left out"):
        (tmp_path / "c.yaml").write_text(command("label s3://source/a.csv --print-config"))
    command("run c.yaml")
    command("label a.csv")
    assert s3.get("source/a.labelled.csv") == (tmp_path / "a.labelled.csv").read_bytes()


def test_the_python_functions(s3, command):
    options = {"storage_options": s3.options}
    trained = hmmkit.train("s3://source/tagged.conllu", **options)
    hmmkit.load(trained).save("s3://results/a.hmm", **options)
    assert_no_key(plain(s3.get("results/a.hmm")))
    remote = hmmkit.evaluate("s3://results/a.hmm", "s3://source/tagged.conllu", **options)
    assert remote == hmmkit.evaluate(trained, "tagged.conllu")
