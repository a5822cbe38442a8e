"""From one text to its Parse, by the fast path where that applies, or else as a batch of one."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError, quote, warn
from hmmkit._labelling.batch.flow import label_rows
from hmmkit._labelling.columns.decoded import zero_unread
from hmmkit._labelling.columns.names import ALL_COLUMNS, ANNOTATIONS
from hmmkit._labelling.inputs.known import check_fields, known_values
from hmmkit._labelling.single.fast_path import FastPath
from hmmkit._labelling.single.result import Alternative, Parse
from hmmkit._labelling.single.workspace import Outcome
from hmmkit._labelling.stages.stages import Stages
from hmmkit.kernels._sparse.tables import network_of

_COLUMNS = [name for name in ALL_COLUMNS if name in Parse.__dataclass_fields__]
_LISTS = {"tokens", "labels", "alternatives", "token_confidence", "spans", "flags"}
_FOUND_TOGETHER = [
    ("log_prob", "confidence"),
    ("risk", "flags", ANNOTATIONS),
    ("token_confidence",),
]


class Parser:
    def __init__(self, stages: Stages) -> None:
        self._stages, self._fast, model = stages, FastPath.of(stages), stages.model
        self._about: dict[str, Any] = {
            "_rules": model.profile.normalization,
            "_has_scheme": model.scheme is not None,
        }
        # A batch of a dense lattice rounds in its own way, and must agree to the last digit.
        network = network_of(stages.scores.transitions)
        self._same_rounding = network is not None and network.is_sparse

    def parse(self, text: str | Sequence[str], known: Mapping[str, object] | None) -> Parse:
        if not self._fast or known or not isinstance(text, str):
            return self._parse_as_batch(text, known or {})
        try:
            outcome = self._fast.label(text)
        except Exception as error:
            parse = self._parse_as_batch(text, {})  # if a component is at fault, this names it
            warn(f"the fast path of parse failed with {error!r}, so it was slower. Report this.")
            return parse
        if not outcome:
            return self._parse_as_batch(text, {})
        values = {"fields": outcome.fields, "error": None, "_text": text, **self._about}
        return Parse._partial(values, partial(self._supply, text, outcome))

    def _parse_as_batch(self, text: str | Sequence[str], known: Mapping[str, object]) -> Parse:
        row = self._as_batch(text, known, [*_COLUMNS, ANNOTATIONS])
        row["fields"] = row["fields"] or dict.fromkeys(self._stages.model.fields)
        row["alternatives"] = [Alternative(**ranked) for ranked in row["alternatives"]]
        row["spans"] = [(span["start"], span["end"]) for span in row["spans"]]
        return Parse(**row, **self._about, _text=text if isinstance(text, str) else " ".join(text))

    def _supply(self, text: str, outcome: Outcome, name: str) -> Iterable[tuple[str, Any]]:
        data, spans = outcome.data, zip(outcome.starts, outcome.ends, strict=True)
        model = self._stages.model
        value: object
        match name:
            case "tokens":
                value = [data[start:end].decode() for start, end in spans]
            case "labels":
                value = [model.counts.labels[label] for label in outcome.labels]
            case "spans":
                value = [tuple(len(data[:edge].decode()) for edge in span) for span in spans]
            case "alternatives":
                whole = dict(self._supply(text, outcome, "log_prob"))
                whole |= self._supply(text, outcome, "labels")
                value = [Alternative(whole["labels"], whole["log_prob"])]
            case "log_prob" if self._same_rounding:
                value = outcome.score
            case "confidence" if self._same_rounding:
                posterior, labels = np.array([outcome.posterior]), np.array(outcome.labels)
                value = float(zero_unread(model, posterior, labels, np.array([0, len(labels)]))[0])
            case _:
                names = next(group for group in _FOUND_TOGETHER if name in group)
                return self._as_batch(text, {}, names).items()
        return [(name, value)]

    def _as_batch(
        self, text: str | Sequence[str], known: Mapping[str, object], names: Sequence[str]
    ) -> dict[str, Any]:
        if isinstance(text, str):
            column = arrays.strings([text])
        elif isinstance(text, Sequence) and all(isinstance(token, str) for token in text):
            column = arrays.list_array(arrays.strings(text), arrays.offsets_of([len(text)]))
        else:
            raise HmmkitError(_wrong_type(text))
        check_fields(known, self._stages.model.fields)
        values = {
            name: known_values(arrays.strings(["" if value is None else str(value)]))
            for name, value in known.items()
        }
        columns = label_rows(self._stages, column, names, known=values).columns()
        row = {name: cells.to_pylist()[0] for name, cells in columns.items()}
        if ANNOTATIONS in row and row[ANNOTATIONS] is None:
            row[ANNOTATIONS] = dict.fromkeys(columns[ANNOTATIONS].type.names)
        return row | {name: [] for name in _LISTS.intersection(row) if row[name] is None}


def _wrong_type(text: object) -> str:
    if not isinstance(text, list | tuple):
        return f"parse takes a string or a list of tokens, not {type(text)}."
    token = next(token for token in text if not isinstance(token, str))
    return (
        f"parse takes a string or a list of tokens, and each token must be a string, but this list "
        f"holds {quote(token)}. Convert it with str(); for symbol ids, use hmmkit.HMM."
    )
