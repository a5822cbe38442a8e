"""Arrow values as the cells of a sheet. What a sheet cannot hold exactly is written as text."""

import datetime
import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, TypeAlias

import pyarrow as pa

from hmmkit._tables.formats.xlsx.number_formats import (
    EPOCH,
    FIRST_SURE_DAY,
    GENERAL,
    MOST_DIGITS,
    rounded,
)
from hmmkit._tables.json_text import to_text
from hmmkit._tables.reader import Stored

Cell: TypeAlias = str | Stored | None
_DAY = datetime.timedelta(days=1)


def is_typed(kind: pa.DataType) -> bool:
    """Tell whether a sheet has a type of cell for these values. It has no time zones."""
    types = pa.types
    kinds = types.is_integer, types.is_floating, types.is_decimal, types.is_boolean, types.is_date
    return any(is_kind(kind) for is_kind in (*kinds, types.is_time)) or (
        types.is_timestamp(kind) and not kind.tz
    )


def _serial(value: datetime.date | datetime.time) -> Stored | None:
    if getattr(value, "tzinfo", None):
        return None
    if isinstance(value, datetime.time):
        moment, pattern = datetime.datetime.combine(EPOCH, value), "hh:mm:ss"
    elif isinstance(value, datetime.datetime):
        moment, pattern = value, "yyyy-mm-dd hh:mm:ss"
    else:
        moment, pattern = datetime.datetime.combine(value, datetime.time()), "yyyy-mm-dd"
    days = (moment - EPOCH) / _DAY
    too_early = days < FIRST_SURE_DAY and not isinstance(value, datetime.time)
    return None if too_early or moment.microsecond % 1000 else (days, pattern)


def stored_value(value: Any, pattern: str) -> Stored | None:
    """`pattern` is for a float. Give None for what a sheet cannot hold exactly."""
    if isinstance(value, bool):
        return value, GENERAL
    if isinstance(value, float):
        return (value, pattern) if math.isfinite(value) else None
    if isinstance(value, int):  # the general format would show a long one as 1.2E+11
        return (value, "0") if abs(value) < 10**MOST_DIGITS else None
    if isinstance(value, Decimal):
        exact = Decimal(f"{float(value):.{MOST_DIGITS}g}") == value
        places = -int(value.as_tuple().exponent)
        return (float(value), f"0.{'0' * places}".rstrip(".")) if exact else None
    if isinstance(value, datetime.timedelta):
        return value / _DAY, "[h]:mm:ss"
    return None if value is None else _serial(value)


def _python_values(column: pa.Array) -> list[Any]:
    try:
        if pa.types.is_float32(column.type):  # so that 0.1 does not become 0.10000000149
            column = column.cast(pa.string()).cast(pa.float64())
        elif getattr(column.type, "unit", None) == "ns":
            is_time = pa.types.is_time(column.type)
            column = column.cast(pa.time64("us") if is_time else pa.timestamp("us"))
        return list(column.to_pylist())
    except (pa.ArrowException, OverflowError, ValueError):  # finer or later than Python's dates
        return [None] * len(column)


def _fits(value: object) -> bool:
    return not isinstance(value, float) or rounded(value) == value


def cells_of(column: pa.Array, stored: Sequence[Stored | None], pattern: str | None) -> list[Cell]:
    """`stored` has what the cells were in an input sheet.

    With a `pattern`, floats are rounded to fit a cell. Without, those too long are given as text.
    """
    if pa.types.is_dictionary(column.type) and is_typed(column.type.value_type):
        column = column.dictionary_decode()
    texts = to_text(column).to_pylist()
    if is_typed(column.type):
        stored = [
            stored_value(value, pattern or GENERAL) if pattern or _fits(value) else None
            for value in _python_values(column)
        ]
    if not stored:
        return list(texts)
    return [value or text for value, text in zip(stored, texts, strict=True)]
