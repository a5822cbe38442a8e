"""Refits the weights of `risk` to the evaluation data: `python -m modelling.risk`.

The bundled model gets too few of these rows wrong to fit on, and was tuned on them. So they are
also read without their commas, with a gazetteer, and by the model of release 0.1.0, whose mistakes
on typed rows are of the unforeseen kind that `risk` is for.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression

import hmmkit
from benchmarks.scoring import ADDRESSES, is_right, records
from hmmkit_builtin.australia import MODEL_PATH, RISK_PATH
from hmmkit_builtin.australia.findings import Inspector
from hmmkit_builtin.australia.flagging import FLAGS
from hmmkit_builtin.australia.smoother import AuAddressSmoother
from hmmkit_builtin.australia.survey import SIGNS, Survey

OLDER_MODEL = Path(__file__).parents[1] / "tests/fixtures/release-0.1.0/au-address.hmm"
FOLDS = 5
_NAMES = (*SIGNS, *FLAGS, "older_model")
_GAZETTEER_SHARE = 0.25  # the weight of a reading with a gazetteer, which few runs have


class Readings(NamedTuple):
    """Each array has an entry for each reading of a row."""

    evidence: NDArray[np.float64]
    wrong: NDArray[np.bool_]
    unread: NDArray[np.bool_]  # its risk is 1, whatever the weights
    weight: NDArray[np.float64]
    fold: NDArray[np.int64]  # all readings of a row share one
    file: NDArray[np.str_]
    usual: NDArray[np.bool_]  # as written, by the bundled model, with no gazetteer
    older: NDArray[np.bool_]  # the same, but by the older model


def _surveyed(model: Path, gazetteer: Path | None, texts: list[str]) -> tuple[Survey, list[Any]]:
    surveys = []

    class Watched(AuAddressSmoother):
        def smooth(self, counts: hmmkit.Counts) -> hmmkit.Scores:
            scores = super().smooth(counts)

            def inspect(reading: hmmkit.Reading) -> hmmkit.Findings:
                surveys.append(cast(Inspector, scores.inspect).survey(reading))
                return hmmkit.Findings()

            return replace(scores, inspect=inspect)

    labeller = hmmkit.load(model, smoother=Watched.model_validate({"gazetteer": gazetteer}))
    table = labeller.label({"text": texts}, columns=["fields", "risk"])
    [survey] = (survey for survey in surveys if len(survey.risk) == len(texts))
    return survey, table["fields"].to_pylist()


def _each_way(folder: Path) -> Iterator[Readings]:
    for model, helped in product((MODEL_PATH, OLDER_MODEL), (False, True)):
        gazetteer, is_older = folder / "geonames_AU.txt" if helped else None, model == OLDER_MODEL
        for file, bare in (("real", False), ("messy", False), ("messy", True)):
            rows = records(folder / f"{file}.jsonl")
            texts = [
                " ".join(r["text"].replace(",", " ").split()) if bare else r["text"] for r in rows
            ]
            survey, fields = _surveyed(model, gazetteer, texts)
            each = np.ones(len(rows), np.bool_)
            yield Readings(
                np.column_stack([survey.signs, survey.flags.T, each * is_older]),
                np.array(
                    [not is_right(f, r["expected"]) for f, r in zip(fields, rows, strict=True)]
                ),
                survey.flags[FLAGS.index("not_address")] | survey.flags[FLAGS.index("foreign")],
                each * (_GAZETTEER_SHARE if helped else 1.0),
                np.arange(len(rows)) // 4 % FOLDS,  # real.jsonl takes its four styles in turn
                np.full(len(rows), file),
                each & (not (is_older or helped or bare)),
                each & (is_older and not (helped or bare)),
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
