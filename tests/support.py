"""Paths and helpers that several test files use."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq

import hmmkit

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
SAMPLES = ROOT / "pipelines" / "data"
SAMPLE_MODEL = SAMPLES / "sample-model"
ADDRESSES = (SAMPLES / "addresses.txt").read_text().splitlines()
HMMKIT = [sys.executable, "-m", "hmmkit"]


def cli(*arguments, stdin=b"", cwd=None, **environment):
    result = subprocess.run(
        [*HMMKIT, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        cwd=cwd,
        env=os.environ | environment,
        timeout=900,
    )
    result.stdout, result.stderr = result.stdout.decode(), result.stderr.decode()
    return result


def write_config(folder, source, output="out.parquet", **settings):
    """Write a pipeline. JSON is YAML."""
    path = folder / "pipeline.yaml"
    settings = {"input": source, "output": output, **settings}
    path.write_text(json.dumps(settings, default=str, ensure_ascii=False), encoding="utf-8")
    return path


def run(folder, source, output="out.parquet", **settings):
    return hmmkit.run(write_config(folder, source, output, **settings))


def labelled(folder, path, column=None, settings=None, **options):
    """Run a pipeline on one input, and give its output."""
    summary = run(folder, {"path": path, "column": column, **options}, **settings or {})
    return pq.read_table(summary.output)


def snapshot(folder):
    return {path: path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file()}


def conllu(*sentences):
    """Write sentences such as "a/DET cat/NOUN" as CoNLL-U."""
    return "".join(
        "".join(
            word_line(at, *word.rsplit("/", 1)) for at, word in enumerate(sentence.split(" "), 1)
        )
        + "\n"
        for sentence in sentences
    )


def word_line(number, form, upos):
    return f"{number}\t{form}\t_\t{upos}" + "\t_" * 6 + "\n"
