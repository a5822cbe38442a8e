"""The input as one table, however many files hold it."""

import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO, TypeAlias

import pyarrow as pa

from hmmkit._base.drivers import StorageOptions
from hmmkit._base.errors import HmmkitError, reading, warn
from hmmkit._base.scratch import temporary_folder
from hmmkit._base.storage import Location, for_each, stamp
from hmmkit._base.urls import Url
from hmmkit._labelling.inputs.selection import select_columns
from hmmkit._tables.detection import open_reader
from hmmkit._tables.discovery import Found, find_files
from hmmkit._tables.grid import listed
from hmmkit._tables.options import STANDARD_STREAM, ReadOptions
from hmmkit._tables.parts import Part, unified
from hmmkit._tables.reader import Reader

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

    @property
    def schema(self) -> pa.Schema:
        return self.files[0].schema

    @property
    def rows(self) -> int | None:
        sizes = [file.reader.rows for file in self.files]
        return None if None in sizes else sum(filter(None, sizes))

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
        paths = {part.reader.path for part in parts or self.files}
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
                raise HmmkitError(f"{file.reader.name}: {error}") from None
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
            yield Source(_files(readers, found), found, stamps)
        except HmmkitError as error:
            # A file that is being saved looks corrupt.
            _check_unchanged({at: stamps[at] for at in stamps if _is_named(at, error)})
            raise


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
