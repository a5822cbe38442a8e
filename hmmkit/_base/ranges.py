"""Reads an object by ranges, as a file."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

from hmmkit._base.errors import HmmkitError, reading
from hmmkit._base.urls import Url

_LEAST_FETCH = 2**16
_MOST_AHEAD = 8 * 2**20
_MOST_KEPT = 16 * 2**20


class _Ranges(io.RawIOBase):
    """Prefetches a quarter of what has been read sequentially, so that little is wasted.

    It keeps the first blocks that it fetched, since readers sample a file and then start again.
    """

    def __init__(self, url: Url, size: int) -> None:
        self._url, self._size = url, size
        self._position = self._block_start = self._run = 0
        self._block = b""
        self._kept: dict[int, bytes] = {}
        self._room = _MOST_KEPT
        self.failure: HmmkitError | None = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise OSError("a seek before the start of the file")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size:
            return 0
        if not 0 <= self._position - self._block_start < len(self._block):
            self._fetch(len(buffer))
        piece = memoryview(self._block)[self._position - self._block_start :][: len(buffer)]
        buffer[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)

    def _fetch(self, wanted: int) -> None:
        for start, block in self._kept.items():
            if 0 <= self._position - start < len(block):
                self._block_start, self._block, self._run = start, block, 0
                return
        skipped = self._position - self._block_start - len(self._block)
        self._run = self._run + len(self._block) if 0 <= skipped < _LEAST_FETCH else 0
        end = self._position + max(wanted, _LEAST_FETCH, min(self._run // 4, _MOST_AHEAD))
        try:
            self._block = self._read(self._position, end)
        except HmmkitError as error:
            self.failure = error
            raise
        self._block_start = self._position
        self._room -= len(self._block)
        if self._room >= 0:
            self._kept[self._block_start] = self._block

    def _read(self, start: int, end: int) -> bytes:
        # Asking for one byte past the end shows an object that is longer than it was listed.
        with reading(self._url):
            block = self._url.read_bytes(start, end if end < self._size else self._size + 1)
        if len(block) != (expected := min(end, self._size) - start):
            raise HmmkitError(
                f"{self._url}: the store sent {len(block):,} bytes where its listed size gives "
                f"{expected:,}, so rows could be lost. If the object has Content-Encoding: gzip, "
                "remove that and end its name with .gz, or download it."
            )
        return block


@contextmanager
def open_ranges(url: Url) -> Iterator[io.BufferedReader]:
    with reading(url):
        seen = url.seen() if url.size is None else url
        if seen is None or seen.size is None:
            raise IsADirectoryError if seen else FileNotFoundError
    ranges = _Ranges(url, seen.size)
    try:
        with io.BufferedReader(ranges) as file:
            yield cast(io.BufferedReader, file)
    except Exception:
        if not ranges.failure:
            raise
    if ranges.failure:  # a parser may hide it, or blame the content
        raise ranges.failure from None
