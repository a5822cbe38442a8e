"""Reads a reference as batches of addresses, each with its fields, id and point."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit import DataTable, HmmkitError
from hmmkit.columns import Floats, Mask, Offsets, from_numpy, present, truths
from hmmkit.commands import count_of
from hmmkit_australia.address.parts import STREET_FIELDS, Fields
from hmmkit_australia.distinct import Column, column_of
from hmmkit_australia.localities.places import state_code
from hmmkit_australia.matching.options import ReferenceColumns
from hmmkit_australia.matching.reference import gnaf
from hmmkit_australia.matching.reference.cells import joined, text_cells, tidied, trimmed
from hmmkit_australia.matching.reference.columns import (
    GNAF_LAYOUT,
    find_layout,
    under_one_header,
    unused_parts,
)
from hmmkit_australia.matching.reference.coordinates import read_points
from hmmkit_australia.matching.reference.fields import every_part, given_fields, parsed_fields
from hmmkit_australia.matching.reference.release import STATES, Gazetteer, Release, opened_release

_ROWS_LOOKED_AT = 2**17  # to find the columns


@dataclass(frozen=True)
class Rows:
    """`cells` has every column as text, and `spelling` each row's street as the table has it."""

    numbers: Offsets  # each row's place in the table, from 1
    cells: Mapping[str, pa.Array]
    fields: Fields
    spelling: Column[str]
    labels: pa.Array
    ids: pa.Array
    latitudes: Floats
    longitudes: Floats
    # Only G-NAF has the rest.
    is_alias: Mask
    principal_ids: pa.Array
    primary_ids: pa.Array
    site_names: Column[str]


def _is_plain(kind: pa.DataType) -> bool:
    """Tell whether values of this type can be turned into text and back."""
    checks = pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_date32
    return any(check(kind) for check in checks)


def _titled(title: str, kinds: pa.Array, values: pa.Array) -> pa.Array:
    """Put `title` before a bare number, such as a unit's, that has no type."""
    typed = joined(" ", kinds, values)
    if not (present(values) & ~present(kinds)).any():
        return typed
    titled = pc.replace_substring_regex(values, r"^([A-Za-z]?[0-9].*|[A-Za-z])$", rf"{title} \1")
    return pc.if_else(kinds.is_valid(), typed, titled)


def _one_line(parts: Mapping[str, pa.Array], lines: Sequence[pa.Array]) -> pa.Array:
    """Write the address on one line, without a building's name that has its own column."""
    blank = pa.nulls(len(parts["suburb"]), pa.string())
    lots = pc.if_else(parts["street_number"].is_valid(), blank, parts["lot_number"])
    street = ("street_number", *STREET_FIELDS, "box_type", "box_number")
    codes = parts["postcode"].dictionary_encode()
    postcodes = pc.replace_substring_regex(codes.dictionary, "^([0-9]{3})$", r"0\1")
    return joined(
        ", ",
        _titled("Unit", parts["unit_type"], parts["unit_number"]),
        _titled("Level", parts["level_type"], parts["level_number"]),
        joined(" ", _titled("Lot", blank, lots), *map(parts.get, street)),
        *map(tidied, lines),
        joined(" ", parts["suburb"], parts["state"], postcodes.take(codes.indices)),
    )


def _chosen_states(given: ReferenceColumns) -> list[str]:
    """A value may list several states, with commas between them."""
    names = [name.strip() for listed in given.state for name in listed.split(",")]
    states = [name.upper() if name.upper() in STATES else state_code(name) for name in names]
    if "" in states:
        raise HmmkitError(f"unknown state {names[states.index('')]!r}. Valid: {', '.join(STATES)}.")
    return states


@dataclass
class _Tally:
    """Counts the rows that have some fault, and remembers the first."""

    rows: int = 0
    first: int = 0

    def add(self, numbers: Offsets) -> None:
        if len(numbers):
            self.rows, self.first = self.rows + len(numbers), self.first or int(numbers[0])

    def __str__(self) -> str:
        return f"{count_of(self.rows, 'row')}, such as row {self.first}"


