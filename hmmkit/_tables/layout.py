"""Where the table is among the first rows of a CSV file or a sheet. Nothing here reads a file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from hmmkit._labelling.inputs.selection import column_key

Row: TypeAlias = Sequence[str]
# `doubtful` has the wanted names, but right below a row that could be the header itself.
# `data` is only the first row, and reads like the rows below it.
Basis: TypeAlias = Literal["given", "named", "doubtful", "guessed", "data"]
SAMPLE_ROWS = 100

# Words, with at most one number among them. A space at the start is a comma in running text.
_NAME = re.compile(r"(?=.*[^\W\d_]|#)[^\d\s@][^\d@]*\d*[^\d@]*", re.DOTALL)
_ROWS_COMPARED = 5


@dataclass(frozen=True)
class Layout:
    start: int  # the rows before the first row of data
    header: tuple[str, ...]  # its cells as they stand; empty if there is none
    columns: tuple[int, ...]  # where each column is in a row
    basis: Basis
    title: str = ""  # the first text above the header


def filled(row: Row) -> int:
    return sum(map(bool, map(str.strip, row)))


def filled_at(row: Row) -> list[int]:
    return [at for at, cell in enumerate(row) if cell.strip()]


def has_names(row: Row, wanted: Sequence[str]) -> bool:
    return set(map(column_key, wanted)) <= set(map(column_key, row))


def _names(row: Row) -> int:
    return sum(bool(_NAME.fullmatch(cell[:200])) for cell in row)


def _all_names(row: Row) -> bool:
    return _names(row) == filled(row)


def _spans(upper: Row, lower: Row) -> bool:
    """pandas leaves the name of its index, the first column, blank."""
    return filled(upper) >= filled(lower) or filled_at(upper) == filled_at(lower)[1:]


def _rows_above(sample: Sequence[Row], at: int) -> list[Row]:
    """Give the rows between this one and the blank one before it that are as wide as it."""
    first = next((above + 1 for above in reversed(range(at)) if not filled(sample[above])), 0)
    return [row for row in sample[first:at] if _spans(row, sample[at])]


def _is_title(sample: Sequence[Row], at: int, later: int, named: bool) -> bool:
    """Tell whether the row `at` only stands above a table whose header is the row `later`."""
    upper, lower = sample[at], sample[later]
    below = sample[later + 1 : later + 1 + _ROWS_COMPARED]
    if _spans(upper, lower):
        set_apart = not filled(sample[later - 1]) and any(map(filled, below[:1]))
        return set_apart and _all_names(lower) and filled(upper) == filled(lower)
    more_names = _names(lower) > _names(upper)
    if named:
        has_rows = filled(upper) > 1 and later > at + 1 and _spans(sample[at + 1], upper)
        is_table = has_rows and _all_names(upper)
        return not is_table and (more_names or (filled(upper) == 1 and filled(lower) > 2))
    stands_out = _names(lower) > max(map(_names, below), default=len(lower))
    return (more_names and _all_names(lower)) or (stands_out and (more_names or filled(upper) == 1))


def _first_plausible(sample: Sequence[Row], candidates: Sequence[int], named: bool) -> int:
    """Once a row as full as a candidate has gone by, that candidate is inside the table."""
    header, *others = candidates
    fullness = list(map(filled, sample))
    for later in others:
        inside = max(fullness[header + 1 : later], default=0) >= fullness[later]
        if not inside and _is_title(sample, header, later, named):
            header = later
    return header


def _is_value(cell: str) -> bool:
    """Several words with a number, but not such as "Address line 1"."""
    return len(cell.split()) > 2 and bool(re.search(r"\d\d|\d\w* +\w", cell))


def _reads_as_data(row: Row, below: Sequence[Row]) -> bool:
    for at, cell in enumerate(row):
        under = [other[at] for other in below if other[at:] and other[at].strip()]
        is_id = not at and cell.isdigit() and all(map(str.isdigit, under))
        is_text = _is_value(cell) or (len(row) == 1 and ", " in cell)
        if is_id or (is_text and 2 * sum(map(_is_value, under)) >= len(under)):
            return True
    return not _names([cell.strip() for cell in row])


def _find_header(sample: Sequence[Row], wanted: Sequence[str]) -> tuple[int, Basis]:
    used = [at for at, row in enumerate(sample) if filled(row)]
    named = [
        at
        for at in used
        if has_names(sample[at], wanted) and (_all_names(sample[at]) or not _rows_above(sample, at))
    ]
    if named:
        at = _first_plausible(sample, named, named=True)
        return at, "doubtful" if _rows_above(sample, at) else "named"
    at = _first_plausible(sample, used, named=False)
    return at, "data" if _reads_as_data(sample[at], sample[at + 1 :]) else "guessed"


def guess_layout(
    sample: Sequence[Row], wanted: Sequence[str], header_row: int | None = None
) -> Layout | None:
    """Describe the table, or give None if there is none.

    `wanted` has the names that the header should have. `header_row` counts from 1, with 0 for a
    table that has no header.
    """
    if not any(map(filled, sample[header_row - 1 : header_row] if header_row else sample)):
        return None
    basis: Basis = "given"
    if header_row is None:
        at, basis = _find_header(sample, wanted)
        header_row = at + 1
    header = tuple(sample[header_row - 1]) if header_row else ()
    # What lies beyond the header's last cell is beside the table, and not part of it.
    below = (row[: len(header) or None] for row in sample[header_row:])
    used = [at for row in (header, *below) for at in filled_at(row)]
    titles = (" ".join(row).strip() for row in sample[: max(header_row - 1, 0)])
    columns = tuple(range(min(used), max(used) + 1))
    return Layout(header_row, header, columns, basis, next(filter(None, titles), ""))
