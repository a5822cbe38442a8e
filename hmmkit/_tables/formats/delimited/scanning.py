"""Sorts a file's rows into the plain ones, which pyarrow reads in bulk, and the odd ones.

pyarrow alone would drop a row of the wrong width, and say nothing of stray quotes.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hmmkit._base import arrays
from hmmkit._base.arrays import Mask, Offsets
from hmmkit._base.errors import HmmkitError
from hmmkit._base.limits import MAX_LINE_BYTES
from hmmkit._base.text_arrays import line_offsets
from hmmkit._tables.formats.delimited.dialect import NO_DELIMITER, Dialect, decoded
from hmmkit._tables.layout import Row

_WIDEST_PLAIN_ROW = 1000  # the most that a regular expression may repeat
_LOOK_AHEAD = 2**16  # a space and a quote open a cell only if it is closed, so see this far
_UNUSED_DELIMITER = "\x1f"
_SPACE_BYTES = r"\x00-\x20\x80-\xbf\xc2\xe1-\xe3\xef"  # all white space and the BOM, and more
_NAME_START = 12


def _escaped(text: str) -> str:
    return "".join(f"\\x{byte:02x}" for byte in text.encode(errors="replace"))


@dataclass(frozen=True)
class PlainRows:
    """Whole lines of `width` well-formed cells, none filled but those in `used`.

    A line that could be blank, or could start with a name from `header`, is not plain.
    """

    dialect: Dialect
    width: int
    used: range
    header: Row

    @property
    def _delimiter(self) -> str:
        delimiter = self.dialect.delimiter
        return _UNUSED_DELIMITER if delimiter == NO_DELIMITER else delimiter

    def _patterns(self) -> tuple[str, str]:
        mark = _escaped(self._delimiter)
        cell = rf"[^{mark}\r\n]*"
        if self.dialect.quoting:
            quoted = "" if self.dialect.padded else r'|"(?:[^"\r\n]|"")*"'
            cell = rf'(?: *(?:[^ "{mark}\r\n]{cell})?{quoted})'
        before, after = self.used.start, self.width - self.used.stop
        cells = rf"{cell}(?:{mark}{cell}){{{len(self.used) - 1}}}"
        starts = {name.strip().partition('"')[0][:_NAME_START] for name in self.header}
        names = [
            _escaped(start) + rf'[{_SPACE_BYTES}]*(?:"|{mark}|$)' * (len(start) < _NAME_START)
            for start in sorted(filter(None, starts))
        ]
        return (
            rf"^{mark * before}{cells}{mark * after}[\r\n]+$",
            rf'^\xef\xbb\xbf|^["{mark}{_SPACE_BYTES}]*(?i:{"|".join(["$", *names])})',
        )

    def among(self, lines: pa.Array) -> Mask:
        possible = self.used and "\0" < self._delimiter < "\x80"
        if not possible or max(self.width, len(self.header)) > _WIDEST_PLAIN_ROW:
            return np.zeros(len(lines), np.bool_)
        whole, suspect = (
            arrays.truths(pc.match_substring_regex(lines, pattern)) for pattern in self._patterns()
        )
        return whole & ~suspect

    def parse(self, lines: pa.Array, columns: list[int]) -> list[pa.Array]:
        data, names = arrays.utf8(lines)[0], list(map(str, range(self.width)))
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(data) + 1, column_names=names
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self._delimiter, quote_char=self.dialect.quoting and '"'
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.string())
            ),
        )
        cells = [column.combine_chunks() for column in table.columns]
        if self.dialect.padded:
            cells = [pc.ascii_ltrim(column, " ") for column in cells]
        blank = arrays.string_array(b"", np.zeros(len(lines) + 1, np.int32))
        return [cells[at] if at < self.width else blank for at in columns]


class OddRow(NamedTuple):
    number: int
    lines: range
    text: str
    cells: Row


class Scanned(NamedTuple):
    plain: pa.Array  # lines
    numbers: Offsets  # of those
    odd: list[OddRow]


def scan(
    blocks: Iterable[bytes], plain: PlainRows, skipped: int, most_lines: int, name: str
) -> Iterator[Scanned]:
    """Give the rows after the first `skipped`, from `most_lines` lines at a time."""
    dialect, data, lines_done, rows_done = plain.dialect, b"", 0, 0
    for block in chain(blocks, [None]):
        data += block or b""
        offsets = line_offsets(np.frombuffer(data, np.uint8))
        lines = arrays.string_array(data, offsets).view(pa.binary())
        limit = int(np.searchsorted(offsets, len(data) - _LOOK_AHEAD * (block is not None)))
        first = 0
        while first < limit:
            stop = min(limit, first + most_lines)
            is_plain, odd, taken = plain.among(lines[first:stop]), [], first
            opens_row = np.ones(stop - first, np.bool_)
            rows_before = rows_done - first
            for at in (first + np.flatnonzero(~is_plain)).tolist():
                if at < taken:
                    continue
                row, taken = data[offsets[at] : offsets[at + 1]], at + 1
                if b'"' in row and (end := dialect.end_of_row(data, offsets[at])) != offsets[taken]:
                    if end is None:
                        if block is None or len(data) - offsets[at] > MAX_LINE_BYTES:
                            raise _unclosed(name, lines_done + at + 1)
                        stop = limit = taken = at  # the next block may close it
                        opens_row[at - first :] = False
                        break
                    row, taken = data[offsets[at] : end], int(offsets.searchsorted(end))
                    opens_row[at + 1 - first : taken - first] = False
                if (number := rows_before + at + 1) > skipped:
                    place, text = range(lines_done + at + 1, lines_done + taken + 1), decoded(row)
                    odd.append(OddRow(number, place, text, dialect.cells(text)))
                rows_before -= taken - at - 1
            numbers = rows_done + np.cumsum(opens_row)
            is_plain &= opens_row & (numbers > skipped)
            window = lines.slice(first, len(is_plain))
            kept = window if is_plain.all() else window.filter(arrays.arrow(is_plain))
            yield Scanned(kept, numbers[is_plain], odd)
            first, rows_done = max(stop, taken), int(numbers[-1])
        data, lines_done = data[offsets[first] :], lines_done + first


def _unclosed(name: str, line: int) -> HmmkitError:
    return HmmkitError(
        f"{name}, line {line}: a quoted cell is not closed properly, or is too long, or the file "
        "is cut off. Correct it, or set input.quoting to false if quotes are plain text here."
    )
