"""The commands, keys and hooks that release 0.2.0 (commit 249e71b) added must keep working."""

import csv
import json
import shutil

import pyarrow.parquet as pq
import pytest
import yaml
from test_0_1_commands import succeeded

from support import FIXTURES, SAMPLES, run, write_config

pytestmark = pytest.mark.slow

CORRECTIONS = FIXTURES / "release-0.2.0" / "corrections.jsonl"
TABLE_FLAGS = [
    *("--column", "street", "--known", "suburb=suburb"),
    *("--model", "au-address", "--set", "engine.workers=1"),
]
PLUGIN = """
import hmmkit
from test_0_2_api import Votes

@hmmkit.hookimpl
def hmmkit_trainers():
    return {"votes": Votes}
"""


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_label_needs_only_a_file(tmp_path):
    succeeded("label", shutil.copy(SAMPLES / "orders.csv", tmp_path))
    row = rows_of(tmp_path / "orders.labelled.csv")[0]
    assert (row["Order"], row["suburb"], row["error"]) == ("1001", "mawson lakes", "")
    assert list(row)[-3:] == ["risk", "flags", "error"]


def test_label_flags(tmp_path):
    label = ["label", SAMPLES / "customers.csv", "--output", tmp_path / "out.csv", *TABLE_FLAGS]
    succeeded(*label)
    assert rows_of(tmp_path / "out.csv")[0]["hmm_suburb"] == "Darwin City"
    config = yaml.safe_load(succeeded(*label, "--print-config"))
    assert config["input"]["known"] == {"suburb": "suburb"}


def test_review_flags(tmp_path):
    succeeded("review", SAMPLES / "orders.csv", cwd=tmp_path)
    assert "mawson" in (tmp_path / "review.html").read_text("utf-8")
    page = tmp_path / "page.html"
    succeeded("review", SAMPLES / "customers.csv", "--output", page, "-n", "50", *TABLE_FLAGS)
    assert "Kestrel" in page.read_text("utf-8")


def test_teaching_flags(tmp_path):
    model, text = tmp_path / "ours.hmm", ["--column", "text"]
    unlabelled = ["--unlabelled", SAMPLES / "addresses.txt"]
    succeeded("train", CORRECTIONS, "--base", "au-address", "-o", model, *unlabelled, *text)
    report = json.loads(succeeded("eval", model, CORRECTIONS, "--json", *text))
    assert (report["rows"], report["row_accuracy"], report["wrong"]) == (8, 1, [])


def test_a_corrected_table_teaches(tmp_path):
    table, model = tmp_path / "orders.csv", tmp_path / "ours.hmm"
    succeeded("label", SAMPLES / "orders.csv", "-o", table)
    rows = rows_of(table)
    rows[0] |= {"street_suffix": "mawson", "suburb": "lakes"}
    with table.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    succeeded("train", table, "--base", "au-address", "-o", model)
    parse = json.loads(succeeded("parse", rows[0]["Deliver to"], "-m", model, "--json"))
    assert parse["fields"]["suburb"] == "lakes"
    assert {"risk", "flags"} <= set(parse)


def test_the_new_config_keys(tmp_path):
    (tmp_path / "in.csv").write_text("Orders,\nline,town\n3 Hay St,Perth\n")
    source = {"path": "in.csv", "column": "line", "known": {"suburb": "town"}, "header_row": 2}
    output = {"path": "out.csv", "layout": "flat", "bom": True}
    options = {"storage_options": {}}
    summary = run(tmp_path, source | options, output | options, **options)
    assert (summary.rows, summary.doubtful, summary.guarded) == (1, 0, 0)
    assert summary.output.read_bytes().startswith(b"\xef\xbb\xbf")
    assert rows_of(summary.output)[0]["suburb"] == "Perth"


def test_run_fresh(tmp_path):
    succeeded("run", write_config(tmp_path, SAMPLES / "addresses.txt", "parts/"), "--fresh")
    assert len(pq.read_table(tmp_path / "parts")) == 12


def test_the_trainers_hook_and_training_flags(tmp_path, request):
    (tmp_path / "mine.py").write_text(PLUGIN)
    (info := tmp_path / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[hmmkit]\nmine = mine\n")
    folders = f"{tmp_path}:{request.path.parent}:{request.path.parents[1]}"
    model, corpus = tmp_path / "m.hmm", SAMPLES / "entities.conll"
    flags = ["--method", "votes", "--dev", corpus, "--format", "conll", "--scheme", "bio"]
    succeeded("train", corpus, "-o", model, *flags, PYTHONPATH=folders)
    report = succeeded("eval", model, corpus, "--json", "--format", "conll", PYTHONPATH=folders)
    assert json.loads(report)["entity_f1"] > 0.5
