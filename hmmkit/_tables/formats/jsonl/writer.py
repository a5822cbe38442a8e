"""JSON Lines."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa

from hmmkit._tables.json_text import json_lines
from hmmkit._tables.reader import StoredColumns
from hmmkit._tables.writer import Encoded, Write, Writer


class JsonLinesWriter(Writer):
    def encode(self, batch: pa.RecordBatch, stored: StoredColumns = ()) -> Encoded:
        return Encoded(json_lines(batch.to_struct_array()))

    @contextmanager
    def open(self, sink: pa.NativeFile, scratch: Path | None = None) -> Iterator[Write]:
        yield sink.write
