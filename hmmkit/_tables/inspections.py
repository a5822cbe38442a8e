"""Remembers each input's schema, row count and warnings, so that resuming need not open it."""

import base64
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import pyarrow as pa

from hmmkit._base.errors import holding_warnings, reading, warn
from hmmkit._base.storage import Location, lasting_version
from hmmkit._tables.detection import open_reader
from hmmkit._tables.options import ReadOptions
from hmmkit._tables.reader import Chunk, Reader


class _Remembered(Reader):
    """Opens its object only if a part of it has to be read."""

    def __init__(
        self, path: Location, name: str, kind: str | None, options: ReadOptions, facts: Any
    ) -> None:
        self._kind, self._facts = kind, facts
        super().__init__(path, name, options)

    def _inspect(self) -> None:
        self.schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(self._facts["schema"])))
        self.rows, self.default_column = self._facts["rows"], self._facts["default_column"]
        self.is_empty = self._facts["is_empty"]
        self._pieces = [piece and range(*piece) for piece in self._facts["pieces"]]

    @cached_property
    def _real(self) -> Reader:
        with holding_warnings():  # they were remembered too, and have been given
            return open_reader(self.path, self.name, self._kind, self.options)

    def pieces(self) -> Sequence[range | None]:
        return self._pieces

    def rows_in(self, groups: range | None) -> int:
        return self._real.rows_in(groups)

    def read(self, groups: range | None = None) -> Iterator[Chunk]:
        return self._real.read(groups)


class Inspections:
    """Opens readers. Its JSON notes are each valid for one version of a file and one `context`."""

    def __init__(self, context: str, earlier: Iterable[dict[str, Any]]) -> None:
        self._context = context
        self._earlier = {
            key: note for note in earlier if "inputs" in note for key in note["inputs"]
        }
        self._opened: dict[str, tuple[Reader, list[str]]] = {}

    def open_reader(
        self, path: Location, name: str, kind: str | None, options: ReadOptions
    ) -> Reader:
        with reading(name):
            version = lasting_version(path)
        if not version:
            return open_reader(path, name, kind, options)
        key = hashlib.sha256(repr((self._context, name, version)).encode()).hexdigest()
        reader: Reader
        try:
            facts = self._earlier[key] | self._earlier[key]["inputs"][key]
            reader, said = _Remembered(path, name, kind, options, facts), list(facts["warnings"])
        except (KeyError, TypeError, ValueError, OSError):  # absent or damaged
            with holding_warnings() as said:
                reader = open_reader(path, name, kind, options)
        for message in said:
            warn(message)
        self._opened[key] = reader, said
        return reader

    def notes(self) -> list[dict[str, Any]]:
        by_schema: dict[str, dict[str, Any]] = {}
        for key, (reader, said) in sorted(self._opened.items()):
            schema = base64.b64encode(reader.schema.serialize()).decode()
            by_schema.setdefault(schema, {})[key] = {
                "rows": reader.rows,
                "is_empty": reader.is_empty,
                "warnings": said,
                "default_column": reader.default_column,
                "pieces": [
                    None if piece is None else [piece.start, piece.stop]
                    for piece in reader.pieces()
                ],
            }
        return [{"schema": schema, "inputs": inputs} for schema, inputs in by_schema.items()]
