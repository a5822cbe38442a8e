"""The one place where an input file is opened."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from hmmkit._base.errors import reading

if TYPE_CHECKING:
    import pyarrow as pa

Location: TypeAlias = Path


@contextmanager
def open_binary(path: Location, name: str | None = None) -> Iterator[BufferedReader]:
    """Open a file that can seek and peek. A failure to read it becomes our own error."""
    with reading(name or path), path.open("rb") as file:
        yield file


@contextmanager
def open_native(path: Location, name: str) -> Iterator["pa.NativeFile"]:
    """Open a file for pyarrow, whose complaints about the content pass through."""
    import pyarrow as pa

    with reading(name):
        path.open("rb").close()
    with pa.OSFile(str(path)) as file:
        yield file
