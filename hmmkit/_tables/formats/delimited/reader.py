"""Reads CSV and TSV.

The first lines settle the dialect. A first pass counts the rows, and finds what stands beside the
table.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.errors import warn
from hmmkit._base.limits import BATCH_BYTES, BATCH_CELLS, BATCH_ROWS
from hmmkit._labelling.inputs.selection import column_key
from hmmkit._tables.formats.delimited.dialect import NO_DELIMITER, Dialect, decoded
from hmmkit._tables.formats.delimited.scanning import OddRow, PlainRows, Scanned, scan
from hmmkit._tables.grid import GridReader, listed, string_columns
from hmmkit._tables.layout import Layout
from hmmkit._tables.options import ReadOptions
from hmmkit._tables.reader import Chunk
from hmmkit._tables.row_kinds import Row, filled, filled_at, usual_names

Guess: TypeAlias = Callable[[Sequence[Row]], Layout | None]
_EXCEL_HINT = re.compile(r'"?sep=([^"\r\n])"?[^\S\r\n]*(?![^\r\n])', re.IGNORECASE)


def without_hint(head: bytes) -> tuple[bytes, str | None]:
    """Blank Excel's `sep=` line, and give its delimiter."""
    hint = _EXCEL_HINT.match(decoded(head[:100]))
    return (
        (head[len(hint[0].encode(errors="surrogateescape")) :], hint[1]) if hint else (head, None)
    )


def _unspaced_cells(row: Row) -> int:
    return sum(not cell.startswith(" ") for cell in row[1:])


def _fit(sample: Sequence[Row], layout: Layout | None) -> tuple[int, ...]:
    if layout is None:
        return ()
    rows = [row for row in sample[layout.start :] if filled(row)]
    if not layout.header:
        widths = [len(row) for row in rows if len(row) > 1]
        matching = max(map(widths.count, set(widths)), default=0)
        return sum(map(bool, map(_unspaced_cells, rows))), matching
    if layout.basis in ("named", "doubtful", "late"):
        return 2, len(layout.header) > 1, -layout.start, filled(layout.header)
    matching = sum(len(row) == len(layout.header) for row in rows)
    return len(layout.header) > 1, matching, filled(layout.header)


def _is_delimited(sample: Sequence[Row]) -> bool:
    """Tell whether most rows have a delimiter with no space after it."""
    rows = [row for row in sample if filled(row)]
    return 2 * sum(map(bool, map(_unspaced_cells, rows))) > len(rows)


def _is_one_column(sample: Sequence[Row], layout: Layout, options: ReadOptions) -> bool:
    if layout.header:
        return len(layout.header) == 1
    if options.delimiter or set(map(column_key, options.column or ())) - {"column1"}:
        return False
    return not _is_delimited(sample)


def sniff(
    head: bytes, candidates: str, options: ReadOptions, rows: int, guess: Guess
) -> tuple[Dialect, list[Row], Layout | None]:
    """Give the dialect, the first `rows` rows as it reads them, and their layout."""

    def attempt(dialect: Dialect) -> tuple[Dialect, list[Row], Layout | None]:
        sample = list(islice(dialect.rows(head), rows))
        return dialect, sample, guess(sample)

    attempts = [attempt(Dialect(delimiter, options.quoting)) for delimiter in candidates]
    dialect, sample, layout = max(attempts, key=lambda tried: _fit(*tried[1:]))
    if layout and _is_one_column(sample, layout, options):
        dialect, sample, layout = attempt(replace(dialect, delimiter=NO_DELIMITER))
        # An odd name alone, above rows of several cells, may be a title over no header.
        is_odd = layout and layout.basis == "guessed" and not usual_names(layout.header)
        if (
            layout
            and is_odd
            and any(_is_delimited(rows[layout.start :]) for _, rows, _ in attempts)
        ):
            layout = replace(layout, basis="data")
        return dialect, sample, layout
    if layout and layout.header and not _unspaced_cells(_as_typed(head, dialect, layout)):
        return attempt(replace(dialect, padded=True))
    return dialect, sample, layout


def _as_typed(head: bytes, dialect: Dialect, layout: Layout) -> Row:
    """Give the header's cells with the spaces before their quotes."""
    rows = replace(dialect, quoting=False).rows(head)
    return next(islice(rows, layout.start - 1, None))


_FENCE = "```"  # around a table that was copied from Markdown
_STRAY_QUOTES = (
    "a quoted cell seems to hold other cells or whole rows; if its quotes are ditto or inch marks, "
    "correct them or set input.quoting to false"
)


def _place(row: OddRow) -> str:
    first, last = row.lines[0], row.lines[-1]
    return f"line {first}" if first == last else f"lines {first} to {last}"


