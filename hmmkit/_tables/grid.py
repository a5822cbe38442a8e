"""Rows of text cells under a header, as CSV files and spreadsheets hold them."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import compress, islice, zip_longest

import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError, quote, warn
from hmmkit._base.limits import BATCH_ROWS
from hmmkit._base.textfiles import BOM
from hmmkit._labelling.selection import column_key
from hmmkit._tables.reader import Chunk, Reader

Row = Sequence[str]
SAMPLE_ROWS = 100


def filled(row: Row) -> int:
    return sum(map(bool, map(str.strip, row)))


def named_header(sample: Sequence[Row], wanted: Sequence[str]) -> int | None:
    """Find the fullest row that has all the wanted names: a title may also hold one."""
    keys = set(map(column_key, wanted))
    fits = [at for at, row in enumerate(sample) if keys <= set(map(column_key, row))]
    return max(fits, key=lambda at: filled(sample[at]), default=None)


def usual_width(sample: Sequence[Row]) -> int:
    widths = Counter(filter(None, map(filled, sample)))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _used_width(row: Row) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell.strip()), default=0)


def _blank_start(row: Row) -> int:
    return next(at for at, cell in enumerate(row) if cell.strip())


class GridReader(Reader):
    """Every cell is read as a string, so that `0800` stays `0800`."""

    _joiner = ","
    _margin = 0  # the empty columns to the left of the table

    @abstractmethod
    def _rows(self) -> Iterator[Row]:
        """Give every row from the top of the file, blank ones too."""

    @property
    def _wanted(self) -> list[str]:
        return self.options.column or ["text"]

    def _settle_header(self, sample: Sequence[Row]) -> None:
        if not any(map(filled, sample)):
            self._header_rows = 0
            self.schema = pa.schema([(name, pa.string()) for name in self._wanted])
            return
        names: Row = []
        self._header_rows = 0
        if self.options.header:
            header = named_header(sample, self._wanted)
            if header is None:
                usual = usual_width(sample)
                header = next(at for at, row in enumerate(sample) if filled(row) >= usual)
                self._check_unnamed_header(header, sample[header])
            elif titles := [row for row in sample[:header] if filled(row)]:
                title = quote(" ".join(titles[0]).strip())
                warn(f"{self.name}: the header is row {header + 1}; skipped {title} above it.")
            self._header_rows, names = header + 1, sample[header]
        table = sample[max(self._header_rows - 1, 0) :]
        self._margin = min(_blank_start(row) for row in table if filled(row))
        names = names[self._margin :]
        # Cells past the header's last one are overflow; unnamed ones within it are columns.
        below = (row[self._margin :][: len(names) or None] for row in sample[self._header_rows :])
        width = max(map(_used_width, [names, *below]))
        self.schema = pa.schema([(name, pa.string()) for name in self._named(names, width)])

    def _check_unnamed_header(self, at: int, row: Row) -> None:
        if not self.options.column:
            raise HmmkitError(
                f"{self.name}, row {at + 1}: set input.column to one of the header's names: "
                f"{', '.join(map(quote, row))}. If there is no header, set input.header to false."
            )

    def _named(self, header: Row, width: int) -> list[str]:
        names: dict[str, None] = {}
        for at, cell in zip_longest(range(width), header[:width], fillvalue=""):
            name = cell.strip().strip(BOM).encode(errors="replace").decode()
            name = name or f"column_{int(at) + 1}"
            if name in names and column_key(name) in map(column_key, self._wanted):
                raise HmmkitError(
                    f"{self.name}, row {self._header_rows}: the header has {name!r} twice. "
                    "Rename one."
                )
            while name in names:
                name += f"_{int(at) + 1}"
            names[name] = None
        return list(names)

    def read(self, groups: range | None = None) -> Iterator[Chunk]:
        rows, done = islice(self._rows(), self._header_rows, None), self._header_rows
        width = len(self.schema)
        while block := list(islice(rows, BATCH_ROWS)):
            numbers = range(done + 1, done + 1 + len(block))
            done += len(block)
            # In a file of one column, a quoted empty cell is a row; a blank line never is.
            kept = list(map(str.strip, map("".join, block)))
            if width == 1:
                kept = [
                    text or "kept" * (row == [""]) for text, row in zip(kept, block, strict=True)
                ]
            if block := list(compress(block, kept)):
                square = not self._margin and set(map(len, block)) == {width}
                errors = {} if square else self._square(block, width)
                columns = list(map(arrays.strings, zip(*block, strict=True)))
                batch = pa.RecordBatch.from_arrays(columns, schema=self.schema)
                yield Chunk(batch, self.name, "row", list(compress(numbers, kept)), errors)

    def _square(self, block: list[Row], width: int) -> dict[int, str]:
        """Pad short rows. A long row keeps its extra cells in the last column, and is flagged."""
        errors = {}
        for at, row in enumerate(block):
            if filled(outside := row[: self._margin]):
                errors[at] = (
                    f"left of the header's first name, the row holds {outside!r}; name that column"
                )
            row = row[self._margin :]
            if (used := _used_width(row)) > width:
                errors[at] = (
                    f"the row has {used} cells, but the header has {width}, so the last column "
                    f"holds the rest; put quotes around any cell that contains {self._joiner!r}"
                )
                row = [*row[: width - 1], self._joiner.join(row[width - 1 :])]
            block[at] = [*row[:width], *[""] * (width - len(row))]
        return errors
