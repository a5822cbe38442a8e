"""Where the table is among the first rows of a CSV file or a sheet. Nothing here reads a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from hmmkit._labelling.inputs.selection import column_key
from hmmkit._tables.options import DEFAULT_COLUMN
from hmmkit._tables.row_kinds import (
    Columns,
    Row,
    could_be_header,
    filled,
    filled_at,
    possible_names,
    usual_names,
)

# `doubtful` has the wanted names, but right below a row that could be the header itself.
# `late` has them below rows of data. `data` is only the first row, and reads like those below it.
Basis: TypeAlias = Literal["given", "named", "doubtful", "late", "guessed", "data"]
SAMPLE_ROWS = 100

_ROWS_COMPARED, _COLUMNS_COMPARED = 5, 500


@dataclass(frozen=True)
class Layout:
    start: int  # the rows before the first row of data
    header: tuple[str, ...]  # its cells as they stand; empty if there is none
    columns: tuple[int, ...]  # where each column is in a row
    basis: Basis
    titles: tuple[tuple[str, ...], ...] = ()  # the rows above the header that are not blank

    @property
    def title(self) -> str:
        return " ".join(self.titles[0]).strip() if self.titles else ""


def has_names(row: Row, wanted: Sequence[str]) -> bool:
    return set(map(column_key, wanted)) <= set(map(column_key, row))


def _spans(upper: Row, lower: Row) -> bool:
    """Tell whether `upper` is as full as `lower`. pandas leaves its index's name blank."""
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
        return set_apart and could_be_header(lower) and filled(upper) == filled(lower)
    names = possible_names(lower)
    more_names = names > possible_names(upper)
    if named:
        has_rows = filled(upper) > 1 and later > at + 1 and _spans(sample[at + 1], upper)
        is_table = has_rows and could_be_header(upper)
        return not is_table and (more_names or (filled(upper) == 1 and filled(lower) > 2))
    stands_out = names > max(map(possible_names, below), default=len(lower))
    return (more_names and could_be_header(lower)) or (
        stands_out and (more_names or filled(upper) == 1)
    )


def _possible_data(rows: Sequence[Row]) -> list[Row]:
    """Leave out rows of one cell, and those such as `Printed:, 3 May 2024`."""
    return [r for r in rows if filled(r) > 1 and not r[filled_at(r)[0]].rstrip().endswith(":")]


def _is_below_data(sample: Sequence[Row], at: int) -> bool:
    return any(
        map(Columns(sample[at + 1 :] or sample[:at]).share_a_value, _possible_data(sample[:at]))
    )


def _is_widened_by_notes(sample: Sequence[Row], at: int, fewest_names: int) -> bool:
    """Tell whether a row above names as many columns as this one has cells inside the table."""
    inside = len(Columns(sample[at + 1 :]).inside(sample[at]))
    names = max(map(usual_names, sample[:at]))
    return inside < filled(sample[at]) and names >= max(inside, fewest_names)


def _may_be_named_header(sample: Sequence[Row], at: int) -> bool:
    return not (_is_below_data(sample, at) or _is_widened_by_notes(sample, at, 2))


def _may_be_header(sample: Sequence[Row], at: int) -> bool:
    """With no name to go by, tell whether this row is a header that has only titles above it."""
    row, above, columns = sample[at], sample[:at], Columns(sample[at + 1 :])
    if columns.could_include(row) or _is_below_data(sample, at):
        return False
    # Notes beside a table make a row wide, and do not make it a header.
    inside = columns.inside(row)
    if not usual_names(inside) and 2 * len(inside) <= filled(row):
        return False
    if _is_widened_by_notes(sample, at, 1):
        return False
    names, wide = usual_names(row), _possible_data(above)
    if names > 1:
        enough = 1 if columns.resemble(row) else names
        return not any(could_be_header(upper) and usual_names(upper) >= enough for upper in wide)
    if any(map(columns.could_include, wide)) or sum(map(columns.share_a_value, above)) > 1:
        return False
    set_apart = not filled(sample[at - 1])
    return not any(
        could_be_header(upper) and usual_names(upper) + (not set_apart) > names for upper in wide
    )


def _has_better_names(row: Row, upper: Row) -> bool:
    return (
        filled(row) > 1 and not usual_names(upper) and could_be_header(row) and usual_names(row) > 0
    )


def _first_plausible(sample: Sequence[Row], candidates: Sequence[int], named: bool) -> int:
    """Take the first candidate that is no title. One below an equally full row is in the table."""
    header, *others = candidates
    fullness = list(map(filled, sample))
    for later in others:
        inside = max(fullness[header + 1 : later], default=0) >= fullness[later]
        by_shape = not inside and _is_title(sample, header, later, named)
        if not by_shape and (named or not _has_better_names(sample[later], sample[header])):
            continue
        if (_may_be_named_header if named else _may_be_header)(sample, later):
            header = later
    return header


def _named_header(sample: Sequence[Row], wanted: Sequence[str]) -> tuple[int, Basis] | None:
    named = [
        at
        for at, row in enumerate(sample)
        if filled(row)
        and has_names(row, wanted)
        and (could_be_header(row) or not _rows_above(sample, at))
    ]
    if not named:
        return None
    at = _first_plausible(sample, named, named=True)
    if _is_below_data(sample, at):
        return at, "late"
    return at, "doubtful" if _rows_above(sample, at) else "named"


def _find_header(sample: Sequence[Row], wanted: Sequence[str]) -> tuple[int, Basis]:
    if wanted and (found := _named_header(sample, wanted)):
        return found
    used = [at for at, row in enumerate(sample) if filled(row)]
    stop = max(filled_at(sample[at])[0] for at in used) + _COLUMNS_COMPARED
    narrow = [row[:stop] for row in sample]
    at = _first_plausible(narrow, used, named=False)
    if Columns(narrow[at + 1 :]).could_include(narrow[at]):
        return at, "data"
    return at, "named" if has_names(sample[at], wanted or [DEFAULT_COLUMN]) else "guessed"


def guess_layout(
    sample: Sequence[Row], wanted: Sequence[str], header_row: int | None = None
) -> Layout | None:
    """Describe the table, or give None if there is none.

    `wanted` has the names that the header should have, if any are known. `header_row` counts
    from 1, with 0 for a table that has no header.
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
    titles = tuple(tuple(row) for row in sample[: max(header_row - 1, 0)] if filled(row))
    columns = tuple(range(min(used), max(used) + 1))
    return Layout(header_row, header, columns, basis, titles)
