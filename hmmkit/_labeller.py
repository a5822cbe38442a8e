"""The object that users label text with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, get_args

import pyarrow as pa

from hmmkit import _arrays
from hmmkit._columns import DEFAULT_COLUMNS, OPTIONAL_COLUMNS
from hmmkit._decoding import Decoding
from hmmkit._errors import HmmkitError, unknown_name
from hmmkit._fields import normalize
from hmmkit._job import DEFAULT_SEPARATOR, Job, OnError, row_failure
from hmmkit._limits import BATCH_ROWS
from hmmkit._model import Normalization

_PARSE_COLUMNS = [name for name in DEFAULT_COLUMNS + OPTIONAL_COLUMNS if name != "normalized"]


@dataclass(frozen=True)
class Alternative:
    labels: list[str]
    log_prob: float


@dataclass(frozen=True)
class Parse:
    """One row's output columns. With an `error`, the lists are empty and the numbers None."""

    tokens: list[str]
    labels: list[str]
    log_prob: float | None
    fields: dict[str, str | None]
    error: str | None
    alternatives: list[Alternative]
    confidence: float | None
    token_confidence: list[float]
    spans: list[tuple[int, int]]
    _rules: Mapping[str, Normalization] = field(repr=False, compare=False)

    @cached_property
    def normalized(self) -> dict[str, str | None]:
        """Worked out on first use, since it costs more than all the rest."""
        found = {name: _arrays.strings([text]) for name, text in self.fields.items() if text}
        tidied = normalize(found, self._rules)
        return self.fields | {name: texts[0].as_py() for name, texts in tidied.items()}


class Labeller:
    """A model with its tokenizer, smoother and decoder. Get one from `load` or `train`.

    It can be pickled, and shared between threads.
    """

    def __init__(self, decoding: Decoding) -> None:
        self._decoding = decoding

    def __repr__(self) -> str:
        names = (f"{kind}={spec['name']!r}" for kind, spec in self._decoding.settings().items())
        return f"Labeller({', '.join(names)})"

    @property
    def labels(self) -> tuple[str, ...]:
        """Every label that the model can give."""
        return self._decoding.counts.labels

    def parse(self, text: str | Sequence[str]) -> Parse:
        """Label one text, or one list of tokens. For many, `label` is far faster."""
        if isinstance(text, str):
            column = _arrays.strings([text])
        elif isinstance(text, Sequence) and all(isinstance(token, str) for token in text):
            column = _arrays.list_array(_arrays.strings(text), _arrays.offsets_of([len(text)]))
        else:
            raise HmmkitError(f"parse takes a string or a list of tokens, not {type(text)}.")
        arrays = self._decoding.columns(column, _PARSE_COLUMNS, {})[0]
        row = {name: array.to_pylist()[0] for name, array in arrays.items()}
        absent = dict.fromkeys(self._decoding.model.fields)
        return Parse(
            tokens=row["tokens"] or [],
            labels=row["labels"] or [],
            log_prob=row["log_prob"],
            fields=row["fields"] or absent,
            error=row["error"],
            alternatives=[Alternative(**ranked) for ranked in row["alternatives"] or []],
            confidence=row["confidence"],
            token_confidence=row["token_confidence"] or [],
            spans=[(span["start"], span["end"]) for span in row["spans"] or []],
            _rules=self._decoding.model.profile.normalization,
        )

    def label(
        self,
        table: Any,
        column: str | Sequence[str] | None = None,
        *,
        columns: Sequence[str] | None = None,
        prefix: str = "",
        separator: str = DEFAULT_SEPARATOR,
        on_error: OnError = "flag",
    ) -> pa.Table:
        """Add the output columns to a pyarrow, pandas or Polars table.

        The arguments mean what the config keys of the same names mean.
        """
        if on_error not in get_args(OnError):
            raise HmmkitError(unknown_name("on_error", on_error, get_args(OnError)))
        source = _as_arrow(table)
        job = Job(self._decoding, source.schema, column, separator, columns, prefix)
        batches, done = [], 0
        for batch in source.to_batches(BATCH_ROWS):
            labelled, errors = job.label(batch, {})
            if errors and on_error == "fail":
                raise row_failure(f"row {done + min(errors) + 1}: {errors[min(errors)]}")
            batches.append(labelled.cast(job.schema))
            done += len(batch)
        return pa.Table.from_batches(batches, job.schema)


def _as_arrow(table: Any) -> pa.Table:
    if isinstance(table, pa.Table):
        return table
    try:
        return pa.table(table)
    except (TypeError, ValueError) as error:
        raise HmmkitError(
            f"a {type(table).__name__} cannot be read as a table ({error}). Pass a pyarrow, "
            "pandas or Polars table whose columns each hold one type."
        ) from None
