"""Builds an index. Texts stream into the file, and only a few numbers a row stay in memory."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from itertools import pairwise
from typing import IO, Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hmmkit import HmmkitError
from hmmkit.columns import Ids, Mask, Offsets, from_numpy, present, strings, utf8
from hmmkit.commands import count_of
from hmmkit_australia.address import comparing
from hmmkit_australia.address.comparing import (
    NO_NAME,
    NONE,
    Records,
    hash_of,
    records,
    street_record,
)
from hmmkit_australia.address.parts import (
    PLACE_FIELDS,
    STREET_FIELDS,
    Fields,
    Name,
    Street,
    names_of,
    parts_of,
    street_of,
)
from hmmkit_australia.address.spelling import locality_key
from hmmkit_australia.distinct import Column, combine
from hmmkit_australia.matching.index import tables
from hmmkit_australia.matching.index.container import IndexWriter
from hmmkit_australia.matching.index.links import Links
from hmmkit_australia.matching.index.localities import Localities, group_places
from hmmkit_australia.matching.index.reader import SEPARATOR, Contents
from hmmkit_australia.matching.keys import MOST_NAMES, NAMES, keys_of
from hmmkit_australia.matching.reference.cells import scalar
from hmmkit_australia.matching.reference.fields import given_fields
from hmmkit_australia.matching.reference.release import Gazetteer
from hmmkit_australia.matching.reference.rows import Reference, Rows

K = TypeVar("K", bound=Hashable)

_SITE_KEYS = ("first", "last", "letters", "lot", "plan")
_ROWS_AT_ONCE = 2**17


def _numbered(column: Column[K], ids: dict[K, int]) -> Ids:
    """Give each row its value's id, and a value that is new the next id."""
    values, places = column.encoded()
    return np.array([ids.setdefault(value, len(ids)) for value in values], np.int32)[places]


def _table(kind: np.dtype[Any], /, **fields: Any) -> Records:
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


def _children(parents: NDArray[Any], parent_of_child: NDArray[Any]) -> dict[str, Offsets]:
    """Give each parent's `start` and `stop` among the sorted children. It may have none."""
    return {
        "start": np.searchsorted(parent_of_child, parents, "left"),
        "stop": np.searchsorted(parent_of_child, parents, "right"),
    }


def _pairs(high: NDArray[Any], low: NDArray[Any]) -> Offsets:
    """Pack two ids into one number, which sorts by the first and then the second."""
    return np.asarray(high.astype(np.int64) << 32 | low)


