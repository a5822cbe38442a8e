"""Builds an index. Texts stream into the file, and only a few numbers a row stay in memory."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from typing import IO, Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hmmkit import HmmkitError
from hmmkit.columns import Ids, Mask, Offsets
from hmmkit.kernels import utf8
from hmmkit_australia.distinct import Column, column_of, numbers, strings
from hmmkit_australia.matching import keys
from hmmkit_australia.matching.comparing import NONE
from hmmkit_australia.matching.index import tables
from hmmkit_australia.matching.index.container import IndexWriter
from hmmkit_australia.matching.index.localities import Localities, group_places
from hmmkit_australia.matching.index.reader import SEPARATOR, Contents
from hmmkit_australia.matching.index.tables import Records
from hmmkit_australia.matching.reference.rows import Reference, Rows, scalar
from hmmkit_australia.spelling import name_key

K = TypeVar("K", bound=Hashable)

_SITE_KEYS = ("first", "last", "letters", "lot")
_ROWS_AT_ONCE = 2**20


def _numbered(column: Column[K], ids: dict[K, int]) -> Ids:
    """Give each row its value's id, and a value that is new the next id."""
    found = [ids.setdefault(value, len(ids)) for value in column.values]
    return np.array(found, np.int32)[column.ids]


def _table(kind: np.dtype[Any], **fields: Any) -> Records:
    table = np.zeros(len(next(iter(fields.values()))), kind)
    for name, values in fields.items():
        table[name] = values
    return table


