"""One sheet for people, streamed through XlsxWriter."""

import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache
from itertools import zip_longest
from pathlib import Path
from typing import Any
from uuid import uuid4

import pyarrow as pa

from hmmkit._base.errors import HmmkitError
from hmmkit._base.limits import MAX_SHEET_CELL, MAX_SHEET_COLUMNS, MAX_SHEET_ROWS
from hmmkit._base.scratch import temporary_folder
from hmmkit._tables.formats.xlsx.number_formats import GENERAL, LOCAL_DATES, TEXT
from hmmkit._tables.formats.xlsx.properties import to_properties
from hmmkit._tables.formats.xlsx.values import Cell, cells_of
from hmmkit._tables.json_text import flat_columns, flat_names
from hmmkit._tables.reader import Reader, StoredColumns
from hmmkit._tables.writer import Encoded, Write, Writer

_ADVICE = "Give the output the extension .parquet or .csv instead."
_PROBABILITIES = ("risk", "confidence")
_NARROWEST, _WIDEST, _FILTER_BUTTON = 8, 60, 4
_SAMPLE_ROWS = 1000


def _too_many_rows() -> HmmkitError:
    return HmmkitError(
        f"a sheet holds {MAX_SHEET_ROWS - 1:,} rows below its header, and the input has more. "
        + _ADVICE
    )


def _shown_length(cell: Cell) -> int:
    if not cell or isinstance(cell, str):
        return len(cell or "")
    value, pattern = cell
    return len(f"{value:.10g}") if pattern == GENERAL else max(len(pattern), len(f"{value:,.0f}"))


class _Sheet:
    def __init__(self, book: Any, names: list[str]) -> None:
        self._sheet, self._names, self._rows = book.add_worksheet("Labelled"), names, 0
        self._format = cache(
            lambda pattern: book.add_format({"num_format": LOCAL_DATES.get(pattern, pattern)})
        )
        self._heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E7ECF2"})

    def _start(self, columns: Sequence[Sequence[Cell]]) -> None:
        for at, (name, cells) in enumerate(zip_longest(self._names, columns, fillvalue=())):
            sample = cells[:_SAMPLE_ROWS]
            width = max([_NARROWEST, len(name) + _FILTER_BUTTON, *map(_shown_length, sample)]) + 2
            # The format for text keeps 0850 as it is when somebody types it in later.
            is_text = all(isinstance(cell, str | None) for cell in sample)
            pattern = self._format(TEXT) if is_text else None
            self._sheet.set_column(at, at, min(width, _WIDEST), pattern)
        for at, name in enumerate(self._names):
            self._sheet.write_string(0, at, name, self._heading)
        self._rows = 1

    def write(self, columns: Sequence[Sequence[Cell]]) -> None:
        if not self._rows:
            self._start(columns)
        if self._rows + len(columns[0]) > MAX_SHEET_ROWS:
            raise _too_many_rows()
        sheet = self._sheet
        for row, cells in enumerate(zip(*columns, strict=True), self._rows):
            for at, cell in enumerate(cells):
                if not cell:
                    continue
                if isinstance(cell, str):
                    if sheet.write_string(row, at, cell):
                        raise HmmkitError(
                            f"row {row + 1:,} of the sheet: {self._names[at]!r} is longer than "
                            f"the {MAX_SHEET_CELL:,} characters that a cell holds. {_ADVICE}"
                        )
                elif isinstance(cell[0], bool):
                    sheet.write_boolean(row, at, cell[0], self._format(GENERAL))
                else:
                    sheet.write_number(row, at, cell[0], self._format(cell[1]))
        self._rows += len(columns[0])

    def finish(self) -> None:
        if not self._rows:
            self._start([])
        self._sheet.freeze_panes(1, 0)
        self._sheet.autofilter(0, 0, self._rows - 1, len(self._names) - 1)
        self._sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})

    def close(self) -> None:
        self._sheet.row_data_fh.close()  # XlsxWriter does so only after a whole workbook


@dataclass(frozen=True)
class XlsxWriter(Writer):
    def __post_init__(self) -> None:
        if (width := len(flat_names(self.schema))) > MAX_SHEET_COLUMNS:
            raise HmmkitError(
                f"a sheet holds {MAX_SHEET_COLUMNS:,} columns, and the output has {width:,}. "
                + _ADVICE
            )

    def check_room(self, readers: list[Reader]) -> None:
        room = MAX_SHEET_ROWS - 1
        for reader in readers:
            if (room := room - reader.rows_at_least(room + 1)) < 0:
                raise _too_many_rows()

    def encode(self, batch: pa.RecordBatch, stored: StoredColumns = ()) -> Encoded:
        """Cells are made one batch at a time, in `write`: they are large, and hold the GIL."""
        return Encoded((batch, stored))

    def _cells(self, batch: pa.RecordBatch, stored: StoredColumns) -> list[list[Cell]]:
        added = json.loads((self.schema.metadata or {}).get(b"hmmkit.added_columns", "[]"))
        patterns = {name: "0.000" if name.endswith(_PROBABILITIES) else GENERAL for name in added}
        columns = zip_longest(self.schema.names, batch.columns, stored, fillvalue=())
        return [
            cells_of(leaf, originals, patterns.get(name))
            for name, column, originals in columns
            for leaf in flat_columns(column)
        ]

    @contextmanager
    def open(self, sink: pa.NativeFile, scratch: Path | None = None) -> Iterator[Write]:
        import xlsxwriter

        with nullcontext(scratch) if scratch else temporary_folder() as folder:
            path = folder / f"{uuid4().hex}.xlsx"  # a zip file needs to seek, which a sink may not
            options = {"constant_memory": True, "tmpdir": str(folder), "use_zip64": True}
            book = xlsxwriter.Workbook(path, options)
            for name, text in to_properties(self.schema.metadata or {}):
                book.set_custom_property(name, text, "text")
            sheet = _Sheet(book, flat_names(self.schema))
            try:
                yield lambda encoded: sheet.write(self._cells(*encoded))
                sheet.finish()
                book.close()
            except xlsxwriter.exceptions.FileCreateError as error:
                raise error.args[0] from None
            finally:
                sheet.close()
            with path.open("rb") as whole:
                shutil.copyfileobj(whole, sink)
