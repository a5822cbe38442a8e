"""Reads a long table's cells as numbers, as keys of sequences, or as places in an order."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Mask
from hmmkit._base.text_arrays import as_text, is_text, scalar
from hmmkit._labelling.inputs.cells import cell_texts, filled
from hmmkit._labelling.inputs.selection import Column
from hmmkit._tables.reader import Chunk

_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
# By decimal mark: a number that may have groups of thousands, and what parts them.
_STYLES = {
    ".": (r"^[+-]?(\d+|[1-9]\d{0,2}([,\pZ]\d{3})+)(\.\d+)?([eE][+-]?\d+)?$", r"[,\pZ]"),
    ",": (r"^[+-]?(\d+|[1-9]\d{0,2}([.\pZ]\d{3})+)(,\d+)?([eE][+-]?\d+)?$", r"[.\pZ]"),
}
_YEAR_LAST = r"^(?P<one>\d\d?)[-/.](?P<other>\d\d?)[-/.](?P<year>\d{4})(?: (?P<time>.+))?$"
_MOMENT = (
    r"^(?P<date>\d{4}[-/]\d\d(?:[-/]\d\d)?)?(?:(?:^|[T ])(?P<hour>\d\d?)(?P<minute>:\d\d)"
    r"(?P<second>:\d\d)?(?P<fraction>\.\d+)?)? ?(?P<zone>Z|UTC|[+-]\d\d(?::?\d\d)?)?$"
)
ORDER_KINDS = (
    "a number",
    "a time of day",
    "a date",
    "a date with a time zone",
    "a date that ends with its year",
)
TIME_OF_DAY, YEAR_LAST = 1, 4


def column_values(chunk: Chunk, column: Column) -> pa.Array:
    """A sheet's cells come as the text that it shows, so put back their unrounded values."""
    values = column.values(chunk.batch)
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if chunk.stored and (stored := chunk.stored[column.positions[0]]):
        exact = arrays.strings([repr(cell[0] + 0) if cell else "" for cell in stored])
        values = pc.if_else(arrays.arrow(filled(exact)), as_text(exact), as_text(values))
    return values


def _matches(texts: pa.Array, pattern: str) -> Mask:
    return arrays.truths(pc.match_substring_regex(texts, pattern))


def _unless_blank(texts: pa.Array) -> pa.Array:
    return arrays.nullify(texts, filled(texts))


def _trimmed(values: pa.Array) -> pa.Array:
    """Give text that is null where the cell is blank, or holds a placeholder such as NA."""
    return _unless_blank(pc.utf8_trim_whitespace(cell_texts(values)))


def _floats(values: pa.Array) -> Floats:
    floats = values.cast(pa.float64(), safe=False)
    return np.where(arrays.present(floats), arrays.numbers(floats, np.float64), np.nan)


def numbers(values: pa.Array) -> Floats:
    """Give NaN for a missing value, and infinity for one that is not a number."""
    with suppress(pa.ArrowInvalid):
        return _floats(_unless_blank(as_text(values)) if is_text(values.type) else values)
    texts = pc.replace_substring(_trimmed(values), "−", "-")
    fits = {mark: _matches(texts, pattern) for mark, (pattern, _) in _STYLES.items()}
    # Alone, 1,234 is unreadable. Other cells may show what its comma means, but one typo must not.
    either = fits["."] & fits[","]
    shown = [mark for mark in fits if (fits[mark] & ~either).any()]
    doubtful = np.count_nonzero(either & _matches(texts, "[.,]"))
    if len(shown) == 1 and 2 * np.count_nonzero(fits[shown[0]] & ~either) >= doubtful:
        [mark] = shown
        plain = pc.replace_substring_regex(texts, _STYLES[mark][1], "")
        texts = pc.if_else(arrays.arrow(fits[mark]), pc.replace_substring(plain, mark, "."), texts)
    readable = _matches(texts, _NUMBER)
    floats = _floats(arrays.nullify(texts, readable))
    return np.where(readable | ~arrays.present(texts), floats, np.inf)


def tokens(values: pa.Array) -> pa.Array:
    """Give text without outer spaces, which is null where a cell is blank, null or NaN."""
    if pa.types.is_floating(values.type):
        values = arrays.nullify(values, ~np.isnan(_floats(values)))
    return _unless_blank(pc.ascii_trim_whitespace(as_text(values)))


