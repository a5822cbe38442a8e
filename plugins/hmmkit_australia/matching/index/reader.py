"""An open index: its tables, and the texts that they refer to."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel

from hmmkit.columns import Ids
from hmmkit_australia.distinct import Column, column_of, numbers
from hmmkit_australia.matching.index.container import IndexFile
from hmmkit_australia.matching.index.tables import TYPES, Records, Tables

SEPARATOR = "\x1f"
# A text's cells. An address's own are followed by the reference's columns.
SPELLING, KEY, PRINCIPAL_ID = range(3)  # a street's or a locality's key is an address's id
OWN_CELLS = 3
_MOST_EXAMPLES = 5


class Contents(BaseModel):
    """What an index says about the table that it was built from."""

    layout: str = ""  # which columns hold what, in words
    columns: dict[str, str] = {}  # each column that can be carried, and its Arrow type
    has_aliases: bool = False
    addresses: int = 0
    without_point: int = 0
    unusable: int = 0
    examples: list[str] = []  # of the unusable rows

    def __str__(self) -> str:
        lacking = f" (missing for {self.without_point:,})"
        is_partial = 0 < self.without_point < self.addresses
        return f"{self.addresses:,} {self.layout}{lacking * is_partial}"

    @property
    def examples_wanted(self) -> int:
        return _MOST_EXAMPLES - len(self.examples)

    def omissions(self) -> str | None:
        if not self.unusable:
            return None
        rows = f"{self.unusable:,} row{'s' * (self.unusable != 1)}"
        more = "; ..." * (self.unusable > len(self.examples))
        return f"{rows} cannot be used: {'; '.join(self.examples)}{more}"


@cache
def _position(cell: int) -> pa.Scalar:
    return numbers(np.array([cell]))[0]


@dataclass(frozen=True)
class Cells:
    lists: pa.Array

    def __getitem__(self, cell: int) -> pa.Array:
        return pc.list_element(self.lists, _position(cell))


def _within(values: Records, limit: int) -> bool:
    return not len(values) or bool(values.min() >= 0 and values.max() < limit)


class Index:
    def __init__(self, file: IO[bytes], name: str) -> None:
        self.name = name
        self._file = IndexFile(file, name)
        try:
            self.contents = Contents.model_validate(self._file.header)
            self.tables = Tables(*(self._file.section(*table) for table in TYPES.items()))
            self._offsets = self._file.section("offsets", np.dtype("<i8"))
            self._bytes = self._file.section("texts", np.dtype(np.uint8))
            buffers = [None, pa.py_buffer(self._offsets), pa.py_buffer(self._bytes)]
            self._texts = pa.Array.from_buffers(pa.large_binary(), len(self._offsets) - 1, buffers)
        except (KeyError, TypeError, ValueError):
            raise self._file.damaged() from None
        self._check_links()

    def _check_links(self) -> None:
        """Check the small tables whole. Kernels reach the two large ones only through slices."""
        tables = self.tables
        for name in Tables._fields[:-2]:
            self._check(name, np.array([0]), np.array([len(getattr(tables, name))]))
        links = (
            (tables.postcodes["locality"], tables.localities),
            (tables.streets["locality"], tables.localities),
            (tables.streets["start"], tables.sites),
            (tables.street_keys["locality"], tables.localities),
            (tables.street_keys["street"], tables.streets),
            (tables.building_keys["street"], tables.streets),
            (tables.building_keys["site"], tables.sites),
        )
        if not all(_within(ids, len(table)) for ids, table in links):
            raise self._file.damaged()

    def _check(self, table: str, starts: Ids, stops: Ids) -> None:
        self._file.check(table, starts, stops, TYPES[table].itemsize)

    def check_used(self, streets: Ids, sites: Ids) -> None:
        """Raise if the entries of these streets or sites are damaged. Negative ids are skipped."""
        if not self._file.is_checked:
            used = self.tables.streets[streets[streets >= 0]]
            self._check("sites", used["start"], used["stop"])
            used = self.tables.sites[sites[sites >= 0]]
            self._check("addresses", used["start"], used["stop"])

    def cells(self, ids: Ids, count: int) -> "Cells":
        """Give the first `count` cells of each text, which are null for a negative id."""
        wanted = ids >= 0
        texts = ids[wanted]
        if not _within(texts, len(self._texts)):
            raise self._file.damaged()
        starts, stops = self._offsets[texts], self._offsets[texts + 1]
        self._file.check("offsets", texts, texts + 2, self._offsets.itemsize)
        if ((starts < 0) | (starts > stops) | (stops > len(self._bytes))).any():
            raise self._file.damaged()
        self._file.check("texts", starts, stops)
        found = self._texts.take(numbers(ids, wanted)).cast(pa.string())
        return Cells(pc.split_pattern(found, SEPARATOR, max_splits=count))

    def keys(self, table: Records) -> Column[str]:
        """Give the spelling key of each street or locality."""
        return column_of(self.cells(table["text"], OWN_CELLS)[KEY])

    @cached_property
    def locality_keys(self) -> list[str]:
        keys = self.keys(self.tables.localities)
        return list(map(keys.values.__getitem__, keys.ids.tolist()))

    @cached_property
    def localities_of_postcode(self) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {}
        for postcode, locality in self.tables.postcodes.tolist():
            found.setdefault(postcode, []).append(locality)
        return found
