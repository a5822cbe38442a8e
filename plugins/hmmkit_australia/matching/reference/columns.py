"""Finds which of a reference's columns hold the address, the id and the coordinates."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit import HmmkitError
from hmmkit.columns import from_numpy, present
from hmmkit_australia.address.spelling import name_key, standard_type
from hmmkit_australia.address_columns import PARTS, Sample, column_named, find_address, words_of
from hmmkit_australia.localities.places import state_code
from hmmkit_australia.matching.options import ReferenceColumns
from hmmkit_australia.matching.reference.cells import as_text, tidied, trimmed
from hmmkit_australia.matching.reference.coordinates import find_point

# An index stores the description of its reference, so this wording is part of its format.
GNAF_LAYOUT, NO_IDS, NO_POINTS = "addresses in G-NAF", "row numbers as ids", "no coordinates"

_SAMPLE_ROWS, _ROWS_OF_A_SPARSE_COLUMN = 300, 3
_ID_WORDS = ("id", "pid", "uid", "uuid", "guid", "key", "code", "ref", "number", "no", "num")
_CODE = re.compile(r"[A-Za-z]*[-_]?[0-9]+")  # a `Store` of S7 is an id, and not a name
_MOSTLY = 0.8
_HEADER_WORDS = {
    *" ".join(PARTS.values()).split(),
    *_ID_WORDS,
    *("address", "name", "latitude", "lat", "longitude", "lon", "long", "lng", "x", "y"),
}
# The ending of a header, in words, that names some part of a street address.
_PART_HEADER = re.compile(
    r"(?:^| )(?:(?:unit|flat|level|floor|lot|house|street|st|road|number|num)(?: \w+)? "
    r"(?:prefix|pre|suffix|suf|sfx|letter|alpha|type|number|num|no|first|last|from|to|end"
    r"|direction|dir)(?: code| [12])?|suburb|locality(?: name)?|post ?code|state abbreviation)$"
    r"|^(?:unit|flat|prefix|suffix)$"
)


@dataclass(frozen=True)
class Layout:
    """`parts` maps a field to its column, for the fields that the `address` columns lack."""

    address: tuple[str, ...]
    parts: Mapping[str, str]
    id: str | None
    latitude: str | None
    longitude: str | None

    @property
    def address_columns(self) -> list[str]:
        return list(dict.fromkeys((*self.address, *self.parts.values())))

    def ids_and_points(self) -> str:
        key = f"ids from {self.id!r}" if self.id else NO_IDS
        point = f"coordinates from {self.latitude!r} and {self.longitude!r}"
        return f"{key}; {point if self.latitude else NO_POINTS}"

    def __str__(self) -> str:
        address = ", ".join(map(repr, self.address_columns))
        return f"addresses from {address}; {self.ids_and_points()}"


def _is_header(cell: str) -> bool:
    words = words_of(cell)
    return len(words) <= 3 and not _HEADER_WORDS.isdisjoint((*words, "".join(words)))


def _second_header(batch: pa.RecordBatch, kept: Collection[str]) -> list[str] | None:
    """Give the columns' names if the first row is more of the header, and otherwise None."""
    texts = (as_text(column) for column in batch[:1].columns)
    cells = [((text is not None and text[0].as_py()) or "").strip() for text in texts]
    filled = list(filter(None, cells))
    has_number = any(re.search(r"^\W*[0-9]|[0-9]{2}", cell) for cell in filled)
    if has_number or sum(map(_is_header, filled)) < max(2, len(filled) / 2):
        return None
    names: list[str] = []
    for top, cell in zip(batch.schema.names, cells, strict=True):
        is_remark = _is_header(top) and not _is_header(cell)  # such as `degrees`
        name = top if not cell or is_remark or top.strip().lower() in kept else cell
        while name in names:
            name = f"{top} {name}"
        names.append(name)
    return names


def under_one_header(
    batches: Iterator[pa.RecordBatch], given: ReferenceColumns
) -> Iterator[pa.RecordBatch]:
    """Leave out empty batches. Of a header of two rows, take the lower names.

    A column that the user chose by its upper name keeps that.
    """
    batches = filter(len, batches)
    if (first := next(batches, None)) is None:
        return
    chosen = (*given.column, *given.known.values(), given.id, given.latitude, given.longitude)
    names = _second_header(first, {name.strip().lower() for name in chosen if name})
    for batch in filter(len, chain([first[1:] if names else first], batches)):
        yield batch.rename_columns(names) if names else batch


