"""Where a run's output goes, and in what format."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import pyarrow as pa

from hmmkit._base.atomic import refuse_overwriting, remove, replacing, space_beside, syncing
from hmmkit._base.errors import HmmkitError, writing
from hmmkit._base.options import Origin
from hmmkit._base.storage import Location
from hmmkit._base.urls import Url
from hmmkit._components import connecting
from hmmkit._pipeline.config import Output
from hmmkit._tables.connectors import Link
from hmmkit._tables.formats.table import FORMATS, WRITERS, extension, is_gzipped, output_format_of
from hmmkit._tables.options import STANDARD_STREAM
from hmmkit._tables.source import Source


@dataclass(frozen=True)
class Sink:
    """A single file that is being written."""

    stream: pa.NativeFile
    scratch: Path  # a local folder, which the next run clears if this one is killed
    path: Location | None

    @contextmanager
    def shared_scratch(self) -> Iterator[Location]:
        """Give a folder that workers can write, if they can write beside the output."""
        if not isinstance(self.path, Url):
            yield self.scratch
            return
        own = (space := space_beside(self.path)) / uuid4().hex
        leftovers = own
        try:
            yield own
            leftovers = space  # with those of killed runs
        finally:
            with suppress(HmmkitError):
                remove(leftovers)
                leftovers.abort_uploads()


@dataclass(frozen=True)
class Target:
    path: Location | None  # None for standard output, and for a table
    format: str
    is_folder: bool
    link: Link[connecting.Sink] | None = None

    @classmethod
    def of(cls, output: Output, origin: Origin) -> "Target":
        link = output.link(origin, ("output",))
        if link and not link.connector.is_file:
            if output.path == STANDARD_STREAM:
                raise origin.error(("output", "path"), f"a {link.format} table needs a path.")
            return cls(None, link.format, False, link)
        target = replace(cls._named_by(output, link.format if link else None, origin), link=link)
        if output.keep_partitions and not target.is_folder:
            problem = "partitions need a folder. End output.path with /, or remove this key."
            raise origin.error(("output", "keep_partitions"), problem)
        return target

    @classmethod
    def _named_by(cls, output: Output, sink: str | None, origin: Origin) -> "Target":
        given, kind = output.path, sink or output.format
        if given == STANDARD_STREAM:
            return cls(None, kind or "jsonl", False)
        path = output.location(origin)
        with writing(path):
            if given.endswith(("/", os.sep)) or not path.suffix or path.is_dir():
                return cls(path, kind or output_format_of(path) or "parquet", True)
        found = kind or output_format_of(path)
        if not sink and (found not in WRITERS or (is_gzipped(path) and FORMATS[found].signatures)):
            raise origin.error(
                ("output", "path"),
                f"cannot write {extension(path)}{'.gz' * is_gzipped(path)} files. Use one of "
                f"{', '.join('.' + name for name in WRITERS)}, set output.format, or "
                "end the path with / for a folder.",
            )
        return cls(path, str(found), False)

    @property
    def folder(self) -> Location | None:
        return self.path if self.is_folder else None

    @property
    def table(self) -> Link[connecting.Sink] | None:
        """Give the sink, if it commits its rows itself."""
        return self.link if self.link and not self.link.connector.is_file else None

    @property
    def place(self) -> Location | None:
        return self.table.place if self.table else self.path

    def protect(
        self, source: Source, others: Iterable[Location], links: Iterable[Link[Any] | None]
    ) -> None:
        """Refuse to replace the input, the files `others`, or a table that `links` read."""
        path, inputs = self.path, [*source.found.keys, *others]
        if table := self.table:
            path, replaced = table.location, table.tables()
            for link in filter(None, [source.link, *links]):
                if replaced and replaced & link.tables():
                    raise HmmkitError(
                        f"{table.name}: the output would overwrite a table that {link.name} "
                        "reads. Set output.table to another name.",
                        keys=["output.table"],
                    )
            if table.connector.schemes:  # a database's file may hold the input too
                return
        if path is None:
            return
        refuse_overwriting(path, inputs)
        is_folder = self.is_folder or table
        if source.found.would_include(path / f"part-00000.{self.format}" if is_folder else path):
            raise HmmkitError(
                f"{path}: the output lies among the input files, so the next run would read "
                "it. Choose an output path outside input.path."
            )

    @contextmanager
    def storing(self) -> Iterator[None]:
        try:
            yield
        except pa.ArrowNotImplementedError as error:
            raise HmmkitError(
                f"{self.place or 'standard output'}: a column cannot be written as {self.format} "
                f"({error}). Choose another output format, or cast that column."
            ) from None

    @contextmanager
    def sink(self, source: Source, hold_back: bool) -> Iterator[Sink]:
        """Open the one file, which is published if the block succeeds.

        Standard output gets rows as they come, unless `hold_back` makes it wait likewise.
        """
        if self.path is None:
            with writing("standard output"), tempfile.TemporaryDirectory(prefix="hmmkit-") as name:
                own = Path(name)
                with (own / "held").open("w+b") as held:
                    stream = held if hold_back else sys.stdout.buffer
                    yield Sink(pa.PythonFile(stream, "w"), own, None)
                    source.check_unchanged()
                    held.seek(0)
                    shutil.copyfileobj(held, sys.stdout.buffer)
                sys.stdout.buffer.flush()
            return
        with replacing(self.path) as staged:
            with (
                pa.output_stream(staged, "gzip" if is_gzipped(self.path) else None) as stream,
                nullcontext() if isinstance(self.path, Url) else syncing(staged),
            ):
                yield Sink(stream, staged.parent, self.path)
            source.check_unchanged()
