"""Output through a plugin's sink: a file that hmmkit publishes, or a table's transaction."""

import json
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from hmmkit._base.atomic import holding, remove, space_beside
from hmmkit._base.errors import HmmkitError, writing
from hmmkit._base.scratch import temporary_folder
from hmmkit._base.storage import Location, is_system_file
from hmmkit._base.urls import Url
from hmmkit._components.connecting import Sink, Transaction
from hmmkit._pipeline import target
from hmmkit._pipeline.receipts import Hashes, digest_of, fingerprints
from hmmkit._pipeline.tally import Tally
from hmmkit._pipeline.work import Advance, Work
from hmmkit._tables.connectors import Link
from hmmkit._tables.parts import Part
from hmmkit._tables.reader import StoredColumns
from hmmkit._tables.source import Source
from hmmkit._tables.writer import Encoded, Write, Writer

_RECEIPTS = "_hmmkit"
_Values = tuple[str | None, ...]  # of a partition's columns


@contextmanager
def _transaction(
    link: Link[Sink], schema: pa.Schema, by: Sequence[str] = ()
) -> Iterator[Transaction]:
    """Commit if the block succeeds, and otherwise abort."""
    with link.explained():
        begun = link.connector.open_partitioned(schema, by) if by else link.connector.open(schema)
    try:
        yield begun
        with link.explained():
            begun.commit()
    except BaseException:
        with suppress(Exception):  # the first failure is the one to report
            begun.abort()
        raise


def _write(link: Link[Sink], transaction: Transaction) -> Write:
    def write(batch: pa.RecordBatch) -> None:
        with link.explained():
            transaction.write(batch)

    return write


@dataclass(frozen=True)
class SinkWriter(Writer):
    """Has a sink write a temporary file, or else feeds the table's open `transaction`."""

    link: Link[Sink]
    transaction: Transaction | None = None

    def encode(self, batch: pa.RecordBatch, stored: StoredColumns = ()) -> Encoded:
        return Encoded(batch.cast(self.schema))

    @contextmanager
    def open(self, sink: pa.NativeFile, scratch: Path | None = None) -> Iterator[Write]:
        if self.transaction:
            yield _write(self.link, self.transaction)
            return
        with temporary_folder() as folder:
            path = folder / f"{Path(self.link.name).stem}.{self.link.format}"
            staged = self.link.connector.model_copy(update={"path": str(path)})
            link = replace(self.link, connector=staged, shown=self.link.name)
            with _transaction(link, self.schema) as transaction:
                yield _write(link, transaction)
            with path.open("rb") as file:
                shutil.copyfileobj(file, sink)


@contextmanager
def _marked(folder: Location, marker: str) -> Iterator[None]:
    """Mark a new table's folder first, so that what a killed run leaves is never read as data."""
    with writing(folder):
        if folder.is_file():
            raise HmmkitError(f"{folder}: this exists and is not a folder. Choose another path.")
        existed = folder.exists()
        names = {entry.name for entry in folder.iterdir()} if existed else set()
        names = {name for name in names - {"lost+found"} if not is_system_file(name)}
        if names and marker not in names:
            raise HmmkitError(
                f"{folder}: holds {min(names)}, but no {marker}, so it is not such a table. Choose "
                "a new or empty folder."
            )
        if isinstance(mark := folder / marker, Path):
            mark.mkdir(parents=True, exist_ok=True)
        elif not names:
            (mark / ".hmmkit").write_bytes(b"")
    try:
        yield
    except BaseException:
        with suppress(OSError, HmmkitError):  # unless another writer has committed meanwhile
            if not names and all(entry.name.startswith(".") for entry in mark.iterdir()):
                for made in folder.iterdir() if existed and isinstance(folder, Path) else [folder]:
                    remove(made)
        raise


@contextmanager
def _prepared(link: Link[Sink]) -> Iterator[target.Sink]:
    """Give the place through which Dask workers hand over their rows."""
    folder, marker = link.location, link.connector.marker
    with ExitStack() as stack:
        if marker and isinstance(folder, Path):
            with writing(folder):
                stack.enter_context(holding(scratch := space_beside(folder), folder))
            stack.callback(lambda: list(map(remove, scratch.iterdir())))
        else:
            scratch = stack.enter_context(temporary_folder())
        if marker and folder:
            stack.enter_context(_marked(folder, marker))
        beside = folder if isinstance(folder, Url) else None
        yield target.Sink(pa.MockOutputStream(), scratch, beside)


