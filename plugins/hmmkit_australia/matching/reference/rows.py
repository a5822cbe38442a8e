"""Reads a reference as batches of addresses, each with its fields, id and point."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import hmmkit
from hmmkit import Annotator, Counts, DataTable, Findings, HmmkitError, Reading
from hmmkit.columns import Floats, Mask, Offsets, from_numpy, present, strings, truths
from hmmkit_australia.address.parts import FIELDS, STREET_FIELDS, Fields
from hmmkit_australia.address.reading import AddressReader
from hmmkit_australia.distinct import Column, column_of, combine
from hmmkit_australia.localities.places import state_code
from hmmkit_australia.matching.options import ReferenceColumns
from hmmkit_australia.matching.reference import gnaf
from hmmkit_australia.matching.reference.cells import degrees, joined, tidied, trimmed
from hmmkit_australia.matching.reference.columns import Layout, find_layout
from hmmkit_australia.matching.reference.release import STATES, Gazetteer, Release, opened_release

GNAF_LAYOUT = "addresses in G-NAF"  # how the description of such a reference starts

_SAMPLE_ROWS = 300
_SPELT = (*STREET_FIELDS, "box_type")
_AS_GIVEN = ("building_name", "suburb", "state", "postcode")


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


@cache
def _labeller() -> hmmkit.Labeller:
    return hmmkit.load("au-address", smoother={"gazetteer": "bundled"})


class _ReadFields(Annotator):
    """Gives the address layer's fields as columns, and the street as it was typed."""

    def build(self, counts: Counts) -> Callable[[Reading], Findings]:
        reader = AddressReader(counts)

        def annotate(reading: Reading) -> Findings:
            typed = (column_of(reading.fields[name]) for name in _SPELT)
            fields = {**reader.fields(reading), "spelling": combine(_street, *typed)}
            return Findings(
                columns={
                    f"_{name}": strings(column.values).take(from_numpy(column.ids))
                    for name, column in fields.items()
                }
            )

        return annotate


@cache
def _parser() -> hmmkit.Labeller:
    return hmmkit.load("au-address", smoother={"gazetteer": "bundled"}, annotators=[_ReadFields()])


def _is_plain(kind: pa.DataType) -> bool:
    """Tell whether values of this type can be turned into text and back."""
    checks = pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_date32
    return any(check(kind) for check in checks)


def _as_text(column: pa.Array) -> pa.Array | None:
    try:
        return column.cast(pa.string())
    except pa.ArrowException:  # lists, geometries and the like
        return None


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


def _degrees(texts: pa.Array, limit: float) -> Floats:
    values = degrees(texts)
    return np.where(abs(values) <= limit, values, math.nan)


def _street(name: str, kind: str, suffix: str, box: str) -> str:
    return " ".join(filter(None, (name, kind, suffix))) if name else box


def _every_part(parts: Mapping[str, pa.Array], rows: int) -> dict[str, pa.Array]:
    return dict.fromkeys((*FIELDS, "number_last"), pa.nulls(rows, pa.string())) | dict(parts)


def parsed_fields(labels: pa.Array, parts: Mapping[str, pa.Array]) -> tuple[Fields, Column[str]]:
    """Parse whole addresses as a query is parsed. Give their fields, and each one's street.

    A building's name and a locality in `parts` outrank those that are parsed.
    """
    given = {
        name: parts[name] for name in _AS_GIVEN if name in parts and present(parts[name]).any()
    }
    table = pa.Table.from_arrays([labels, *given.values()], ["text", *given])
    known = {name: name for name in given}
    parsed = _parser().label(table, "text", columns=["error"], known=known)
    fields = {n: column_of(parsed[f"_{n}"].combine_chunks()) for n in (*FIELDS, "spelling")}
    return fields, fields["spelling"]


def given_fields(parts: Mapping[str, pa.Array]) -> tuple[Fields, Column[str]]:
    """Like `parsed_fields`, for fields that need no parsing."""
    parts = _every_part(parts, len(next(iter(parts.values()))))
    fields = {name: column_of(parts[name]) for name in FIELDS}
    return fields, combine(_street, *map(fields.__getitem__, _SPELT))


def _chosen_states(given: ReferenceColumns) -> list[str]:
    """A value may list several states, with commas between them."""
    names = [name.strip() for listed in given.state for name in listed.split(",")]
    states = [name.upper() if name.upper() in STATES else state_code(name) for name in names]
    if "" in states:
        raise HmmkitError(f"unknown state {names[states.index('')]!r}. Valid: {', '.join(STATES)}.")
    return states


