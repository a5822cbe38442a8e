"""What every writer has in common. `encode` runs on worker threads, and `write` in order."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from hmmkit._tables.options import WriteOptions
from hmmkit._tables.reader import Reader, StoredColumns

Write = Callable[[Any], None]


class Encoded(NamedTuple):
    data: Any  # for `write`
    guarded: int = 0  # the cells that were changed so that a spreadsheet cannot run them


@dataclass(frozen=True)
class Writer(ABC):
    """Writes `schema`, given batches in which the added columns may be dictionary-encoded."""

    schema: pa.Schema
    options: WriteOptions

    @property
    def guarded_names(self) -> int:
        """Count the header's guarded cells."""
        return 0

    def check_room(self, readers: list[Reader]) -> None:  # noqa: B027
        """Refuse, before any work is done, more rows than one file can hold."""

    def encode(self, batch: pa.RecordBatch, stored: StoredColumns = ()) -> Encoded:
        return Encoded(batch)

    @abstractmethod
    @contextmanager
    def open(self, sink: pa.NativeFile, scratch: Path | None = None) -> Iterator[Write]:
        """Give the function that writes to `sink`. `scratch` is a folder for temporary files."""
