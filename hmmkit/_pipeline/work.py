"""Labelling and writing some rows: the code that every engine shares."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeVar

import pyarrow as pa

from hmmkit._base.atomic import creating
from hmmkit._base.storage import Location
from hmmkit._labelling.batch.record_batches import BatchLabeller, OnError, row_failure
from hmmkit._tables.parts import Part
from hmmkit._tables.reader import Chunk
from hmmkit._tables.writer import Writer

T = TypeVar("T")
R = TypeVar("R")

Advance = Callable[[int], None]
# Batches in flight beyond one for each thread, so that a slow write does not idle the threads.
_SPARE_BATCHES = 2


@dataclass(frozen=True)
class Tally:
    rows: int = 0
    errors: int = 0
    an_error: str | None = None  # with its place
    doubtful: int = 0
    guarded: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.rows + other.rows,
            self.errors + other.errors,
            self.an_error or other.an_error,
            self.doubtful + other.doubtful,
            self.guarded + other.guarded,
        )


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
            pending.append(pool.submit(function, item))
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
        upcoming = reader.submit(next, chunks, None)
        while chunk := upcoming.result():
            upcoming = reader.submit(next, chunks, None)
            yield chunk


def map_chunks(function: Callable[[Chunk], R], parts: Iterable[Part], threads: int) -> Generator[R]:
    """Give the result for each chunk of `parts`, in order."""
    chunks = (chunk for part in parts for chunk in part.chunks())
    with closing(_read_ahead(chunks) if threads > 1 else chunks) as read:
        yield from map_in_order(function, read, threads)


@dataclass(frozen=True)
class Work:
    labeller: BatchLabeller
    writer: Writer
    on_error: OnError

    def _label(self, chunk: Chunk) -> tuple[Any, Tally]:
        batch, errors, doubtful, *_ = self.labeller.label(chunk.batch, chunk.errors, chunk.notes)
        first = chunk.first_error(errors)
        if first and self.on_error == "fail":
            raise row_failure(first)
        data, guarded = self.writer.encode(batch, chunk.stored)
        return data, Tally(len(batch), len(errors), first, doubtful, guarded)

    def write(
        self, parts: Iterable[Part], sink: pa.NativeFile, threads: int, advance: Advance
    ) -> Tally:
        total = Tally(guarded=self.writer.guarded_names)
        with (
            self.writer.open(sink) as write,
            closing(map_chunks(self._label, parts, threads)) as labelled,
        ):
            for encoded, tally in labelled:
                write(encoded)
                total += tally
                advance(tally.rows)
        return total

    def write_part(self, part: Part, path: Location, threads: int, advance: Advance) -> Tally:
        with creating(path) as staged, pa.OSFile(str(staged), "wb") as sink:
            return self.write([part], sink, threads, advance)
