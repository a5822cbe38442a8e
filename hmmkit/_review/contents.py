"""Builds the JSON data that the page's script reads."""

import hashlib
import json
import shlex
from collections.abc import Sequence
from typing import Any

from hmmkit._labelling.stages.stages import Stages
from hmmkit._review.kinds import kinds_of
from hmmkit._review.readings import describe_rows
from hmmkit._review.riskiest import Riskiest
from hmmkit._review.survey import RISK_BANDS, Survey

_CORRECTIONS = "corrections.jsonl"


def contents(
    survey: Survey, stages: Stages, name: str, columns: Sequence[str], model: str, one_file: bool
) -> dict[str, Any]:
    """`name` and `model` are what the user called the input and the model."""

    def page_rows(kept: Riskiest, count: int | None = None) -> list[dict[str, Any]]:
        rows = list(describe_rows(stages, kept.rows[:count]))
        for shown, row, repeats in zip(rows, kept.rows, kept.repeats.tolist(), strict=False):
            # Local pages may share one storage, so the id covers the input and the model too.
            identity = [name, stages.model.digest, shown["tokens"], shown["gaps"], row.known]
            shown["id"] = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:24]
            shown["place"] = row.place if one_file else f"{row.file}, {row.place}"
            shown["repeats"] = repeats
        return rows

    totals = survey.totals
    learned = "ours-2.hmm" if model.endswith("ours.hmm") else "ours.hmm"
    has_weights = stages.model.counts.weights is not None  # they are trained again, not added to
    onto = ["CORPUS", "--method", "METHOD"] if has_weights else ["--base", model]
    return {
        "input": name,
        "columns": columns,
        "model": model,
        "corrections": _CORRECTIONS,
        "next_command": shlex.join(["hmmkit", "train", _CORRECTIONS, *onto, "-o", learned]),
        "fields": stages.model.fields,
        **kinds_of(stages.model),
        "counts": {
            "rows": totals.classes.total(),
            "bands": [(band, totals.classes[band]) for band in RISK_BANDS],
            "unranked": totals.unranked(),
            "flags": sorted(totals.flags.items(), key=lambda flag: (-flag[1], flag[0])),
            "filled": [totals.filled[field] for field in stages.model.fields],
            "expected_wrong": totals.expected_wrong,
            "an_error": totals.an_error,
        },
        "rows": page_rows(survey.riskiest),
        "junk": page_rows(survey.junk, survey.junk_shown),
    }
