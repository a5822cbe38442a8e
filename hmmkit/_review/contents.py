"""Builds the JSON data that the page's script reads."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

from hmmkit._labelling.stages.stages import Stages
from hmmkit._pipeline.tally import DOUBTFUL_RISK, RISK_BANDS
from hmmkit._review.earlier import Earlier
from hmmkit._review.kinds import kinds_of
from hmmkit._review.readings import describe_rows
from hmmkit._review.riskiest import Row
from hmmkit._review.survey import Survey


def short_hash(*values: object) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:24]


def contents(
    survey: Survey, stages: Stages, earlier: Sequence[Earlier], one_file: bool
) -> dict[str, Any]:
    """Describe the model's labels, the input's totals, and the rows to list."""
    shown = {(e.row.string, *e.tokens): e for e in earlier if e.labels is not None}
    listed = set()

    def page_rows(rows: Sequence[tuple[Row, int]]) -> list[dict[str, Any]]:
        described = describe_rows(stages, [row for row, _ in rows])
        for entry, (row, repeats) in zip(described, rows, strict=True):
            entry["id"] = short_hash(entry["tokens"], entry["gaps"], row.known)
            entry["place"] = row.place if one_file or not row.file else f"{row.file}, {row.place}"
            entry["repeats"] = repeats
            key = row.string, *entry["tokens"]
            listed.add(key)
            if correction := shown.get(key):
                entry["earlier"] = {"labels": correction.labels, "record": correction.record}
        return described

    rows, junk = page_rows(survey.listed()), page_rows(survey.listed_junk())
    tally = survey.tally
    return {
        "fields": stages.model.fields,
        **kinds_of(stages.model),
        "counts": {
            "rows": tally.rows,
            "doubtful": tally.doubtful,
            "bands": [(band, tally.risk.get(band, 0)) for band in RISK_BANDS],
            "unranked": survey.unranked(),
            "flags": sorted(tally.flags.items(), key=lambda flag: (-flag[1], flag[0])),
            "filled": [tally.filled.get(field, 0) for field in stages.model.fields],
            "expected_wrong": tally.expected_wrong,
        },
        "doubtful_risk": DOUBTFUL_RISK,
        "problems": survey.problems(),
        "rows": rows,
        "junk": junk,
        "unlisted": page_rows([(e.row, 0) for key, e in shown.items() if key not in listed]),
        "unshown": [e.record for e in earlier if e.labels is None],
    }
