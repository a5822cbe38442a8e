"""JSON Lines.

A first pass settles each key's type. pyarrow's own reader would turn strings into timestamps, and
stop at one bad line or at a key whose type varies.
"""

import json
from collections.abc import Iterator
from itertools import chain
from typing import Any

import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError
from hmmkit._tables.reader import Chunk, Reader

_MISFITS = (pa.ArrowException, OverflowError, UnicodeError, RecursionError)
_DEEPEST_COLUMN = 16


def _record(line: str) -> dict[str, Any] | str:
    """Give the line's object, or what is wrong with it."""
    try:
        record = json.loads(line)
    except (ValueError, RecursionError) as error:
        return f"is not valid JSON ({getattr(error, 'msg', error)})"
    return record if isinstance(record, dict) else "is not a JSON object"


def _storable(kind: pa.DataType, depth: int = 0) -> bool:
    """Parquet has no empty struct, and limits nesting."""
    children = [kind.field(at).type for at in range(kind.num_fields)]
    if depth > _DEEPEST_COLUMN or (pa.types.is_struct(kind) and not children):
        return False
    return all(_storable(child, depth + 1) for child in children)


def _stored(kind: pa.DataType | None) -> pa.DataType:
    return kind if kind is not None and _storable(kind) else pa.string()


def _wider(known: pa.DataType | None, values: list[Any]) -> pa.DataType | None:
    """Give a type for both, or None: then the column holds JSON text."""
    kinds = set(map(type, values)) - {type(None)}
    if known is None or (len(kinds) > 1 and kinds != {int, float}):
        return None
    try:
        found = pa.string() if kinds == {str} else pa.array(values).type
        return arrays.promoted(known, found)
    except _MISFITS:
        return None


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _column(values: list[Any], kind: pa.DataType) -> pa.Array:
    if kind != pa.string():
        return pa.array(values, kind)
    texts = arrays.strings(list(map(_text, values)))
    return arrays.nullify(texts, arrays.truths(pa.array([v is not None for v in values])))


class JsonLinesReader(Reader):
    def _blocks(self) -> Iterator[tuple[list[int], list[dict[str, Any]], dict[int, str]]]:
        done = 0
        for lines in self._file.line_batches():
            records: list[dict[str, Any]] = []
            numbers, errors = [], {}
            for number, line in enumerate(map(str.strip, lines), done + 1):
                if line:
                    if isinstance(record := _record(line), str):
                        shown = line.encode(errors="backslashreplace").decode()
                        errors[len(records)] = f"the line {record}; correct it: {shown}"
                        record = {}
                    numbers.append(number)
                    records.append(record)
            done += len(lines)
            if records:
                yield numbers, records, errors

    def _inspect(self) -> None:
        self._file = self._text_file()
        kinds: dict[str, pa.DataType | None] = {}
        first_error, rows = None, 0
        for numbers, records, errors in self._blocks():
            rows += len(records)
            if errors and not first_error:
                first_error = f"line {numbers[min(errors)]}: {errors[min(errors)]}"
            for key in dict.fromkeys(chain.from_iterable(records)):
                values = [record.get(key) for record in records]
                kinds[key] = _wider(kinds.get(key, pa.null()), values)
        if first_error and not kinds:
            raise HmmkitError(
                f"{self.name}, {first_error[:200]}. JSON Lines has one object on each line."
            )
        kinds = kinds or dict.fromkeys(self.options.column or ["text"])
        self.rows, self._keys = rows, list(kinds)
        self.schema = pa.schema(
            (key.encode(errors="replace"), _stored(kind)) for key, kind in kinds.items()
        )

    def read(self, groups: range | None = None) -> Iterator[Chunk]:
        for numbers, records, errors in self._blocks():
            columns = []
            for key, field in zip(self._keys, self.schema, strict=True):
                try:
                    columns.append(_column([record.get(key) for record in records], field.type))
                except _MISFITS as error:
                    raise HmmkitError(
                        f"{self.name}, lines {numbers[0]} to {numbers[-1]}: the values of {key!r} "
                        f"do not fit one column ({error}). Write them as strings."
                    ) from None
            batch = pa.RecordBatch.from_arrays(columns, schema=self.schema)
            yield Chunk(batch, self.name, "line", numbers, errors)
