"""Prints the tables of docs/crf.md: `python -m benchmarks.crf_accuracy`."""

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
    train: str
    test: str
    measure: str
    options: dict[str, Any] = field(default_factory=dict)

    def trained(self, **options: Any) -> hmmkit.Labeller:
        return hmmkit.train(DATA / self.train, method={"name": "crf", **self.options, **options})

    def score(self, labeller: hmmkit.Labeller) -> float:
        return float(hmmkit.evaluate(labeller, DATA / self.test)[self.measure])


_WNUT = "wnut17/wnut17train.conll", "wnut17/emerging.test.annotated", "entity_f1"
TASKS = {
    "EWT": Task("ud-ewt/en_ewt-ud-train.conllu", "ud-ewt/en_ewt-ud-test.conllu", "accuracy"),
    "SNIPS": Task("snips/train/seq.in", "snips/test/seq.in", "entity_f1"),
    "WNUT-17": Task(*_WNUT),
    "WNUT-17, `miss_cost: 8`": Task(*_WNUT, {"miss_cost": 8}),
}


def _rows(path: str) -> Iterator[tuple[list[str], list[str]]]:
    with Layout().open(str(DATA / path), "tokens", Origin()) as source:
        for some in read_examples(source, "tokens", "labels"):
            sides = (arrays.list_array(v, some.offsets) for v in (some.tokens, some.labels))
            yield from zip(*(side.to_pylist() for side in sides), strict=True)


def calibration(task: Task, labeller: hmmkit.Labeller) -> tuple[float, float, float]:
    """Give the share of right rows, their mean confidence, and the expected calibration error."""
    tokens, gold = zip(*_rows(task.test), strict=True)
    table = labeller.label(pa.table({"tokens": tokens}), columns=["labels", "confidence"])
    right = np.array([a == b for a, b in zip(table["labels"].to_pylist(), gold, strict=True)])
    sure = table["confidence"].to_numpy()
    gaps = np.bincount(np.minimum(sure * _BINS, _BINS - 1).astype(int), sure - right)
    return float(right.mean()), float(sure.mean()), float(np.abs(gaps).sum() / len(sure))


def _peer_score(task: Task) -> float:
    from benchmarks import crfsuite_peer  # the tests use this module without the peer

    tokens, gold = zip(*_rows(task.test), strict=True)
    with tempfile.TemporaryDirectory(prefix="hmmkit-") as folder:
        words, labels = zip(*_rows(task.train), strict=True)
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
        others = [] if task.options else [task.score(hmmkit.train(DATA / task.train))]
        others += [] if task.options else [_peer_score(task)]
        cells = [f"{100 * score:.2f}" for score in (task.score(crf), *others)]
        scores.append([name, f"`{task.measure}`", *cells, *[""] * (3 - len(cells))])
        uncalibrated = calibration(task, task.trained(calibrate=False))[-1]
        calibrations.append([name, *(f"{x:.3f}" for x in (*calibration(task, crf), uncalibrated))])
    print_table(["Corpus", "Measure", "`crf`", "`counts`", "CRFsuite"], scores)
    print_table(["Corpus", "Rows right", "Mean confidence", "Error", "Uncalibrated"], calibrations)


if __name__ == "__main__":
    main()
