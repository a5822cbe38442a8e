"""The input as one table, however many files hold it."""

import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import pyarrow as pa

from hmmkit._base.drivers import StorageOptions
from hmmkit._base.errors import HmmkitError, reading, warn
from hmmkit._base.options import Key, Origin
from hmmkit._base.scratch import temporary_folder
from hmmkit._base.storage import Location, for_each, names_within, stamp
from hmmkit._base.urls import Url
from hmmkit._labelling.inputs.selection import column_key, select_columns
from hmmkit._tables.connectors import Link, TableOptions
from hmmkit._tables.detection import open_reader
from hmmkit._tables.discovery import Found, find_files
from hmmkit._tables.grid import listed
from hmmkit._tables.options import STANDARD_STREAM, ReadOptions
from hmmkit._tables.parts import Part, unified
from hmmkit._tables.reader import Reader
from hmmkit._tables.snapshots import SnapshotReader, snapshot_readers

Opener: TypeAlias = Callable[[Location, str, str | None, ReadOptions], Reader]


def _check_unchanged(stamps: dict[Location, object]) -> None:
    for path, now in zip(stamps, for_each(stamp, stamps), strict=True):
        if now != stamps[path]:
            raise HmmkitError(
                f"{path}: changed while it was being read, so rows could be missing or mixed. Any "
                "earlier output is untouched. Wait until it is saved, then run again."
            ) from None


@dataclass(frozen=True)
class Source:
    files: list[Part]
    found: Found
    stamps: dict[Location, object]  # from before each file was first read
    link: Link[Any] | None = None  # a plugin's source, each of whose snapshots stands as a file
    scratch: Callable[[], Path] = Path  # gives a folder that lasts while this is open

    @property
    def schema(self) -> pa.Schema:
        return self.files[0].schema

    @property
    def rows(self) -> int | None:
        sizes = [file.reader.rows for file in self.files]
        return None if None in sizes else sum(filter(None, sizes))

    @property
    def partition_columns(self) -> list[str]:
        return list(dict.fromkeys(key for file in self.files for key in file.keys))

    def names_by_file(self) -> dict[str, tuple[str, ...]]:
        """Map each file's name in messages to the names that lead to it from input.path."""
        readers = [file.reader for file in self.files]
        if snapshots := [reader for reader in readers if isinstance(reader, SnapshotReader)]:
            return {reader.name: (*reader.folders, reader.table) for reader in snapshots}
        if (root := self.found.root) is None:
            return {readers[0].name: (readers[0].path.name,)}
        return {str(path): path.parts[len(root.parts) :] for path in self.found.keys}

    def make_repeatable(self) -> None:
        """Call this before the first of several passes, which then get the same rows in order."""
        readers = [file.reader for file in self.files if isinstance(file.reader, SnapshotReader)]
        folder = self.scratch() if readers else Path()
        for reader in readers:
            reader.spool(folder)

    def parts(self, numbered: bool = False) -> list[Part]:
        """Cut the files into parts. With `numbered`, count rows to give each its `first_row`."""
        parts = [
            replace(file, groups=groups) for file in self.files for groups in file.reader.pieces()
        ]
        if not numbered:
            return parts
        firsts = accumulate((part.reader.rows_in(part.groups) for part in parts[:-1]), initial=1)
        return [replace(part, first_row=first) for part, first in zip(parts, firsts, strict=True)]

    def check_unchanged(self, parts: Sequence[Part] | None = None) -> None:
        """Call this after reading, before anything is published."""
        paths = {part.reader.path for part in parts or self.files} & self.stamps.keys()
        if len(paths) > 1 and isinstance(self.found.root, Url) and self.found.search:
            # One listing clears a thousand objects, which would otherwise take a request each.
            listing = (url for url in self.found.search() if isinstance(url, Url))
            paths -= {url for url in listing if url.version == self.stamps.get(url)}
        _check_unchanged({path: self.stamps[path] for path in paths})

    def columns(self, wanted: Sequence[str] | None) -> list[str]:
        """Name the columns to label, which every file must have."""
        first = self.files[0].reader
        chosen = wanted or first.default_column
        for file in self.files:
            names = {*file.names, *file.keys}
            own = pa.schema(field for field in file.schema if field.name in names)
            try:
                chosen = [column.name for column in select_columns(own, chosen)]
            except HmmkitError as error:
                raise error.at(file.reader.name) from None
        return list(chosen or ())


