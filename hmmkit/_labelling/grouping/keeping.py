"""Chooses the row of each group that is not a duplicate, by a column of numbers, dates or text."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Offsets
from hmmkit._base.errors import HmmkitError, quote, warn
from hmmkit._labelling.inputs.cells import cell_texts

_AMOUNT = re.compile(
    r"([-−(]?) ?(?:[A-Z]{0,3}[$€£¥])? ?([-−]?)([\d.,' \xa0]*\d)([eE][-+]?\d+)? ?[%€)-]?"
)
_DECIMAL_COMMA = re.compile(r"\d,(\d{1,2}|\d{4,})(?![\d,.])|\d\.\d{3},")
_NUMERIC_DATE = re.compile(r"(?<![\d/.:-])(\d{1,2})([/. -])(\d{1,2})\2(\d{4}|\d\d)(?!\d)")
_DATE_LIKE = re.compile(r"\d\W\d+\W\d|\d{4}\W\d|\d\W\d{4}|\d{8}|[^\W\d]{3}.*\d|\d.*[^\W\d]{3}")
_MONTHS = 12
_DAY_SECONDS = 86_400
_SHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC).timestamp()
_NO_YEAR = datetime(4, 1, 1)  # a leap year that no value means


def _number(text: str, decimal: str) -> float:
    """Read `1,200.50`, `$5`, `(40)` and the like. Return NaN for anything else."""
    if not (found := _AMOUNT.fullmatch(text)):
        return np.nan
    before, after, digits, exponent = found.groups("")
    whole, _, fraction = digits.partition(decimal)
    if not re.fullmatch(r"\d*|\d{1,3}(\D\d{2,3})*\D\d{3}", whole) or re.search(r"\D", fraction):
        return np.nan
    size = float(re.sub(r"\D", "", whole) + f".{fraction}{exponent}")
    return -size if before or after or text.endswith("-") else size


def _moment(text: str, day_first: bool) -> float:
    """Read a date, and perhaps a time, as seconds. Return NaN for anything else."""
    from dateutil import parser

    if re.fullmatch(r"\d{5}(\.\d+)?", text):  # a spreadsheet's date that lost its format
        return _SHEET_EPOCH + float(text) * _DAY_SECONDS
    with suppress(ValueError, OverflowError), warnings.catch_warnings():
        warnings.simplefilter("ignore", parser.UnknownTimezoneWarning)
        if _DATE_LIKE.search(text):
            # Spreadsheets write a month as Mar-25, and 2025-04-03 never has its day first.
            text = re.sub(r"^([A-Za-z]{3,9})[- ]'?(\d\d)$", r"1 \1 \2", text)
            day_first &= bool(_NUMERIC_DATE.search(text))
            moment: datetime = parser.parse(text, default=_NO_YEAR, dayfirst=day_first)
            if moment.year != _NO_YEAR.year:
                return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return np.nan


def _date_orders(name: str, texts: Sequence[str], given: str | None) -> list[bool]:
    """Tell whether the day comes first. Give both answers, the usual one first, if none shows."""
    dates = [found for found in map(_NUMERIC_DATE.search, texts) if found]
    if given or not dates:
        return [given != "mdy"]
    day_first, month_first = (
        next((found.string for found in dates if int(found[at]) > _MONTHS), None) for at in (1, 3)
    )
    if day_first and month_first:
        raise HmmkitError(
            f"the column {name!r} has the day first in {quote(day_first)}, but the month first in "
            f"{quote(month_first)}. Correct one, or set date_order (--date-order) to dmy or mdy."
        )
    return [bool(day_first)] if day_first or month_first else [True, False]


def _readings(name: str, texts: Sequence[str], date_order: str | None) -> list[Floats]:
    """Turn distinct texts into numbers that order them, in each way that they may be meant."""
    decimal = "," if any(map(_DECIMAL_COMMA.search, texts)) else "."
    readings = [np.array([_number(text, decimal) for text in texts])]
    others = [text for text, value in zip(texts, readings[0], strict=True) if np.isnan(value)]
    if any(not np.isnan(_moment(text, True)) for text in others):
        orders = _date_orders(name, texts, date_order)
        dates = [np.array([_moment(text, order) for text in texts]) for order in orders]
        readings = dates if np.isnan(dates[0]).sum() <= len(others) else readings
    unread = [text for text, value in zip(texts, readings[0], strict=True) if np.isnan(value)]
    if len(unread) == len(texts):
        warn(f"the column {name!r} holds neither numbers nor dates, so it was ordered as text.")
        natural = [re.sub(r"\d+", lambda run: run[0].zfill(20), t.casefold()) for t in texts]
        ranks = {text: rank for rank, text in enumerate(sorted(set(natural)))}
        return [np.array([ranks[text] for text in natural], float)]
    if unread:
        warn(
            f"the column {name!r} has {len(unread):,} value(s) that could not be read as the "
            f"others were, such as {quote(min(unread))}. They counted as blank."
        )
    return readings


def _values(name: str, cells: pa.Array, date_order: str | None) -> list[Floats]:
    """Give each row a number that orders it, or NaN, for each way to read the column."""
    if pa.types.is_large_string(cells.type):
        texts = pc.utf8_trim_whitespace(pc.utf8_normalize(cell_texts(cells), "NFKC"))
        cells = arrays.nullify(texts, np.diff(arrays.value_offsets(texts)) > 0)
        for kind in (pa.int64(), pa.timestamp("us"), pa.timestamp("us", "UTC")):
            with suppress(pa.ArrowException):  # plain forms need no Python for each value
                return _values(name, cells.cast(kind), date_order)
        encoded = cells.dictionary_encode()
        ids = np.where(arrays.present(cells), arrays.numbers(encoded.indices, np.int32), -1)
        readings = _readings(name, encoded.dictionary.to_pylist(), date_order)
        return [np.append(reading, np.nan)[ids] for reading in readings]
    ranks = arrays.numbers(pc.rank(cells, tiebreaker="dense"), np.uint64)
    return [np.where(arrays.truths(pc.is_null(cells, nan_is_null=True)), np.nan, ranks)]


def kept_rows(
    groups: Offsets, ties: Offsets, name: str, cells: pa.Array, sign: int, date_order: str | None
) -> Offsets:
    """Give each row its group's row with the least `sign` times value, and then the least `ties`.

    A blank loses to any value.
    """
    choices = []
    for values in _values(name, cells, date_order):
        order = np.lexsort((ties, sign * values, groups))  # NaN sorts last
        choices.append(order[np.searchsorted(groups[order], groups)])
    if len(differing := np.flatnonzero(choices[0] != choices[-1])):
        example = cells[int(choices[0][differing[0]])].as_py()
        warn(
            f"the dates in {name!r}, such as {quote(example)}, were read with the day first, which "
            "decided the row that is kept. If the month is first, set date_order (--date-order) "
            "to mdy; dmy ends this warning."
        )
    return np.asarray(choices[0])
