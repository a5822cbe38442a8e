"""One sheet of a workbook."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import pyarrow as pa

from hmmkit._base.errors import HmmkitError, quote, unknown_name, warn
from hmmkit._base.limits import BATCH_BYTES, BATCH_CELLS, BATCH_ROWS
from hmmkit._tables.formats.xlsx.books import open_book
from hmmkit._tables.formats.xlsx.cells import Book, Merge, Typed, Uncalculated
from hmmkit._tables.grid import GridReader, string_columns
from hmmkit._tables.reader import Chunk
from hmmkit._tables.row_kinds import Row, filled, filled_at

_SHORTEST_CODE = 3


class SeveralSheets(HmmkitError):
    titles: Sequence[str]


def _is_blank(row: Row) -> bool:
    return not "".join(row).strip() and Uncalculated not in map(type, row)


def _unmerged(rows: Iterable[Row], merges: Sequence[Merge]) -> Iterator[Row]:
    """Repeat a merged cell in each of its rows, but for those that hold nothing else."""
    starting = defaultdict(list)
    for merge in merges:
        starting[merge.top].append(merge)
    going: list[tuple[Merge, str]] = []
    for number, row in enumerate(rows, 1):
        if (going := [pair for pair in going if pair[0].bottom >= number]) and not _is_blank(row):
            row = list(row)
            for merge, cell in going:
                row += [""] * (merge.column + 1 - len(row))
                row[merge.column] = row[merge.column] or cell
        going += [(m, row[m.column]) for m in starting.get(number, ()) if m.column < len(row)]
        yield row


class WorkbookReader(GridReader):
    rivals: Sequence[str] = ()  # the sheets in use, where a name in its header chose this one

    def _inspect(self) -> None:
        with open_book(self.path, self.name) as book:
            self._title, sample = self._choose(book)
            if (layout := self._guess(sample)) is None and all(
                map(_is_blank, book.rows(self._title))
            ):
                return self._set_empty()
            self._settle(layout)
            merges, columns, has_hidden = book.outline(self._title)
            self._merges = [merge for merge in merges if merge.top > self.layout.start]
            if not self._start_will_do and (columns is None or not columns <= set(self._columns)):
                self._add_columns(at for _, row in self._data(book, []) for at in _used(row))
            self.schema = self.schema.with_metadata(book.metadata) if book.metadata else self.schema
            if has_hidden:
                warn(
                    f"{self.name}: hidden or filtered rows and columns are read like the others, "
                    "and are visible in the output. Delete any that should not be."
                )
            if not book.has_formats:
                self._warn_of_codes(sample[self.layout.start :])
        return None

    def _sample(self, book: Book, title: str) -> list[Row]:
        return list(islice(book.rows(title), self._sample_rows))

    def _choose(self, book: Book) -> tuple[str, list[Row]]:
        if given := self.options.sheet:
            found = [t for t in book.visible if t.strip().casefold() == given.strip().casefold()]
            if not found:
                raise HmmkitError(f"{self.name}: {unknown_name('sheet', given, book.visible)}")
            title = given if given in found else found[0]
            return title, self._sample(book, title)
        samples = {title: self._sample(book, title) for title in book.visible}
        used = {title: rows for title, rows in samples.items() if any(map(filled, rows))}
        shown = {title: rows for title, rows in used.items() if book.visible[title]}
        titles = self._with_header(shown) or self._with_header(used) or list(shown or used)
        if len(titles) > 1:
            error = SeveralSheets(
                f"{self.name}: set input.sheet to the sheet to read: {', '.join(titles)}.",
                keys=["input.sheet"],
            )
            error.titles = titles
            raise error
        if not samples:
            raise HmmkitError(f"{self.name}: the workbook has no sheet of cells. Check the file.")
        title = (titles or list(samples))[0]
        self.rivals = list(shown) if len(shown) > 1 else ()
        if not book.visible[title]:
            warn(f"{self.name}: read the hidden sheet {title!r}. To read another, set input.sheet.")
        return title, samples[title]

    def _with_header(self, samples: dict[str, list[Row]]) -> list[str]:
        """List the sheets whose header has the wanted names, less short notes that cite them."""
        sizes: dict[str, dict[str, int]] = {"named": {}, "doubtful": {}}
        for title, rows in samples.items():
            if (layout := self._guess(rows)) and layout.basis in sizes:
                sizes[layout.basis][title] = sum(map(bool, map(filled, rows[layout.start :])))
        named = {title: size for title, size in sizes["named"].items() if size} or sizes["named"]
        if not named:
            return list(samples) if sizes["doubtful"] else []
        longest = max(named.values())
        return [t for t in samples if t in named or sizes["doubtful"].get(t, 0) > longest]

    def _warn_of_codes(self, rows: Sequence[Row]) -> None:
        columns = zip(*(self._fitted(row)[0] for row in rows), strict=True)
        for name, cells in zip(self.schema.names, columns, strict=False):
            sizes = {len(cell) for cell in cells if isinstance(cell, Typed) and cell.isdigit()}
            if len(sizes) == 2 and min(sizes) >= _SHORTEST_CODE:
                warn(
                    f"{self.name}: xls and xlsb give no number formats, so numbers in {name!r} may "
                    "have lost a zero at the start. If so, save the workbook as xlsx."
                )

    def rows_at_least(self, enough: int) -> int:
        return 0  # counting costs as much as reading, and one sheet fits another

    def _data(self, book: Book, repeats: list[int]) -> Iterator[tuple[int, Row]]:
        rows = book.rows(self._title)
        numbered = enumerate(_unmerged(rows, self._merges) if self._merges else rows, 1)
        for number, row in islice(numbered, self.layout.start, None):
            if row and self._repeats_header(row, number):
                repeats.append(number)
            elif row and not _is_blank(row):
                yield number, row

    def read(self, groups: range | None = None) -> Iterator[Chunk]:
        if self.is_empty:
            return
        most_rows = min(BATCH_ROWS, BATCH_CELLS // (self._columns[-1] + 1))
        repeats: list[int] = []
        held, size = {}, 0
        with open_book(self.path, self.name) as book:
            for number, row in self._data(book, repeats):
                held[number] = row
                if (size := size + sum(map(len, row))) >= BATCH_BYTES or len(held) >= most_rows:
                    yield self._chunk(held)
                    held, size = {}, 0
        if held:
            yield self._chunk(held)
        self._warn_of_repeats(repeats)

    def _chunk(self, numbered: dict[int, Row]) -> Chunk:
        rows, errors = zip(*map(self._fitted, numbered.values()), strict=True)
        batch = pa.RecordBatch.from_arrays(string_columns(rows), schema=self.schema)
        chunk = Chunk(batch, self.name, "row", list(numbered), stored=(stored := []))
        chunk.errors.update((at, error) for at, error in enumerate(errors) if error)
        for name, cells in zip(self.schema.names, zip(*rows, strict=True), strict=True):
            kinds = set(map(type, cells))
            stored.append([getattr(c, "stored", None) for c in cells] if Typed in kinds else [])
            for at, cell in enumerate(cells if Uncalculated in kinds else ()):
                if isinstance(cell, Uncalculated):
                    chunk.notes.setdefault(at, _unsaved(name, cell.formula))
        return chunk


def _used(row: Row) -> list[int]:
    return filled_at(row) + [at for at, cell in enumerate(row) if isinstance(cell, Uncalculated)]


def _unsaved(column: str, formula: str) -> str:
    shown = f" {quote('=' + formula)}" if formula else ""
    return (
        f"in {column!r}, the formula{shown} has no saved value; open the workbook, recalculate "
        "it and save it"
    )
