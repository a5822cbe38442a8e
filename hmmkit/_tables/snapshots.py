"""Reads what a plugin's source gives, as if each snapshot were a file."""

from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from urllib.parse import quote
from uuid import uuid4

import pyarrow as pa

from hmmkit._base.errors import HmmkitError, writing
from hmmkit._base.limits import BATCH_BYTES, BATCH_ROWS
from hmmkit._components.connecting import Snapshot, Source
from hmmkit._tables.connectors import Link
from hmmkit._tables.discovery import HIVE_NULL
from hmmkit._tables.formats.arrow.reader import chunks_of
from hmmkit._tables.options import ReadOptions
from hmmkit._tables.reader import Chunk, Reader


def _joined(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Join small batches, since labelling has a fixed cost for each."""
    held: list[pa.RecordBatch] = []
    rows = size = 0
    for batch in filter(len, batches):
        held.append(batch)
        rows, size = rows + len(batch), size + batch.get_total_buffer_size()
        if 2 * rows > BATCH_ROWS or size >= BATCH_BYTES:
            yield pa.concat_batches(held) if held[1:] else batch
            held, rows, size = [], 0, 0
    if held:
        yield pa.concat_batches(held)


def _folder_name(value: str | None) -> str:
    """Escape even the text NULL, which a reader of the output would take for a null."""
    return HIVE_NULL if value is None else "%4EULL" if value == "NULL" else quote(value, safe="")


class SnapshotReader(Reader):
    def __init__(self, link: Link[Source], snapshot: Snapshot, options: ReadOptions) -> None:
        self._link, self.snapshot = link, snapshot
        self.table = link.name.rpartition("/")[2]
        self._spool: Path | None = None
        self.folders = tuple(
            f"{quote(key, safe='')}={_folder_name(value)}"
            for key, value in snapshot.partition.items()
        )
        super().__init__(link.place, "/".join([link.name, *self.folders]), options)

    def _inspect(self) -> None:
        self.schema = self.snapshot.schema

    @property
    def content(self) -> str:
        """Identify the rows, for resuming. Without a version, they match no earlier run's."""
        version = self.snapshot.version or uuid4().hex
        return repr([self.name, self._link.connector.model_dump(), version])

    def spool(self, folder: Path) -> None:
        """Read the rows once into `folder`, so that each later pass gets them in one order."""
        if self._spool:
            return
        path, rows = folder / f"{uuid4().hex}.arrows", 0
        with writing(path), pa.ipc.new_stream(str(path), self.schema) as file:
            for batch in _joined(self._batches()):
                file.write_batch(batch)
                rows += len(batch)
        self._spool = self.path = path
        self.rows = rows

    def _batches(self) -> Generator[pa.RecordBatch]:
        if self._spool:
            with pa.OSFile(str(self._spool)) as file:
                yield from pa.ipc.open_stream(file)
            return
        with self._link.explained():
            batches = iter(self.snapshot.batches())
            try:
                for batch in batches:
                    if batch.schema.names != self.schema.names:
                        raise HmmkitError("its columns changed while it was read. Run again.")
                    yield batch.cast(self.schema)
            finally:
                getattr(batches, "close", lambda: None)()

    def read(self, groups: range | None = None) -> Iterator[Chunk]:
        with closing(self._batches()) as batches:
            yield from chunks_of(self.name, _joined(batches), 0)


def snapshot_readers(link: Link[Source], options: ReadOptions) -> list[SnapshotReader]:
    with link.explained():
        opened = link.connector.open()
        snapshots = [opened] if isinstance(opened, Snapshot) else list(opened)
        readers = [SnapshotReader(link, snapshot, options) for snapshot in snapshots]
        if not readers or len({reader.name for reader in readers}) < len(readers):
            raise HmmkitError("a source must give one snapshot, or one for each partition.")
    return readers
