"""Says in sentences why a row is doubtful."""

from collections.abc import Mapping, Sequence
from typing import Any

from hmmkit._labelling.stages.stages import Stages
from hmmkit._pipeline.tally import DOUBTFUL_RISK

_SURE = 0.9  # the probability from which a reading or a token's label is not in doubt
_MOST_WORDS_QUOTED = 6
_UNUSUAL = "The model is fairly sure of its labels, but rows like this one are often wrong."


def reasons(stages: Stages, row: Mapping[str, Any], probability: float) -> list[dict[str, Any]]:
    """Explain a labelled row's flags, and its risk if that is worth reviewing.

    `probability` is that of the model's reading.
    """
    fields = {name: value for name, value in row["fields"].items() if value is not None}
    found = [{"flag": flag, "text": stages.explain(flag, fields) or ""} for flag in row["flags"]]
    if row["risk"] < DOUBTFUL_RISK:
        return found
    if probability < _SURE:
        text = _unsure(row["tokens"], row["token_confidence"])
    elif not found:
        text = stages.explain("risk", fields) or _UNUSUAL
    elif not all(reason["text"] for reason in found):
        text = "The model is sure of its labels. If they are right, relabelling cannot mend this."
    else:
        return found
    return [*found, {"flag": None, "text": text}]


def _unsure(tokens: Sequence[str], posteriors: Sequence[float]) -> str:
    lowest = min(posteriors)
    words = [t for t, p in zip(tokens, posteriors, strict=True) if p < _SURE or p == lowest]
    quoted = ", ".join(f"“{word}”" for word in words[:_MOST_WORDS_QUOTED])
    more = " and more" if len(words) > _MOST_WORDS_QUOTED else ""
    return f"The model is unsure how to label {quoted}{more}."
