"""A table's rows as dictionaries, for the forms of labelled data that are read a row at a time."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from hmmkit._base.errors import HmmkitError
from hmmkit._labelling.batch.record_batches import DEFAULT_SEPARATOR
from hmmkit._labelling.inputs.selection import column_key
from hmmkit._tables.formats.jsonl.reader import JsonLinesReader
from hmmkit._tables.parts import Part

RawRow: TypeAlias = Mapping[str, Any]

_BLOCK_ROWS = 2_048


def column_named(file: Part, wanted: str) -> str | None:
    """Find a column by its exact name, or else regardless of case, spaces and punctuation."""
    respelt = (name for name in file.names if column_key(name) == column_key(wanted))
    return wanted if wanted in file.names else next(respelt, None)


def raw_rows(file: Part) -> Iterator[list[tuple[str, RawRow]]]:
    """Yield blocks of rows, each with its place.

    JSON is read raw, because a column cannot tell a null from a missing key.
    """
    if isinstance(reader := file.reader, JsonLinesReader):
        for numbers, records, errors in reader._blocks():
            places = [f"{reader.name}, {reader._unit} {number}" for number in numbers]
            if errors:
                raise HmmkitError(f"{places[min(errors)]}: {errors[min(errors)]:.300}")
            yield list(zip(places, records, strict=True))
        return
    for chunk in file.chunks():
        if problem := chunk.first_error(chunk.errors):
            raise HmmkitError(f"{problem}.")
        for first in range(0, len(chunk.batch), _BLOCK_ROWS):
            rows = chunk.batch[first : first + _BLOCK_ROWS].to_pylist(maps_as_pydicts="lossy")
            yield [(chunk.place(at), row) for at, row in enumerate(rows, first)]


def joined_text(row: RawRow, names: Sequence[str]) -> Any:
    """Return the cell that holds a row's text, unchecked, or several cells joined."""
    cells = [cell for name in names if (cell := row.get(name)) is not None]
    if len(cells) > 1:
        return DEFAULT_SEPARATOR.join(filter(str.strip, map(str, cells)))
    return cells[0] if cells and not isinstance(cells[0], list) else None
