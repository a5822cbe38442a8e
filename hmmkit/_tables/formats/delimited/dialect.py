"""How one row of CSV is spelt: RFC 4180, and the stray quotes that spreadsheets allow."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from hmmkit._base.textfiles import BOM
from hmmkit._tables.row_kinds import Row

NO_DELIMITER = "\ufdd0"  # a noncharacter, so text never holds it
_INSIDE_QUOTES = r'(?:[^"]++|"")*+'
_LINE_END = re.compile(r"\r\n?|\n")
_WORDS_OF_A_ROW = 5


def decoded(data: bytes) -> str:
    return data.decode(errors="surrogateescape")


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    quoting: bool = True
    padded: bool = False  # spaces follow each delimiter

    def _cell(self, group: str) -> str:
        """Give a cell's regex. `group` opens two groups: quoted content, and unquoted text."""
        mark = re.escape(self.delimiter)
        rest = rf"[^{mark}\r\n]*+" if mark.isascii() else rf"(?:(?!{mark})[^\r\n])*+"
        if not self.quoting:
            return f"{group}){group}{rest})"
        quoted = rf' *+"{group}{_INSIDE_QUOTES})" *+(?={mark}|[\r\n]|\Z)'
        quoted_word = r' *+"(?:[^"\r\n]++|"")*+"'
        return rf'(?>{quoted}|{group}(?:{quoted_word}|(?!")){rest}))'

    @cached_property
    def _record(self) -> re.Pattern[bytes]:
        cell = self._cell("(?:")
        cells = rf"(?:{BOM})?{cell}(?:{re.escape(self.delimiter)}{cell})*+"
        return re.compile(rf"{cells}(?:\r\n?|\n|\Z)".encode())

    @cached_property
    def _cells(self) -> re.Pattern[str]:
        return re.compile(re.escape(self.delimiter) + self._cell("("))

    def end_of_row(self, data: bytes, start: int) -> int | None:
        """Give the offset after the row at `start`, or None if a quoted cell is never closed."""
        row = self._record.match(data, start)
        return row.end() if row else None

    def cells(self, text: str) -> Row:
        """Split one row. A blank line has no cells."""
        if not (text := text.rstrip("\r\n").removeprefix(BOM)):
            return []
        if '"' not in text and not self.padded:
            return text.split(self.delimiter)
        return [
            quoted.replace('""', '"') or (typed.lstrip(" ") if self.padded else typed)
            for quoted, typed in self._cells.findall(self.delimiter + text)
        ]

    def rows(self, data: bytes) -> Iterator[Row]:
        """Give the rows before the first broken one."""
        start = 0
        while start < len(data) and (end := self.end_of_row(data, start)):
            yield self.cells(decoded(data[start:end]))
            start = end

    def hides_rows(self, text: str, cells: Row, width: int) -> bool:
        """Tell whether stray quotes, such as ditto marks, seem to have made one cell of many."""
        if not self.quoting or '"' not in text:
            return False
        lines = [line for line in _LINE_END.split(text) if line.strip()]
        if len(lines) == 1:
            return len(cells) < width == len(self._bare.findall(lines[0])) + 1
        if width == 1:
            long = [len(line.split()) >= _WORDS_OF_A_ROW for line in lines[1:-1]]
            return lines[0].strip() == lines[-1].strip() == '"' or (any(long) and all(long))
        if not any(_LINE_END.search(cell) and self._bare.search(cell) for cell in cells):
            return False
        whole = sum(self._is_whole(line, width) for line in lines)
        return whole >= 2 and 3 * whole >= 2 * len(lines)

    @cached_property
    def _bare(self) -> re.Pattern[str]:
        """Match a delimiter, but not a comma before a space or line break, as in prose."""
        in_text = self.delimiter == "," and not self.padded
        return re.compile(re.escape(self.delimiter) + r"(?![ \r\n])" * in_text)

    def _is_whole(self, line: str, width: int) -> bool:
        """Tell whether the line alone has `width` cells, with or without its quoted text."""
        return any(
            width - 1 in (text.count(self.delimiter), len(self._bare.findall(text)))
            for text in (line, re.sub(r'"[^"]*"', "", line))
        )