def _first_batches(batches: Iterator[pa.RecordBatch]) -> list[pa.RecordBatch]:
    first: list[pa.RecordBatch] = []
    while sum(map(len, first)) < _ROWS_LOOKED_AT and (batch := next(batches, None)):
        first.append(batch)
    if not first:
        raise HmmkitError("it has no rows. Check the file.")
    return first


class Reference:
    """A table's rows, and which columns hold what. Iterate over it once."""

    def __init__(
        self,
        batches: Iterator[pa.RecordBatch],
        given: ReferenceColumns,
        release: Release | None = None,
    ) -> None:
        self._release, self._states, self._retired = release, _chosen_states(given), 0
        self._mended, self._dropped = _Tally(), _Tally()
        batches = under_one_header(batches, given)
        first = _first_batches(batches)
        self._batches = chain(first, batches)
        types = {name: first[0].schema.field(name).type for name in text_cells(first[0])}
        self.columns = {
            name: str(kind) if _is_plain(kind) else "string" for name, kind in types.items()
        }
        self._upper = {name.strip().upper(): name for name in self.columns}
        known = {} if given.column or given.known else gnaf.part_columns(self._upper)
        self.is_gnaf = bool(known)
        self.has_aliases = self.is_gnaf and gnaf.PRINCIPAL_ID in self._upper
        if self._states and "state" not in known:
            raise HmmkitError("only G-NAF's rows can be chosen by state. Leave that option out.")
        if self.is_gnaf:
            named = {"id": gnaf.ID, "latitude": gnaf.LATITUDE, "longitude": gnaf.LONGITUDE}
            usual = {key: name for key, name in named.items() if name in self._upper}
            given = ReferenceColumns(**usual | given.model_dump(exclude_none=True))
        pieces = list(map(self._cells, first))
        cells = {name: pa.concat_arrays([piece[name] for piece in pieces]) for name in self.columns}
        parts = {part: self._upper[name] for part, name in known.items()}
        self.layout = find_layout(cells, given, parts)
        read = [
            name for upper, name in self._upper.items() if known and upper in gnaf.ADDRESS_COLUMNS
        ]
        self._unused = unused_parts(cells, self.layout, read)

    def __str__(self) -> str:
        if not self.is_gnaf:
            return str(self.layout)
        source = "'s ADDRESS_VIEW" if gnaf.is_view(self._upper) else " Core's own fields"
        if self._release:
            source = f"'s release for {', '.join(self._release.states)}"
        return f"{GNAF_LAYOUT}{source}; {self.layout.ids_and_points()}"

    def cautions(self) -> Iterator[str]:
        """Say what was doubtful in the rows that were read."""
        yield from self._release.cautions if self._release else ()
        if self._unused:
            yield (
                f"{', '.join(map(repr, self._unused))} may hold a part of the address, but was "
                "not used, so matches may be wrong. Name its field with the option known, or "
                "join it to the rest of the address."
            )
        if self._mended.rows:
            yield f"mended a latitude with no minus, or swapped coordinates, in {self._mended}."
        if self._dropped.rows:
            yield (
                f"left out points that are not decimal degrees in Australia, in {self._dropped}."
            )

    @property
    def retired(self) -> int:
        """Count the retired rows that were left out so far."""
        return self._release.retired if self._release else self._retired

    @property
    def gazetteers(self) -> Sequence[Gazetteer]:
        """Give what the states that were read so far list beside their addresses."""
        return self._release.gazetteers if self._release else ()

    def _cells(self, batch: pa.RecordBatch) -> dict[str, pa.Array]:
        cells, blank = text_cells(batch), pa.nulls(len(batch), pa.string())
        return {name: cells.get(name, blank) for name in self.columns}

    def _of_gnaf(self, cells: Mapping[str, pa.Array]) -> dict[str, pa.Array]:
        """Give G-NAF's cells under their names in capitals, and none of any other table."""
        return {upper: cells[name] for upper, name in self._upper.items() if self.is_gnaf}

    def numbered_batches(self) -> Iterator[tuple[pa.RecordBatch, Offsets]]:
        """Give the table as it is, with each row's number. This is in place of iterating."""
        first = 1
        for batch in self._batches:
            yield batch, np.arange(first, first + len(batch))
            first += len(batch)

    def ids(self, cells: Mapping[str, pa.Array], numbers: Offsets) -> pa.Array:
        key = self.layout.id
        return trimmed(cells[key]) if key else from_numpy(numbers).cast(pa.string())

    def __iter__(self) -> Iterator[Rows]:
        for batch, numbers in self.numbered_batches():
            cells = self._cells(batch)
            is_kept = self._kept(cells, len(batch))
            if not is_kept.all():
                kept = from_numpy(np.flatnonzero(is_kept))
                cells = {name: texts.take(kept) for name, texts in cells.items()}
            if is_kept.any():
                yield self.rows(cells, numbers[is_kept])

    def _is_chosen_state(self, name: str) -> bool:
        return (state_code(name) or name) in self._states

    def _kept(self, cells: Mapping[str, pa.Array], rows: int) -> Mask:
        """Tell which rows are current and in the chosen states."""
        is_chosen = np.ones(rows, np.bool_)
        if self._states and not self._release:
            states = column_of(tidied(cells[self.layout.parts["state"]]), "state")
            is_chosen = states.map(self._is_chosen_state).mask()
        is_retired = gnaf.is_retired(self._of_gnaf(cells), rows) & is_chosen
        self._retired += int(np.count_nonzero(is_retired))
        return is_chosen & ~is_retired

    def rows(self, cells: Mapping[str, pa.Array], numbers: Offsets) -> Rows:
        layout, of_gnaf = self.layout, self._of_gnaf(cells)
        blank = pa.nulls(len(numbers), pa.string())
        parts = every_part({}, len(numbers))
        for part, name in layout.parts.items():
            upper = name.strip().upper()
            is_affixed = self.is_gnaf and upper in gnaf.NUMBERS
            parts[part] = gnaf.whole_number(of_gnaf, upper) if is_affixed else tidied(cells[name])
        parts["street_number"] = joined("-", parts["street_number"], parts["number_last"])

        def gnaf_column(name: str) -> pa.Array:
            return trimmed(of_gnaf.get(name, blank))

        labels, lines = gnaf_column(gnaf.LABEL), [cells[name] for name in layout.address]
        if labels.null_count:
            text = _one_line(parts, lines) if layout.parts else joined(", ", *map(trimmed, lines))
            labels = pc.coalesce(labels, text)
        north, east = (
            cells[name] if name else blank for name in (layout.latitude, layout.longitude)
        )
        points = read_points(north, east)
        self._mended.add(numbers[points.is_mended])
        self._dropped.add(numbers[points.is_dropped])
        principal_ids = gnaf_column(gnaf.PRINCIPAL_ID)
        is_marked = truths(pc.starts_with(gnaf_column(gnaf.ALIAS), "A"))  # or ALIAS, in full
        return Rows(
            numbers,
            cells,
            *(given_fields(parts) if self.is_gnaf else parsed_fields(labels, parts)),
            labels,
            self.ids(cells, numbers),
            points.latitudes,
            points.longitudes,
            is_marked | truths(pc.not_equal(principal_ids, gnaf_column(gnaf.ID))),
            principal_ids,
            gnaf_column(gnaf.PRIMARY_ID),
            column_of(gnaf_column(gnaf.SITE_NAME), "site name"),
        )


@contextmanager
def opened_reference(table: DataTable, given: ReferenceColumns) -> Iterator[Reference]:
    with opened_release(table, _chosen_states(given)) as release:
        if release:
            yield Reference(release.batches(), given, release)
        else:
            is_core = gnaf.is_core_file(table)
            yield Reference(gnaf.core_batches(table) if is_core else table.batches(), given)
