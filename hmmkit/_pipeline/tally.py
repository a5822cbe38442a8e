"""The one tally of labelled rows, behind summaries, reports, checks and the review page."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Mask
from hmmkit._base.text_arrays import is_list

DOUBTFUL_RISK = 0.1  # from here up, a row is worth reviewing
# Each band's least risk.
RISK_BANDS = {
    "under 1%": 0.0,
    "1 to 10%": 0.01,
    "10 to 25%": DOUBTFUL_RISK,
    "25 to 50%": 0.25,
    "50% or more": 0.5,
}
QUALITY_COLUMNS = ("fields", "risk", "flags")  # what a full tally needs
# Sums of multiples of this are exact, so they do not depend on how the rows were batched.
_RISK_STEP = 2.0**-20


@dataclass(frozen=True)
class Tally:
    """Counts of rows, which add up with `+`. A column that was not worked out counts nothing."""

    rows: int = 0
    errors: int = 0
    blank: int = 0
    doubtful: int = 0
    dropped: int = 0
    guarded: int = 0  # cells, not rows
    flags: dict[str, int] = field(default_factory=dict)
    filled: dict[str, int] = field(default_factory=dict)
    risk: dict[str, int] = field(default_factory=dict)  # by band
    expected_wrong: float = 0.0  # the sum of those rows' risks
    counted: dict[str, dict[str, int]] = field(default_factory=dict)  # by column, then by value
    an_error: str | None = None  # with its place; it may quote the row

    @classmethod
    def of(
        cls,
        columns: Mapping[str, pa.Array],
        has_tokens: Mask,
        errors: Collection[int],
        counted: Iterable[str] = (),
    ) -> "Tally":
        """Count one batch. Only rows that have text and labels count towards the risk."""
        blank = ~has_tokens
        blank[list(errors)] = False
        risks = _risks(columns["risk"], has_tokens) if "risk" in columns else None
        return cls(
            rows=len(has_tokens),
            errors=len(errors),
            blank=int(blank.sum()),
            flags=_value_counts(columns["flags"]) if "flags" in columns else {},
            filled=_filled(columns["fields"]) if "fields" in columns else {},
            counted={name: _value_counts(columns[name]) for name in counted if name in columns},
            **({} if risks is None else _spread(risks)),
        )

    def __add__(self, other: "Tally") -> "Tally":
        totals = {name: _sum(getattr(self, name), getattr(other, name)) for name in _COUNTS}
        return Tally(**totals, an_error=self.an_error or other.an_error)

    def limited_to(self, columns: Collection[str]) -> "Tally":
        """Forget what was counted from any other columns."""
        unwanted = [name for name, column in _COUNTED_FROM.items() if column not in columns]
        counted = {name: values for name, values in self.counted.items() if name in columns}
        return replace(
            self, counted=counted, **{name: getattr(_NOTHING, name) for name in unwanted}
        )

    def counts(self) -> dict[str, Any]:
        """Return the counts as plain data, with codes in a fixed order and no text from a row."""
        return {name: getattr(self, name) for name in _COUNTS} | {
            "flags": _commonest_first(self.flags),
            "counted": {name: _commonest_first(values) for name, values in self.counted.items()},
        }


_NOTHING = Tally()
_COUNTS = [member.name for member in fields(Tally) if member.name != "an_error"]
_COUNTED_FROM = {
    "doubtful": "risk",
    "expected_wrong": "risk",
    "risk": "risk",
    "flags": "flags",
    "filled": "fields",
}


def _sum(one: Any, other: Any) -> Any:
    """Add two numbers, or two mappings of them at any depth."""
    if not isinstance(one, dict):
        return one + other
    return one | {key: _sum(one[key], n) if key in one else n for key, n in other.items()}


def _commonest_first(counts: dict[str, int]) -> dict[str, int]:
    return dict(sorted(counts.items(), key=lambda entry: (-entry[1], entry[0])))


def _risks(column: pa.Array, has_tokens: Mask) -> Floats:
    wanted = arrays.present(column) & has_tokens
    return np.asarray(arrays.numbers(column, np.float64)[wanted])


def _spread(risks: Floats) -> dict[str, Any]:
    at_least = {least: int(np.count_nonzero(risks >= least)) for least in RISK_BANDS.values()}
    in_bands = -np.diff([*at_least.values(), 0])
    return {
        "doubtful": at_least[DOUBTFUL_RISK],
        "risk": dict(zip(RISK_BANDS, in_bands.tolist(), strict=True)),
        "expected_wrong": float(np.rint(risks / _RISK_STEP).sum()) * _RISK_STEP,
    }


def _filled(column: pa.Array) -> dict[str, int]:
    members = zip(column.type, column.flatten(), strict=True)
    return {member.name: len(values) - values.null_count for member, values in members}


def _value_counts(column: pa.Array) -> dict[str, int]:
    """Count a column of codes, or of lists of codes. Booleans are spelt as in JSON."""
    values = column.flatten() if is_list(column.type) else column
    codes, numbers = (member.to_pylist() for member in values.value_counts().flatten())
    counts: dict[str, int] = {}
    for code, number in zip(codes, numbers, strict=True):
        if code is not None:
            name = str(code).lower() if isinstance(code, bool) else str(code)
            counts[name] = counts.get(name, 0) + number  # a dictionary may repeat a value
    return counts
