"""Opens a workbook by its content: xlsx and ods as XML, and xls and xlsb with calamine."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import BinaryIO
from zipfile import ZipFile

from hmmkit._base.errors import HmmkitError
from hmmkit._base.limits import MAX_XML_ROW_BYTES
from hmmkit._base.storage import Location, open_binary
from hmmkit._tables.formats.xlsx.cells import Book, Merge, Outline, Typed
from hmmkit._tables.formats.xlsx.number_formats import GENERAL, plain
from hmmkit._tables.formats.xlsx.ods import CONTENT, OpenDocument
from hmmkit._tables.formats.xlsx.package import Package
from hmmkit._tables.formats.xlsx.values import stored_value
from hmmkit._tables.formats.xlsx.xml_stream import TooLong
from hmmkit._tables.row_kinds import Row

ZIP, COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1"
_XLSB = "xl/workbook.bin"


class _Calamine:
    has_formats = False

    def __init__(self, file: BinaryIO) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        self._sheet = lru_cache(1)(book.get_sheet_by_name)
        self.metadata: dict[str, str] = {}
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

    def outline(self, title: str) -> Outline:
        ranges = self._sheet(title).merged_cell_ranges or []
        merges = [Merge(top + 1, bottom + 1, left) for (top, left), (bottom, _) in ranges]
        return Outline(merges, None, False)


@contextmanager
def open_book(path: Location, name: str) -> Iterator[Book]:
    with open_binary(path, name) as file:
        try:
            if file.peek().startswith(COMPOUND_FILE):
                yield _Calamine(file)
                return
            with ZipFile(file) as archive:
                if CONTENT in (members := archive.namelist()):
                    yield OpenDocument(archive, name)
                else:
                    yield _Calamine(file) if _XLSB in members else Package(archive, name)
        except TooLong as error:
            raise HmmkitError(
                f"{name}{error}: a cell or a row is longer than the limit of "
                f"{MAX_XML_ROW_BYTES:,} bytes of XML. Shorten it, or save the sheet as CSV."
            ) from None
        except BaseException as error:
            # Each parser raises errors of its own, and a panic in calamine is no Exception.
            is_failure = isinstance(error, Exception) or type(error).__name__ == "PanicException"
            if not is_failure or isinstance(error, HmmkitError | Warning):
                raise
            raise HmmkitError(
                f"{name}: not an xlsx workbook, nor xls or ods, or a corrupt or encrypted one "
                f"({error}). Open it and save it as xlsx or CSV, without a password."
            ) from None
