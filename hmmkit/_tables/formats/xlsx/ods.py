"""An OpenDocument spreadsheet, held as its filled cells alone.

calamine holds a rectangle, so one stray cell far from the table costs gigabytes.
"""

import datetime
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from hmmkit._base.errors import HmmkitError
from hmmkit._base.limits import MAX_ODS_CELLS, MAX_SHEET_COLUMNS, MAX_SHEET_ROWS
from hmmkit._tables.formats.xlsx.cells import Merge, Outline, Typed
from hmmkit._tables.formats.xlsx.number_formats import GENERAL, plain
from hmmkit._tables.formats.xlsx.values import stored_value
from hmmkit._tables.formats.xlsx.xml_stream import elements
from hmmkit._tables.row_kinds import Row

CONTENT = "content.xml"
_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)
_SPACES = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}
_MOST_SPACES = 256  # of one run, since a few bytes can ask for any number
_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")
_CODE = re.compile(r"\(?0\d[\d ()-]*")  # a postcode or a phone number, as its format shows it


class _Run(NamedTuple):
    """A cell and its repeats along a row."""

    columns: range
    cell: str


@dataclass
class _Sheet:
    filled: list[tuple[range, list[_Run]]] = field(default_factory=list)  # rows count from 0
    merges: list[Merge] = field(default_factory=list)
    rows: int = 0
    has_hidden: bool = False


def _pieces(element: Element) -> Iterator[str]:
    yield element.text or ""
    for child in element:
        if child.tag in _SPACES:
            yield _SPACES[child.tag] * min(int(child.get(f"{_TEXT}c", 1)), _MOST_SPACES)
        elif child.tag != f"{_OFFICE}annotation":
            yield from _pieces(child)
        yield child.tail or ""


def _value(cell: Element) -> object:
    """Give a number, a date, a time or a boolean, or None for text."""
    if number := cell.get(f"{_OFFICE}value"):
        return float(number)
    if day := cell.get(f"{_OFFICE}date-value"):
        return (datetime.datetime if "T" in day else datetime.date).fromisoformat(day)
    if truth := cell.get(f"{_OFFICE}boolean-value"):
        return truth.lower() == "true"
    if parts := _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value", "")):
        hours, minutes, seconds = map(float, parts.groups())
        span = datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds)
        return span if span.days else (datetime.datetime.min + span).time()
    return None


def _cell(cell: Element) -> str:
    shown = "\n".join("".join(_pieces(child)) for child in cell if child.tag == f"{_TEXT}p")
    with suppress(ValueError, OverflowError):
        if cell.get(f"{_OFFICE}value-type") != "string" and (value := _value(cell)) is not None:
            if _CODE.fullmatch(shown) and int(re.sub(r"\D", "", shown)) == value:
                pattern = re.sub(r"\D", r"\\\g<0>", re.sub(r"\d", "0", shown))
                return Typed.of(shown, stored_value(value, pattern))
            return Typed.of(plain(value), stored_value(value, GENERAL))
    return cell.get(f"{_OFFICE}string-value") or shown


def _repeats(element: Element, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}", 1)), 1)


class OpenDocument:
    has_formats = True

    def __init__(self, archive: ZipFile, name: str) -> None:
        self._name, self._cells = name, 0
        self._sheets: dict[str, _Sheet] = {}
        self.visible: dict[str, bool] = {}
        self.metadata: dict[str, str] = {}
        sheet, hidden_styles = _Sheet(), set()
        with archive.open(CONTENT) as file:
            for element in elements(file, "style", "table-column", "table-row", "table"):
                sheet.has_hidden |= element.get(f"{_TABLE}visibility", "visible") != "visible"
                if element.tag == f"{_TABLE}table-row":
                    self._add_row(sheet, element)
                elif element.tag == f"{_TABLE}table":
                    title = element.get(f"{_TABLE}name", "")
                    self.visible[title] = element.get(f"{_TABLE}style-name") not in hidden_styles
                    self._sheets[title], sheet = sheet, _Sheet()
                elif any(child.get(f"{_TABLE}display") == "false" for child in element):
                    hidden_styles.add(element.get(f"{_STYLE}name", ""))

    def _add_row(self, sheet: _Sheet, row: Element) -> None:
        rows = range(sheet.rows, sheet.rows + _repeats(row, "rows-repeated"))
        runs, columns = [], range(0)
        for cell in row:
            columns = range(columns.stop, columns.stop + _repeats(cell, "columns-repeated"))
            if text := _cell(cell):
                runs.append(_Run(columns, text))
                if (height := _repeats(cell, "rows-spanned")) > 1:
                    sheet.merges.append(Merge(rows.start + 1, rows.start + height, columns.start))
        sheet.rows = rows.stop
        if not runs:
            return
        sheet.filled.append((rows, runs))
        self._cells += len(rows) * sum(len(run.columns) for run in runs)
        is_outside = rows.stop > MAX_SHEET_ROWS or runs[-1].columns.stop > MAX_SHEET_COLUMNS
        if is_outside or self._cells > MAX_ODS_CELLS:
            raise HmmkitError(
                f"{self._name}, row {rows.stop:,}: this is past the limit of {MAX_SHEET_ROWS:,} "
                f"rows, {MAX_SHEET_COLUMNS:,} columns or {MAX_ODS_CELLS:,} filled cells. Delete "
                "any stray cells, or save the sheet as CSV."
            )

    def rows(self, title: str) -> Iterator[Row]:
        done = 0
        for rows, runs in self._sheets[title].filled:
            cells = [""] * runs[-1].columns.stop
            for columns, cell in runs:
                cells[columns.start : columns.stop] = [cell] * len(columns)
            yield from [[]] * (rows.start - done)
            yield from [cells] * len(rows)
            done = rows.stop

    def outline(self, title: str) -> Outline:
        sheet = self._sheets[title]
        spans = {run.columns for _, runs in sheet.filled for run in runs}
        return Outline(sheet.merges, {at for span in spans for at in span}, sheet.has_hidden)
