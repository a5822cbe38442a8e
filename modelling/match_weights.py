"""Fits the weights of matching's comparison levels: `python -m modelling.match_weights`.

A query's candidates share its probability in proportion to the exponentials of their scores, so
this is a conditional logit, pulled towards the weights in the table of levels. It first reports
how weights do on suburbs and streets that their fit did not see. It needs the evaluation data.
"""

import json
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

import numpy as np
from scipy.optimize import minimize

from benchmarks import match_cases
from benchmarks.match_cases import NO_LOCALITY, NO_SITE, NO_STREET, Case, Job
from benchmarks.measuring import print_table
from hmmkit.columns import Floats, Mask, Offsets, strings
from hmmkit_australia.address.comparing import NONE, Records
from hmmkit_australia.address.levels import FEATURES, LEVELS
from hmmkit_australia.matching.annotator import Match
from hmmkit_australia.matching.index.reader import KEY, OWN_CELLS
from hmmkit_australia.matching.reference.fields import parsed_fields
from hmmkit_australia.matching.search.candidates import (
    SITE,
    WEIGHTS_PATH,
    Weights,
)

STARTING = {level.name: level.weight for level in LEVELS} | FEATURES
_FOLDS = 5
_PULL = 0.5  # the precision of a normal prior around each starting weight
_BANDS = (0, 0.5, 0.9, 0.99, 1)
# The cases of each retyped kind together count as this many real ones, which is our guess
# at how often people make each mistake, and at how much a reference lacks.
_RETYPED_WORTH = {
    "As listed": 1500,
    "A typo in the street": 100,
    "A typo in the suburb": 50,
    "No type": 50,
    "A wrong type": 40,
    "No state or postcode": 300,
    "No suburb": 50,
    "No locality at all": 0,
    "The next suburb, with its postcode": 40,
    "The next suburb, with none": 40,
    NO_LOCALITY: 300,
    NO_STREET: 60,
    NO_SITE: 200,
    "A suburb's alias that is another suburb's name": 30,
    "A suburb's alias that is no other's name": 30,
    "A suburb and its city": 30,
    "A street's alias": 10,
}
# A level that starts as a difference must count against a candidate, and the others for it.
_BOUNDS = {name: (0, None) if w > 0 else (None, max(w, -0.1)) for name, w in STARTING.items()}
# The data has no two branches of one business in a suburb, which is when this level misleads.
_BOUNDS["number_differs"] = None, -3.0


class Evidence(NamedTuple):
    """The candidates of some cases, a row for each."""

    features: Floats  # [candidates, weights]
    offsets: Floats
    cases: Offsets  # sorted
    is_right: Mask
    worth: Floats  # for each case


class Trial:
    """A job's queries, parsed once, to be matched with any weights."""

    def __init__(self, job: Job) -> None:
        self.job, cases = job, job.cases
        known = {name: strings([case.known[name] for case in cases]) for name in cases[0].known}
        self._fields = parsed_fields(strings([case.text for case in cases]), known)[0]
        self._matcher = Match(reference=job.reference).matcher()
        self.folds = np.array([crc32(case.fold.encode()) % _FOLDS for case in cases])

    def _ids(self, texts: Offsets) -> list[str | None]:
        return list(self._matcher.index.cells(texts.astype(np.int32), OWN_CELLS)[KEY].to_pylist())

    def _match(self, weights: Mapping[str, float]) -> tuple[Records, Records]:
        wanted = np.ones(len(self.job.cases), np.bool_)
        found = self._matcher.match(self._fields, wanted, 0, trial_weights=Weights.of(weights))
        return found.best[:, 0], found.candidates

    def outcomes(self, weights: Mapping[str, float]) -> tuple[Floats, Mask]:
        """Give the confidence of each case's likeliest id, or 0, and whether that id is right."""
        best = self._match(weights)[0]
        has_id = best["level"] >= SITE
        ids = self._ids(np.where(has_id, best["text"], NONE))
        is_right = [key in case.right for key, case in zip(ids, self.job.cases, strict=True)]
        return best["confidence"] * has_id, np.array(is_right)

    def evidence(self, weights: Mapping[str, float]) -> Evidence:
        rooms, cases = self._match(weights)[1], self.job.cases
        rows, places = np.nonzero(np.cumprod(rooms["weight"] > 0, axis=1))
        found, addresses = rooms[rows, places], self._matcher.index.tables.addresses
        has_id = found["level"] == SITE
        ids = self._ids(np.where(has_id, addresses["text"][found["address"]], NONE))
        is_right = [
            key in cases[row].right if key else not cases[row].is_due
            for row, key in zip(rows.tolist(), ids, strict=True)
        ]
        bits = found["levels"][:, None] >> np.arange(len(LEVELS)) & 1
        sizes = Counter(case.kind for case in cases)
        worth = [
            _RETYPED_WORTH.get(case.kind, sizes[case.kind]) / sizes[case.kind] for case in cases
        ]
        features = np.column_stack([bits, *(found[name] for name in FEATURES)])
        return Evidence(features, found["offset"], rows, np.array(is_right), np.array(worth))


