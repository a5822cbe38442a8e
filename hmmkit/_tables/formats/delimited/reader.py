"""CSV and TSV.

Python's csv module reads them, because pyarrow's reader can only drop a row of the wrong width.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import Any, TextIO

from hmmkit._base.errors import HmmkitError
from hmmkit._base.limits import MAX_LINE_BYTES
from hmmkit._tables.grid import (
    SAMPLE_ROWS,
    GridReader,
    Row,
    filled,
    named_header,
    usual_width,
)

_EXCEL_HINT = re.compile(r'"?sep=([^"\r\n])"?\s*', re.IGNORECASE)
_NO_DELIMITER = "\ufdd0"  # a noncharacter, so text never holds it


def _lines(stream: TextIO) -> Iterator[str]:
    # Two over the limit, so that a longer cell trips the csv module's own check.
    return iter(partial(stream.readline, MAX_LINE_BYTES + 2), "")


class CsvReader(GridReader):
    _candidates = ",;\t|"

    def _parse(self, lines: Iterable[str], delimiter: str, **dialect: Any) -> Any:
        csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
        if not self.options.quoting:
            dialect["quoting"] = csv.QUOTE_NONE
        return csv.reader(lines, delimiter=delimiter, **dialect)

    def _inspect(self) -> None:
        self._file = self._text_file()
        with self._file.open(keep_line_ends=True) as stream:
            lines = list(islice(_lines(stream), SAMPLE_ROWS))
        hint = _EXCEL_HINT.fullmatch(lines[0]) if lines else None
        self._hinted = bool(hint)
        lines = ["\n", *lines[1:]] if hint else lines
        given = self.options.delimiter or (hint[1] if hint else None)
        try:
            samples = {
                delimiter: list(self._parse(lines, delimiter, skipinitialspace=True))
                for delimiter in given or self._candidates
            }
        except csv.Error as error:
            raise self._broken(1, error) from None
        self._joiner = max(samples, key=lambda delimiter: self._fit(samples[delimiter]))
        sample = samples[self._joiner]
        self._settle_header(sample)
        self._delimiter, self._padded = self._joiner, False
        if self._header_rows:
            if len(sample[self._header_rows - 1]) == 1:
                self._delimiter = _NO_DELIMITER  # one column: a comma is part of the text
            header = list(self._parse(lines, self._joiner))[self._header_rows - 1 :][:1]
            cells = [cell for row in header for cell in row[1:]]
            self._padded = bool(cells) and all(cell.startswith(" ") for cell in cells)

    def _fit(self, sample: list[Row]) -> tuple[bool, int]:
        header = named_header(sample, self._wanted) if self.options.header else None
        if header is not None:
            return True, filled(sample[header])
        width = usual_width(sample)
        return False, sum(filled(row) == width for row in sample) * (width > 1)

    def _rows(self) -> Iterator[Row]:
        with self._file.open(keep_line_ends=True) as stream:
            lines = _lines(stream)
            if self._hinted:
                lines = chain(["\n"], islice(lines, 1, None))
            rows = self._parse(lines, self._delimiter, strict=True, skipinitialspace=self._padded)
            reached = 0
            try:
                for row in rows:
                    reached = rows.line_num
                    yield row
            except csv.Error as error:
                raise self._broken(reached + 1, error) from None

    def _broken(self, line: int, error: csv.Error) -> HmmkitError:
        return HmmkitError(
            f"{self.name}, line {line}: a quoted cell is not closed properly, or is too long "
            f"({error}). Correct it, or set input.quoting to false if quotes are plain text here."
        )


class TsvReader(CsvReader):
    _candidates = "\t,;|"
