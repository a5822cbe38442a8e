"""The local engine: threads in this process."""

import threading
from collections.abc import Generator
from concurrent.futures import CancelledError

from hmmkit._base.storage import Location
from hmmkit._pipeline.tally import Tally
from hmmkit._pipeline.target import Sink
from hmmkit._pipeline.work import Advance, Work, map_in_order
from hmmkit._tables.parts import Part
from hmmkit._tables.source import Source


class LocalEngine:
    def __init__(self, work: Work, threads: int, advance: Advance) -> None:
        self._work, self._threads, self._advance = work, threads, advance

    def write_whole(self, source: Source, sink: Sink) -> dict[str, Tally]:
        return self._work.write(source.files, sink.stream, self._threads, self._advance)

    def write_parts(self, parts: dict[Location, Part]) -> Generator[tuple[Location, Tally]]:
        side_by_side = max(1, min(self._threads, len(parts)))
        stopped = threading.Event()

        def advance(rows: int) -> None:
            if stopped.is_set():
                raise CancelledError
            self._advance(rows)

        def write(path: Location) -> tuple[Location, Tally]:
            threads = self._threads // side_by_side
            return path, self._work.write_part(parts[path], path, threads, advance)

        return map_in_order(write, parts, side_by_side, stopped.set)
