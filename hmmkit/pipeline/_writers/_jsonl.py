"""JSON Lines."""

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from hmmkit.pipeline._json import json_lines
from hmmkit.pipeline._writers._base import Write, Writer


class JsonLinesWriter(Writer):
    def encode(self, batch: pa.RecordBatch) -> bytes:
        return json_lines(batch.to_struct_array())

    @contextmanager
    def open(self, sink: pa.NativeFile) -> Iterator[Write]:
        yield sink.write
