"""A corpus that a program holds: a table, records, or sentences of (token, label) pairs."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from hmmkit._base.errors import HmmkitError, quote
from hmmkit._base.limits import BATCH_ROWS
from hmmkit._labelling.inputs.user_tables import as_table
from hmmkit._tables.discovery import Found
from hmmkit._tables.formats.jsonl.reader import Block, JsonLinesReader, Record, unpaired
from hmmkit._tables.options import ReadOptions
from hmmkit._tables.parts import Part, unified
from hmmkit._tables.source import Source

Corpus: TypeAlias = Any  # paths, or data: pandas and Polars are optional, so no type names them

_NAME = "the data in memory"
_FORMS = (
    "Give paths, a pandas, Polars or Arrow table, a list of dictionaries, or a list of sentences "
    "such as [[('the', 'DET'), ('cat', 'NOUN')]]."
)


@dataclass(frozen=True, eq=False)
class InMemory:
    """Rows as JSON Lines would hold them, so that they are read by the same rules."""

    records: list[Record]
    metadata: Mapping[bytes, bytes] | None = None  # an Arrow table's

    def __str__(self) -> str:
        return _NAME

    def source(self, column: str) -> Source:
        reader = _Reader(self, ReadOptions(column=[column]))
        return _Source(unified([reader], [{}]), Found({}, lambda path: False), {})


class _Reader(JsonLinesReader):
    _unit = "row"

    def __init__(self, data: InMemory, options: ReadOptions) -> None:
        self._records = data.records
        super().__init__(Path(), _NAME, options)
        self.schema = self.schema.with_metadata(data.metadata or {})

    def _text_file(self) -> Any:
        return None

    def _blocks(self) -> Iterator[Block]:
        for first in range(0, len(self._records), BATCH_ROWS):
            records = self._records[first : first + BATCH_ROWS]
            yield list(range(first + 1, first + 1 + len(records))), records, {}


class _Source(Source):
    def check_unchanged(self, parts: Sequence[Part] | None = None) -> None:
        """There is no file that could have changed."""


def _is_table(given: object) -> bool:
    names = ("__arrow_c_stream__", "__arrow_c_array__", "iloc")
    return any(hasattr(given, name) for name in names) and hasattr(given, "columns")


def _json_value(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars
        return value.tolist()
    return None if str(value) in ("<NA>", "NaT") else str(value)


def _as_json(records: Iterable[Mapping[Any, Any]]) -> list[Record]:
    """Keep only JSON's types. NaN, which pandas puts in an empty cell, becomes None."""
    named = [{str(key): value for key, value in record.items()} for record in records]
    try:
        return list(
            json.loads(json.dumps(named, default=_json_value), parse_constant=lambda _: None)
        )
    except (TypeError, ValueError, RecursionError) as error:
        raise HmmkitError(f"{_NAME} cannot be read ({error}). {_FORMS}") from None


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def _record(row: Any, number: int, tokens: str, labels: str) -> Mapping[Any, Any]:
    if isinstance(record := unpaired(row), Mapping):
        return record
    if _is_list(row):
        pairs = [list(item) if _is_list(item) else [] for item in row]
        if all(len(pair) == 2 for pair in pairs):
            return {tokens: [pair[0] for pair in pairs], labels: [pair[1] for pair in pairs]}
    raise HmmkitError(
        f"{_NAME}, row {number}: {quote(row)} is not a sentence or a record. {_FORMS}"
    )


def _from_table(table: Any) -> InMemory:
    if isinstance(table, Mapping):
        columns = [list(cells) if _is_list(cells) else None for cells in table.values()]
        whole = [cells for cells in columns if cells is not None]
        if len(whole) < len(columns) or len(set(map(len, whole))) > 1:
            raise HmmkitError(f"{_NAME}: a dictionary must hold columns of one length. {_FORMS}")
        rows = zip(*whole, strict=True)
        return InMemory(_as_json(dict(zip(table, row, strict=True)) for row in rows))
    if hasattr(table, "iloc"):  # Arrow has no type for a span, which mixes numbers and text
        return InMemory(_as_json(table.to_dict("records")))
    arrow = as_table(table)
    return InMemory(_as_json(arrow.to_pylist(maps_as_pydicts="lossy")), arrow.schema.metadata)


def corpus_parts(
    given: Corpus, tokens: str = "tokens", labels: str = "labels"
) -> list[str | InMemory]:
    """Return the paths and the data in what a caller gave as a corpus.

    Sentences of pairs get columns with the names `tokens` and `labels`.
    """
    if given is None:
        return []
    if isinstance(given, Mapping):
        return [_from_table(given)]
    is_one = _is_table(given) or not _is_list(given)
    items = [given] if is_one else list(given)
    items = [_from_table(item) if _is_table(item) else item for item in items]
    if all(isinstance(item, str | os.PathLike | InMemory) for item in items):
        return [item if isinstance(item, InMemory) else os.fspath(item) for item in items]
    if is_one:
        raise HmmkitError(f"{quote(given)} is not a corpus. {_FORMS}")
    rows = (_record(row, number, tokens, labels) for number, row in enumerate(items, 1))
    return [InMemory(_as_json(rows))]
