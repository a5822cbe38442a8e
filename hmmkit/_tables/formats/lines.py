"""Text files with one row on each line."""

from collections.abc import Iterator

import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._tables.reader import Chunk, Reader


class LinesReader(Reader):
    default_column = "text"

    def _inspect(self) -> None:
        self.schema = pa.schema([("text", pa.string())])
        self._file = self._text_file()

    def read(self, groups: range | None = None) -> Iterator[Chunk]:
        done = 0
        for lines in self._file.line_batches():
            batch = pa.RecordBatch.from_arrays([arrays.strings(lines)], schema=self.schema)
            yield Chunk(batch, self.name, "line", range(done + 1, done + 1 + len(lines)))
            done += len(lines)
