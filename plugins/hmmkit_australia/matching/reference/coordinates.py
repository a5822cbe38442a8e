"""Finds a table's coordinates, and reads them however they were typed."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hmmkit import HmmkitError
from hmmkit.columns import Floats, Mask, from_numpy, present, strings, to_numpy, truths
from hmmkit_australia.address_columns import Sample, column_named, words_of
from hmmkit_australia.matching.reference.cells import scalar, tidied

_NUMBER = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?$"
_REWRITES = (
    (",", "."),
    ("[−–]", "-"),
    (r"[°º\s]|^'", ""),  # a spreadsheet may put an apostrophe before a minus
    (r"^\(-?(.*)\)$", r"-\1"),  # as accountants write a negative number
    ("^-?(.*)[-SWsw]$", r"-\1"),
    ("^[SWsw]-?", "-"),
    ("^[NEne]|[NEne]$", ""),
)
_LATITUDE_WORDS = ("latitude", "lat", "y")
_LONGITUDE_WORDS = ("longitude", "lon", "long", "lng", "x")
_VAGUE_WORDS = ("x", "y", "long")
# Australia with its islands.
_LATITUDES, _LONGITUDES = (-56.0, -9.0), (72.0, 169.0)
_MOSTLY = 0.8


class Points(NamedTuple):
    """A row has both coordinates, or NaN for both."""

    latitudes: Floats
    longitudes: Floats
    is_mended: Mask  # its latitude lacked the minus, or the two were swapped
    is_dropped: Mask  # it had something, which is no point in Australia


def degrees(texts: pa.Array) -> Floats:
    """Give NaN for what is no number, and for 0, which stands for a missing point."""
    try:
        values = texts.cast(pa.float64())
    except pa.ArrowInvalid:
        for pattern, replacement in _REWRITES:
            texts = pc.replace_substring_regex(texts, pattern, replacement)
        is_number = pc.match_substring_regex(texts, _NUMBER)
        values = pc.if_else(is_number, texts, scalar(None)).cast(pa.float64())
    numbers = to_numpy(values, np.float64)
    return np.where(present(values) & (numbers != 0), numbers, math.nan)


def _within(values: NDArray[np.floating], limits: tuple[float, float]) -> Mask:
    return (limits[0] < values) & (values < limits[1])


def _is_stated(texts: pa.Array) -> Mask:
    return truths(pc.match_substring_regex(tidied(texts), "[^-0., ]"))


def in_australia(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Give the latitudes and longitudes, mended where they can be, and otherwise NaN.

    No latitude in Australia is also a longitude there, so a swap can be seen in any row.
    """
    is_swapped = _within(first, _LONGITUDES)
    north, east = -abs(np.where(is_swapped, second, first)), np.where(is_swapped, first, second)
    is_point = _within(north, _LATITUDES) & _within(east, _LONGITUDES)
    return np.where(is_point, north, math.nan), np.where(is_point, east, math.nan)


def read_points(latitudes: pa.Array, longitudes: pa.Array) -> Points:
    typed = degrees(latitudes)
    north, east = in_australia(typed, degrees(longitudes))
    is_dropped, others = np.zeros(len(typed), np.bool_), np.flatnonzero(np.isnan(north))
    for texts in (latitudes, longitudes):
        is_dropped[others] |= _is_stated(texts.take(from_numpy(others)))
    return Points(north, east, ~np.isnan(north) & (north != typed), is_dropped)


def _column(sample: Sample, words: Sequence[str], limits: tuple[float, float]) -> str | None:
    """Return the column of latitudes or of longitudes, or None. Plausible values outrank headers.

    A plain header is enough, since the points may start after the sample, or be unreadable.
    """
    found = []
    for name, cells in sample.items():
        values = degrees(strings([cell for cell in cells if cell.strip("0.")]))
        named, total = set(words_of(name)).intersection(words), max(len(values), 1)
        # Only a header can show that a positive number is a latitude.
        is_own = _within(-abs(values) if named and limits[0] < 0 else values, limits)
        is_either = is_own | _within(values, _LATITUDES) | _within(values, _LONGITUDES)
        is_precise = np.count_nonzero(values.round(2) != values) >= total / 2
        is_plausible = is_either.sum() >= _MOSTLY * total and is_own.sum() >= total / 2
        is_plainly_named = named.difference(_VAGUE_WORDS) or (named and len(words_of(name)) == 1)
        if (is_plausible and (named or is_precise)) or is_plainly_named or (named and is_own.any()):
            found.append((not is_plausible, not named, not is_own.any(), name))
    return min(found)[-1] if found else None


def find_point(
    sample: Sample, latitude: str | None = None, longitude: str | None = None
) -> tuple[str, str] | None:
    """Find the columns of latitudes and of longitudes, or the one that the user did not name."""
    north, east = (name and column_named(name, sample) for name in (latitude, longitude))
    free = {name: cells for name, cells in sample.items() if name not in (north, east)}
    north = north or _column(free, _LATITUDE_WORDS, _LATITUDES)
    free.pop(north or "", None)
    east = east or _column(free, _LONGITUDE_WORDS, _LONGITUDES)
    if north and east:
        return north, east
    if latitude or longitude:
        key = "longitude" if latitude else "latitude"
        raise HmmkitError(f"no column looks like the {key}. Set {key}.", keys=[key])
    return None
