"""Finds the rows of a labelled table whose field cells are nobody's correction.

A row's `risk` cell shows what happened to it. It is empty in a row that was typed in afterwards,
and it is no longer the model's risk where the text was edited.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from itertools import groupby

from hmmkit._base.errors import warn
from hmmkit._learning.teaching.corrections import Correction, Fields
from hmmkit._learning.teaching.values import plain

_RELATIVE_ERROR = 1e-4  # between machines
_MOST_RANGES = 50


def is_same_risk(cell: str, risk: float | None) -> bool:
    """Compare to the digits that the cell has, since a spreadsheet may save fewer."""
    try:
        number = Decimal(cell.replace(",", ".").removesuffix("%")).scaleb(-2 * cell.endswith("%"))
        last_digit = 10.0 ** int(number.as_tuple().exponent)
    except (InvalidOperation, ValueError, OverflowError):
        return False
    return risk is not None and abs(float(number) - risk) <= last_digit / 2 + _RELATIVE_ERROR * risk


def _characters(values: Iterable[str | None]) -> Counter[str]:
    return Counter("".join(plain(value or "").lstrip("0") for value in values))


def fits_its_text(correction: Correction, predicted: Fields) -> bool:
    """Tell whether the cells hold all that the model finds in the text, and nothing it lacks."""
    cells = _characters(correction.fields.values())
    text = Counter(plain("".join([*correction.text, *correction.known.values()])))
    return _characters(map(predicted.get, correction.fields)) <= cells <= text


def _ranges(numbers: Sequence[int]) -> str:
    """Write 2, 3, 4 and 7 as `2-4, 7`."""
    groups = groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    runs = [[number for _, number in group] for _, group in groups]
    shown = [f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs[:_MOST_RANGES]]
    more = sum(map(len, runs[_MOST_RANGES:]))
    return ", ".join(shown) + f" and {more:,} more" * (more > 0)


def warn_of_rows(file: str, rows: Mapping[str, Sequence[int]], which: str, advice: str) -> None:
    """List rows that were left out. `rows` has their numbers, under what the file calls a row."""
    for unit, numbers in rows.items():
        warn(
            f"{file}: left out {len(numbers):,} row(s) {which}: "
            f"{unit}{'s' * (len(numbers) > 1)} {_ranges(numbers)}. {advice}"
        )
