"""Reverse look-up: from a point, typed as text or not, to the nearest addresses of an index."""

import re
import threading
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit import Reading
from hmmkit.columns import Floats, Offsets, from_numpy, strings, to_numpy, truths
from hmmkit_australia.address.comparing import NONE, Records
from hmmkit_australia.address.levels import note_bit
from hmmkit_australia.address_columns import Sample, has_street
from hmmkit_australia.geography.point_tree import PointTree
from hmmkit_australia.matching.index.reader import Index
from hmmkit_australia.matching.reference.coordinates import find_point
from hmmkit_australia.matching.search.candidates import ADDRESS

_LEAF_ADDRESSES = 32
_MINUS = "-−–"
_DECIMAL = r"[0-9]{1,3}(?:[.,][0-9]+)"
_MAY_BE_POINT = rf"(?i)^\s*(POINT ?)?[(\[]?\s*[{_MINUS}+]?[0-9]{{1,3}}([.,][0-9]| ?°)"

_trees: WeakKeyDictionary[Index, PointTree] = WeakKeyDictionary()
_lock = threading.Lock()


def _angle(name: str) -> str:
    """Give a pattern for decimal degrees, or for degrees, minutes and seconds."""
    number = "[0-9]{1,2}(?:\\.[0-9]+)?"
    return (
        rf"(?:(?P<{name}_minus>[{_MINUS}])|\+)?"
        rf"(?:(?P<{name}_decimal>{_DECIMAL}) ?°?|(?P<{name}_degrees>[0-9]{{1,3}}) ?° ?"
        rf"(?P<{name}_minutes>{number}) ?['′’](?: ?(?P<{name}_seconds>{number}) ?(?:[\"″”]|''))?)"
        rf"(?: ?(?P<{name}_side>[NSEW]))?"
    )


_POINT = rf"^\s*(?:POINT ?)?[(\[]?\s*{_angle('a')}[\s,;/]+{_angle('b')}\s*[)\]]?\s*$"


def _degrees(found: pa.StructArray, name: str) -> Floats:
    total = np.zeros(len(found))
    for part, divisor in (("decimal", 1), ("degrees", 1), ("minutes", 60), ("seconds", 3600)):
        texts = pc.utf8_lpad(pc.replace_substring(found.field(f"{name}_{part}"), ",", "."), 1, "0")
        total += to_numpy(texts.cast(pa.float64()), np.float64) / divisor
    is_negative = truths(pc.is_in(found.field(f"{name}_side"), strings(["S", "W"])))
    is_negative |= truths(pc.is_in(found.field(f"{name}_minus"), strings(list(_MINUS))))
    return np.where(is_negative, -total, total)


def typed_points(texts: pa.Array) -> tuple[Offsets, Floats, Floats]:
    """Find the texts that are a point, as `-12.4634, 130.8456` is. Give their rows and points.

    Either coordinate may come first, since no Australian longitude could be a latitude.
    """
    if len(texts) == 1:  # Arrow would compile the pattern anew for each `parse`
        rows = np.flatnonzero([bool(re.match(_MAY_BE_POINT, texts[0].as_py() or ""))])
    else:
        rows = np.flatnonzero(truths(pc.match_substring_regex(texts, _MAY_BE_POINT)))
    if not len(rows):
        return rows, np.empty(0), np.empty(0)
    found = pc.extract_regex(pc.utf8_upper(texts.take(from_numpy(rows))), _POINT)
    rows, found = rows[truths(found.is_valid())], found.drop_null()
    first, second = _degrees(found, "a"), _degrees(found, "b")
    latitudes, longitudes = np.where(abs(first) > 90, (second, first), (first, second))
    is_point = (abs(latitudes) <= 90) & (abs(longitudes) <= 180)
    return rows[is_point], latitudes[is_point], longitudes[is_point]


def address_tree(index: Index) -> PointTree:
    """Give the tree of an index's addresses, which is built when it is first needed."""
    with _lock:
        if index not in _trees:
            index.check_addresses()
            tables = index.tables
            # An address is close to the next one, unless that is on another street.
            is_start = np.zeros(len(tables.addresses) + 1, np.bool_)
            is_start[::_LEAF_ADDRESSES] = is_start[-1] = True
            first_sites = tables.streets["start"][tables.streets["start"] < len(tables.sites)]
            is_start[tables.sites["start"][first_sites]] = True
            _trees[index] = PointTree(tables.addresses, np.flatnonzero(is_start))
        return _trees[index]


def _candidates(index: Index, nearest: Offsets, kind: np.dtype[Any]) -> Records:
    """Give these addresses, where -1 is none, as the matcher gives its own."""
    is_found, found = nearest >= 0, np.zeros(nearest.shape, kind)
    addresses = index.tables.addresses[nearest]
    found[["locality", "street", "site"]] = NONE
    for name, values in (("level", ADDRESS), ("address", nearest), ("text", addresses["text"])):
        found[name] = np.where(is_found, values, NONE)
    found["latitude"], found["longitude"] = addresses["latitude"], addresses["longitude"]
    found["confidence"] = np.nan  # the metres are all that is known
    found["notes"] = np.where(is_found, *map(note_bit, ("nearest_address", "no_address_near")))
    return found


def match_points(
    index: Index, reading: Reading, within: float, matches: Records
) -> tuple[Floats, dict[str, pa.Array]]:
    """Put the nearest addresses in `matches`, for each row that is a point.

    Give the risks, as such a row has no fields to get wrong, and the column of metres.
    """
    risk, metres = reading.risk.copy(), np.full(len(matches), np.nan)
    rows, north, east = typed_points(reading.tokens.texts)
    if len(rows):
        nearest, apart = address_tree(index).nearest(north, east, matches.shape[1], within)
        matches[rows] = _candidates(index, nearest, matches.dtype)
        risk[rows], metres[rows] = 0, apart[:, 0].round(1)
    return risk, {"match_metres": from_numpy(metres, ~np.isnan(metres))}


def point_columns(sample: Sample) -> list[str]:
    """Name the two columns of coordinates, or the one of points, of a table with no addresses."""
    sample = {name: cells for name, cells in sample.items() if not name.startswith("match_")}
    found: Sequence[str] = (
        find_point(sample)
        or [
            name
            for name, cells in sample.items()
            if len(typed_points(strings(list(cells)))[0]) > sum(map(bool, cells)) / 2
        ][:1]
    )
    others = {name: cells for name, cells in sample.items() if name not in found}
    return list(found) if found and not has_street(others) else []
