"""Finds which of a reference's columns hold the address, the id and the coordinates."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import pyarrow as pa

from hmmkit import HmmkitError, Labeller
from hmmkit_australia.distinct import strings
from hmmkit_australia.matching.options import ReferenceColumns
from hmmkit_australia.matching.reference.cells import degrees

Sample: TypeAlias = Mapping[str, Sequence[str]]  # some rows of each column, with "" for a blank

# For each part of an address, the names that its column may have, the likeliest first.
_PARTS = {
    "building_name": "buildingname building propertyname complexname",
    "unit_type": "unittype flattype",
    "unit_number": "unitnumber unitno flatnumber flatno unit flat apartment suite",
    "level_type": "leveltype floortype",
    "level_number": "levelnumber levelno floornumber floor",
    "lot_number": "lotnumber lotno lot",
    "street_number": "streetnumber streetno streetnum housenumber houseno numberfirst number no",
    "number_last": "numberlast",
    "street_name": "streetname roadname stname street road",
    "street_type": "streettype roadtype sttype",
    "street_suffix": "streetsuffix roadsuffix",
    "box_type": "boxtype",
    "box_number": "boxnumber",
    "suburb": "suburb suburbname locality localityname town city",
    "state": "state statecode region",
    "postcode": "postcode postalcode pcode zipcode zip",
}
_VAGUE = ("number", "no", "unit", "flat", "region", "road", "building", "lot", "floor")
_ID_WORDS = ("id", "pid", "uid", "uuid", "guid", "key", "code", "ref", "number", "no", "num")
_LATITUDE_WORDS = ("latitude", "lat", "y")
_LONGITUDE_WORDS = ("longitude", "lon", "long", "lng", "x")
# Australia with its islands.
_LATITUDES, _LONGITUDES = (-56.0, -9.0), (72.0, 169.0)
_MOSTLY = 0.8


@dataclass(frozen=True)
class Layout:
    """`parts` maps a field to its column, for the fields that the `address` columns lack."""

    address: tuple[str, ...]
    parts: Mapping[str, str]
    id: str | None
    latitude: str | None
    longitude: str | None

    def __str__(self) -> str:
        address = ", ".join(map(repr, dict.fromkeys((*self.address, *self.parts.values()))))
        key = f"ids from {self.id!r}" if self.id else "row numbers as ids"
        point = f"coordinates from {self.latitude!r} and {self.longitude!r}"
        return f"addresses from {address}; {key}; {point if self.latitude else 'no coordinates'}"


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+", name)]


def column_named(name: str, names: Iterable[str]) -> str:
    """Find a column that the user named, whatever its case."""
    names = list(names)
    found = [other for other in names if other.strip().lower() == name.strip().lower()]
    if name not in names and len(found) != 1:
        raise HmmkitError(f"there is no column {name!r}. It has {', '.join(map(repr, names))}.")
    return name if name in names else found[0]


def _share(truths: Sequence[bool]) -> float:
    return sum(truths) / max(len(truths), 1)


def _parse(labeller: Labeller, texts: Sequence[str]) -> list[dict[str, str | None]]:
    """Give the fields of the texts that are not blank."""
    table = pa.Table.from_arrays([strings(list(filter(None, texts)))], ["text"])
    return list(labeller.label(table, "text", columns=["fields"])["fields"].to_pylist())


def _is_delivery(fields: Mapping[str, str | None]) -> bool:
    """A name alone, such as a shop's, may read as a street."""
    detail = ("street_number", "lot_number", "cross_street", "postcode")
    return bool(fields["box_number"] or (fields["street_name"] and any(map(fields.get, detail))))


def _named_parts(sample: Sample) -> dict[str, str]:
    """A name may have a prefix, as `Store suburb` has, unless it would then be vague."""
    found: dict[str, str] = {}
    words = {name: _words(name) for name, cells in sample.items() if any(cells)}
    for part, spellings in _PARTS.items():
        matches = [
            (start > 0, rank, name)
            for rank, spelling in enumerate(spellings.split())
            for name in words
            for start in range(1 if spelling in _VAGUE else len(words[name]))
            if "".join(words[name][start:]) == spelling and name not in found.values()
        ]
        if matches:
            found[part] = min(matches)[2]
    return found


