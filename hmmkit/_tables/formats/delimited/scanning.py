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
from hmmkit._tables.row_kinds import Row

_WIDEST_PLAIN_ROW = 1000  # the most that a regular expression may repeat
_LOOK_AHEAD = 2**16  # a space and a quote open a cell only if it is closed, so see this far
_UNUSED_DELIMITER = "\x1f"
_SPACE_BYTES = r"\x00-\x20\x80-\xbf\xc2\xe1-\xe3\xef"  # all white space and the BOM, and more
_NAME_START = 12


def _escaped(text: str) -> str:
    return "".join(f"\\x{byte:02x}" for byte in text.encode(errors="replace"))


@dataclass(frozen=True)
class PlainRows:
    """Whole rows of `width` well-formed cells, none filled but those in `used`.

    A row that could be blank, or could start with a name from `header`, is not plain.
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
            if quoted and self.width > 1:  # a cell of many lines, with nothing like a row in it
                spaced = r"|, |,[\r\n]" * (self._delimiter == ",")
                quoted += rf'|"(?:[^"{mark}]|""{spaced})*"'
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
                newlines_in_values=True,
                delimiter=self._delimiter,
                quote_char=self.dialect.quoting and '"',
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
    plain: pa.Array  # each row's bytes
    numbers: Offsets  # of those
    odd: list[OddRow]


def _spans(data: bytes, offsets: Offsets) -> pa.Array:
    return arrays.string_array(data, offsets).view(pa.binary())


def _row_starts(data: bytes, offsets: Offsets, odd: Mask, dialect: Dialect) -> tuple[Offsets, bool]:
    """Give the line at which each row starts, and then the line after the last row.

    `offsets` are those of all the lines left in `data`, and `odd` covers the first of them. Also
    tell whether the rows end early, at a quote that is not closed.
    """
    places, firsts, ends, count = np.flatnonzero(odd), [], [0], len(odd)
    for at, start, stop in np.stack([places, offsets[places], offsets[places + 1]], 1).tolist():
        if start < ends[-1] or data.find(b'"', start, stop) < 0:
            continue
        if (end := dialect.end_of_row(data, start)) is None:
            count = at
            break
        if end != stop:
            firsts.append(at + 1)
            ends.append(end)
    inner, stops = np.array(firsts, np.int64), offsets.searchsorted(ends[1:])
    lines = np.arange(max(count, stops.max(initial=0)) + 1)
    return np.delete(lines, arrays.ranges(inner, stops - inner)), count < len(odd)


def scan(
    blocks: Iterable[bytes], plain: PlainRows, skipped: int, most_lines: int, name: str
) -> Iterator[Scanned]:
    """Give the rows after the first `skipped`, from `most_lines` lines at a time."""
    data, lines_done, rows_done = b"", 0, 0
    for block in chain(blocks, [None]):
        data += block or b""
        offsets = line_offsets(np.frombuffer(data, np.uint8))
        safe_end, unclosed = len(data) - _LOOK_AHEAD * (block is not None), False
        while not unclosed and (count := min(int(offsets.searchsorted(safe_end)), most_lines)):
            is_plain = plain.among(_spans(data, offsets[: count + 1]))
            starts, unclosed = _row_starts(data, offsets, ~is_plain, plain.dialect)
            rows = _spans(data, offsets[starts])
            if len(rows) != count or starts[-1] != count:
                is_plain = plain.among(rows)
            numbers = rows_done + 1 + np.arange(len(rows))
            yield _sorted(rows, is_plain, numbers, starts + lines_done + 1, skipped, plain.dialect)
            offsets = offsets[starts[-1] :]
            lines_done, rows_done = lines_done + int(starts[-1]), rows_done + len(rows)
        data = data[offsets[0] :]
        if unclosed and (block is None or len(data) > MAX_LINE_BYTES):  # else more may close it
            raise HmmkitError(
                f"{name}, line {lines_done + 1}: a quoted cell is not closed properly, or is too "
                "long, or the file is cut off. Correct it, or set input.quoting to false if quotes "
                "are plain text here.",
                keys=["input.quoting"],
            )


def _sorted(
    rows: pa.Array, is_plain: Mask, numbers: Offsets, lines: Offsets, skipped: int, dialect: Dialect
) -> Scanned:
    kept, odd = is_plain & (numbers > skipped), np.flatnonzero(~is_plain & (numbers > skipped))
    texts = map(decoded, rows.take(arrays.arrow(odd)).to_pylist())
    places = np.stack([numbers[odd], lines[odd], lines[odd + 1]], 1).tolist()
    return Scanned(
        rows if kept.all() else rows.filter(arrays.arrow(kept)),
        numbers[kept],
        [
            OddRow(number, range(first, stop), text, dialect.cells(text))
            for (number, first, stop), text in zip(places, texts, strict=True)
        ],
    )
