"""A list of localities, bundled, a user's own or an index's, read once for each process."""

import csv
import gzip
import io
import math
import re
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Annotated, Literal, NamedTuple, TypeAlias

from pydantic import BeforeValidator, TypeAdapter, ValidationInfo

from hmmkit import DataFile, DataTable, HmmkitError
from hmmkit_australia import MODEL_PATH
from hmmkit_australia.address.spelling import CACHED_VALUES, name_key
from hmmkit_australia.localities.places import state_code, states_of_postcode

BUNDLED_PATH = MODEL_PATH.with_name("au-localities.csv.gz")  # written by modelling/gazetteer.py
POSTCODE = re.compile(r"([0-9]{3,4})(?:\.0)?")
_SPREADSHEET_MARK = re.compile(r"^'|(?<=^\d)[\s,.](?=\d{3}$)")

_HEADERS = {
    "locality": {"locality", "localityname", "suburb", "suburbname", "placename", "town", "city"},
    "postcode": {"postcode", "postalcode", "pcode", "zip", "zipcode"},
    "state": {"state", "statecode", "statename"},
    "latitude": {"latitude", "lat"},
    "longitude": {"longitude", "long", "lon", "lng"},
}
_GEONAMES = {"postcode": 1, "locality": 2, "state": 3, "latitude": 9, "longitude": 10}
_LEAST_GEONAMES_COLUMNS = 5
_HEADERLESS = {"locality": 0, "state": 1, "postcode": 2}


@lru_cache(CACHED_VALUES)
def postcode_of(text: str) -> int:
    """Return a postcode, or 0. A spreadsheet may have written it as 3101.0, 3,101 or '3101."""
    digits = POSTCODE.fullmatch(_SPREADSHEET_MARK.sub("", text.strip()))
    return int(digits[1]) if digits else 0


def _bundled_or_file(value: object, info: ValidationInfo) -> object:
    """Reading the file before the union sees it keeps the union's members out of error messages."""
    if value == "bundled":
        return value
    if isinstance(value, DataTable) or str(value).lower().endswith(".index"):
        return TypeAdapter(DataTable).validate_python(value, context=info.context)
    return TypeAdapter(DataFile).validate_python(value, context=info.context)


GazetteerOption: TypeAlias = Annotated[
    Literal["bundled"] | DataFile | DataTable, BeforeValidator(_bundled_or_file)
]


class Entry(NamedTuple):
    name: str
    state: str
    postcode: int
    latitude: float
    longitude: float


class Listing:
    """Parallel lists, with an item for each pair of a locality and a postcode.

    A missing state is "", a missing postcode 0, and a missing point NaN.
    """

    def __init__(self, entries: list[Entry]) -> None:
        self.entries = entries
        self.names = [entry.name for entry in entries]
        self.states = [entry.state for entry in entries]
        self.postcodes = [entry.postcode for entry in entries]
        self.latitudes = [entry.latitude for entry in entries]
        self.longitudes = [entry.longitude for entry in entries]

    @cached_property
    def keys(self) -> list[str]:
        return list(map(name_key, self.names))

    @cached_property
    def by_key(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for at, key in enumerate(self.keys):
            found.setdefault(key, []).append(at)
        return found

    @cached_property
    def by_postcode(self) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {}
        for at, postcode in enumerate(self.postcodes):
            found.setdefault(postcode, []).append(at)
        return found


def _columns(row: list[str]) -> tuple[dict[str, int], bool] | None:
    """Give the place of each column, and whether this row is a header."""
    names = ["".join(filter(str.isalnum, cell.lower())) for cell in row]
    named: dict[str, int] = {}
    for at, name in enumerate(names):
        for column, headers in _HEADERS.items():
            if name in headers:
                named.setdefault(column, at)
    if "locality" in named and ("postcode" in named or "state" in named):
        return named, True
    is_wide = len(row) >= _LEAST_GEONAMES_COLUMNS
    if is_wide and len(names[0]) == 2 and POSTCODE.fullmatch(row[1].strip()):
        return _GEONAMES, False
    if len(row) >= 3 and row[0].strip() and POSTCODE.fullmatch(row[2].strip()):
        return _HEADERLESS, False
    return None


def _degrees(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _entry(row: list[str], places: list[int]) -> Entry:
    name, text, state, latitude, longitude = [
        row[at].strip() if 0 <= at < len(row) else "" for at in places
    ]
    digits = POSTCODE.fullmatch(text)
    if not name or (text and not digits):
        raise csv.Error(f"expected a locality and a postcode, but found {row!r:.80}")
    postcode = int(digits[1]) if digits else 0
    state = state_code(state) or next(iter(states_of_postcode(postcode)), "")
    return Entry(name, state, postcode, _degrees(latitude), _degrees(longitude))


def _entries(file: DataFile) -> Iterator[Entry]:
    lines = list(io.StringIO(file.text))
    layouts = (
        (at, delimiter, _columns(line.replace('"', "").split(delimiter)))
        for at, line in enumerate(lines[:20])
        for delimiter in "\t,;|"
    )
    first, delimiter, layout = next((found for found in layouts if found[2]), (0, ",", None))
    if not layout:
        raise HmmkitError(
            f"{file.path}, line 1: not a gazetteer. Give GeoNames' postal format, or a CSV of "
            "locality, state and postcode."
        )
    columns, has_header = layout
    places = [columns.get(name, -1) for name in _HEADERS]
    first += has_header
    rows = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in rows:
            if any(map(str.strip, row)):
                yield _entry(row, places)
    except csv.Error as error:
        raise HmmkitError(
            f"{file.path}, line {first + rows.line_num}: {error}. Correct that line."
        ) from None


def listing_of(source: GazetteerOption) -> Listing:
    if isinstance(source, DataTable):
        from hmmkit_australia.cleaning.indexed import listing_with  # which loads all of matching

        return listing_with(source)
    return _listing_in(source)


@lru_cache(maxsize=4)
def _listing_in(source: Literal["bundled"] | DataFile) -> Listing:
    if not isinstance(source, DataFile):
        source = DataFile(BUNDLED_PATH, gzip.decompress(BUNDLED_PATH.read_bytes()).decode())
    return Listing(list(_entries(source)))


def bundled() -> Listing:
    return listing_of("bundled")
