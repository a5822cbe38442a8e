"""The input as one table, however many files hold it."""

import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from hmmkit._base.errors import HmmkitError, reading
from hmmkit._labelling.selection import select_columns
from hmmkit._tables.detection import open_reader
from hmmkit._tables.discovery import Found, find_files
from hmmkit._tables.options import STANDARD_STREAM, ReadOptions
from hmmkit._tables.parts import Part, unified


@dataclass(frozen=True)
class Source:
    files: list[Part]
    found: Found

    @property
    def schema(self) -> pa.Schema:
        return self.files[0].schema

    @property
    def rows(self) -> int | None:
        sizes = [file.reader.rows for file in self.files]
        return None if None in sizes else sum(filter(None, sizes))

    def parts(self) -> list[Part]:
        return [
            replace(file, groups=groups) for file in self.files for groups in file.reader.pieces()
        ]

    def columns(self, wanted: Sequence[str] | None) -> list[str]:
        """Name the columns to label, which every file must have."""
        first = self.files[0].reader
        chosen = wanted or first.default_column
        for file in self.files:
            own = pa.schema(f for f in file.schema if f.name in file.names or f.name in file.keys)
            try:
                chosen = [own.names[at] for at in select_columns(own, chosen)]
            except HmmkitError as error:
                raise HmmkitError(f"{file.reader.name}: {error}") from None
        return list(chosen or ())


@contextmanager
def _spooled(stream: BinaryIO, name: str) -> Iterator[Path]:
    """Copy a pipe to a file, since settling the encoding and the schema takes a pass of its own."""
    with tempfile.TemporaryDirectory(prefix="hmmkit-") as folder:
        path = Path(folder, name)
        with reading(name), path.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        yield path


@contextmanager
def open_source(
    given: str, folder: Path, kind: str | None, options: ReadOptions
) -> Iterator[Source]:
    """Open a file, folder or glob, relative to `folder`, in the format `kind` or else its own."""
    with ExitStack() as stack:
        if given == STANDARD_STREAM:
            copy = stack.enter_context(_spooled(sys.stdin.buffer, "stdin"))
            found, named = Found({copy: {}}, lambda path: False), {"standard input": copy}
        else:
            found = find_files(given, folder, kind)
            named = {str(path): path for path in found.keys}
        readers = []
        for name, path in named.items():
            if not path.is_file():
                with reading(name), path.open("rb") as pipe:
                    path = stack.enter_context(_spooled(pipe, path.name))
            readers.append(open_reader(path, name, kind, options))
        yield Source(unified(readers, list(found.keys.values())), found)