def _loss(weights: Floats, evidence: Evidence) -> tuple[float, Floats]:
    """Give the negative log likelihood and its gradient, over cases with a right candidate."""
    features, offsets, cases, is_right, worth = evidence
    odds = np.exp(features @ weights + offsets)
    total, right = (np.bincount(cases, own, len(worth)) for own in (odds, odds * is_right))
    worth, total, right = worth * (right > 0), total + (right == 0), right + (right == 0)
    residuals = worth[cases] * odds * (1 / total[cases] - is_right / right[cases])
    return float(worth @ np.log(total / right)), residuals @ features


def fit(evidence: Sequence[Evidence]) -> dict[str, float]:
    start = np.array(list(STARTING.values()))

    def penalised(weights: Floats) -> tuple[float, Floats]:
        losses, gradients = zip(*(_loss(weights, own) for own in evidence), strict=True)
        shift = weights - start
        return sum(losses) + _PULL / 2 * shift @ shift, sum(gradients) + _PULL * shift

    bounds = list(_BOUNDS.values())
    found = minimize(penalised, start, jac=True, method="L-BFGS-B", bounds=bounds).x
    return {
        name: round(weight, 2) + 0.0 for name, weight in zip(STARTING, found.tolist(), strict=True)
    }


def _row(name: str, cases: Sequence[Case], confidence: Floats, is_right: Mask) -> list[str]:
    is_given, is_due = confidence >= 0.5, np.array([case.is_due for case in cases])
    found = f"{np.sum(is_given & is_right & is_due):,} of {is_due.sum():,}"
    cells = [name, found, f"{np.sum(is_given & ~is_right):,}"]
    for low, high in pairwise(_BANDS):
        band = (confidence > low) & (confidence <= high)
        said = f"{confidence[band].mean():.1%}: " if band.any() else ""
        cells.append(said and f"{said}{is_right[band].sum():,} of {band.sum():,}")
    return cells


def report(trials: Sequence[Trial], evidence: Sequence[Evidence]) -> None:
    """Compare the starting weights with fitted ones, each case scored by a fit without its fold."""
    held_out = [(np.zeros(len(t.folds)), np.zeros(len(t.folds), np.bool_)) for t in trials]
    for fold in range(_FOLDS):
        rest = [
            own._replace(worth=own.worth * (trial.folds != fold))
            for trial, own in zip(trials, evidence, strict=True)
        ]
        weights = fit(rest)
        for trial, outcomes in zip(trials, held_out, strict=True):
            for kept, new in zip(outcomes, trial.outcomes(weights), strict=True):
                kept[trial.folds == fold] = new[trial.folds == fold]
    rows = []
    for trial, fitted in zip(trials, held_out, strict=True):
        name, cases = trial.job.name, trial.job.cases
        rows.append(_row(f"{name}, starting", cases, *trial.outcomes(STARTING)))
        rows.append(_row(f"{name}, fitted", cases, *fitted))
    bands = [f"{low} to {high}" for low, high in pairwise(_BANDS)]
    print_table(["Queries, and weights", "Found", "False", *bands], rows)


def trials_in(folder: Path) -> list[Trial]:
    real = match_cases.typed_queries(), match_cases.sales(), match_cases.polling_places()
    return list(
        map(Trial, (*real, match_cases.renamed(), match_cases.retyped(folder / "thinned.parquet")))
    )


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="hmmkit-") as folder:
        trials = trials_in(Path(folder))
    evidence = [trial.evidence(STARTING) for trial in trials]
    report(trials, evidence)
    WEIGHTS_PATH.write_text(json.dumps(fit(evidence), indent=2) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