class Reference:
    """A table's rows, and which columns hold what. Iterate over it once."""

    def __init__(
        self,
        batches: Iterable[pa.RecordBatch],
        given: ReferenceColumns,
        release: Release | None = None,
    ) -> None:
        self._release, self._states, self._retired = release, _chosen_states(given), 0
        batches = filter(len, batches)
        first = next(batches, None)
        if first is None:
            raise HmmkitError("it has no rows. Check the file.")
        self._batches = chain([first], batches)
        self.columns = {
            field.name: str(field.type) if _is_plain(field.type) else "string"
            for field, column in zip(first.schema, first.columns, strict=True)
            if _as_text(column) is not None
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
            given = ReferenceColumns(
                **usual | given.model_dump(exclude_none=True) | {"known": known}
            )
        cells = self._cells(first[:: len(first) // _SAMPLE_ROWS + 1])
        sample = {
            name: [cell or "" for cell in tidied(texts).to_pylist()]
            for name, texts in cells.items()
        }
        self.layout: Layout = find_layout(sample, given, _labeller())

    def __str__(self) -> str:
        if self._release:
            return f"{GNAF_LAYOUT}'s release for {', '.join(self._release.states)}; {self._ending}"
        return f"{GNAF_LAYOUT}'s own fields; {self._ending}" if self.is_gnaf else str(self.layout)

    @property
    def _ending(self) -> str:
        return str(self.layout).partition("; ")[2]

    @property
    def retired(self) -> int:
        """Count the retired rows that were left out so far."""
        return self._release.retired if self._release else self._retired

    @property
    def gazetteers(self) -> Sequence[Gazetteer]:
        """Give what the states that were read so far list beside their addresses."""
        return self._release.gazetteers if self._release else ()

    def _cells(self, batch: pa.RecordBatch) -> dict[str, pa.Array]:
        cells = dict(zip(batch.schema.names, map(_as_text, batch.columns), strict=True))
        blank = pa.nulls(len(batch), pa.string())
        return {name: blank if cells[name] is None else cells[name] for name in self.columns}

    def _of_gnaf(self, cells: Mapping[str, pa.Array]) -> dict[str, pa.Array]:
        """Give G-NAF's cells under their names in capitals, and none of any other table."""
        return {upper: cells[name] for upper, name in self._upper.items() if self.is_gnaf}

    def __iter__(self) -> Iterator[Rows]:
        first = 1
        for batch in self._batches:
            cells, numbers = self._cells(batch), np.arange(first, first + len(batch))
            first += len(batch)
            is_kept = self._kept(cells, len(batch))
            if not is_kept.all():
                kept = from_numpy(np.flatnonzero(is_kept))
                cells = {name: texts.take(kept) for name, texts in cells.items()}
            if is_kept.any():
                yield self.rows(cells, numbers[is_kept])

    def _kept(self, cells: Mapping[str, pa.Array], rows: int) -> Mask:
        """Tell which rows are current and in the chosen states."""
        is_chosen = np.ones(rows, np.bool_)
        if self._states and not self._release:
            states = column_of(tidied(cells[self.layout.parts["state"]]))
            is_chosen = states.map(lambda name: (state_code(name) or name) in self._states).mask()
        is_retired = gnaf.is_retired(self._of_gnaf(cells), rows) & is_chosen
        self._retired += int(np.count_nonzero(is_retired))
        return is_chosen & ~is_retired

    def rows(self, cells: Mapping[str, pa.Array], numbers: Offsets) -> Rows:
        layout, of_gnaf = self.layout, self._of_gnaf(cells)
        blank = pa.nulls(len(numbers), pa.string())
        parts = _every_part({}, len(numbers))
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
        ids = trimmed(cells[layout.id]) if layout.id else from_numpy(numbers).cast(pa.string())
        principal_ids = gnaf_column(gnaf.PRINCIPAL_ID)
        is_marked = truths(pc.starts_with(gnaf_column(gnaf.ALIAS), "A"))  # or ALIAS, in full
        return Rows(
            numbers,
            cells,
            *(given_fields(parts) if self.is_gnaf else parsed_fields(labels, parts)),
            labels,
            ids,
            _degrees(cells[layout.latitude] if layout.latitude else blank, 90),
            _degrees(cells[layout.longitude] if layout.longitude else blank, 180),
            is_marked | truths(pc.not_equal(principal_ids, gnaf_column(gnaf.ID))),
            principal_ids,
            gnaf_column(gnaf.PRIMARY_ID),
            column_of(gnaf_column(gnaf.SITE_NAME)),
        )


@contextmanager
def opened_reference(table: DataTable, given: ReferenceColumns) -> Iterator[Reference]:
    with opened_release(table, _chosen_states(given)) as release:
        if release:
            yield Reference(release.batches(), given, release)
        else:
            is_core = gnaf.is_core_file(table)
            yield Reference(gnaf.core_batches(table) if is_core else table.batches(), given)
