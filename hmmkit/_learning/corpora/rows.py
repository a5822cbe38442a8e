"""What the readers of corpus formats share."""

from abc import abstractmethod
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.textfiles import TextFile
from hmmkit._tables.reader import Chunk, Reader

_CHUNK_ROWS = 4_096


class Row(NamedTuple):
    line: int
    tokens: list[str]
    labels: list[str]


def lines_of(file: TextFile) -> Iterator[str]:
    return chain.from_iterable(file.line_batches())


def split_at_blanks(line: str) -> list[str]:
    """Unlike `str.split`, keep a no-break space, which may be a token or part of one."""
    cells = line.replace("\t", " ").split(" ")
    return list(filter(None, cells)) if "" in cells else cells


class CorpusReader(Reader):
    """Gives the columns `tokens` and `labels`."""

    default_column = "tokens"
    tokenizer: str | None = None  # the one that cuts text as this format does, if any

    def _inspect(self) -> None:
        self.schema = pa.schema(dict.fromkeys(("tokens", "labels"), pa.list_(pa.string())))

    @abstractmethod
    def _rows(self) -> Iterator[Row]: ...

    def read(self, groups: range | None = None) -> Iterator[Chunk]:
        rows = self._rows()
        while some := list(islice(rows, _CHUNK_ROWS)):
            lines, *sides = zip(*some, strict=True)
            columns = [
                arrays.list_array(
                    arrays.strings(list(chain.from_iterable(side))),
                    arrays.offsets_of(list(map(len, side))),
                )
                for side in sides
            ]
            batch = pa.RecordBatch.from_arrays(columns, schema=self.schema)
            yield Chunk(batch, self.name, "the row at line", lines)