class CsvReader(GridReader):
    is_quick = True
    _candidates = ",;\t|"

    def _blocks(self) -> Iterator[bytes]:
        for at, block in enumerate(self._file.utf8_blocks(BATCH_BYTES)):
            yield block if at else without_hint(block)[0]

    def _inspect(self) -> None:
        self._file = self._text_file()
        head, hint = without_hint(arrays.encoded(self._file.head(self._sample_rows)))
        options = self.options.model_copy(update={"delimiter": self.options.delimiter or hint})
        self._dialect, sample, layout = sniff(
            head, options.delimiter or self._candidates, options, self._sample_rows, self._guess
        )
        if layout is None and not self.options.header_row:
            # The file is blank, unless a broken quote or blank rows hide the rest.
            self._plain = PlainRows(self._dialect, 0, range(0), ())
            self.layout, self._columns = Layout(0, (), (0,), "given"), [0]
            if not any(filled(row.cells) for scanned in self._scan() for row in scanned.odd):
                return self._set_empty()
        self._settle(layout)
        widths = Counter(len(row) for row in sample[self.layout.start :] if filled(row))
        usual = max(widths, key=widths.__getitem__, default=0)
        self._reach = len(self.layout.header) or max(widths)
        used = range(self._columns[0], min(self._columns[-1] + 1, usual))
        self._plain = PlainRows(self._dialect, usual, used, self.layout.header)
        return None if self._start_will_do else self._survey()

    def _scan(self) -> Iterator[Scanned]:
        most_lines = min(BATCH_ROWS, BATCH_CELLS // len(self._columns) + 1)
        return scan(self._blocks(), self._plain, self.layout.start, most_lines, self.name)

    def _is_blank(self, cells: Row) -> bool:
        """Tell whether to skip a row as blank. In a one-column file, a quoted blank is data."""
        if cells == [_FENCE] and self.layout.title.startswith(_FENCE):
            return True
        return not "".join(cells).strip() and (cells != [""] or len(self.layout.columns) > 1)

    def _is_split(self, cells: Row) -> bool:
        """Tell whether a row is too long because unquoted text in it holds the delimiter."""
        if len(cells) <= self._reach or self._dialect.padded:
            return False
        too_long = len(cells) > self._plain.width or filled(cells[self._reach :])
        return bool(too_long) and any(cell[:1] == " " and cell.strip() for cell in cells[1:])

    def _hides_rows(self, row: OddRow) -> bool:
        return self._dialect.hides_rows(row.text, row.cells, self._plain.width) or (
            self._reach != self._plain.width
            and self._dialect.hides_rows(row.text, row.cells, self._reach)
        )

    def _survey(self) -> None:
        rows, repeats, strays, last = 0, [], [], None
        positions: set[int] = set()
        first, stop = self._columns[0], self._columns[-1] + 1
        for scanned in self._scan():
            rows += len(scanned.numbers)
            for last in scanned.odd:
                if self._is_blank(cells := last.cells):
                    continue
                if self._repeats_header(cells, last.number):
                    repeats.append(last.number)
                    continue
                rows += 1
                if first or len(cells) > stop:
                    positions.update(filled_at(cells[:stop] if self._is_split(cells) else cells))
                if self._hides_rows(last):
                    strays.append(_place(last))
        self.rows = rows
        self._add_columns(positions)
        self._warn_of_repeats(repeats)
        if strays:
            warn(f"{self.name}, {listed(strays)}: {_STRAY_QUOTES}.")
        unended = last and last.text[-1] not in "\r\n" and filled(last.cells)
        if last and unended and len(last.cells) < stop:
            warn(
                f"{self.name}, {_place(last)}: the file ends after {len(last.cells)} of the row's "
                f"{stop} cells, so it may be cut off. Check that it is whole."
            )

    def _mended(self, row: OddRow) -> tuple[Row, str | None, str | None]:
        """Give the row's cells, its error and its note."""
        cells, delimiter, note = row.cells, self._dialect.delimiter, None
        if self._is_split(cells) or filled(cells[self._reach :]):
            found = f"the row has {len(cells)} cells, but the header has {self._reach}"
            advice = f"put quotes around any cell that contains {delimiter!r}"
            note, last = f"{found}; name the column, or {advice}", self.layout.columns[-1]
            if self._is_split(cells) and filled(cells[last + 1 :]):
                joined = [*cells[:last], delimiter.join(cells[last:])]
                error = f"{found}, so the last column holds the rest; {advice}"
                return self._fitted(joined)[0], error, None
        return *self._fitted(cells), _STRAY_QUOTES if self._hides_rows(row) else note

    def read(self, groups: range | None = None) -> Iterator[Chunk]:
        for scanned in () if self.is_empty else self._scan():
            odd = [
                row
                for row in scanned.odd
                if not (self._is_blank(row.cells) or self._repeats_header(row.cells, row.number))
            ]
            if len(scanned.numbers):
                columns = self._plain.parse(scanned.plain, self._columns)
                batch = pa.RecordBatch.from_arrays(columns, schema=self.schema)
            elif odd:
                batch = pa.RecordBatch.from_arrays(
                    [arrays.strings([])] * len(self.schema), schema=self.schema
                )
            else:
                continue
            chunk = Chunk(batch, self.name, "row", scanned.numbers.tolist())
            yield self._with_odd_rows(chunk, odd) if odd else chunk

    def _with_odd_rows(self, plain: Chunk, odd: list[OddRow]) -> Chunk:
        rows, errors, notes = zip(*map(self._mended, odd), strict=True)
        added = pa.RecordBatch.from_arrays(string_columns(rows), schema=self.schema)
        numbers = np.array([*plain.numbers, *(row.number for row in odd)])
        order = np.argsort(numbers, kind="stable")
        places = np.flatnonzero(order >= len(plain.numbers)).tolist()
        return replace(
            plain,
            batch=pa.concat_batches([plain.batch, added]).take(arrays.arrow(order)),
            numbers=numbers[order].tolist(),
            errors={at: error for at, error in zip(places, errors, strict=True) if error},
            notes={at: note for at, note in zip(places, notes, strict=True) if note},
        )


class TsvReader(CsvReader):
    _candidates = "\t,;|"
