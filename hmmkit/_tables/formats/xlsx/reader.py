"""Excel workbooks, through the xlsx extra."""

import datetime
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

from hmmkit._base.errors import HmmkitError, unknown_name
from hmmkit._base.storage import open_binary
from hmmkit._tables.grid import SAMPLE_ROWS, GridReader, Row, filled, named_header


def _shown(cell: Any) -> str:
    """Give a cell as text, with the zeros that a format such as 0000 puts before a postcode."""
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int) or (isinstance(value, float) and value.is_integer()):
        pattern = cell.number_format or ""
        return str(int(value)).zfill(0 if pattern.strip("0") else len(pattern))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return "" if value is None else str(value)


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers record a wrong size, which would cut rows off
    for cells in sheet.iter_rows():
        row = list(map(_shown, cells))
        yield row if any(row) else []


class XlsxReader(GridReader):
    @contextmanager
    def _sheets(self) -> Iterator[dict[str, Any]]:
        try:
            import openpyxl
        except ImportError:
            raise HmmkitError(
                f"{self.name}: reading xlsx needs the xlsx extra. In hmmkit's folder, run "
                "`pip install '.[xlsx]'`, or save the sheet as CSV."
            ) from None
        with open_binary(self.path, self.name) as file:
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", module="openpyxl")  # about styles
                    book = openpyxl.load_workbook(file, read_only=True, data_only=True)
                with closing(book):
                    yield {sheet.title: sheet for sheet in book.worksheets}
            except HmmkitError:
                raise
            except Exception as error:  # openpyxl passes on whatever its parsers raise
                raise HmmkitError(
                    f"{self.name}: not an xlsx workbook, or a corrupt or encrypted one ({error}). "
                    "Save it again as xlsx or CSV."
                ) from None

    def _inspect(self) -> None:
        with self._sheets() as sheets:
            samples = {
                title: list(islice(_sheet_rows(sheet), SAMPLE_ROWS))
                for title, sheet in sheets.items()
            }
        self._title = self._choose(samples)
        self._settle_header(samples[self._title])

    def _choose(self, samples: dict[str, list[Row]]) -> str:
        if given := self.options.sheet:
            if given not in samples:
                raise HmmkitError(f"{self.name}: {unknown_name('sheet', given, samples)}")
            return given
        used = [title for title, rows in samples.items() if any(map(filled, rows))]
        named = [title for title in used if named_header(samples[title], self._wanted) is not None]
        titles = named or used or list(samples)[:1]
        if len(titles) != 1:
            raise HmmkitError(
                f"{self.name}: set input.sheet to the sheet to read: {', '.join(titles)}."
            )
        return titles[0]

    def _rows(self) -> Iterator[Row]:
        with self._sheets() as sheets:
            yield from _sheet_rows(sheets[self._title])
