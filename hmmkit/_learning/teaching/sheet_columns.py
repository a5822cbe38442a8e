"""Works out which columns of a flat table hold the fields, the text and any known values."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import permutations

import pyarrow as pa

from hmmkit._base.text_arrays import is_list
from hmmkit._labelling.batch.record_batches import Request
from hmmkit._labelling.columns.layouts import CLASH_PREFIX
from hmmkit._labelling.inputs.cells import cell_texts
from hmmkit._labelling.inputs.selection import holds_cells
from hmmkit._learning.teaching.values import plain

_MOST_PERMUTED = 4
_MOSTLY, _SELDOM = 0.8, 0.1
_TELLING_LENGTH = 2  # a single digit turns up anywhere


def _spelling(name: str) -> str:
    return "_".join(name.casefold().split())


def added_columns(columns: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """Find the column that `label` added for each name, whatever prefix they have.

    Where an input column had the name, the added one is that with the most prefixes.
    """
    found: dict[str, dict[str, str]] = {}
    for column in sorted(columns, key=len):
        for name in names:
            if (spelt := _spelling(column)).endswith(_spelling(name)):
                prefix = spelt.removesuffix(_spelling(name))
                while prefix.startswith(CLASH_PREFIX):
                    prefix = prefix.removeprefix(CLASH_PREFIX)
                found.setdefault(prefix, {})[name] = column
    return max(
        found.values(),
        key=lambda own: (len(own), max(map(columns.index, own.values()))),
        default={},
    )


def recorded_columns(schema: pa.Schema) -> list[str] | None:
    """Return those columns that `label` recorded as its own, and that are still there."""
    with suppress(KeyError, TypeError, ValueError):
        added = json.loads(schema.metadata[b"hmmkit.added_columns"])
        return [name for name in schema.names if name in added] or None
    return None


def recorded_request(schema: pa.Schema) -> Request | None:
    """Return the settings that `label` recorded in a file, if their columns are still there."""
    with suppress(KeyError, TypeError, ValueError):
        settings = json.loads(schema.metadata[b"hmmkit.settings"])
        known = dict(settings.get("known", {}))
        if {*settings["column"], *known.values()} <= set(schema.names):
            return Request(settings["column"], settings["separator"], known)
    return None


def _keys(column: pa.Array) -> list[str]:
    if is_list(column.type):
        return [plain("".join(map(str, cell or ()))) for cell in column.to_pylist()]
    return [plain(cell or "").lstrip("0") for cell in cell_texts(column).to_pylist()]


class Sample:
    """Some labelled rows, from which to guess the columns. Only letters and digits count."""

    def __init__(self, rows: pa.RecordBatch, fields: Mapping[str, str], added: set[str]) -> None:
        self._values = {name: _keys(rows[column]) for name, column in fields.items()}
        self._cells = {
            field.name: _keys(rows[field.name])
            for field in rows.schema
            if field.name not in added and (holds_cells(field.type) or is_list(field.type))
        }
        self._lists = {field.name for field in rows.schema if is_list(field.type)}

    def _copies(self) -> dict[str, str]:
        """Give, for each field that has one, the input column that holds just its value."""
        copies = {}
        for column, cells in self._cells.items():
            for name, values in self._values.items():
                equal = [cell == value for cell, value in zip(cells, values, strict=True) if cell]
                if equal and sum(equal) >= _MOSTLY * len(equal) and column not in self._lists:
                    copies[name] = column
        return copies

    def _holders(self) -> list[str]:
        """Choose the column that holds most of the values, then those that hold the rest."""
        left = [
            (row, value)
            for values in self._values.values()
            for row, value in enumerate(values)
            if len(value) >= _TELLING_LENGTH
        ]
        chosen: list[str] = []
        while gains := +Counter({column: self._gain(column, left) for column in self._cells}):
            [(best, _)] = gains.most_common(1)
            if best in self._lists:
                return chosen or [best]
            chosen.append(best)
            left = [(row, value) for row, value in left if value not in self._cells[best][row]]
        return chosen

    def _gain(self, column: str, values: Sequence[tuple[int, str]]) -> int:
        """Count the values' characters in a column: 0 unless a third of theirs, or of its own."""
        cells = self._cells[column]
        gain = sum(len(value) for row, value in values if value in cells[row])
        wanted = sum(len(value) for _, value in values)
        return gain if gain > min(sum(map(len, cells)), wanted) / 3 else 0

    def holds_values(self, columns: Sequence[str]) -> bool:
        """Tell whether these columns could be the text that the fields were read from."""
        texts = map("".join, zip(*(self._cells.get(name, ()) for name in columns), strict=False))
        rows = list(zip(*self._values.values(), strict=True))
        held = (
            any(len(value) >= _TELLING_LENGTH and value in text for value in values)
            for text, values in zip(texts, rows, strict=False)
        )
        telling = sum(max(map(len, values)) >= _TELLING_LENGTH for values in rows)
        return sum(held) >= _SELDOM * telling

    def requests(self, given: Sequence[str] | None) -> Iterator[Request]:
        """Give the ways in which the table may have been labelled, the plainest first."""
        copies, holders = self._copies(), self._holders()
        if not (given or holders):
            return
        texts = [column for column in holders if column not in copies.values()] or holders
        choices = [given] if given else [texts[:1], texts, holders]
        for columns in dict.fromkeys(map(tuple, choices)):
            known = {name: column for name, column in copies.items() if column not in columns}
            needed = {name: column for name, column in known.items() if column in holders}
            in_order = given or [column for column in self._cells if column in columns]
            reorder = not given and len(columns) <= _MOST_PERMUTED
            for order in permutations(in_order) if reorder else [tuple(in_order)]:
                yield Request(order, known=needed)
                if known != needed:
                    yield Request(order, known=known)
