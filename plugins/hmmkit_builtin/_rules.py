"""Rules that favour labels for tokens, and the Australian ones that ship as data."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BeforeValidator, Field, model_validator

from hmmkit import Counts, HmmkitError, Options
from hmmkit_builtin._types import Floats, Ids

Names = Annotated[
    tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
]


@cache
def australian() -> dict[str, Any]:
    path = Path(__file__).with_name("data") / "australian_rules.json"
    return dict(json.loads(path.read_text(encoding="utf-8")))


def label_ids(counts: Counts, labels: Sequence[str]) -> list[int]:
    for label in labels:
        if label not in counts.labels:
            raise HmmkitError(f"unknown label {label!r}. Valid: {', '.join(counts.labels)}.")
    return list(map(counts.labels.index, labels))


def _states_of(counts: Counts, labels: Sequence[str]) -> Ids:
    return np.flatnonzero(np.isin(counts.state_labels, label_ids(counts, labels))).astype(np.int32)


def plain_word(token: str) -> str:
    """Ignore case and full stops."""
    return token.casefold().replace(".", "") or token


class Rule(Options):
    """Make `labels` `weight` times as likely as any other label to emit a token that matches.

    From 1 up, that is a floor; below 1, a ceiling.
    """

    pattern: str | None = None
    words: Names | None = None
    labels: Names = Field(min_length=1)
    weight: float = Field(default=10, ge=0)

    @model_validator(mode="after")
    def _has_one_test(self) -> Self:
        if (self.pattern is None) == (self.words is None):
            raise ValueError("give either pattern or words.")
        try:
            self.matches(pa.nulls(1, pa.string()), [""])
        except pa.ArrowInvalid as error:
            raise ValueError(f"the pattern is not valid RE2 ({error}). Correct it.") from None
        return self

    def matches(self, tokens: pa.Array, words: Sequence[str]) -> list[bool]:
        if self.pattern is None:
            return list(map(set(map(plain_word, self.words or ())).__contains__, words))
        found = pc.match_substring_regex(tokens, f"^(?:{self.pattern})$", ignore_case=True)
        return list(found.to_pylist())


class RuleSet:
    """The user's rules, whose labels must exist, and the shipped ones whose labels do."""

    def __init__(self, counts: Counts, own: Sequence[Rule], shipped: bool) -> None:
        self._rules = [(rule, _states_of(counts, rule.labels)) for rule in own]
        for rule in map(Rule.model_validate, australian()["rules"] if shipped else ()):
            if labels := [label for label in rule.labels if label in counts.labels]:
                self._rules.append((rule, _states_of(counts, labels)))

    def apply(self, emissions: Floats, tokens: pa.Array, words: Sequence[str]) -> Floats:
        for rule, states in self._rules:
            if len(matched := np.flatnonzero(rule.matches(tokens, words))):
                rival = np.delete(emissions[matched], states, axis=1).max(axis=1, initial=0)
                bound = np.maximum if rule.weight >= 1 else np.minimum
                cells = np.ix_(matched, states)
                emissions[cells] = bound(emissions[cells], rule.weight * rival[:, None])
        return np.minimum(emissions, 1.0)
