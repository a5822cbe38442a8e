"""Writes an index of format 1 in the present format.

Its hashes were made with other spellings, so it is built again from what it stores of each row:
the address, the id, the point, the locality and the reference's own cells.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit.columns import Ids, Offsets, from_numpy, strings, truths
from hmmkit_australia.address.comparing import NONE, Records, record_type
from hmmkit_australia.distinct import column_of
from hmmkit_australia.matching.index.builder import Builder
from hmmkit_australia.matching.index.container import IndexFile
from hmmkit_australia.matching.index.localities import suburb_and_state
from hmmkit_australia.matching.index.reader import KEY, OWN_CELLS, SPELLING, Contents, Texts
from hmmkit_australia.matching.options import ReferenceColumns
from hmmkit_australia.matching.reference import gnaf
from hmmkit_australia.matching.reference.cells import tidied, trimmed
from hmmkit_australia.matching.reference.coordinates import in_australia
from hmmkit_australia.matching.reference.fields import parsed_fields
from hmmkit_australia.matching.reference.rows import Reference, Rows

_TYPES = {
    "localities": record_type(
        f8="latitude longitude radius reach", i4="text state postcode start stop has_point"
    ),
    "streets": record_type(i8="name full", i4="type suffix locality text start stop"),
    "sites": record_type(f4="latitude longitude", i4="first last letters lot postcode start stop"),
    "addresses": record_type(
        f8="latitude longitude", i4="text unit unit_type level building is_alias"
    ),
}
_BATCH_ROWS = 2**16


def _parents(table: Records) -> Ids:
    """Give each child its row of this table."""
    return np.repeat(np.arange(len(table), dtype=np.int32), table["stop"] - table["start"])


class _Stored:
    def __init__(self, file: IndexFile) -> None:
        file.check_whole()
        self.contents, self._texts = Contents.of(file), Texts(file)
        localities, streets, sites, self._addresses = (
            file.section(*table) for table in _TYPES.items()
        )
        cells = self._texts.cells(localities["text"], OWN_CELLS)
        names = map(suburb_and_state, cells[SPELLING].to_pylist(), cells[KEY].to_pylist())
        self._suburbs, self._states = (strings(list(texts)) for texts in zip(*names, strict=True))
        self._site_of_address, self._postcodes = _parents(sites), sites["postcode"]
        self._locality_of_site = streets["locality"][_parents(streets)]
        self._gnaf: Reference | None = None

    def __iter__(self) -> Iterator[Rows]:
        order = np.argsort(self._addresses["text"])  # as the reference had them
        for start in range(0, len(order), _BATCH_ROWS):
            yield self._rows(order[start : start + _BATCH_ROWS])

    def _rows(self, rows: Offsets) -> Rows:
        addresses, names = self._addresses[rows], list(self.contents.columns)
        stored = self._texts.cells(addresses["text"], OWN_CELLS + len(names))
        cells = {name: stored[OWN_CELLS + at] for at, name in enumerate(names)}
        labels, ids, numbers = stored[SPELLING], stored[KEY], addresses["text"] + np.int64(1)
        north, east = in_australia(addresses["latitude"], addresses["longitude"])
        if self._is_gnaf():
            batch = pa.RecordBatch.from_arrays(list(cells.values()), names)
            self._gnaf = self._gnaf or Reference(iter([batch]), ReferenceColumns())
            read = self._gnaf.rows(cells, numbers)
            return replace(read, ids=ids, latitudes=north, longitudes=east)
        sites = self._site_of_address[rows]
        localities, postcodes = from_numpy(self._locality_of_site[sites]), self._postcodes[sites]
        parts = {
            "building_name": self._buildings(cells, labels, addresses),
            "suburb": trimmed(self._suburbs.take(localities)),
            "state": trimmed(self._states.take(localities)),
            "postcode": from_numpy(postcodes, postcodes != NONE).cast(pa.string()),
        }
        blank, fields = pa.nulls(len(rows), pa.string()), parsed_fields(labels, parts)
        is_alias, site_names = np.zeros(len(rows), np.bool_), column_of(blank, "site name")
        return Rows(
            numbers, cells, *fields, labels, ids, north, east, is_alias, blank, blank, site_names
        )

    def _is_gnaf(self) -> bool:
        """Format 1 took ADDRESS_VIEW for any table, and so lacks some of its parts."""
        upper = {name.strip().upper() for name in self.contents.columns}
        is_view = gnaf.is_view(upper) and bool(gnaf.part_columns(upper))
        return is_view or self.contents.is_gnaf

    def _buildings(
        self, cells: Mapping[str, pa.Array], labels: pa.Array, addresses: Records
    ) -> pa.Array:
        """Find the column of buildings' names, if there was one.

        It is the one column of the address that was kept out of the labels, and is filled only
        in rows that have a building.
        """
        for name in self.contents.address_columns:
            values = tidied(cells[name])
            filled = np.flatnonzero(truths(pc.match_substring_regex(values, "[A-Za-z]{2}")))
            if len(filled) and np.mean(addresses["building"][filled] != 0) > 1 / 2:
                pairs = (texts.take(from_numpy(filled)).to_pylist() for texts in (values, labels))
                if not all(value in label for value, label in zip(*pairs, strict=True)):
                    return values
        return pa.nulls(len(labels), pa.string())


def upgrade(stored: IndexFile, file: IO[bytes], advance: Callable[[int], None]) -> Contents:
    """Write to an empty file that can also be read. `advance` is told of each batch's rows."""
    source = _Stored(stored)
    contents = source.contents.model_copy(update={"addresses": 0, "without_point": 0}, deep=True)
    builder = Builder(contents, file)
    for rows in source:
        builder.add(rows)
        advance(len(rows.ids))
    builder.finish()
    return contents
