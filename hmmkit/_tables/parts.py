"""Each input file's rows, in the one schema that all the files share."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError
from hmmkit._base.text_arrays import escaped, invalid_rows
from hmmkit._labelling.inputs.rows import INVALID_TEXT
from hmmkit._labelling.inputs.selection import column_key
from hmmkit._tables.reader import Chunk, Reader


@dataclass(frozen=True)
class Part:
    """Rows that can be read on their own, in the schema of the whole input."""

    reader: Reader
    names: list[str]  # what the whole input calls the reader's columns
    keys: dict[str, str | None]
    schema: pa.Schema
    groups: range | None = None
    first_row: int = 1  # in the whole input, if the rows before it were counted
    origin: tuple[str, str] | None = None  # `source_column`, and its value for these rows
    checks_keys: bool = False  # refuse rows whose own value of a key is not their folder's

    def chunks(self) -> Iterator[Chunk]:
        for chunk in self.reader.read(self.groups):
            errors, notes = dict(chunk.errors), dict(chunk.notes)
            own: dict[str, list[pa.Array]] = {}
            for name, column in zip(self.names, chunk.batch.columns, strict=True):
                if invalid := invalid_rows(column):
                    faults = errors if self._may_be_labelled(name, column.type) else notes
                    for row in invalid:
                        faults.setdefault(row, f"in {name!r}, {INVALID_TEXT}")
                    column = escaped(column)
                own.setdefault(name, []).append(column)
            columns = [
                self._conformed(own[field.name].pop(0), field)
                if field.name in own
                else self._constant(field, len(chunk.batch))
                for field in self.schema
            ]
            batch = pa.RecordBatch.from_arrays(columns, schema=self.schema)
            if self.checks_keys:
                self._check_keys(batch)
            kept = dict(zip(self.names, chunk.stored, strict=False))
            stored = [kept.get(name, ()) for name in self.schema.names] if kept else ()
            yield replace(chunk, batch=batch, errors=errors, notes=notes, stored=stored)

    def _check_keys(self, batch: pa.RecordBatch) -> None:
        for name in self.keys.keys() & self.names:
            if not batch[name].equals(self._constant(self.schema.field(name), len(batch))):
                raise HmmkitError(
                    f"{self.reader.name}: its column {name!r} differs from its folder's name, so "
                    "the partitions cannot be kept. Correct it, or remove output.keep_partitions."
                )

    def _may_be_labelled(self, name: str, kind: pa.DataType) -> bool:
        """Tell whether labelling may read this column. Any list may hold tokens or labels."""
        wanted = map(column_key, self.reader.options.wanted)
        return len(self.names) == 1 or bool(kind.num_fields) or column_key(name) in wanted

    def _constant(self, field: pa.Field, rows: int) -> pa.Array:
        constants = self.keys | dict([self.origin] if self.origin else [])
        if (key := constants.get(field.name)) is None:
            return pa.nulls(rows, field.type)
        repeated = arrays.strings([key]).take(arrays.arrow(np.zeros(rows, np.int32)))
        return self._conformed(repeated, field)

    def _conformed(self, column: pa.Array, field: pa.Field) -> pa.Array:
        try:
            return column if column.type == field.type else column.cast(field.type)
        except pa.ArrowException as error:
            raise HmmkitError(
                f"{self.reader.name}: the column {field.name!r} does not fit the type that other "
                f"files give it, {field.type} ({error}). Run the files separately."
            ) from None


def _common_type(one: pa.DataType, other: pa.DataType) -> pa.DataType:
    if one == other:
        return one
    plain = [kind.value_type if pa.types.is_dictionary(kind) else kind for kind in (one, other)]
    plain = [pa.large_string() if kind == pa.string_view() else kind for kind in plain]
    return arrays.promoted(*plain)


def _writable(kind: pa.DataType) -> pa.DataType:
    """Polars writes dictionaries of string views, which pyarrow can do little with."""
    if pa.types.is_dictionary(kind) and kind.value_type == pa.string_view():
        return pa.dictionary(kind.index_type, pa.large_string(), kind.ordered)
    return kind


def unified(readers: list[Reader], keys: list[dict[str, str | None]]) -> list[Part]:
    """Match columns across files by name, whatever its case. A column that a file lacks is null."""
    fields = list(readers[0].schema)
    spellings = [readers[0].schema.names]
    for reader in readers[1:]:
        known, names = [field.name for field in fields], []
        respelt = {column_key(name): name for name in known if name not in reader.schema.names}
        for field in reader.schema:
            name = field.name if field.name in known else respelt.pop(column_key(field.name), None)
            names.append(name or field.name)
            if name is None:
                fields.append(field)
                continue
            earlier = fields[known.index(name)]
            try:
                fields[known.index(name)] = earlier.with_type(
                    _common_type(earlier.type, field.type)
                )
            except pa.ArrowException:
                raise HmmkitError(
                    f"{reader.name}: the column {name!r} holds {field.type}, but {earlier.type} in "
                    f"{readers[0].name}. Give it one type, or run the files separately."
                ) from None
        spellings.append(names)
    if len(readers) > 1:
        fields = [field.with_nullable(True) for field in fields]
    fields = [field.with_type(_writable(field.type)) for field in fields]
    taken = {field.name for field in fields}
    fields += [
        pa.field(key, pa.string())
        for key in dict.fromkeys(key for of_file in keys for key in of_file)
        if key not in taken
    ]
    metadata = dict(readers[0].schema.metadata or {})
    if len(readers) > 1:
        metadata.pop(b"pandas", None)  # it describes the first file's index alone
    schema = pa.schema(fields, metadata)
    return [Part(*file, schema) for file in zip(readers, spellings, keys, strict=True)]
