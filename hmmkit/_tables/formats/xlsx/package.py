"""An xlsx workbook's XML, streamed.

openpyxl's streaming mode hides merged cells and unsaved formulas, and refuses a workbook for its
styles. calamine gives no number formats, so a postcode loses its zero, and it holds a whole sheet.
"""

import datetime
import posixpath
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from typing import IO
from urllib.parse import unquote
from xml.etree.ElementTree import Element, ParseError, parse
from zipfile import ZipFile

from hmmkit._base.errors import warn
from hmmkit._base.limits import MAX_SHEET_ROWS, MAX_WORKBOOK_PART_BYTES
from hmmkit._tables.formats.xlsx.cells import Merge, Outline, Typed, Uncalculated
from hmmkit._tables.formats.xlsx.number_formats import (
    BUILT_IN,
    DAYS_TO_1904,
    GENERAL,
    MOST_DIGITS,
    is_date,
    is_elapsed,
    plain,
    rounded,
    shown_by,
)
from hmmkit._tables.formats.xlsx.properties import from_properties
from hmmkit._tables.formats.xlsx.values import stored_value
from hmmkit._tables.formats.xlsx.xml_stream import TooLong, elements, local_name
from hmmkit._tables.row_kinds import Row

_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_MERGE = re.compile(rb"""mergeCell\s[^>]*?ref\s*=\s*["']([A-Z]+)(\d+):[A-Z]+(\d+)""")
# Each cell that is not empty: its column, or nothing if its tag is spelt in an unusual way.
_CELL = re.compile(rb'<(?:\w+:)?c(?: r="([A-Z]+)\d+"[^>]*|\s[^>]*|)(?<!/)>')
_HIDDEN = re.compile(rb"""<(?:\w+:)?(?:row|col)\s[^>]*?hidden=["'](?:1|true)""")
_BLOCK = 2**20
_TRUE = ("1", "true")


@cache
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"no column is named {letters[:10]!r}")
    return sum(26**at * (ord(letter) - 64) for at, letter in enumerate(letters.upper()[::-1])) - 1


def _unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    text = _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")


def _string(item: Element) -> str:
    """Join the runs of rich text, and leave out the hints on how to pronounce it."""
    pieces = []
    for child in item:
        if child.tag.endswith("}t") or child.tag == "t":
            pieces.append(child.text or "")
        elif local_name(child.tag) == "r":
            pieces.append(child.findtext("{*}t") or "")
    return _unescaped("".join(pieces))


