"""CSV and TSV."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hmmkit._base import arrays
from hmmkit._base.text_arrays import as_text
from hmmkit._tables.json_text import concatenate, flat_columns, flat_names, to_text
from hmmkit._tables.reader import StoredColumns
from hmmkit._tables.writer import Encoded, Write, Writer

_FORMULA = r"^(?:[\s\pZ]*[=+\-@＝＋－＠]|[\t\r])"
# A sign before an amount or a phone number, or on its own: no name, and no second operator.
_INERT = r"^[ \pZ]*(?:-+ *|[+-](?:[\d.]+[eE][+-]?\d+|(?:[A-Z]{1,2}\$)?[\d \pZ\p{Sc},.()]*%?))$"


class CsvWriter(Writer):
    delimiter = ","

    def _cells(self, column: pa.Array) -> tuple[pa.Array, int]:
        cells = to_text(column)
        if not self.options.escape_formulas:
            return cells, 0
        risky = arrays.truths(pc.match_substring_regex(cells, _FORMULA))
        if risky.any():
            risky &= ~arrays.truths(pc.match_substring_regex(cells, _INERT))
            cells = pc.if_else(arrays.arrow(risky), concatenate("'", cells), cells)
        return cells, int(risky.sum())

    def _lines(self, columns: list[pa.Array]) -> Encoded:
        cells, guarded = zip(*map(self._cells, columns), strict=True)
        table = pa.Table.from_arrays(list(cells), [""] * len(cells))
        options = pyarrow.csv.WriteOptions(include_header=False, delimiter=self.delimiter)
        buffer = pa.BufferOutputStream()
        pyarrow.csv.write_csv(table, buffer, options)
        return Encoded(buffer.getvalue(), sum(guarded))

    def _header(self) -> Encoded:
        return self._lines([as_text(arrays.strings([name])) for name in flat_names(self.schema)])

    @property
    def guarded_names(self) -> int:
        return self._header().guarded

    def encode(self, batch: pa.RecordBatch, stored: StoredColumns = ()) -> Encoded:
        return self._lines([leaf for column in batch.columns for leaf in flat_columns(column)])

    @contextmanager
    def open(self, sink: pa.NativeFile) -> Iterator[Write]:
        if self.options.bom:
            sink.write(codecs.BOM_UTF8)
        sink.write(self._header().data)
        yield sink.write


class TsvWriter(CsvWriter):
    delimiter = "\t"
