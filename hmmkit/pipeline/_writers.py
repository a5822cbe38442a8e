"""A writer for each output format. `encode` runs on worker threads, and `write` in order."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from hmmkit import _arrays
from hmmkit._errors import HmmkitError
from hmmkit._limits import BATCH_ROWS
from hmmkit._rows import as_text
from hmmkit.pipeline._conllu import with_upos
from hmmkit.pipeline._json import concatenate, json_lines, to_text

Write = Callable[[Any], None]

_FORMULA = r"^(?:[\s\pZ]*[=+\-@＝＋－＠]|[\t\r])"
_NUMBER = r"^[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?$"
_BLANK_LINE_AT_END = re.compile(rb"(?:\n|\r(?!\n))[ \t]*(?:\r\n|\n|\r)\Z")


@dataclass(frozen=True)
class Writer(ABC):
    schema: pa.Schema

    def encode(self, batch: pa.RecordBatch) -> Any:
        return batch

    @abstractmethod
    @contextmanager
    def open(self, sink: pa.NativeFile) -> Iterator[Write]: ...


class ParquetWriter(Writer):
    @contextmanager
    def open(self, sink: pa.NativeFile) -> Iterator[Write]:
        held: list[pa.RecordBatch] = []

        def flush() -> None:
            if held:
                file.write_table(pa.Table.from_batches(held))
                held.clear()

        def write(batch: pa.RecordBatch) -> None:
            held.append(batch)
            if sum(map(len, held)) >= BATCH_ROWS:  # tiny row groups make a slow, large file
                flush()

        with pq.ParquetWriter(sink, self.schema) as file:
            yield write
            flush()


def _without_dictionaries(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_dictionary(kind):
        return kind.value_type
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        listed = pa.list_ if pa.types.is_list(kind) else pa.large_list
        return listed(kind.value_field.with_type(_without_dictionaries(kind.value_type)))
    if pa.types.is_struct(kind):
        return pa.struct(field.with_type(_without_dictionaries(field.type)) for field in kind)
    return kind


def plain_schema(schema: pa.Schema) -> pa.Schema:
    fields = [field.with_type(_without_dictionaries(field.type)) for field in schema]
    return pa.schema(fields, schema.metadata)


class IpcWriter(Writer):
    """The IPC file format allows a column one dictionary, so they are written out in full."""

    def encode(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        return batch.cast(plain_schema(self.schema))

    @contextmanager
    def open(self, sink: pa.NativeFile) -> Iterator[Write]:
        with pa.ipc.new_file(sink, plain_schema(self.schema)) as file:
            yield file.write_batch


class JsonLinesWriter(Writer):
    def encode(self, batch: pa.RecordBatch) -> bytes:
        return json_lines(batch.to_struct_array())

    @contextmanager
    def open(self, sink: pa.NativeFile) -> Iterator[Write]:
        yield sink.write


def _flattened(table: pa.Table) -> pa.Table:
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


@dataclass(frozen=True)
class CsvWriter(Writer):
    delimiter: str
    escape_formulas: bool

    def _cells(self, column: pa.Array) -> pa.Array:
        cells = to_text(column)
        if self.escape_formulas:
            risky = _arrays.truths(pc.match_substring_regex(cells, _FORMULA))
            if risky.any():
                risky &= ~_arrays.truths(pc.match_substring_regex(cells, _NUMBER))
                cells = pc.if_else(_arrays.arrow(risky), concatenate("'", cells), cells)
        return cells

    def _lines(self, columns: list[pa.Array]) -> pa.Buffer:
        table = pa.Table.from_arrays(list(map(self._cells, columns)), [""] * len(columns))
        options = pyarrow.csv.WriteOptions(include_header=False, delimiter=self.delimiter)
        buffer = pa.BufferOutputStream()
        pyarrow.csv.write_csv(table, buffer, options)
        return buffer.getvalue()

    def encode(self, batch: pa.RecordBatch) -> pa.Buffer:
        table = _flattened(pa.Table.from_batches([batch]))
        return self._lines([column.chunk(0) for column in table.columns])

    @contextmanager
    def open(self, sink: pa.NativeFile) -> Iterator[Write]:
        names = _flattened(pa.Table.from_batches([], self.schema)).column_names
        sink.write(self._lines([as_text(_arrays.strings([name])) for name in names]))
        yield sink.write


@dataclass(frozen=True)
class ConlluWriter(Writer):
    labels: str

    def __post_init__(self) -> None:
        if not {"conllu", self.labels} <= set(self.schema.names):
            raise HmmkitError(
                "CoNLL-U output needs CoNLL-U input and the column labels. "
                "Choose another output format, or add labels to output.columns."
            )

    def encode(self, batch: pa.RecordBatch) -> pa.Buffer:
        return with_upos(batch["conllu"], batch[self.labels])

    @contextmanager
    def open(self, sink: pa.NativeFile) -> Iterator[Write]:
        tail = b"\n\n"

        def write(sentences: pa.Buffer) -> None:
            nonlocal tail
            while not _BLANK_LINE_AT_END.search(tail):  # the file before this one lacked it
                sink.write(b"\n")
                tail += b"\n"
            sink.write(sentences)
            tail = sentences[-256:].to_pybytes()

        yield write


def make_writer(kind: str, schema: pa.Schema, prefix: str, escape_formulas: bool) -> Writer:
    if kind in ("csv", "tsv"):
        return CsvWriter(schema, "," if kind == "csv" else "\t", escape_formulas)
    if kind == "conllu":
        return ConlluWriter(schema, f"{prefix}labels")
    return {"parquet": ParquetWriter, "arrow": IpcWriter, "jsonl": JsonLinesWriter}[kind](schema)
