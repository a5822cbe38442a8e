"""The flags, config keys and hooks of release 0.1.0 (commit 69a13f3). They must keep working."""

import csv
import json

import pyarrow.parquet as pq
import pytest
from openpyxl import Workbook

import hmmkit
from support import ADDRESSES, SAMPLE_MODEL, SAMPLES, cli, run, write_config

COMPONENT_FLAGS = ["--tokenizer", "words", "--smoother", "add-k", "--decoder", "viterbi"]
PLUGIN = """
from pathlib import Path
import hmmkit
from test_0_1_api import Even, Second

@hmmkit.hookimpl
def hmmkit_tokenizers():
    return {"split": str.split}

@hmmkit.hookimpl
def hmmkit_smoothers():
    return {"even": Even}

@hmmkit.hookimpl
def hmmkit_decoders():
    return {"second": Second}

@hmmkit.hookimpl
def hmmkit_models():
    return {"mine": Path(%r)}
"""


def succeeded(*arguments, **options):
    result = cli(*arguments, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_every_config_key(tmp_path):
    (tmp_path / "in.dat").write_text('12 Café St;"Kew\n', encoding="cp1252")
    source = {
        "path": "in.dat",
        "column": ["column_1", "column_2"],
        "separator": " ",
        "format": "csv",
        "encoding": "cp1252",
        "delimiter": ";",
        "quoting": False,
        "header": False,
        "sheet": None,
    }
    output = {
        "path": "out.dat",
        "format": "csv",
        "columns": ["tokens"],
        "prefix": "x_",
        "escape_formulas": False,
    }
    summary = run(
        tmp_path,
        source,
        output,
        model=SAMPLE_MODEL,
        tokenizer="whitespace",
        smoother={"name": "add-k", "k": 0.5},
        decoder="viterbi",
        on_error="fail",
        engine={"name": "local", "workers": 2, "scheduler": None},
    )
    assert (summary.rows, summary.errors, summary.parts_reused) == (1, 0, 0)
    assert summary.example_error is None and summary.seconds > 0
    [row] = csv.DictReader(summary.output.read_text("utf-8").splitlines())
    assert json.loads(row["x_tokens"]) == ["12", "Café", "St", '"Kew']


@pytest.mark.parametrize("extension", ["parquet", "arrow", "csv", "tsv", "jsonl", "csv.gz"])
def test_formats_are_written_and_read(tmp_path, extension):
    written = run(tmp_path, SAMPLES / "addresses.txt", f"first.{extension}").output
    again = run(tmp_path, written, {"path": "second.parquet", "prefix": "again_"}).output
    assert pq.read_table(again)["text"].to_pylist() == ADDRESSES


def test_workbooks_and_treebanks(tmp_path):
    book = Workbook()
    for row in (["text"], ADDRESSES[:1]):
        book.active.append(row)
    book.save(tmp_path / "in.xlsx")
    assert run(tmp_path, {"path": "in.xlsx", "sheet": "Sheet"}).rows == 1
    tagged = run(tmp_path, SAMPLES / "untagged.conllu", "out.conllu", model=SAMPLES / "tagger.hmm")
    assert "\tNOUN\t" in tagged.output.read_text()


@pytest.mark.slow
def test_run_flags(tmp_path):
    config = write_config(tmp_path, SAMPLES / "addresses.txt")
    printed = succeeded("run", config, "--set", "output.path=-")
    assert [json.loads(line)["text"] for line in printed.splitlines()] == ADDRESSES
    assert hmmkit.run(config, {"output.path": "parts/"}, progress=True).output.is_dir()
    assert cli("run", tmp_path / "absent.yaml").returncode == 2
    assert hmmkit.__version__ in succeeded("--version")


@pytest.mark.slow
def test_train_eval_export_and_parse_flags(tmp_path):
    model, corpus = tmp_path / "m.hmm", SAMPLES / "labelled.jsonl"
    shared = [*COMPONENT_FLAGS, "--set", "smoother.k=0.2"]
    columns = ["--tokens-column", "tokens", "--labels-column", "labels"]
    succeeded("train", corpus, "--output", model, "--word-states", "0", *shared, *columns)
    report = json.loads(succeeded("eval", model, corpus, "--json", *shared, *columns))
    assert set(report) >= {
        *("rows", "tokens", "incorrect", "accuracy", "row_accuracy", "unknown_tokens"),
        *("known_accuracy", "unknown_accuracy", "macro_f1", "labels", "confusions"),
    }
    succeeded("export", model, "-o", tmp_path / "text")
    parse = json.loads(succeeded("parse", "1 Ash St", "-m", tmp_path / "text", "--json", *shared))
    assert set(parse) >= {
        *("text", "tokens", "labels", "log_prob", "fields", "error"),
        *("confidence", "token_confidence", "spans"),
    }
    ranked = succeeded("parse", "--model", model, "-k", "2", "--json", stdin=b"1 Ash St\n")
    assert len(json.loads(ranked)["alternatives"]) == 2


@pytest.mark.slow
def test_hooks(tmp_path, request):
    (tmp_path / "mine.py").write_text(PLUGIN % str(SAMPLES / "tagger.hmm"))
    (info := tmp_path / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[hmmkit]\nmine = mine\n")
    folders = f"{tmp_path}:{request.path.parent}:{request.path.parents[1]}"
    assert "second" in succeeded("plugins", PYTHONPATH=folders)
    chosen = ["-m", "mine", "--tokenizer", "split", "--smoother", "even", "--decoder", "second"]
    parse = json.loads(succeeded("parse", "The dog.", "--json", *chosen, PYTHONPATH=folders))
    assert parse["tokens"] == ["The", "dog."] and len(parse["alternatives"]) == 2
