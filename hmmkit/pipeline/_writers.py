"""A writer for each output format. `encode` runs on worker threads, and `write` in order."""

import base64
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from hmmkit import _arrays
from hmmkit._arrays import without_dictionaries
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
    """Writes `schema`, given batches in which the added columns may be dictionary-encoded."""

    schema: pa.Schema

    def encode(self, batch: pa.RecordBatch) -> Any:
        return batch

    @abstractmethod
    @contextmanager
    def open(self, sink: pa.NativeFile) -> Iterator[Write]: ...


class ParquetWriter(Writer):
    """Takes lists still dictionary-encoded, which is fastest, but records their plain type.

    pyarrow cannot read a list of dictionaries back across row groups.
    """

    def _open_file(self, sink: pa.NativeFile, given: pa.Schema) -> pq.ParquetWriter:
        probe = pa.BufferOutputStream()
        pq.ParquetWriter(probe, given).close()
        leaves = [leaf.path for leaf in pq.ParquetFile(probe.getvalue()).schema]
        flat = [leaf for leaf in leaves if leaf in given.names]
        encoded = tuple(f"{f.name}." for f in given if without_dictionaries(f.type) != f.type)
        # Inside lists and structs, statistics and a search for repeats cost more than they save.
        file = pq.ParquetWriter(
            sink,
            given,
            use_dictionary=flat + [leaf for leaf in leaves if leaf.startswith(encoded)],
            write_statistics=flat,
            store_schema=False,
        )
        recorded = {b"ARROW:schema": base64.b64encode(self.schema.serialize())}
        file.add_key_value_metadata(self.schema.metadata | recorded)
        return file

    @contextmanager
    def open(self, sink: pa.NativeFile) -> Iterator[Write]:
        held: list[pa.RecordBatch] = []
        file = None

        def flush() -> None:
            nonlocal file
            table = pa.Table.from_batches(held, None if held else self.schema)
            file = file or stack.enter_context(self._open_file(sink, table.schema))
            if held:
                file.write_table(table)
                held.clear()

        def write(batch: pa.RecordBatch) -> None:
            held.append(batch)
            if sum(map(len, held)) >= BATCH_ROWS:  # tiny row groups make a slow, large file
                flush()

        with ExitStack() as stack:
            yield write
            flush()


def _plain_schema(schema: pa.Schema) -> pa.Schema:
    fields = [field.with_type(without_dictionaries(field.type)) for field in schema]
    return pa.schema(fields, schema.metadata)


class IpcWriter(Writer):
    """The IPC file format allows a column one dictionary, so they are written out in full."""

    def encode(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        return batch.cast(_plain_schema(self.schema))

    @contextmanager
    def open(self, sink: pa.NativeFile) -> Iterator[Write]:
        with pa.ipc.new_file(sink, _plain_schema(self.schema)) as file:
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
