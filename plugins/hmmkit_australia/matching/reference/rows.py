"""Reads a reference table as batches of addresses, each with its fields, id and point."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial, reduce
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import hmmkit
from hmmkit import DataTable, HmmkitError
from hmmkit.columns import Floats
from hmmkit_australia.distinct import Column, column_of, combine, numbers, strings
from hmmkit_australia.matching import keys
from hmmkit_australia.matching.options import ReferenceColumns
from hmmkit_australia.matching.reference import gnaf
from hmmkit_australia.matching.reference.columns import Layout, find_layout
from hmmkit_australia.matching.reference.coordinates import degrees

_SAMPLE_ROWS = 300
_BLANK = r"(?i)^(null|n/a|nan|\\n|-)?$"
_AS_GIVEN = ("building_name", "suburb", "state", "postcode")


@dataclass(frozen=True)
class Rows:
    """`cells` has every column as text, and `spelling` each row's street as the table has it."""

    first: int  # the number of the first row, from 1
    cells: Mapping[str, pa.Array]
    fields: keys.Fields
    spelling: Column[str]
    labels: pa.Array
    ids: pa.Array
    principal_ids: pa.Array
    site_names: Column[str]
    latitudes: Floats
    longitudes: Floats


@cache
def _labeller() -> hmmkit.Labeller:
    return hmmkit.load("au-address", smoother={"gazetteer": "bundled"})


@cache
def scalar(text: str | None) -> pa.Scalar:
    return pa.nulls(1, pa.string())[0] if text is None else strings([text])[0]


def _is_plain(kind: pa.DataType) -> bool:
    """Tell whether values of this type can be turned into text and back."""
    checks = pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_date32
    return any(check(kind) for check in checks)


def _as_text(column: pa.Array) -> pa.Array | None:
    try:
        return column.cast(pa.string())
    except pa.ArrowException:  # lists, geometries and the like
        return None


def _value(texts: pa.Array) -> pa.Array:
    """Trim each cell, make 12.0 into 12, and make a blank or a placeholder null."""
    encoded = texts.dictionary_encode()
    values = pc.utf8_trim_whitespace(encoded.dictionary)
    values = pc.replace_substring_regex(values, r"^([0-9]+)\.0$", r"\1")
    values = pc.if_else(pc.match_substring_regex(values, _BLANK), scalar(None), values)
    return values.take(encoded.indices)


def _trimmed(texts: pa.Array) -> pa.Array:
    """Like `_value`, and cheaper for a column whose cells all differ."""
    trimmed = pc.utf8_trim_whitespace(texts)
    return pc.if_else(pc.equal(trimmed, scalar("")), scalar(None), trimmed)


def _joined(separator: str, *columns: pa.Array) -> pa.Array:
    """Join each row's cells that are not null."""

    def join(left: pa.Array, right: pa.Array) -> pa.Array:
        return pc.coalesce(pc.binary_join_element_wise(left, right, scalar(separator)), left, right)

    return reduce(join, columns)


def _titled(title: str, kinds: pa.Array, values: pa.Array) -> pa.Array:
    """Put `title` before a bare number, such as a unit's, that has no type."""
    titled = pc.replace_substring_regex(values, r"^([A-Za-z]?[0-9].*|[A-Za-z])$", rf"{title} \1")
    return pc.if_else(kinds.is_valid(), _joined(" ", kinds, values), titled)


def _degrees(texts: pa.Array, limit: float) -> Floats:
    values = degrees(texts)
    return np.where(abs(values) <= limit, values, math.nan)


def _street(name: str, kind: str, suffix: str, box: str) -> str:
    return " ".join(filter(None, (name, kind, suffix))) if name else box