class _Partitions:
    """The input's files by partition, and the partitions that the table already has right.

    The table's last commit holds a stamp, which names a file of receipts in the table's folder.
    """

    def __init__(
        self, work: Work, source: Source, settings: str, folder: Location, stamp: str
    ) -> None:
        self._folder, source_keys = folder / _RECEIPTS, source.partition_columns
        self.files: dict[_Values, list[Part]] = {}
        for file in source.files:
            # A table cannot tell an empty value from a null one.
            values = tuple(file.keys.get(name) or None for name in source_keys)
            self.files.setdefault(values, []).append(replace(file, checks_keys=True))
        earlier: dict[str, Any] = {}
        with suppress(FileNotFoundError, ValueError):  # then every partition is labelled
            earlier = json.loads((self._folder / stamp).read_bytes()) if stamp.isalnum() else {}
        self._hashes = Hashes([earlier])
        of_files = fingerprints({file.reader.name: file for file in source.files}, "", self._hashes)
        # A row's number depends on all the rows before it.
        is_numbered = work.labeller.stages.annotators.numbered
        shared = digest_of([settings, is_numbered and list(of_files.values())])
        self._sources = {
            values: digest_of([shared, values, [of_files[file.reader.name] for file in files]])
            for values, files in self.files.items()
        }
        self.stamp, tallies = digest_of(self._sources), earlier.get("tallies", {})
        self.kept = {
            values: Tally(**tallies[made_from])
            for values, made_from in self._sources.items()
            if made_from in tallies
        }

    def changed(self) -> list[Part]:
        return [file for at, files in self.files.items() if at not in self.kept for file in files]

    def write_receipts(self, by_file: dict[str, Tally]) -> None:
        """Leave out the example of an error, which quotes a row."""
        tallies = {
            self._sources[values]: sum(
                (by_file.get(file.reader.name, Tally()) for file in files), Tally()
            ).counts()
            for values, files in self.files.items()
        }
        with writing(self._folder):
            if isinstance(self._folder, Path):
                self._folder.mkdir(exist_ok=True)
            receipts = json.dumps({"tallies": tallies, **self._hashes.note()})
            (self._folder / self.stamp).write_bytes(receipts.encode())

    def drop_other_receipts(self) -> None:
        with suppress(OSError, HmmkitError):  # the commit stands
            remove(self._folder, keep=[self._folder / self.stamp])


def write_table(
    work: Work,
    source: Source,
    engine_for: Callable[[Work], Any],
    advance: Advance,
    approve: Callable[[dict[str, Tally], int], None],
    settings: str | None,
    fresh: bool,
) -> None:
    """Write the table in one transaction, which is committed unless `approve` raises.

    With `settings`, the fingerprint of a run that keeps partitions, label only the changed ones.
    """
    writer = work.writer
    assert isinstance(writer, SinkWriter)
    link, by = writer.link, source.partition_columns if settings else []
    parts = None
    with _prepared(link) as scratch, _transaction(link, writer.schema, by) as transaction:
        by_file, changed = {}, source
        if by and settings and link.location:
            stamp = "" if fresh else transaction.stamp
            parts = _Partitions(work, source, settings, link.location, stamp)
            with link.explained():
                transaction.keep([dict(zip(by, at, strict=True)) for at in parts.kept], parts.stamp)
            by_file = {parts.files[at][0].reader.name: tally for at, tally in parts.kept.items()}
            advance(sum(tally.rows for tally in by_file.values()))
            changed = replace(source, files=parts.changed())
        if changed.files:
            engine = engine_for(replace(work, writer=replace(writer, transaction=transaction)))
            by_file |= engine.write_whole(changed, scratch)
        source.check_unchanged()
        approve(by_file, len(parts.kept) if parts else 0)
        if parts:
            parts.write_receipts(by_file)
    if parts:
        parts.drop_other_receipts()
