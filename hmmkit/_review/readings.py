"""Labels the listed rows a second time, to find their other readings and explain doubts."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa

from hmmkit import kernels
from hmmkit._components.interfaces import Decoder
from hmmkit._components.tokens import Tokens
from hmmkit._labelling.batch.flow import label_rows
from hmmkit._labelling.stages.stages import Stages
from hmmkit._model.counts import Counts
from hmmkit._model.lattice import Lattice, Paths
from hmmkit._pipeline.tally import DOUBTFUL_RISK
from hmmkit._review.ranking import Row, inputs_of

_READINGS_SHOWN = 4
_READINGS_SEARCHED = 12  # many differ only in labels that belong to no field
_COLUMNS = ("tokens", "spans", "fields", "risk", "flags", "token_confidence")
_SURE = 0.9  # the probability from which a reading or a token's label is not in doubt
_MOST_WORDS_QUOTED = 6
_UNUSUAL = "The model is fairly sure of its labels, but rows like this one are often wrong."


class _WithRunnersUp(Decoder):
    """Ranks a dummy path scored with the row's likelihood, the path of `first`, then the top k.

    A path's posterior is exp(its score - the dummy's), however the scores are normalised.
    """

    first: Decoder

    @property
    def alternatives(self) -> int:
        return 2 + _READINGS_SEARCHED

    def build(self, counts: Counts) -> Callable[[Lattice, Tokens], Paths]:
        decode_first = self.first.build(counts)

        def decode(lattice: Lattice, tokens: Tokens) -> Paths:
            first = decode_first(lattice, tokens).labels[:1]
            ranked = kernels.top_k(lattice, _READINGS_SEARCHED)
            labels = np.vstack([first, first, ranked.labels])
            joint = [kernels.score_labels(lattice, each, summed=True) for each in labels[1:]]
            scores = np.array([kernels.log_likelihood(lattice), *joint])
            return Paths(labels, scores, 2 + ranked.found)

        return decode


def describe_rows(stages: Stages, rows: Sequence[Row]) -> list[dict[str, Any]]:
    """Return each row's tokens, risk, flags, reasons and readings, for the page's script."""
    runs = groupby(rows, key=lambda row: type(row.text))  # a batch is all texts or all token lists
    return [entry for _, run in runs for entry in _describe_batch(stages, list(run))]


def _describe_batch(stages: Stages, rows: Sequence[Row]) -> Iterator[dict[str, Any]]:
    texts, known = inputs_of(rows)
    decoder = replace(stages.decoder, component=_WithRunnersUp(first=stages.decoder.component))
    ranking = Stages(stages.model, stages.tokenizer, stages.smoother, decoder)
    columns = label_rows(stages, texts, _COLUMNS, None, known).columns()
    columns |= label_rows(ranking, texts, ["alternatives"], None, known).columns()
    for row, found in zip(rows, pa.table(columns).to_pylist(), strict=True):
        text = row.string
        edges = [0, *(edge for span in found["spans"] for edge in span.values()), len(text)]
        readings = _readings(stages, found["alternatives"])
        yield {
            "tokens": found["tokens"],
            "gaps": [text[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)],
            "known": row.filled,
            "known_cells": row.known_cells,
            "risk": found["risk"],
            "flags": found["flags"],
            "confidences": [round(posterior, 2) for posterior in found["token_confidence"]],
            "reasons": _reasons(stages, found, readings[0]["probability"]),
            "readings": readings,
        }


def _readings(stages: Stages, alternatives: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Merge labellings that give the same fields. Return the decoder's, then the likeliest."""
    ids = {label: at for at, label in enumerate(stages.counts.labels)}
    in_field = stages.model.label_fields >= 0
    total, *readings = alternatives
    distinct = {tuple(r["labels"]): math.exp(r["log_prob"] - total["log_prob"]) for r in readings}
    merged: dict[tuple[int, ...], dict[str, Any]] = {}
    for names, probability in distinct.items():
        labels = [ids[name] for name in names]
        key = tuple(label if in_field[label] else -1 for label in labels)
        merged.setdefault(key, {"labels": labels, "probability": 0.0})["probability"] += probability
    first, *others = merged.values()
    return [first, *sorted(others, key=lambda each: -each["probability"])][:_READINGS_SHOWN]


def _reasons(stages: Stages, row: Mapping[str, Any], probability: float) -> list[dict[str, Any]]:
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