class Builder:
    """Writes an index to an empty file that can also be read."""

    def __init__(self, contents: Contents, file: IO[bytes]) -> None:
        self._writer = IndexWriter(file)
        self.contents = contents
        self._offsets = [np.zeros(1, np.int64)]
        self._texts = 0
        self._columns: dict[str, tuple[bytearray, np.dtype[Any]]] = {}
        self._places: dict[tuple[str, str, str], int] = {}
        self._streets: dict[bytes, int] = {}
        self._street_texts: list[str] = []
        self._premises: dict[bytes, int] = {}
        self._names: dict[str, int] = {"": 0}  # the keys of buildings and corners
        self._links = Links()
        self._listed_places: dict[int, tuple[float, float]] = {}
        self._locality_aliases: list[tuple[int, str]] = []  # a place, and another name for it

    def _add_texts(self, texts: pa.Array) -> Ids:
        data, bounds = utf8(texts)
        self._writer.append("texts", [data])
        if len(texts):
            self._offsets.append(bounds[1:] + self._offsets[-1][-1])
        self._texts += len(texts)
        return np.arange(self._texts - len(texts), self._texts, dtype=np.int32)

    def _extend(self, name: str, values: NDArray[Any]) -> None:
        """Add to a column. It grows in place, since joining pieces would hold it twice."""
        data, kind = self._columns.setdefault(name, (bytearray(), values.dtype))
        data.extend(np.ascontiguousarray(values, kind).view(np.uint8).data)

    def _column(self, name: str) -> NDArray[Any]:
        """Take a column away. One that was never added to is empty."""
        data, kind = self._columns.pop(name, (bytearray(), np.dtype(np.int32)))
        return np.frombuffer(data, kind)

    def _street_ids(
        self, streets: Column[Street], packed: Column[bytes], spelling: Column[str]
    ) -> Ids:
        """A street is spelt as in the first row that has it."""
        ids = _numbered(packed, self._streets)
        new = np.flatnonzero(ids >= len(self._street_texts))
        for row in new[np.unique(ids[new], return_index=True)[1]].tolist():
            self._street_texts.append(_text_of(spelling[row], streets[row].name))
        return ids

    def _listed_street_ids(self, listed: Mapping[str, pa.Array]) -> Ids:
        fields, spelling = given_fields(listed)
        streets = combine(street_of, *map(fields.__getitem__, STREET_FIELDS))
        return self._street_ids(streets, streets.map(street_record), spelling)

    def add(self, rows: Rows) -> None:
        parts, places = parts_of(rows.fields), _places_of(rows.fields)
        keys = keys_of(parts)
        street_ids = self._street_ids(parts.street, keys.streets, rows.spelling)
        number, names = records(keys.sites, comparing.SITE), records(keys.names, NAMES)
        has_street = records(keys.streets, comparing.STREET)["name"] != NO_NAME
        has_building = (names["first"] != NO_NAME) & places.map(any).mask()
        usable = self._usable(rows, has_street | has_building)
        # Without a number, only its name tells one site from another on the same street.
        name = np.where(names["first"] != NO_NAME, names["first"], names["corner"])
        is_named = (number["first"] == NONE) & (number["lot"] == NONE) & (name != NO_NAME)
        premises = keys.premises.records(comparing.PREMISES)
        units = np.where(
            premises["first"] == premises["last"], premises["unit"], tables.SEVERAL_UNITS
        )
        has_point = ~np.isnan(rows.latitudes + rows.longitudes)
        addresses = _table(
            tables.ADDRESS,
            latitude=np.where(has_point, rows.latitudes, math.nan),
            longitude=np.where(has_point, rows.longitudes, math.nan),
            unit=units[keys.premises.ids],
            premises=_numbered(keys.premises, self._premises),
            building=names["building"],
            names=names["whole"],
            is_alias=rows.is_alias,
        )[usable]
        texts = _row_texts(rows)
        addresses["text"] = self._add_texts(texts.take(from_numpy(np.flatnonzero(usable))))
        self._links.add(rows, usable)
        columns = {
            "street": street_ids,
            "place": _numbered(places, self._places),
            "first": number["first"],
            "last": number["last"],
            "letters": np.where(is_named, name.astype(np.int32), number["letters"]),
            "lot": number["lot"],
            "plan": number["plan"],
        }
        for column, values in columns.items():
            self._extend(column, values[usable])
        self._extend("address", addresses)
        crossing = records(keys.cross_streets, comparing.STREET)["name"][usable]
        site_names = rows.site_names.map(partial(names_of, ""))
        for own, rank in [(site_names, 0), *((parts.names, rank) for rank in range(MOST_NAMES))]:
            self._add_names(own.map(partial(_name_at, rank)), usable, crossing)
        self._add_names(parts.corner, usable, crossing)
        self.contents.addresses += len(addresses)
        self.contents.without_point += int(np.count_nonzero(usable & ~has_point))

    def _add_names(self, names: Column[str], usable: Mask, crossing: Offsets) -> None:
        ids = _numbered(names, self._names)[usable]
        named = np.flatnonzero(ids)
        self._extend("name", ids[named])
        self._extend("named_row", (named + self.contents.addresses).astype(np.int32))
        self._extend("crossing", crossing[named])

    def _usable(self, rows: Rows, has_address: Mask) -> Mask:
        usable: Mask = has_address & present(rows.ids)
        unusable = np.flatnonzero(~usable)
        self.contents.unusable += len(unusable)
        for row in unusable[: self.contents.examples_wanted].tolist():
            label = rows.labels[row].as_py()
            problem = "has no id" if has_address[row] else "has no street, box or building"
            shown = f"({label!r:.60}) {problem}" if label else "is blank or unreadable"
            self.contents.examples.append(f"row {rows.numbers[row]} {shown}")
        return usable

    def add_gazetteer(self, listed: Gazetteer) -> None:
        """Note what a state lists, by the ids of places and of streets' spellings."""
        places = _numbered(_places_of(given_fields(listed.localities)[0]), self._places)
        for place, (north, east) in zip(places.tolist(), listed.locality_points, strict=True):
            self._listed_places.setdefault(place, (north, east))
        names = listed.locality_aliases["suburb"].to_pylist()
        self._locality_aliases += zip(
            places[listed.aliased_localities].tolist(), names, strict=True
        )
        streets = self._listed_street_ids(listed.streets)
        columns: dict[str, NDArray[Any]] = {
            "neighbours": places[listed.neighbours].ravel(),
            "listed_place": places[listed.street_localities],
            "listed_street": streets,
            "listed_latitude": listed.street_points[:, 0],
            "listed_longitude": listed.street_points[:, 1],
            "aliased_place": places[listed.street_localities[listed.aliased_streets]],
            "aliased_street": streets[listed.aliased_streets],
            "street_alias": self._listed_street_ids(listed.street_aliases),
        }
        for column, values in columns.items():
            self._extend(column, values)

    def finish(self) -> None:
        if not self.contents.addresses:
            raise HmmkitError(
                f"{self.contents.omissions()}. That is all of them: set column.", keys=["column"]
            )
        addresses, places = self._column("address"), self._column("place")
        localities = group_places(list(self._places), places, addresses, self._listed_places)
        order, sites, street_of_site = self._site_table(addresses, places, localities)
        streets, aliases = self._street_tables(street_of_site, localities.of_place)
        del places, street_of_site
        np.maximum.at(streets["widest"], *_ranges(sites, streets))
        site_of_row = np.empty(len(order), np.int32)
        site_of_row[order] = np.repeat(
            np.arange(len(sites), dtype=np.int32), sites["stop"] - sites["start"]
        )
        neighbours = localities.of_place[self._column("neighbours")]
        sections: dict[str, Iterable[NDArray[Any]]] = {
            "localities": [self._locality_table(localities, streets, sites)],
            "postcodes": [localities.postcodes],
            "locality_aliases": [self._locality_alias_table(localities)],
            "neighbours": [_neighbour_table(neighbours[::2], neighbours[1::2])],
            "streets": [streets],
            "street_aliases": [aliases[0]],
            "street_keys": [_street_keys(streets, *aliases)],
            "building_keys": [self._building_keys(site_of_row, streets)],
            "site_links": [self._site_links(site_of_row, streets)],
            "premises": [np.frombuffer(b"".join(self._premises), comparing.PREMISES)],
            "sites": [sites],
            "addresses": _in_order(addresses, order),
            "offsets": self._offsets,
        }
        for name, pieces in sections.items():
            self._writer.append(name, pieces)
        if repeats := self._links.repeats:
            self.contents.cautions.append(
                f"ids repeat, in {count_of(repeats, 'row')} after the first, so an id may stand "
                "for several addresses. Name another column with the option id."
            )
        self._writer.finish(self.contents.model_dump())

    def _site_table(
        self, addresses: Records, places: Ids, localities: Localities
    ) -> tuple[Ids, Records, Offsets]:
        """Sort the addresses into sites. Give their order, the sites, and each site's street.

        A few localities are sorted at a time, which is quicker and takes less memory.
        """
        columns = {name: self._column(name) for name in ("street", *_SITE_KEYS)}
        homes = localities.of_place[places]
        order = np.sort(_pairs(homes, np.arange(len(homes), dtype=np.int32))).astype(np.int32)
        ends = np.cumsum(np.bincount(homes))
        cuts = [0, *ends[_starts(ends // _ROWS_AT_ONCE)].tolist(), len(order)]
        for start, stop in pairwise(sorted(set(cuts))):
            rows = order[start:stop]
            own, part = {name: values[rows] for name, values in columns.items()}, addresses[rows]
            keys = [_pairs(homes[rows], own["street"]), *(own[name] for name in _SITE_KEYS[:-2])]
            # A lot and its plan tell sites apart only where they have no street number.
            keys += [np.where(own["first"] != NONE, NONE, own[name]) for name in _SITE_KEYS[-2:]]
            within_site = [part[name] for name in ("building", "premises", "unit")]
            ranked = np.lexsort([*within_site, *reversed(keys)])
            starts = _starts(*(key[ranked] for key in keys))
            firsts = _representatives(part, ranked, starts)
            sites = _table(
                tables.SITE,
                start=start + starts,
                stop=np.append(start + starts[1:], stop),
                postcode=localities.postcode_of_place[places[rows[firsts]]],
                **{name: own[name][firsts] for name in _SITE_KEYS},
                **{name: part[name][firsts] for name in ("latitude", "longitude")},
            )
            self._extend("site", sites)
            self._extend("street_of_site", keys[0][firsts])
            order[start:stop] = rows[ranked]
        return order, self._column("site"), self._column("street_of_site")

    def _street_tables(
        self, street_of_site: Offsets, locality_of_place: Ids
    ) -> tuple[Records, tuple[Records, Offsets]]:
        """Give the streets, and their aliases with the street that each one stands for."""
        spellings = np.frombuffer(b"".join(self._streets), comparing.STREET)
        texts = self._add_texts(strings(self._street_texts))

        def spell(table: Records, ids: Offsets) -> None:
            table["text"] = texts[ids]
            for name in comparing.STREET.names or ():
                table[name] = spellings[name][ids]

        def streets_in(kind: str) -> Offsets:
            localities = locality_of_place[self._column(f"{kind}_place")]
            return _pairs(localities, self._column(f"{kind}_street"))

        listed = streets_in("listed")
        every = np.union1d(street_of_site[_starts(street_of_site)], listed)
        localities, ids = np.divmod(every, 2**32)
        streets = _table(tables.STREET, locality=localities, **_children(every, street_of_site))
        spell(streets, ids)
        north, east = self._column("listed_latitude"), self._column("listed_longitude")
        placed = np.flatnonzero(~np.isnan(north + east))
        for name, values in (("latitude", north), ("longitude", east)):
            streets[name] = math.nan
            streets[name][np.searchsorted(every, listed[placed])] = values[placed]

        pairs = _pairs(np.searchsorted(every, streets_in("aliased")), self._column("street_alias"))
        aliased, others = np.divmod(np.unique(pairs), 2**32)
        is_new = others != ids[aliased]
        aliases = streets[aliased[is_new]]
        spell(aliases, others[is_new])
        return streets, (aliases, aliased[is_new])

    def _locality_table(self, localities: Localities, streets: Records, sites: Records) -> Records:
        table = localities.table
        table["text"] = self._add_texts(strings([_text_of(*cells) for cells in localities.names]))
        for name, values in _children(np.arange(len(table)), streets["locality"]).items():
            table[name] = values
        first_sites = np.append(streets["start"], len(sites))
        for locality in table:
            own = sites[first_sites[locality["start"]] : first_sites[locality["stop"]]]
            localities.measure(locality, own)
        return table

    def _locality_alias_table(self, localities: Localities) -> Records:
        found: dict[tuple[int, str], str] = {}
        for place, name in self._locality_aliases:
            locality, key = int(localities.of_place[place]), locality_key(name)
            if key not in ("", localities.names[locality][1]):
                found.setdefault((locality, key), _text_of(name, key))
        texts = self._add_texts(strings(list(found.values())))
        return _table(tables.LOCALITY_ALIAS, locality=[at for at, _ in found], text=texts)

    def _building_keys(self, site_of_row: Ids, streets: Records) -> Records:
        ids, site = self._column("name"), site_of_row[self._column("named_row")]
        texts = self._add_texts(strings([_text_of("", key) for key in self._names]))
        found = _table(
            tables.BUILDING_KEY,
            key=np.fromiter(map(hash_of, self._names), np.int64)[ids],
            cross=self._column("crossing"),
            street=_street_of(site, streets),
            site=site,
            text=texts[ids],
        )
        found = found[np.lexsort([site, found["key"]])]
        return found[_starts(found["key"], found["site"])]

    def _site_links(self, site_of_row: Ids, streets: Records) -> Records:
        found = [np.zeros(0, tables.SITE_LINK)]
        for kind, sources, targets in self._links.pairs():
            sources, targets = site_of_row[sources], site_of_row[targets]
            key, site = np.divmod(np.unique(_pairs(sources, targets)[sources != targets]), 2**32)
            street = _street_of(site, streets)
            found.append(_table(tables.SITE_LINK, key=key, street=street, site=site, kind=kind))
        links = np.concatenate(found)
        return links[np.argsort(links["key"], kind="stable")]


def _name_at(rank: int, names: tuple[Name, ...]) -> str:
    return names[rank].key if rank < len(names) else ""


def _place(suburb: str, state: str, postcode: str) -> tuple[str, str, str]:
    return suburb, state, postcode


def _places_of(fields: Fields) -> Column[tuple[str, str, str]]:
    return combine(_place, *map(fields.__getitem__, PLACE_FIELDS))


def _street_of(sites: NDArray[Any], streets: Records) -> Offsets:
    return np.searchsorted(streets["start"], sites, "right") - 1


def _representatives(addresses: Records, order: Offsets, starts: Offsets) -> Offsets:
    """Give the row that stands for each site: if possible, one with a point and no unit."""
    rank = np.isnan(addresses["latitude"]) * np.int8(2) + (addresses["unit"] != NONE)
    ranked = rank[order].astype(np.int64) << 32
    ranked |= order
    return np.asarray(np.minimum.reduceat(ranked, starts) % 2**32)


def _ranges(sites: Records, streets: Records) -> tuple[Offsets, Ids]:
    """Give the street and the width of each site that is a range."""
    ranges = np.flatnonzero(sites["last"] > sites["first"])
    return _street_of(ranges, streets), sites["last"][ranges] - sites["first"][ranges]


def _neighbour_table(ones: Ids, others: Ids) -> Records:
    both_ways = np.concatenate([_pairs(ones, others), _pairs(others, ones)])
    key, locality = np.divmod(np.unique(both_ways), 2**32)
    return np.asarray(_table(tables.NEIGHBOUR, key=key, locality=locality)[key != locality])


def _in_order(table: Records, order: Ids) -> Iterator[Records]:
    for start in range(0, len(order), _ROWS_AT_ONCE):
        yield table.take(order[start : start + _ROWS_AT_ONCE])


def _street_keys(streets: Records, aliases: Records, aliased: Offsets) -> Records:
    """List each street and each alias under its name, and under its name with its type."""
    every = np.concatenate([streets, aliases])
    named = np.flatnonzero(every["name"] != NO_NAME)
    longer = np.flatnonzero(every["full"] != every["name"])
    ids = np.concatenate([named, longer])
    table = _table(
        tables.STREET_KEY,
        key=np.concatenate([every["name"][named], every["full"][longer]]),
        street=np.append(np.arange(len(streets)), aliased)[ids],
        locality=every["locality"][ids],
        alias=np.maximum(ids - len(streets), NONE),
    )
    return table[np.lexsort([table["locality"], table["key"]])]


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
    contents = Contents(
        layout=str(reference), columns=reference.columns, has_aliases=reference.has_aliases
    )
    builder = Builder(contents, file)
    # Each batch is read and parsed on another thread, while the one before it is indexed.
    with ThreadPoolExecutor(1, "hmmkit-reference") as pool:
        read = partial(copy_context().run, next, iter(reference), None)
        upcoming = pool.submit(read)
        while rows := upcoming.result():
            upcoming = pool.submit(read)
            builder.add(rows)
            advance(len(rows.ids))
    if not (contents.addresses or contents.unusable):
        raise HmmkitError("it has no current rows in the chosen states. Check the file.")
    for gazetteer in reference.gazetteers:
        builder.add_gazetteer(gazetteer)
    contents.retired, contents.cautions = reference.retired, list(reference.cautions())
    builder.finish()
    return contents
