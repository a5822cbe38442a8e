"""An open index: its tables, and the texts that they refer to."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel, ValidationError

from hmmkit.columns import Ids, from_numpy
from hmmkit_australia.address.comparing import Records
from hmmkit_australia.distinct import Encoded, encoded
from hmmkit_australia.matching.index.container import IndexFile
from hmmkit_australia.matching.index.tables import TYPES, Tables
from hmmkit_australia.matching.reference.columns import GNAF_LAYOUT, NO_IDS, NO_POINTS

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
    retired: int = 0
    unusable: int = 0
    examples: list[str] = []  # of the unusable rows
    cautions: list[str] = []  # whatever else the user should know of the table

    @classmethod
    def of(cls, file: IndexFile) -> "Contents":
        try:
            return cls.model_validate(file.header)
        except ValidationError:
            raise file.damaged() from None

    def __str__(self) -> str:
        lacking = f" (missing for {self.without_point:,})"
        is_partial = self.without_point > 0 and not self.layout.endswith(NO_POINTS)
        retired = f"; {self.retired:,} retired left out" * bool(self.retired)
        return f"{self.addresses:,} {self.layout}{lacking * is_partial}{retired}"

    @property
    def is_gnaf(self) -> bool:
        return self.layout.startswith(GNAF_LAYOUT)

    @property
    def has_ids(self) -> bool:
        return f"; {NO_IDS}; " not in self.layout

    @property
    def address_columns(self) -> list[str]:
        listed = self.layout.rsplit("; ", 2)[0]
        return [name for name in self.columns if repr(name) in listed]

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
    return from_numpy(np.array([cell]))[0]


@dataclass(frozen=True)
class Cells:
    lists: pa.Array

    def __getitem__(self, cell: int) -> pa.Array:
        return pc.list_element(self.lists, _position(cell))


def _within(values: Records, limit: int) -> bool:
    return not len(values) or bool(values.min() >= 0 and values.max() < limit)


class Texts:
    """An index's texts, which every format version holds alike."""

    def __init__(self, file: IndexFile) -> None:
        self._file = file
        self._offsets = file.section("offsets", np.dtype("<i8"))
        self._bytes = file.section("texts", np.dtype(np.uint8))
        if not len(self._offsets):
            raise file.damaged()
        buffers = [None, pa.py_buffer(self._offsets), pa.py_buffer(self._bytes)]
        self._texts = pa.Array.from_buffers(pa.large_binary(), len(self._offsets) - 1, buffers)

    def cells(self, ids: Ids, count: int) -> Cells:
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
        found = self._texts.take(from_numpy(ids, wanted)).cast(pa.string())
        return Cells(pc.split_pattern(found, SEPARATOR, max_splits=count))


class Index:
    """An index of the present format version."""

    def __init__(self, file: IndexFile) -> None:
        self.name, self.file = file.name, file
        self.contents = Contents.of(file)
        self.tables = Tables(*(file.section(*table) for table in TYPES.items()))
        self.cells = Texts(file).cells
        self._check_links()

    def _check_links(self) -> None:
        """Check the small tables whole. Kernels reach the two large ones only through slices."""
        tables = self.tables
        for name in Tables._fields[:-2]:
            self._check(name, np.array([0]), np.array([len(getattr(tables, name))]))
        targets = {"locality": tables.localities, "street": tables.streets, "site": tables.sites}
        links = [
            (table[field], len(targets[field]))
            for table in tables
            for field in targets.keys() & (table.dtype.names or ())
        ]
        links += [
            (tables.streets["start"], len(tables.sites) + 1),
            (tables.street_keys["alias"] + 1, len(tables.street_aliases) + 1),
        ]
        if not all(_within(ids, limit) for ids, limit in links):
            raise self.file.damaged()

    def _check(self, table: str, starts: Ids, stops: Ids) -> None:
        self.file.check(table, starts, stops, TYPES[table].itemsize)

    def check_addresses(self) -> None:
        """Raise if any site or address is damaged. This is for work that scans them all."""
        for name in Tables._fields[-2:]:
            self._check(name, np.array([0]), np.array([len(getattr(self.tables, name))]))

    def check_used(self, streets: Ids, sites: Ids) -> None:
        """Raise if the entries of these streets or sites are damaged. Negative ids are skipped."""
        if not self.file.has_checked("sites"):
            used = self.tables.streets[streets[streets >= 0]]
            self._check("sites", used["start"], used["stop"])
        if not self.file.has_checked("addresses"):
            used = self.tables.sites[sites[sites >= 0]]
            self._check("addresses", used["start"], used["stop"])

    def keys(self, table: Records) -> Encoded[str]:
        """Give the spelling key of each street, locality or alias."""
        return encoded(self.cells(table["text"], OWN_CELLS)[KEY])

    @cached_property
    def locality_keys(self) -> list[str]:
        keys = self.keys(self.tables.localities)
        return list(map(keys.values.__getitem__, keys.ids.tolist()))

    @cached_property
    def localities_of_alias(self) -> dict[str, list[int]]:
        """Give, for the key of each listed alias, the localities that it may stand for."""
        aliases = self.tables.locality_aliases
        keys = self.keys(aliases)
        found: dict[str, list[int]] = {}
        for key, locality in zip(keys.ids.tolist(), aliases["locality"].tolist(), strict=True):
            found.setdefault(keys.values[key], []).append(locality)
        return found

    @cached_property
    def localities_of_postcode(self) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {}
        for postcode, locality in self.tables.postcodes.tolist():
            found.setdefault(postcode, []).append(locality)
        return found
