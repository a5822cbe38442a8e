"""CSV and TSV."""

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hmmkit._base import arrays
from hmmkit._base.text_arrays import as_text
from hmmkit._tables.json_text import concatenate, to_text
from hmmkit._tables.writer import Encoded, Write, Writer

_FORMULA = r"^(?:[\s\pZ]*[=+\-@＝＋－＠]|[\t\r])"
_NUMBER = r"^[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?$"


def _flattened(table: pa.Table) -> pa.Table:
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


class CsvWriter(Writer):
    delimiter = ","

    def _cells(self, column: pa.Array) -> pa.Array:
        cells = to_text(column)
        if self.options.escape_formulas:
            risky = arrays.truths(pc.match_substring_regex(cells, _FORMULA))
            if risky.any():
                risky &= ~arrays.truths(pc.match_substring_regex(cells, _NUMBER))
                cells = pc.if_else(arrays.arrow(risky), concatenate("'", cells), cells)
        return cells

    def _lines(self, columns: list[pa.Array]) -> pa.Buffer:
        table = pa.Table.from_arrays(list(map(self._cells, columns)), [""] * len(columns))
        options = pyarrow.csv.WriteOptions(include_header=False, delimiter=self.delimiter)
        buffer = pa.BufferOutputStream()
        pyarrow.csv.write_csv(table, buffer, options)
        return buffer.getvalue()

    def encode(self, batch: pa.RecordBatch) -> Encoded:
        table = _flattened(pa.Table.from_batches([batch]))
        return Encoded(self._lines([column.chunk(0) for column in table.columns]))

    @contextmanager
    def open(self, sink: pa.NativeFile) -> Iterator[Write]:
        names = _flattened(pa.Table.from_batches([], self.schema)).column_names
        sink.write(self._lines([as_text(arrays.strings([name])) for name in names]))
        yield sink.write


class TsvWriter(CsvWriter):
    delimiter = "\t"