@contextmanager
def _spooled(stream: BinaryIO, name: str) -> Iterator[Path]:
    """Copy a pipe to a file, since settling the encoding and the schema takes a pass of its own."""
    with temporary_folder() as folder:
        path = folder / name
        with reading(name), path.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        yield path


@contextmanager
def open_source(
    given: str,
    folder: Path,
    kind: str | None,
    options: ReadOptions,
    storage_options: StorageOptions | None = None,
    opener: Opener = open_reader,
) -> Iterator[Source]:
    """Open a file, folder or glob, relative to `folder`, in the format `kind` or else its own."""
    with ExitStack() as stack:
        names: dict[Location, str] = {}
        if given == STANDARD_STREAM:
            copy = stack.enter_context(_spooled(sys.stdin.buffer, "stdin"))
            found, names[copy] = Found({copy: {}}, lambda path: False), "standard input"
        else:
            found = find_files(given, folder, kind, storage_options)
            if found.empty_partitions:
                warn(f"{found.root}: no data file is in {listed(found.empty_partitions)}.")
            for path in found.keys:
                name = str(path)
                if isinstance(path, Path) and not path.is_file():
                    with reading(name), path.open("rb") as pipe:
                        path = stack.enter_context(_spooled(pipe, path.name))
                names[path] = name
        stamps = {
            path.absolute(): path.version if isinstance(path, Url) else stamp(path)
            for path in names
        }
        try:
            readers = for_each(lambda path: opener(path, names[path], kind, options), names)
            yield _with_origins(Source(_files(readers, found), found, stamps), options)
        except HmmkitError as error:
            # A file that is being saved looks corrupt.
            _check_unchanged({at: stamps[at] for at in stamps if _is_named(at, error)})
            raise


@contextmanager
def open_table(
    given: TableOptions,
    options: ReadOptions,
    origin: Origin,
    key: Key,
    opener: Opener = open_reader,
) -> Iterator[Source]:
    """Open a table with the plugin's source that it calls for, or else as files."""
    if not (link := given.link(origin, key)):
        access = given.access(origin)
        with open_source(
            given.path, origin.folder, given.format, options, access, opener
        ) as source:
            yield source
        return
    readers, own = snapshot_readers(link, options), link.location
    found = Found(
        {own: {}} if own else {}, lambda path: bool(own and names_within(path, own) is not None)
    )
    files = unified(list(readers), [dict(reader.snapshot.partition) for reader in readers])
    with ExitStack() as stack:
        source = Source(files, found, {}, link, lambda: stack.enter_context(temporary_folder()))
        yield _with_origins(source, options)


def _with_origins(source: Source, options: ReadOptions) -> Source:
    """Add `source_column`, which says what file each row came from."""
    if not (column := options.source_column):
        return source
    if column_key(column) in map(column_key, source.schema.names):
        raise HmmkitError(
            f"{source.files[0].reader.name}: already has a column {column!r}. Set "
            "input.source_column to another name.",
            keys=["input.source_column"],
        )
    schema, names = source.schema.append(pa.field(column, pa.string())), source.names_by_file()
    files = [
        replace(file, schema=schema, origin=(column, "/".join(names[file.reader.name])))
        for file in source.files
    ]
    return replace(source, files=files)


def _files(readers: list[Reader], found: Found) -> list[Part]:
    """Give the files one schema. Warn of empty ones, often failed exports, and leave them out."""
    empty = [reader.name for reader in readers if reader.is_empty]
    if empty and (len(readers) > 1 or found.would_include(readers[0].path)):
        warn(f"{listed(empty)}: empty, so no rows were read. Check that this is as it should be.")
    files = list(zip(readers, found.keys.values(), strict=True))
    files = [file for file in files if not file[0].is_empty] or files
    return unified([reader for reader, _ in files], [keys for _, keys in files])


def _is_named(path: Location, error: HmmkitError) -> bool:
    return path.name in str(error).partition(": ")[0]