def keys(columns: list[pa.Array], rows: int) -> pa.Array:
    """Give bytes that only the rows of one sequence share, or null if a cell is blank."""
    joined = pa.repeat(scalar(""), rows)
    for values in columns:
        if isinstance(values, pa.ExtensionArray):  # such as a UUID
            values = values.storage
        if pa.types.is_fixed_size_binary(values.type) or pa.types.is_binary(values.type):
            own = as_text(values.cast(pa.large_binary()))
        else:
            own = tokens(values)
        joined = pc.binary_join_element_wise(joined, own, scalar("\x1f"))
    return joined.view(pa.large_binary())


class Orders(NamedTuple):
    """Rows sort by `coarse` and then by `fine`, since a float cannot hold every timestamp."""

    coarse: Floats  # NaN if the cell is missing, and infinity if it cannot be read
    fine: Floats
    kinds: arrays.Ids  # places in ORDER_KINDS


def orders(values: pa.Array) -> Orders:
    fine, kinds = np.zeros(len(values)), np.zeros(len(values), np.int32)
    if pa.types.is_temporal(values.type):
        values = values.view(pa.int32() if values.type.bit_width == 32 else pa.int64())
    texts = _trimmed(values) if is_text(values.type) else None
    if texts is not None:
        with suppress(pa.ArrowInvalid):
            values = texts.cast(pa.int64())
    coarse = numbers(values)
    if pa.types.is_integer(values.type):
        whole = arrays.numbers(values.cast(pa.int64(), safe=False), np.int64)
        fine[:] = np.where(np.abs(coarse) >= 2.0**53, whole & 0xFFFF, 0)
        coarse = np.where(fine > 0, (whole & ~0xFFFF).astype(np.float64), coarse)
    for read in _moments, _dates_with_year_last:
        if texts is not None and len(rows := np.flatnonzero(np.isinf(coarse))):
            coarse[rows], fine[rows], kinds[rows] = read(texts.take(arrays.arrow(rows)))
    return Orders(coarse, fine, kinds)


def _dates_with_year_last(texts: pa.Array) -> Orders:
    """Read 31/01/2024 as 20243101. Only the whole column can show which part is the day."""
    *parts, time = pc.extract_regex(texts, _YEAR_LAST).flatten()
    one, other, year = map(_floats, parts)
    seconds, fraction, kinds = _moments(pc.coalesce(_unless_blank(time), scalar("0:00")))
    is_date = (np.minimum(one, other) <= 12) & (np.maximum(one, other) <= 31)
    is_date &= np.isfinite(seconds) & (kinds == TIME_OF_DAY)
    coarse = np.where(is_date, year * 10_000 + one * 100 + other, np.inf)
    return Orders(coarse, seconds + fraction, np.full(len(texts), YEAR_LAST, np.int32))


def date_parts(coarse: Floats) -> tuple[Floats, Floats]:
    """Give the two numbers before the year of such dates."""
    return coarse // 100 % 100, coarse % 100


def _moments(texts: pa.Array) -> Orders:
    """Read dates that start with the year, and times, as seconds and their fraction."""
    date, hour, minute, second, fraction, zone = pc.extract_regex(texts, _MOMENT).flatten()
    has_date, has_zone = filled(date), filled(zone)

    def part(given: pa.Array, default: str) -> pa.Array:
        return pc.coalesce(_unless_blank(given), scalar(default))

    day = pc.replace_substring(part(date, "1970-01-01"), "/", "-")
    pieces = [
        pc.replace_substring_regex(day, r"^(\d{4}-\d\d)$", r"\1-01"),
        scalar("T"),
        pc.ascii_lpad(hour, 2, "0"),
        part(minute, ":00"),
        part(second, ":00"),
        pc.replace_substring(part(zone, "Z"), "UTC", "Z"),
    ]
    whole = pc.binary_join_element_wise(*pieces, scalar(""))
    seconds = _seconds(whole)
    seconds[np.isnan(seconds) | ~(has_date | filled(hour))] = np.inf
    kinds = (TIME_OF_DAY + has_date + (has_date & has_zone)).astype(np.int32)
    return Orders(seconds, _floats(part(fraction, "0")), kinds)


def _seconds(moments: pa.Array) -> Floats:
    """Give NaN for a date that does not exist. Arrow does not say which it is, so halve them."""
    try:
        return _floats(moments.cast(pa.timestamp("s", "UTC")).view(pa.int64()))
    except pa.ArrowInvalid:
        if not (half := len(moments) // 2):
            return np.full(1, np.nan)
        return np.append(_seconds(moments[:half]), _seconds(moments[half:]))