class Reference:
    """Iterate over it once."""

    def __init__(self, table: DataTable, given: ReferenceColumns) -> None:
        self._labeller = _labeller()
        self._standard = cache(self._standard_spelling)
        batches = gnaf.core_batches(table) if gnaf.is_core_file(table) else table.batches()
        first = next(filter(len, batches), None)
        if first is None:
            raise HmmkitError("it has no rows. Check the file.")
        self._batches = chain([first], filter(len, batches))
        self.columns = {
            field.name: str(field.type) if _is_plain(field.type) else "string"
            for field, column in zip(first.schema, first.columns, strict=True)
            if _as_text(column) is not None
        }
        self._upper = {name.strip().upper(): name for name in self.columns}
        self.is_gnaf = gnaf.is_core(list(self.columns)) and not (given.column or given.known)
        self.has_aliases = self.is_gnaf and gnaf.PRINCIPAL_ID in self._upper
        if self.is_gnaf:
            named = {"id": gnaf.ID, "latitude": gnaf.LATITUDE, "longitude": gnaf.LONGITUDE}
            usual = {key: name for key, name in named.items() if name in self._upper}
            known = {part: name for part, name in gnaf.PARTS.items() if name in self._upper}
            given = ReferenceColumns(
                **usual | given.model_dump(exclude_none=True) | {"known": known}
            )
        cells = self._cells(first[:: len(first) // _SAMPLE_ROWS + 1])
        sample = {
            name: [cell or "" for cell in _value(texts).to_pylist()]
            for name, texts in cells.items()
        }
        self.layout: Layout = find_layout(sample, given, self._labeller)

    def __str__(self) -> str:
        ending = str(self.layout).partition("; ")[2]
        return (
            f"addresses in G-NAF Core's own fields; {ending}" if self.is_gnaf else str(self.layout)
        )

    def _cells(self, batch: pa.RecordBatch) -> dict[str, pa.Array]:
        cells = dict(zip(batch.schema.names, map(_as_text, batch.columns), strict=True))
        blank = pa.nulls(len(batch), pa.string())
        return {name: blank if cells[name] is None else cells[name] for name in self.columns}

    def __iter__(self) -> Iterator[Rows]:
        first = 1
        for batch in self._batches:
            yield self._rows(self._cells(batch), first, len(batch))
            first += len(batch)

    def _rows(self, cells: Mapping[str, pa.Array], first: int, count: int) -> Rows:
        layout, blank = self.layout, pa.nulls(count, pa.string())
        parts = dict.fromkeys((*keys.FIELDS, "number_last"), blank)
        parts |= {part: _value(cells[name]) for part, name in layout.parts.items()}
        parts["street_number"] = _joined("-", parts["street_number"], parts["number_last"])

        def of_gnaf(name: str) -> pa.Array:
            return _trimmed(cells.get(self._upper.get(name, ""), blank)) if self.is_gnaf else blank

        labels = of_gnaf(gnaf.LABEL)
        if labels.null_count:
            labels = pc.coalesce(labels, self._text(parts, [cells[n] for n in layout.address]))
        fields, typed = self._taken(parts) if self.is_gnaf else self._parsed(labels, parts)
        rows = numbers(np.arange(first, first + count)).cast(pa.string())
        return Rows(
            first,
            cells,
            fields,
            keys.for_each(_street, typed, keys.STREET_FIELDS),
            labels,
            _trimmed(cells[layout.id]) if layout.id else rows,
            of_gnaf(gnaf.PRINCIPAL_ID),
            column_of(of_gnaf(gnaf.SITE_NAME)),
            _degrees(cells[layout.latitude] if layout.latitude else blank, 90),
            _degrees(cells[layout.longitude] if layout.longitude else blank, 180),
        )

    def _text(self, parts: Mapping[str, pa.Array], lines: Sequence[pa.Array]) -> pa.Array:
        """Write the address on one line, without a building's name that has its own column."""
        if not self.layout.parts:
            return _joined(", ", *map(_trimmed, lines))
        blank = pa.nulls(len(parts["suburb"]), pa.string())
        lots = pc.if_else(parts["street_number"].is_valid(), blank, parts["lot_number"])
        street = ("street_number", *keys.STREET_FIELDS, "box_number")
        postcodes = pc.replace_substring_regex(parts["postcode"], "^([0-9]{3})$", r"0\1")
        return _joined(
            ", ",
            _titled("Unit", parts["unit_type"], parts["unit_number"]),
            _titled("Level", parts["level_type"], parts["level_number"]),
            _joined(" ", _titled("Lot", blank, lots), *map(parts.get, street)),
            *map(_value, lines),
            _joined(" ", parts["suburb"], parts["state"], postcodes),
        )

    def _parsed(
        self, labels: pa.Array, parts: Mapping[str, pa.Array]
    ) -> tuple[keys.Fields, keys.Fields]:
        """Give the comparable fields, and those of the street as typed."""
        table = pa.Table.from_arrays([labels], ["text"])
        parsed = self._labeller.label(table, "text", columns=["fields", "normalized"])
        typed, normalized = (
            dict(zip((field.name for field in struct.type), struct.flatten(), strict=True))
            for struct in (parsed[name].combine_chunks() for name in ("fields", "normalized"))
        )
        for name in _AS_GIVEN:
            typed[name] = pc.coalesce(parts[name], typed[name])
        streets = {name: column_of(typed[name]) for name in keys.STREET_FIELDS}
        return keys.comparable(typed, normalized), streets

    def _taken(self, parts: Mapping[str, pa.Array]) -> tuple[keys.Fields, keys.Fields]:
        """Like `_parsed`, for fields that need no parsing."""
        typed = {name: column_of(parts[name]) for name in keys.FIELDS}
        standard = {
            name: combine(partial(self._standard, name), typed[name])
            for name in keys.NORMALIZED_FIELDS
        }
        return typed | standard, typed

    def _standard_spelling(self, field: str, value: str) -> str:
        if not value:
            return ""
        table = pa.Table.from_arrays([strings([""]), strings([value])], ["text", "value"])
        row = self._labeller.label(table, "text", columns=["normalized"], known={field: "value"})
        return str((row["normalized"][0].as_py() or {}).get(field) or value.upper())
