"""Text files with one row on each line."""

from collections.abc import Iterator

import pyarrow as pa

from hmmkit import _arrays
from hmmkit.pipeline._readers._base import Chunk, Reader


class LinesReader(Reader):
    default_column = "text"

    def _inspect(self) -> None:
        self.schema = pa.schema([("text", pa.string())])
        self._file = self._text_file()

    def read(self, groups: range | None = None) -> Iterator[Chunk]:
        done = 0
        for lines in self._file.line_batches():
            batch = pa.RecordBatch.from_arrays([_arrays.strings(lines)], schema=self.schema)
            yield Chunk(batch, self.name, "line", range(done + 1, done + 1 + len(lines)))
            done += len(lines)
