"""Labelling and writing some rows: the code that every engine shares."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from contextvars import copy_context
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import pyarrow as pa

from hmmkit._base.atomic import creating
from hmmkit._base.storage import Location
from hmmkit._labelling.batch.record_batches import BatchLabeller, OnError, row_failure
from hmmkit._pipeline.tally import Tally
from hmmkit._pipeline.trimming import Trim
from hmmkit._tables.parts import Part
from hmmkit._tables.reader import Chunk
from hmmkit._tables.writer import Writer

T = TypeVar("T")
R = TypeVar("R")

Advance = Callable[[int], None]
# Batches in flight beyond one for each thread, so that a slow write does not idle the threads.
_SPARE_BATCHES = 2


def map_in_order(
    function: Callable[[T], R],
    items: Iterable[T],
    threads: int,
    stop: Callable[[], None] = lambda: None,
) -> Generator[R]:
    """Like `map`, on threads, a few items ahead. At the end, `stop` tells running calls to quit."""
    if threads == 1:
        yield from map(function, items)
        return
    pending: deque[Future[R]] = deque()
    pool = ThreadPoolExecutor(threads, "hmmkit")
    try:
        for item in items:
            pending.append(pool.submit(copy_context().run, function, item))
            if len(pending) >= threads + _SPARE_BATCHES:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        stop()
        pool.shutdown(cancel_futures=True)


def _read_ahead(chunks: Iterator[Chunk]) -> Generator[Chunk]:
    """Read on a thread of its own, since the thread that writes is the busiest."""
    with ThreadPoolExecutor(1, "hmmkit-reader") as reader:
        read = partial(copy_context().run, next, chunks, None)
        upcoming = reader.submit(read)
        while chunk := upcoming.result():
            upcoming = reader.submit(read)
            yield chunk


def _numbered_chunks(parts: Sequence[Part]) -> Generator[Chunk]:
    row = parts[0].first_row
    for part in parts:
        for chunk in part.chunks():
            yield replace(chunk, first_row=row)
            row += len(chunk.batch)


def map_chunks(function: Callable[[Chunk], R], parts: Sequence[Part], threads: int) -> Generator[R]:
    """Give the result for each chunk of consecutive `parts`, in order."""
    chunks = _numbered_chunks(parts)
    with closing(_read_ahead(chunks) if threads > 1 else chunks) as read:
        yield from map_in_order(function, read, threads)


@dataclass(frozen=True)
class Work:
    labeller: BatchLabeller
    trim: Trim
    writer: Writer
    on_error: OnError

    def _label(self, chunk: Chunk) -> tuple[str, Any, Tally]:
        """Return the chunk's file, what to write (None if no row is left), and its tally."""
        labelled = self.labeller.label(chunk.batch, chunk.errors, chunk.notes, chunk.first_row)
        first = chunk.first_error(labelled.errors)
        if first and self.on_error == "fail":
            raise row_failure(first)
        counted = self.labeller.stages.annotators.counted
        tally = Tally.of(labelled.columns, labelled.has_tokens, labelled.errors, counted)
        batch, stored = self.trim.apply(labelled, chunk.stored)
        data, guarded = self.writer.encode(batch, stored) if len(batch) else (None, 0)
        dropped = tally.rows - len(batch)
        return chunk.file, data, replace(tally, an_error=first, guarded=guarded, dropped=dropped)

    def write(
        self, parts: Sequence[Part], sink: pa.NativeFile, threads: int, advance: Advance
    ) -> dict[str, Tally]:
        """Write `parts` as one file, and return a tally for each input file's name."""
        tallies = self.starting_tallies(parts)
        with (
            self.writer.open(sink) as write,
            closing(map_chunks(self._label, parts, threads)) as labelled,
        ):
            for file, encoded, tally in labelled:
                if encoded is not None:
                    write(encoded)
                tallies[file] += tally
                advance(tally.rows)
        return tallies

    def starting_tallies(self, parts: Sequence[Part]) -> dict[str, Tally]:
        """The output's header is counted with the first file."""
        header = {parts[0].reader.name: Tally(guarded=self.writer.guarded_names)}
        return {part.reader.name: Tally() for part in parts} | header

    def write_part(self, part: Part, path: Location, threads: int, advance: Advance) -> Tally:
        with creating(path) as staged, pa.OSFile(str(staged), "wb") as sink:
            return self.write([part], sink, threads, advance)[part.reader.name]
