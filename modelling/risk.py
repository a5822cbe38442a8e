"""Refits the weights of `risk` to the evaluation data: `python -m modelling.risk`.

The bundled model gets too few of these rows wrong to fit on, and was tuned on them. So they are
also read in other ways, and by the model of release 0.1.0, whose mistakes on typed rows are of the
unforeseen kind that `risk` is for.
"""

import json
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression

import hmmkit
from benchmarks.scoring import (
    ADDRESSES,
    Record,
    records,
    sales,
    scored,
    street_line,
    with_locality_split_off,
    without_commas,
)
from hmmkit_australia import MODEL_PATH, RISK_PATH
from hmmkit_australia.flags.annotator import AuAddressAnnotator
from hmmkit_australia.flags.risk import SIGNS, Survey
from hmmkit_australia.flags.rules import FLAGS

OLDER_MODEL = Path(__file__).parents[1] / "tests/fixtures/release-0.1.0/au-address.hmm"
FOLDS = 5
_NAMES = (*SIGNS, *FLAGS, "older_model")
# Typed rows are few, and count for more. The invented faults show that a rare form can be right.
_FILES = {"real": 1.0, "messy": 3.0, "faults": 1.0, "more-faults": 1.0, "sales": 1.0}
# How a row is rewritten, and how much that reading counts.
_WAYS: dict[str, tuple[Callable[[Record], Record | None], float]] = {
    "as written": (dict, 1.0),
    "with a gazetteer": (dict, 0.25),
    "without commas": (without_commas, 0.5),
    "street line": (street_line, 0.25),
    "locality known": (with_locality_split_off, 0.25),
}


class Readings(NamedTuple):
    """Each array has an entry for each reading of a row."""

    evidence: NDArray[np.float64]
    wrong: NDArray[np.bool_]
    unread: NDArray[np.bool_]  # its risk is 1, whatever the weights
    confidence: NDArray[np.float64]
    weight: NDArray[np.float64]
    fold: NDArray[np.int64]  # all readings of a row share one
    file: NDArray[np.str_]
    way: NDArray[np.str_]
    is_older: NDArray[np.bool_]


def _surveyed(
    model: Path, gazetteer: Path | None, rows: list[Record]
) -> tuple[Survey, list[Record]]:
    surveys = []

    class Watched(AuAddressAnnotator):
        def build(self, counts: hmmkit.Counts) -> Any:
            inspector = super().build(counts)

            def keep_survey(reading: hmmkit.Reading) -> hmmkit.Findings:
                surveys.append(inspector.survey(reading))
                return hmmkit.Findings()

            return keep_survey

    smoother = {"gazetteer": gazetteer}
    labeller = hmmkit.load(model, smoother=smoother, annotators=[Watched()])
    judged = scored(labeller, rows)
    [survey] = (survey for survey in surveys if len(survey.risk) == len(rows))
    return survey, judged


def _each_way(folder: Path) -> Iterator[Readings]:
    models = MODEL_PATH, OLDER_MODEL
    for model, file, (way, (rewrite, weight)) in product(models, _FILES, _WAYS.items()):
        source = sales(folder) if file == "sales" else records(folder / f"{file}.jsonl")
        written = map(rewrite, source)
        places, rows = zip(*((at, row) for at, row in enumerate(written) if row), strict=True)
        gazetteer = folder / "geonames_AU.txt" if way == "with a gazetteer" else None
        survey, judged = _surveyed(model, gazetteer, list(rows))
        is_older = np.full(len(rows), model == OLDER_MODEL)
        yield Readings(
            np.column_stack([survey.signs, survey.flags.T, is_older]),
            np.array([not row["right"] for row in judged]),
            survey.flags[FLAGS.index("not_address")] | survey.flags[FLAGS.index("foreign")],
            np.array([row["confidence"] for row in judged]),
            np.full(len(rows), weight * _FILES[file]),
            np.array(places) // 4 % FOLDS,  # real.jsonl takes its four styles in turn
            np.full(len(rows), file),
            np.full(len(rows), way),
            is_older,
        )


def readings(folder: Path = ADDRESSES) -> Readings:
    return Readings(*map(np.concatenate, zip(*_each_way(folder), strict=True)))


def _fit(found: Readings, among: NDArray[np.bool_]) -> Any:
    among = among & ~found.unread
    regression = LogisticRegression(solver="newton-cholesky")
    return regression.fit(found.evidence[among], found.wrong[among], found.weight[among])


def weights(found: Readings) -> dict[str, float]:
    fitted = _fit(found, np.ones_like(found.wrong))
    named = zip(("constant", *_NAMES), (*fitted.intercept_, *fitted.coef_[0]), strict=True)
    return {name: round(float(weight), 2) for name, weight in named if round(weight, 2)}


def cross_validated(found: Readings) -> NDArray[np.float64]:
    """Give each reading its risk under weights that were fitted without its row."""
    risk = np.ones(len(found.wrong))
    for fold in range(FOLDS):
        held = (found.fold == fold) & ~found.unread
        risk[held] = _fit(found, found.fold != fold).predict_proba(found.evidence[held])[:, 1]
    return risk


if __name__ == "__main__":
    RISK_PATH.write_text(json.dumps(weights(readings()), indent=1) + "\n", encoding="utf-8")