def sample_of(cells: Mapping[str, pa.Array]) -> Sample:
    """Take rows at even steps, and a few more for each column that those leave blank."""
    count = len(next(iter(cells.values()), ()))
    is_taken = np.arange(count) % (count // _SAMPLE_ROWS + 1) == 0
    for texts in cells.values():
        filled = np.flatnonzero(present(trimmed(texts)))
        if not is_taken[filled].any():
            is_taken[filled[:_ROWS_OF_A_SPARSE_COLUMN]] = True
    rows = from_numpy(np.flatnonzero(is_taken))
    return {
        name: [cell or "" for cell in tidied(texts.take(rows)).to_pylist()]
        for name, texts in cells.items()
    }


def find_id(cells: Mapping[str, pa.Array], taken: Collection[str | None] = ()) -> str | None:
    """Find a column that is named like an id or stands first, and differs in every row.

    One named `id`, or with that word if there is no better, may repeat in a few rows.
    """
    found = []
    for at, (name, texts) in enumerate(cells.items()):
        words = words_of(name)
        ranks = [rank for rank, word in enumerate(_ID_WORDS) if word in words]
        if name in taken or not (ranks or at == 0) or {"row", "phone", "fax", "post"} & set(words):
            continue
        filled = trimmed(texts).drop_null()
        distinct = len(filled.unique())
        if at == 0 and not pc.match_substring_regex(filled, r"^\S*[0-9]\S*$").false_count:
            ranks.append(_ID_WORDS.index("key"))
        repeats = distinct < len(filled)
        if ranks and distinct >= _MOSTLY * len(texts) and (not repeats or min(ranks) == 0):
            found.append((repeats, min(ranks), at, name))
    best = min(found, default=None)
    if best and best[1] > _ID_WORDS.index("guid"):  # such as `Licence no`
        best = next((other for other in found if words_of(other[-1]) == ["id"]), best)
    return best[-1] if best else None


def find_layout(
    cells: Mapping[str, pa.Array], given: ReferenceColumns, parts: Mapping[str, str] | None = None
) -> Layout:
    """Complete what the user chose, from the table's first rows. `parts` need no completing."""
    sample = sample_of(cells)
    key, *point = (
        name and column_named(name, sample) for name in (given.id, given.latitude, given.longitude)
    )
    address: tuple[str, ...] = ()
    if not parts:
        # The id may well be the address itself.
        named = {column_named(name, sample) for name in (*given.column, *given.known.values())}
        free = {name: sample[name] for name in sample if name in named or name not in (key, *point)}
        address, parts = find_address(free, given.column, given.known)
        names = sample.get(parts.get("building_name", ""), ())
        if "building_name" not in given.known and all(map(_CODE.fullmatch, filter(None, names))):
            parts = {part: name for part, name in parts.items() if part != "building_name"}
    used = {*address, *parts.values(), key} - set(point)
    others = {name: sample[name] for name in sample if name not in used}
    latitude, longitude = find_point(others, *point) or (None, None)
    if given.id is None:
        key = find_id(cells, {*used, latitude, longitude})
    return Layout(address, parts, key or None, latitude, longitude)


def carried_columns(carry: Iterable[str], columns: Collection[str]) -> list[str]:
    try:
        return list(dict.fromkeys(column_named(name, columns) for name in carry))
    except HmmkitError as error:
        raise HmmkitError(f"cannot carry that column, as {error}") from None


def _is_held(cell: str, address: str) -> bool:
    forms = cell, state_code(cell), standard_type("street_type", cell)
    words = address.replace(",", " ").split()
    spelt_out = [standard_type("street_type", word) for word in words]
    keys = name_key(address), name_key(" ".join(spelt_out))
    if len(cell) == 1:  # the A of 12A
        return bool(re.search(rf"(?i)(?<![a-z]){re.escape(cell)}(?![a-z])", address))
    return any(name_key(form) in key for form in forms if form for key in keys)


def unused_parts(cells: Mapping[str, pa.Array], layout: Layout, read: Collection[str]) -> list[str]:
    """List the columns, other than those `read`, that seem to hold more of the address."""
    taken = {*read, *layout.address_columns, layout.id}
    # A second suburb or postcode is a rival that lost, and not a further part.
    rivals = " ".join(PARTS[part] for part in layout.parts.keys() & {"suburb", "postcode"}).split()
    names = [
        name
        for name in cells
        if name not in taken
        and (header := _PART_HEADER.search(" ".join(words_of(name))))
        and not re.search("(?i)postal|mail|bill|class", name)
        and header[0].replace(" ", "") not in rivals
    ]
    sample = sample_of({name: cells[name] for name in (*layout.address_columns, *names)})
    addresses = list(map(" ".join, zip(*map(sample.get, layout.address_columns), strict=True)))
    unused = []
    for name in names:
        pairs = zip(sample[name], addresses, strict=True)
        held = [_is_held(cell, address) for cell, address in pairs if cell]
        unused += [name] * (sum(held) < len(held) / 2)
    return unused
