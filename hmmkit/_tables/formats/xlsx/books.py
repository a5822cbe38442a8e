"""Opens a workbook by its content: xlsx as a `Package`, and xls, xlsb and ods with calamine."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import BinaryIO
from zipfile import ZipFile

from hmmkit._base.errors import HmmkitError
from hmmkit._base.storage import Location, open_binary
from hmmkit._tables.formats.xlsx.cells import Book, Merge, Typed
from hmmkit._tables.formats.xlsx.number_formats import GENERAL, plain
from hmmkit._tables.formats.xlsx.package import Package
from hmmkit._tables.formats.xlsx.values import stored_value
from hmmkit._tables.layout import Row

ZIP, COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1"
_NOT_XLSX = {"content.xml", "xl/workbook.bin"}


class _Calamine:
    has_formats = False

    def __init__(self, file: BinaryIO) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        self._sheet = lru_cache(1)(book.get_sheet_by_name)
        self.visible = {
            sheet.name: sheet.visible == SheetVisibleEnum.Visible
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }

    def rows(self, title: str) -> Iterator[Row]:
        for row in self._sheet(title).to_python(skip_empty_area=False):
            yield [
                cell
                if isinstance(cell, str)
                else Typed.of(plain(cell), stored_value(cell, GENERAL))
                for cell in row
            ]

    def outline(self, title: str) -> tuple[list[Merge], set[int] | None]:
        ranges = self._sheet(title).merged_cell_ranges or []
        return [Merge(top + 1, bottom + 1, left) for (top, left), (bottom, _) in ranges], None


@contextmanager
def open_book(path: Location, name: str) -> Iterator[Book]:
    with open_binary(path, name) as file:
        try:
            if file.peek().startswith(COMPOUND_FILE):
                yield _Calamine(file)
                return
            with ZipFile(file) as archive:
                is_xlsx = _NOT_XLSX.isdisjoint(archive.namelist())
                yield Package(archive, name) if is_xlsx else _Calamine(file)
        except BaseException as error:
            # Each parser raises errors of its own, and a panic in calamine is no Exception.
            is_failure = isinstance(error, Exception) or type(error).__name__ == "PanicException"
            if not is_failure or isinstance(error, HmmkitError | Warning):
                raise
            raise HmmkitError(
                f"{name}: not an xlsx workbook, nor xls or ods, or a corrupt or encrypted one "
                f"({error}). Open it and save it as xlsx or CSV, without a password."
            ) from None
