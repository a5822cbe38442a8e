"""Rows of text cells under a header, as CSV files and spreadsheets hold them."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError, quote, warn
from hmmkit._base.limits import MAX_UNNAMED_COLUMNS
from hmmkit._base.textfiles import BOM
from hmmkit._labelling.inputs.selection import column_key
from hmmkit._tables.layout import SAMPLE_ROWS, Layout, guess_layout
from hmmkit._tables.reader import Reader
from hmmkit._tables.row_kinds import Row, filled_at


def _spelling(cell: str) -> str:
    return cell.strip().strip(BOM).casefold()


def listed(places: Sequence[object], most: int = 5) -> str:
    shown, more = places[:most], len(places) - most
    return ", ".join(map(str, shown)) + f" and {more:,} more" * (more > 0)


def string_columns(rows: Sequence[Row]) -> list[pa.Array]:
    return list(map(arrays.strings, zip(*rows, strict=True)))


class GridReader(Reader):
    """Every cell is read as a string, so that `0800` stays `0800`."""

    layout: Layout
    _columns: list[int]  # where each one is in a row: the layout's, and those beside the table

    @property
    def _sample_rows(self) -> int:
        return SAMPLE_ROWS + (self.options.header_row or 0)

    @property
    def _start_will_do(self) -> bool:
        """Tell whether this is a preview that needs no column from beside the table."""
        return self._preview and self.layout.basis == "named" and bool(self.options.column)

    def _guess(self, sample: Sequence[Row]) -> Layout | None:
        given = self.options.header_row if self.options.header else 0
        return guess_layout(sample, self.options.column or (), given)

    def _settle(self, layout: Layout | None) -> None:
        """Adopt the layout and warn of skipped titles, or ask if the header is unclear."""
        if layout is None:
            raise HmmkitError(
                f"{self.name}, row {self.options.header_row or 1}: there is no header here. "
                "Set input.header_row to the number of its row.",
                keys=["input.header_row"],
            )
        if layout.basis == "data" and not self.options.column:
            raise self.unclear_header(layout)
        if layout.basis == "late":
            raise HmmkitError(
                f"{self.name}, row {layout.start}: this row has the column's name, but rows above "
                "it read as data. If it is the header, set input.header_row to its number; if "
                "there is no header, set input.header to false.",
                keys=["input.header_row", "input.header"],
            )
        if layout.titles and layout.basis != "given":
            count = len(layout.titles)
            warn(
                f"{self.name}: the header is row {layout.start}; skipped {count:,} "
                f"row{'s' * (count > 1)} above it, from {quote(layout.title)}. If that is wrong, "
                "set input.header_row."
            )
        self.layout = layout
        self._add_columns([])

    def unclear_header(self, layout: Layout) -> HmmkitError:
        return HmmkitError(
            f"{self.name}, row {layout.start}: this may be a row of data. If it is the header, set "
            f"input.column to one of its names: {listed(list(map(quote, layout.header)), 60)}. If "
            "there is no header, set input.header to false; if it is on another row, set "
            "input.header_row.",
            keys=["input.column", "input.header", "input.header_row"],
        )

    def cells_left_out(self, column: int) -> list[str]:
        """Give a column's cells in the title rows, and last in the header."""
        at = self._columns[column]
        return ["".join(row[at : at + 1]) for row in (*self.layout.titles, self.layout.header)]

    def _add_columns(self, positions: Iterable[int]) -> None:
        beside = sorted(set(positions).difference(self.layout.columns))[:MAX_UNNAMED_COLUMNS]
        self._columns = sorted([*self.layout.columns, *beside])
        self.schema = pa.schema([(name, pa.string()) for name in self._names()])

    def _names(self) -> list[str]:
        header, wanted = self.layout.header, set(map(column_key, self.options.wanted))
        names: dict[str, None] = {}
        for at in self._columns:
            number = at - self.layout.columns[0] + 1
            name = "".join(header[at : at + 1]).strip().strip(BOM)
            name = name.encode(errors="replace").decode() or f"column_{number}"
            if name in names and column_key(name) in wanted:
                raise HmmkitError(
                    f"{self.name}, row {self.layout.start}: the header has {name!r} twice. "
                    "Rename one."
                )
            while name in names:
                name += f"_{number}"
            names[name] = None
        return list(names)

    @cached_property
    def _header_names(self) -> dict[str, int]:
        header = self.layout.header
        return {_spelling(header[at]): at for at in filled_at(header)}

    def _repeats_header(self, row: Row, number: int) -> bool:
        """Tell whether the row repeats the header, as in joined files and paged reports."""
        names = self._header_names
        if _spelling(next(filter(str.strip, row), "")) not in names:
            return False
        own = {_spelling(row[at]): at for at in filled_at(row)}
        if own != names and own.keys() == names.keys() and len(names) > 1:
            raise HmmkitError(
                f"{self.name}, row {number}: the header is here again, with its columns in other "
                "places. Put the rows from here on in a file of their own."
            )
        return own == names

    def _warn_of_repeats(self, numbers: Sequence[int]) -> None:
        if numbers:
            warn(f"{self.name}: skipped a repeat of the header at row {listed(numbers)}.")

    def _fitted(self, row: Row) -> tuple[Row, str | None]:
        """Give a cell for each column, and an error if some had to share the last one."""
        columns = self._columns
        if len(row) == len(columns) == columns[-1] + 1:
            return row, None
        cells = [row[at] if at < len(row) else "" for at in columns]
        if sum(map(bool, cells)) == sum(map(bool, row)):
            return cells, None
        if not (left_over := sorted(set(filled_at(row)).difference(columns))):
            return cells, None
        cells[-1] = ",".join([cells[-1], *(row[at] for at in left_over)])
        return cells, (
            f"more than {MAX_UNNAMED_COLUMNS} columns have no name, so the last one holds the "
            "rest of the row; name them in the header"
        )
