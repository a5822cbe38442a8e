"""The annotator `checked`."""

import json
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from hmmkit import Annotator, Counts, DecisionTable, Findings, HmmkitError, Reading

_CHECKED, _NOT_AS_CHECKED = "checked", "not_as_checked"
_SENTENCES = {
    _CHECKED: "A person has checked this row.",
    _NOT_AS_CHECKED: "A person corrected this row, and the model still reads it otherwise.",
}


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _compared(value: object) -> str:
    return "".join(filter(str.isalnum, str(value or "").casefold())).lstrip("0")


def _fields(cell: str, place: str) -> Mapping[str, Any]:
    try:
        return dict(json.loads(cell or "{}"))
    except (TypeError, ValueError):
        raise HmmkitError(f"{place}: the fields must be a mapping. Correct that row.") from None


class Checked(Annotator):
    """Flag the rows that a person has checked on the review page, and set their risk to 0."""

    corrections: Annotated[tuple[DecisionTable, ...], BeforeValidator(_listed)]

    def build(self, counts: Counts) -> Callable[[Reading], Findings]:
        files = [table.read("fields") for table in self.corrections]
        fields = [list(map(_fields, file.columns["fields"], file.places)) for file in files]

        def annotate(reading: Reading) -> Findings:
            expected: dict[int, Mapping[str, Any]] = {}
            for file, own in zip(files, fields, strict=True):
                found = file.find(reading)
                expected |= {row: own[found[row]] for row in np.flatnonzero(found >= 0).tolist()}
            right, wrong = np.zeros((2, len(reading.risk)), np.bool_)
            for row, values in expected.items():
                if values:
                    (right if _agrees(reading, row, values) else wrong)[row] = True
            risk = np.where(right | wrong, wrong, reading.risk)
            return Findings({_CHECKED: right, _NOT_AS_CHECKED: wrong}, risk)

        return annotate

    def explain(self, flag: str, fields: Mapping[str, str]) -> str | None:
        return _SENTENCES.get(flag)


def _agrees(reading: Reading, row: int, expected: Mapping[str, Any]) -> bool:
    """A known value takes the place of what the text holds, so its field is not compared."""
    return all(
        _compared(value) == _compared(reading.fields[name][row].as_py())
        for name, value in expected.items()
        if name in reading.fields
        and not (name in reading.known and reading.known[name][row].is_valid)
    )