def _starts(*columns: NDArray[Any]) -> Offsets:
    """Find where each run of equal rows starts."""
    is_new = np.zeros(len(columns[0]), np.bool_)
    is_new[:1] = True
    for column in columns:
        is_new[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(is_new)


def _stops(starts: Offsets, total: int) -> Offsets:
    return np.append(starts[1:], total)


class _Builder:
    def __init__(self, reference: Reference, file: IO[bytes]) -> None:
        self._writer = IndexWriter(file)
        self.contents = Contents(
            layout=str(reference), columns=reference.columns, has_aliases=reference.has_aliases
        )
        self._offsets = [np.zeros(1, np.int64)]
        self._texts = 0
        self._columns: dict[str, list[NDArray[Any]]] = defaultdict(list)
        self._places: dict[tuple[str, str, str], int] = {}
        self._streets: dict[bytes, int] = {}
        self._street_texts: list[str] = []

    def _add_texts(self, texts: pa.Array) -> Ids:
        data, bounds = utf8(texts)
        self._writer.append("texts", [data])
        if len(texts):
            self._offsets.append(bounds[1:] + self._offsets[-1][-1])
        self._texts += len(texts)
        return np.arange(self._texts - len(texts), self._texts, dtype=np.int32)

    def _column(self, name: str) -> NDArray[Any]:
        return np.concatenate(self._columns.pop(name))

    def _street_ids(self, rows: Rows) -> tuple[Ids, Records]:
        """A street is spelt as in the first row that has it."""
        streets = keys.for_each(keys.street_record, rows.fields, keys.STREET_FIELDS)
        ids = _numbered(streets, self._streets)
        new = np.flatnonzero(ids >= len(self._street_texts))
        spelling, names = rows.spelling, rows.fields["street_name"]
        for row in new[np.unique(ids[new], return_index=True)[1]].tolist():
            cells = spelling.values[spelling.ids[row]], name_key(names.values[names.ids[row]])
            self._street_texts.append(_text_of(*cells))
        return ids, keys.records(streets, keys.STREET)

    def add(self, rows: Rows) -> None:
        street_ids, streets = self._street_ids(rows)
        number, unit, names = keys.details(rows.fields)
        places = keys.for_each(lambda *place: place, rows.fields, keys.PLACE_FIELDS)
        has_street = streets["name"] != keys.NO_NAME
        has_building = (names["building"] != keys.NO_NAME) & places.map(any).mask()
        usable = self._usable(rows, has_street | has_building)
        corners = np.where(names["cross"] != keys.NO_NAME, streets["name"] ^ names["cross_name"], 0)
        site_names = keys.records(rows.site_names.map(keys.building_record), keys.NAMES)["building"]
        # Without a number, only its name tells one site from another on the same street.
        name = np.where(names["building"] != keys.NO_NAME, names["building"], corners)
        is_named = (number["first"] == NONE) & (number["lot"] == NONE) & (name != keys.NO_NAME)
        has_point = ~np.isnan(rows.latitudes + rows.longitudes)
        is_alias = column_of(pc.not_equal(rows.principal_ids, rows.ids).cast(pa.string()))
        addresses = _table(
            tables.ADDRESS,
            latitude=np.where(has_point, rows.latitudes, math.nan),
            longitude=np.where(has_point, rows.longitudes, math.nan),
            unit=unit["unit"],
            unit_type=unit["type"],
            level=unit["level"],
            building=names["building"].astype(np.int32),
            is_alias=is_alias.map("true".__eq__).mask(),
        )[usable]
        addresses["text"] = self._add_texts(_row_texts(rows).take(numbers(np.flatnonzero(usable))))
        columns = {
            "street": street_ids,
            "place": _numbered(places, self._places),
            "first": number["first"],
            "last": number["last"],
            "letters": np.where(is_named, name.astype(np.int32), number["letters"]),
            "lot": number["lot"],
        }
        for column, values in columns.items():
            self._columns[column].append(values[usable])
        self._columns["address"].append(addresses)
        for hashes in (names["building"][usable], site_names[usable], corners[usable]):
            named = np.flatnonzero(hashes)
            self._columns["name"].append(hashes[named])
            self._columns["named_row"].append(named + self.contents.addresses)
        self.contents.addresses += len(addresses)
        self.contents.without_point += int(np.count_nonzero(usable & ~has_point))

    def _usable(self, rows: Rows, has_address: Mask) -> Mask:
        has_id = np.frombuffer(rows.ids.is_valid().cast(pa.uint8()).buffers()[1], np.bool_)
        usable: Mask = has_address & has_id[: len(has_address)]
        unusable = np.flatnonzero(~usable)
        self.contents.unusable += len(unusable)
        for row in unusable[: self.contents.examples_wanted].tolist():
            label = rows.labels[row].as_py()
            problem = "has no id" if has_address[row] else "has no street, box or building"
            shown = f"({label!r:.60}) {problem}" if label else "is blank or unreadable"
            self.contents.examples.append(f"row {rows.first + row} {shown}")
        return usable

    def finish(self) -> None:
        addresses, places = self._column("address"), self._column("place")
        localities = group_places(list(self._places), places, addresses)
        street_keys = localities.of_place[places].astype(np.int64) << 32 | self._column("street")
        site_columns = {name: self._column(name) for name in _SITE_KEYS}
        # A lot's number tells sites apart only where they have no street number.
        lots = np.where(site_columns["first"] == NONE, site_columns["lot"], NONE)
        sort_keys = [street_keys, *(site_columns[name] for name in _SITE_KEYS[:-1]), lots]
        # Each site's first address, which stands for it, should have a point and no unit.
        is_plain = (addresses["unit"] == NONE) & ~np.isnan(addresses["latitude"])
        order = np.lexsort([~is_plain, *reversed(sort_keys)])
        starts = _starts(*(column[order] for column in sort_keys))
        firsts = order[starts]
        del sort_keys, lots, is_plain
        sites = _table(
            tables.SITE,
            start=starts,
            stop=_stops(starts, len(order)),
            postcode=localities.postcode_of_place[places[firsts]],
        )
        for name in _SITE_KEYS:
            sites[name] = site_columns.pop(name)[firsts]
        for name in ("latitude", "longitude"):
            sites[name] = addresses[name][firsts]
        streets = self._street_table(street_keys[firsts])
        locality_table = self._locality_table(localities, streets, sites)
        sections: dict[str, Any] = {
            "offsets": self._offsets,
            "localities": [locality_table],
            "postcodes": [localities.postcodes],
            "streets": [streets],
            "street_keys": [_street_keys(streets)],
            "building_keys": [self._building_keys(order, sites, streets)],
            "sites": [sites],
            "addresses": _in_order(addresses, order),
        }
        for name, pieces in sections.items():
            self._writer.append(name, pieces)
        self._writer.finish(self.contents.model_dump())

    def _street_table(self, street_of_site: Offsets) -> Records:
        starts = _starts(street_of_site)
        localities, ids = np.divmod(street_of_site[starts], 2**32)
        known = np.frombuffer(b"".join(self._streets), keys.STREET)[ids]
        return _table(
            tables.STREET,
            locality=localities,
            text=self._add_texts(strings(self._street_texts))[ids],
            start=starts,
            stop=_stops(starts, len(street_of_site)),
            **{name: known[name] for name in ("name", "full", "type", "suffix")},
        )

    def _locality_table(self, localities: Localities, streets: Records, sites: Records) -> Records:
        table = localities.table
        table["text"] = self._add_texts(strings([_text_of(*cells) for cells in localities.names]))
        table["start"] = _starts(streets["locality"])
        table["stop"] = _stops(table["start"], len(streets))
        for locality in table:
            first, last = streets[locality["start"]], streets[locality["stop"] - 1]
            localities.measure(locality, sites[first["start"] : last["stop"]])
        return table

    def _building_keys(self, order: Offsets, sites: Records, streets: Records) -> Records:
        places = np.empty(len(order), np.int32)
        places[order] = np.arange(len(order), dtype=np.int32)
        names = self._column("name")
        site = np.searchsorted(sites["start"], places[self._column("named_row")], "right") - 1
        street = np.searchsorted(streets["start"], site, "right") - 1
        found = _table(tables.BUILDING_KEY, key=names, street=street, site=site)
        found = found[np.lexsort([site, names])]
        return found[_starts(found["key"], found["site"])]


def _in_order(table: Records, order: Offsets) -> Iterator[Records]:
    for start in range(0, len(order), _ROWS_AT_ONCE):
        yield table.take(order[start : start + _ROWS_AT_ONCE])


def _street_keys(streets: Records) -> Records:
    named = np.flatnonzero(streets["name"] != keys.NO_NAME)
    longer = np.flatnonzero(streets["full"] != streets["name"])
    ids = np.concatenate([named, longer])
    hashes = np.concatenate([streets["name"][named], streets["full"][longer]])
    table = _table(tables.STREET_KEY, key=hashes, street=ids, locality=streets["locality"][ids])
    return table[np.argsort(hashes, kind="stable")]


def _text_of(spelling: str, key: str) -> str:
    return SEPARATOR.join((spelling.replace(SEPARATOR, " "), key, ""))


def _row_texts(rows: Rows) -> pa.Array:
    cells = [
        pc.replace_substring(texts, SEPARATOR, " ") if ord(SEPARATOR) in utf8(texts)[0] else texts
        for texts in (rows.labels, rows.ids, rows.principal_ids, *rows.cells.values())
    ]
    return pc.binary_join_element_wise(*cells, scalar(SEPARATOR), null_handling="replace")


def build_index(reference: Reference, file: IO[bytes], advance: Callable[[int], None]) -> Contents:
    """Write to an empty file that can also be read. `advance` is told of each batch's rows."""
    builder = _Builder(reference, file)
    for rows in reference:
        builder.add(rows)
        advance(len(rows.ids))
    if not builder.contents.addresses:
        raise HmmkitError(f"{builder.contents.omissions()}. That is all of them: set column.")
    builder.finish()
    return builder.contents
