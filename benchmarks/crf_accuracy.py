"""Prints the tables of docs/guides/crf.md: `python -m benchmarks.crf_accuracy`."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

import hmmkit
from benchmarks.measuring import DATA, print_table
from hmmkit._base import arrays
from hmmkit._base.options import Origin
from hmmkit._learning.corpora.opening import Layout
from hmmkit._learning.corpus import read_examples
from hmmkit._learning.entity_scores import EntityTally

_BINS = 10


@dataclass(frozen=True)
class Task:
    folder: str
    train: str
    dev: str
    test: str
    measure: str
    options: dict[str, Any] = field(default_factory=dict)

    def path(self, name: str) -> Path:
        return DATA / self.folder / name

    def trained(self, *, with_dev: bool = False, **options: Any) -> hmmkit.Labeller:
        method, dev = {"name": "crf", **self.options, **options}, [self.path(self.dev)] * with_dev
        return hmmkit.train(self.path(self.train), method=method, dev=dev)

    def score(self, labeller: hmmkit.Labeller) -> float:
        return float(hmmkit.evaluate(labeller, self.path(self.test))[self.measure])


_WNUT = "wnut17train.conll", "emerging.dev.conll", "emerging.test.annotated"
TASKS = {
    "EWT": Task(
        "ud-ewt",
        "en_ewt-ud-train.conllu",
        "en_ewt-ud-dev.conllu",
        "en_ewt-ud-test.conllu",
        "accuracy",
    ),
    "SNIPS": Task("snips", "train/seq.in", "valid/seq.in", "test/seq.in", "entity_f1"),
    "WNUT-17": Task("wnut17", *_WNUT, "entity_f1"),
    "WNUT-17, `miss_cost: 8`": Task("wnut17", *_WNUT, "entity_f1", {"miss_cost": 8}),
}


def _rows(path: Path) -> Iterator[tuple[list[str], list[str]]]:
    with Layout().open(str(path), "tokens", Origin()) as source:
        for some in read_examples(source, "tokens", "labels"):
            sides = (arrays.list_array(v, some.offsets) for v in (some.tokens, some.labels))
            yield from zip(*(side.to_pylist() for side in sides), strict=True)


def calibration(task: Task, labeller: hmmkit.Labeller) -> tuple[float, float, float]:
    """Give the share of right rows, their mean confidence, and the expected calibration error."""
    tokens, gold = zip(*_rows(task.path(task.test)), strict=True)
    table = labeller.label(pa.table({"tokens": tokens}), columns=["labels", "confidence"])
    right = np.array([a == b for a, b in zip(table["labels"].to_pylist(), gold, strict=True)])
    sure = table["confidence"].to_numpy()
    gaps = np.bincount(np.minimum(sure * _BINS, _BINS - 1).astype(int), sure - right)
    return float(right.mean()), float(sure.mean()), float(np.abs(gaps).sum() / len(sure))


def _peer_score(task: Task) -> float:
    from benchmarks import crfsuite_peer  # the tests use this module without the peer

    tokens, gold = zip(*_rows(task.path(task.test)), strict=True)
    with tempfile.TemporaryDirectory(prefix="hmmkit-") as folder:
        words, labels = zip(*_rows(task.path(task.train)), strict=True)
        crfsuite_peer.train(words, labels, Path(folder, "model"))
        guessed = crfsuite_peer.Tagger(Path(folder, "model")).tag(tokens)
    expected, predicted = ([label for row in side for label in row] for side in (gold, guessed))
    tally = EntityTally()
    tally.add(expected, predicted, arrays.offsets_of(list(map(len, gold))))
    figures = tally.report() | {"accuracy": np.mean(np.equal(expected, predicted))}
    return float(figures[task.measure])


def main() -> None:
    scores, calibrations = [], []
    for name, task in TASKS.items():
        crf = task.trained()
        others = [] if task.options else [task.score(hmmkit.train(task.path(task.train)))]
        others += [] if task.options else [_peer_score(task)]
        cells = [f"{100 * score:.2f}" for score in (task.score(crf), *others)]
        scores.append([name, f"`{task.measure}`", *cells, *[""] * (3 - len(cells))])
        variants = task.trained(with_dev=True), task.trained(calibrate=False)
        figures = [*calibration(task, crf), *(calibration(task, other)[-1] for other in variants)]
        calibrations.append([name, *(f"{figure:.3f}" for figure in figures)])
    print_table(["Corpus", "Measure", "`crf`", "`counts`", "CRFsuite"], scores)
    errors = ["Error", "With `--dev`", "Uncalibrated"]
    print_table(["Corpus", "Rows right", "Mean confidence", *errors], calibrations)


if __name__ == "__main__":
    main()
