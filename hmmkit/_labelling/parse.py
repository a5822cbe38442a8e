"""One row's result."""

from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass, field
from functools import cached_property
from typing import Any

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError
from hmmkit._labelling.columns import DEFAULT_COLUMNS, OPTIONAL_COLUMNS
from hmmkit._labelling.entities import row_entities
from hmmkit._labelling.fields import normalize
from hmmkit._labelling.flow import label_rows
from hmmkit._labelling.known import check_fields, known_values
from hmmkit._labelling.stages import Stages
from hmmkit._model.model import Normalization

_ON_FIRST_USE = ("normalized", "entities")
_PARSE_COLUMNS = [name for name in DEFAULT_COLUMNS + OPTIONAL_COLUMNS if name not in _ON_FIRST_USE]


@dataclass(frozen=True)
class Alternative:
    __module__ = "hmmkit"

    labels: list[str]
    log_prob: float


@dataclass(frozen=True)
class Parse:
    """One row's output columns. With an `error`, the lists are empty and the numbers None."""

    __module__ = "hmmkit"

    tokens: list[str]
    labels: list[str]
    log_prob: float | None
    fields: dict[str, str | None]
    error: str | None
    alternatives: list[Alternative]
    confidence: float | None
    token_confidence: list[float]
    spans: list[tuple[int, int]]
    risk: float | None = None
    flags: list[str] = field(default_factory=list)
    # No field, so `asdict` leaves it out; with a default, so `replace` carries it over.
    _rules: InitVar[Mapping[str, Normalization] | None] = None
    _text: InitVar[str | None] = None
    _has_scheme: InitVar[bool] = False

    def __post_init__(
        self, _rules: Mapping[str, Normalization] | None, _text: str | None, _has_scheme: bool
    ) -> None:
        vars(self).update(_rules=_rules or {}, _text=_text, _has_scheme=_has_scheme)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"flags": [], **state})  # release 0.1.0 had none

    @cached_property
    def normalized(self) -> dict[str, str | None]:
        """Worked out on first use, since it costs more than all the rest."""
        found = {name: arrays.strings([text]) for name, text in self.fields.items() if text}
        tidied = normalize(found, vars(self)["_rules"])
        return self.fields | {name: texts[0].as_py() for name, texts in tidied.items()}

    @cached_property
    def entities(self) -> list[dict[str, Any]]:
        """Each has `label`, `text`, `start` and `end`."""
        if (text := vars(self).get("_text")) is None:  # release 0.1.0 kept only the tokens
            text = ""
            for token, (start, _) in zip(self.tokens, self.spans, strict=True):
                text = text.ljust(start) + token
        has_scheme = vars(self).get("_has_scheme", False)
        return row_entities(text, self.labels, self.spans, tuple(self.fields), has_scheme)


def parse_one(stages: Stages, text: str | Sequence[str], known: Mapping[str, object]) -> Parse:
    if isinstance(text, str):
        column = arrays.strings([text])
    elif isinstance(text, Sequence) and all(isinstance(token, str) for token in text):
        column = arrays.list_array(arrays.strings(text), arrays.offsets_of([len(text)]))
    else:
        raise HmmkitError(f"parse takes a string or a list of tokens, not {type(text)}.")
    check_fields(known, stages.model.fields)
    values = {
        name: known_values(arrays.strings(["" if value is None else str(value)]))
        for name, value in known.items()
    }
    columns = label_rows(stages, column, _PARSE_COLUMNS, known=values).columns()
    row = {name: values.to_pylist()[0] for name, values in columns.items()}
    return Parse(
        tokens=row["tokens"] or [],
        labels=row["labels"] or [],
        log_prob=row["log_prob"],
        fields=row["fields"] or dict.fromkeys(stages.model.fields),
        error=row["error"],
        alternatives=[Alternative(**ranked) for ranked in row["alternatives"] or []],
        confidence=row["confidence"],
        token_confidence=row["token_confidence"] or [],
        spans=[(span["start"], span["end"]) for span in row["spans"] or []],
        risk=row["risk"],
        flags=row["flags"] or [],
        _rules=stages.model.profile.normalization,
        _text=text if isinstance(text, str) else " ".join(text),
        _has_scheme=stages.model.scheme is not None,
    )
