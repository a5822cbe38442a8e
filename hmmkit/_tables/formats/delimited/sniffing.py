"""A CSV file's dialect, from its first lines."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice
from typing import TypeAlias

from hmmkit._labelling.inputs.selection import column_key
from hmmkit._tables.formats.delimited.dialect import NO_DELIMITER, Dialect, decoded
from hmmkit._tables.layout import Layout
from hmmkit._tables.options import ReadOptions
from hmmkit._tables.row_kinds import Row, filled, usual_names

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
