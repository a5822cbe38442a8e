"""Text files with one row on each line."""

from collections.abc import Iterator

import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._tables.layout import SAMPLE_ROWS, has_names
from hmmkit._tables.reader import Chunk, Reader


class LinesReader(Reader):
    default_column = "text"

    def _inspect(self) -> None:
        self.schema = pa.schema([("text", pa.string())])
        self._file = self._text_file()
        self.is_empty = not self._file.head(1)

    def _first_lines(self, count: int) -> list[str]:
        return self._file.head(count).splitlines()[:count]

    def is_tab_delimited(self) -> bool:
        """Tell whether it seems to be a table, whatever its columns are called."""
        lines = list(filter(str.strip, self._first_lines(SAMPLE_ROWS)))
        return 2 * sum("\t" in line.strip() for line in lines) > len(lines)

    def has_header(self) -> bool:
        """Tell whether the first line has the wanted names, as in a table saved as `.txt`."""
        wanted, first = self.options.column, "".join(self._first_lines(1))
        splits = (first.split(mark) for mark in self.options.delimiter or "\t,;|")
        return bool(wanted and self.options.header) and any(
            has_names(cells, self.options.wanted)
            and (wanted != ["text"] or ("\t" in first and len(cells) > 1))
            for cells in splits
        )

    def read(self, groups: range | None = None) -> Iterator[Chunk]:
        done = 0
        for lines in self._file.line_batches():
            batch = pa.RecordBatch.from_arrays([arrays.strings(lines)], schema=self.schema)
            yield Chunk(batch, self.name, "line", range(done + 1, done + 1 + len(lines)))
            done += len(lines)