def _address_columns(sample: Sample, labeller: Labeller) -> tuple[str, ...]:
    counts = {
        name: sum(map(_is_delivery, parsed))
        for name, cells in sample.items()
        if any(" " in cell for cell in cells)
        and _share(list(map(_is_delivery, parsed := _parse(labeller, cells)))) > 1 / 3
    }
    rivals = [name for name in counts if counts[name] >= max(counts.values()) / 4]
    stems = {re.sub(r"[\W_]*[0-9]$", "", name) for name in rivals}
    if len(stems) > 1:
        rivals = [name for name in rivals if not re.search("post|mail", name, re.I)] or rivals
        stems = {re.sub(r"[\W_]*[0-9]$", "", name) for name in rivals}
    if len(stems) > 1:
        raise HmmkitError(
            f"several columns look like addresses: {', '.join(map(repr, rivals))}. Set column to "
            "one of them."
        )
    # Address 1 and Address 2 are lines of one address.
    return tuple(name for name in sample if re.sub(r"[\W_]*[0-9]$", "", name) in stems)


def _lacking(
    parts: Mapping[str, str], address: Sequence[str], sample: Sample, labeller: Labeller
) -> dict[str, str]:
    """Keep the parts that the address columns do not already hold."""
    texts = [", ".join(filter(None, row)) for row in zip(*map(sample.get, address), strict=True)]
    parsed = _parse(labeller, texts)
    kept = {}
    for part, name in parts.items():
        given = _share(list(map(bool, sample[name])))
        held = _share([bool(fields.get(part)) for fields in parsed])
        if name not in address and held < given / 2 and not part.startswith(("street", "number")):
            kept[part] = name
    return kept


def _coordinate(
    sample: Sample, words: Sequence[str], at_home: tuple[float, float], limit: float
) -> str | None:
    """Values count for more than names, so that swapped columns are read right."""
    found = []
    for name, cells in sample.items():
        filled = [cell for cell in cells if cell.strip("0.")]  # 0 stands for no point
        values = degrees(strings(filled)).tolist()
        is_named = any(word in words for word in _words(name))
        is_home = _share([at_home[0] < value < at_home[1] for value in values]) >= _MOSTLY
        is_angle = _share([abs(value) <= limit for value in values]) >= _MOSTLY
        is_precise = _share([round(value, 2) != value for value in values]) >= 1 / 2
        if (is_home and (is_named or is_precise)) or (is_named and is_angle):
            found.append((not is_home, not is_named, name))
    return min(found)[2] if found else None


def _id_column(sample: Sample, taken: Iterable[str | None]) -> str | None:
    """An id is different in every row, and has a name like one or stands first."""
    found = []
    for at, (name, cells) in enumerate(sample.items()):
        words, filled = _words(name), list(filter(None, cells))
        is_unique = min(len(filled), len(set(filled))) >= _MOSTLY * len(cells)
        if name in taken or not is_unique or {"row", "phone", "fax", "post"} & set(words):
            continue
        ranks = [rank for rank, word in enumerate(_ID_WORDS) if word in words]
        if at == 0 and all(re.fullmatch(r"\S*[0-9]\S*", cell) for cell in filled):
            ranks.append(_ID_WORDS.index("key"))
        if ranks and (len(set(filled)) == len(filled) or min(ranks) == 0):
            found.append((min(ranks), at, name))
    return min(found)[2] if found else None


def find_layout(sample: Sample, given: ReferenceColumns, labeller: Labeller) -> Layout:
    """Complete what the user chose."""
    if unknown := [field for field in given.known if field not in _PARTS]:
        raise HmmkitError(f"unknown field {unknown[0]!r}. Valid: {', '.join(_PARTS)}.")
    known = {field: column_named(name, sample) for field, name in given.known.items()}
    key, latitude, longitude = (
        column_named(name, sample) if name else None
        for name in (given.id, given.latitude, given.longitude)
    )
    chosen = {key, latitude, longitude, *known.values()}
    free = {name: cells for name, cells in sample.items() if name not in chosen}
    parts = _named_parts(free)
    address = tuple(column_named(name, sample) for name in given.column)
    if not address and "street_name" not in known:
        address = _address_columns(free, labeller)
    if address:
        parts = _lacking(parts, address, sample, labeller)
    parts |= known
    if not address and "street_name" not in parts:
        raise HmmkitError(
            f"no column looks like an address. Set column to one of {', '.join(map(repr, sample))}."
        )
    free = {name: free[name] for name in free if name not in (*address, *parts.values())}
    latitude = latitude or _coordinate(free, _LATITUDE_WORDS, _LATITUDES, 90)
    free.pop(latitude or "", None)
    longitude = longitude or _coordinate(free, _LONGITUDE_WORDS, _LONGITUDES, 180)
    if not (latitude and longitude):
        if given.latitude or given.longitude:
            raise HmmkitError("only one coordinate was found. Set latitude and set longitude.")
        latitude = longitude = None
    if given.id is None:
        key = _id_column(sample, (*address, *parts.values(), latitude, longitude))
    ordered = {part: parts[part] for part in _PARTS if part in parts}
    return Layout(address, ordered, key, latitude, longitude)