class Package:
    has_formats = True

    def __init__(self, archive: ZipFile, name: str) -> None:
        self._archive, self._name = archive, name
        self._members = {
            member.filename.replace("\\", "/").lstrip("/").lower(): member
            for member in archive.infolist()
        }
        roots = dict(self._links("").values())
        main = roots.get("officeDocument", "xl/workbook.xml")
        self.metadata = from_properties(self._properties(roots.get("custom-properties", "")))
        workbook, links = self._tree(main), self._links(main)
        self._parts = dict(links.values())
        self._sheets, self.visible = {}, {}
        for sheet in workbook.iterfind("{*}sheets/{*}sheet"):
            link = next((value for key, value in sheet.items() if local_name(key) == "id"), "")
            kind, part = links.get(link, ("", ""))
            if kind == "worksheet":
                title = _unescaped(sheet.attrib["name"])
                self._sheets[title] = part
                self.visible[title] = sheet.get("state", "visible") == "visible"
        settings = {key: value for child in workbook for key, value in child.items()}
        self._from_1904 = settings.get("date1904") in _TRUE
        self._never_calculated = settings.get("fullCalcOnLoad") in _TRUE

    def _open(self, part: str, limit: float = MAX_WORKBOOK_PART_BYTES) -> IO[bytes]:
        member = self._members.get(part.lower())
        if member is None or member.file_size > limit:
            raise ValueError(f"{part} is {'too large' if member else 'missing'}")
        return self._archive.open(member)

    def _tree(self, part: str) -> Element:
        with self._open(part) as file:
            return parse(file).getroot()

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """Give the kind and the name of each part that this one refers to."""
        folder, name = posixpath.split(part)
        if (links := posixpath.join(folder, "_rels", f"{name}.rels")).lower() not in self._members:
            return {}
        return {
            link.attrib["Id"]: (
                link.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, unquote(link.attrib["Target"]))).strip(
                    "/"
                ),
            )
            for link in self._tree(links)
        }

    def _properties(self, part: str) -> dict[str, str]:
        with suppress(ValueError, ParseError):  # the rows can be read without them
            return {item.get("name", ""): item.findtext("*") or "" for item in self._tree(part)}
        return {}

    def _shared_part(self, kind: str) -> str | None:
        part = self._parts.get(kind, f"xl/{kind}.xml")
        return part if part.lower() in self._members else None

    @cached_property
    def _strings(self) -> list[str]:
        if not (part := self._shared_part("sharedStrings")):
            return []
        with self._open(part) as file:
            return list(map(_string, elements(file, "si")))

    @cached_property
    def _patterns(self) -> dict[str | None, str]:
        """Give each style's number format."""
        try:
            styles = self._tree(part) if (part := self._shared_part("styles")) else Element("")
        except ParseError:
            warn(f"{self._name}: its styles are corrupt, so dates read as numbers. Save it again.")
            return {}
        known = {str(number): pattern for number, pattern in BUILT_IN.items()}
        for own in styles.iterfind("{*}numFmts/{*}numFmt"):
            known[own.get("numFmtId", "")] = own.get("formatCode") or GENERAL
        patterns: dict[str | None, str] = {
            str(at): known.get(style.get("numFmtId", ""), GENERAL)
            for at, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        }
        return patterns | {None: patterns.get("0", GENERAL)}

    def _number(self, text: str, pattern: str) -> str:
        if len(text) > MOST_DIGITS and text.lstrip("-").isdigit():
            return text
        value = float(text)
        if self._from_1904 and value >= 1 and is_date(pattern) and not is_elapsed(pattern):
            value += DAYS_TO_1904
        value = rounded(value)
        return Typed.of(shown_by(pattern)(value), stored_value(value, pattern))

    def _cell(self, cell: Element, space: str) -> str:
        kind, text = cell.get("t", "n"), cell.findtext(space + "v")
        if kind == "s" and text:
            return self._strings[int(text)]
        if (inline := cell.find(space + "is")) is not None:
            return _string(inline)
        if (formula := cell.findtext(space + "f")) is not None:
            # Programs that cannot calculate save no value, or a 0 that they ask Excel to replace.
            missing = text is None or (not text and kind != "str")
            if missing or (self._never_calculated and text == "0"):
                unsaved = Uncalculated(text or "")
                unsaved.formula = formula
                return unsaved
        if not text:
            return ""
        try:
            if kind == "n":
                return self._number(text, self._patterns.get(cell.get("s"), GENERAL))
            if kind in ("b", "d"):
                value = text in _TRUE if kind == "b" else datetime.datetime.fromisoformat(text)
                return Typed.of(plain(value), stored_value(value, GENERAL))
        except ValueError:
            return text
        return _unescaped(text)

    def _row(self, row: Element, space: str) -> Row:
        cells: list[str] = []
        at = -1
        for cell in row:
            place = cell.get("r")
            at = _column(place.rstrip("0123456789")) if place else at + 1
            if len(cell) and ((text := self._cell(cell, space)) or type(text) is not str):
                cells += [""] * (at + 1 - len(cells))
                cells[at] = text
        return cells

    def rows(self, title: str) -> Iterator[Row]:
        """Give every row. The size that a sheet records is ignored, since it may be wrong."""
        done = 0
        with self._open(self._sheets[title], float("inf")) as file:
            try:
                for row in elements(file, "row", "sheetData"):
                    if row.tag.endswith("sheetData"):
                        return
                    gap = max(int(float(row.get("r", 0))) - done - 1, 0)
                    if gap > MAX_SHEET_ROWS:
                        raise ValueError(f"no row is numbered {row.get('r')}")
                    yield from [[]] * gap
                    done += gap
                    yield self._row(row, row.tag.removesuffix("row"))
                    done += 1
            except TooLong:
                raise TooLong(f", the sheet {title!r}, after row {done:,}") from None

    def outline(self, title: str) -> Outline:
        """Find the merged cells and the columns in use. A search is far quicker than parsing."""
        merges, letters, held, has_hidden = [], set(), b"", False
        with self._open(self._sheets[title], float("inf")) as file:
            while block := file.read(_BLOCK):
                tags, _, rest = (held + block).rpartition(b">")
                held = rest[-_BLOCK:]
                letters.update(_CELL.findall(tags + b">"))
                has_hidden |= b"hidden=" in tags and bool(_HIDDEN.search(tags))
                merges += [
                    Merge(int(top), int(bottom), _column(column.decode()))
                    for column, top, bottom in _MERGE.findall(tags)
                    if top != bottom
                ]
        known = letters and b"" not in letters
        columns = {_column(column.decode()) for column in letters} if known else None
        return Outline(merges, columns, has_hidden)
