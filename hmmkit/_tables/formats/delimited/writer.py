"""CSV and TSV."""

import codecs
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hmmkit._base import arrays
from hmmkit._base.arrays import Offsets
from hmmkit._base.text_arrays import as_text, escaped
from hmmkit._tables.json_text import concatenate, flat_columns, flat_names, to_text
from hmmkit._tables.reader import StoredColumns
from hmmkit._tables.writer import Encoded, Write, Writer

_FORMULA = r"^(?:[\s\pZ]*[=+\-@＝＋－＠]|[\t\r])"
# A sign before an amount or a phone number, or on its own: no name, and no second operator.
_INERT = r"^[ \pZ]*(?:-+ *|[+-](?:[\d.]+[eE][+-]?\d+|(?:[A-Z]{1,2}\$)?[\d \pZ\p{Sc},.()]*%?))$"
# The bytes that no formula starts with. 0xC2, 0xE1 to 0xE3 and 0xEF may start a space or a sign.
_SAFE_START = np.ones(256, np.bool_)
_SAFE_START[[*range(ord(" ") + 1), *b"=+-@\xc2\xe1\xe2\xe3\xef"]] = False


def _formulas(cells: pa.Array) -> Offsets:
    """Find the cells that a spreadsheet would run. Their first byte rules out nearly all."""
    data, offsets = arrays.utf8(cells)
    if not len(data):
        return offsets[:0]
    starts = offsets[:-1]
    rows = np.flatnonzero(
        ~_SAFE_START.take(data.take(starts, mode="clip")) & (offsets[1:] > starts)
    )
    if not len(rows):
        return rows
    suspects = cells.take(arrays.arrow(rows))
    runs, inert = (arrays.truths(pc.match_substring_regex(suspects, p)) for p in (_FORMULA, _INERT))
    return rows[runs & ~inert]


class CsvWriter(Writer):
    delimiter = ","

    def _cells(self, column: pa.Array) -> tuple[pa.Array, int]:
        """Give the column as text, and count the cells that were guarded."""
        cells = escaped(column) if column.type == pa.string() else to_text(column)
        if not self.options.escape_formulas or not len(rows := _formulas(cells)):
            return cells, 0
        guarded = concatenate("'", as_text(cells.take(arrays.arrow(rows)))).cast(cells.type)
        sources = np.arange(len(cells))
        sources[rows] = len(cells) + np.arange(len(rows))
        return pa.concat_arrays([cells, guarded]).take(arrays.arrow(sources)), len(rows)

    def _lines(self, columns: Sequence[pa.Array]) -> pa.Buffer:
        table = pa.Table.from_arrays(list(columns), [""] * len(columns))
        options = pyarrow.csv.WriteOptions(include_header=False, delimiter=self.delimiter)
        buffer = pa.BufferOutputStream()
        pyarrow.csv.write_csv(table, buffer, options)
        return buffer.getvalue()

    def _header(self) -> Encoded:
        names, guarded = self._cells(escaped(arrays.strings(flat_names(self.schema))))
        return Encoded(self._lines([names[at : at + 1] for at in range(len(names))]), guarded)

    @property
    def guarded_names(self) -> int:
        return self._header().guarded

    def encode(self, batch: pa.RecordBatch, stored: StoredColumns = ()) -> Encoded:
        leaves = (leaf for column in batch.columns for leaf in flat_columns(column))
        cells, guarded = zip(*map(self._cells, leaves), strict=True)
        return Encoded(self._lines(cells), sum(guarded))

    @contextmanager
    def open(self, sink: pa.NativeFile, scratch: Path | None = None) -> Iterator[Write]:
        if self.options.bom:
            sink.write(codecs.BOM_UTF8)
        sink.write(self._header().data)
        yield sink.write


class TsvWriter(CsvWriter):
    delimiter = "\t"
