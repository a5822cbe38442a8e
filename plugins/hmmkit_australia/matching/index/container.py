"""An index's container: named sections of bytes, a JSON header, and a checksum for each block."""

import hashlib
import json
import mmap
import os
import signal
import struct
import sys
import time
import weakref
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import typer
from numpy.typing import NDArray

from hmmkit import HmmkitError
from hmmkit.columns import Mask

MAGIC = b"hmmkit-index"
VERSION = 2

_START = struct.Struct("<12sI")  # MAGIC and the version
_END = struct.Struct("<QQI")  # where the checksums and the header start, and a checksum of both
_BLOCK = 2**16
_ALIGNMENT = 64
# A larger file is mapped, and checked as it is used, since reading it would delay a small run.
_CHECKED_WHOLE = 2**27
_BLOCKS_WORTH_LOGGING = 2**9
_WAITS_FOR_A_WRITER, _WAIT_SECONDS = 100, 0.01


class IndexWriter:
    """Writes to an empty file that can also be read."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._sections: dict[str, tuple[int, int]] = {}
        file.write(_START.pack(MAGIC, VERSION))

    def append(self, section: str, pieces: Iterable[NDArray[Any]]) -> None:
        """Start a section, or continue the last one."""
        if section not in self._sections:
            self._file.write(bytes(-self._file.tell() % _ALIGNMENT))
        start = self._sections.get(section, (self._file.tell(),))[0]
        for piece in pieces:
            self._file.write(np.ascontiguousarray(piece).view(np.uint8).data)
        self._sections[section] = start, self._file.tell()

    def finish(self, header: Mapping[str, Any]) -> None:
        size = self._file.tell()
        self._file.seek(0)
        blocks = iter(partial(self._file.read, _BLOCK), b"")
        checksums = np.fromiter(map(zlib.crc32, blocks), "<u4").tobytes()
        tail = checksums + json.dumps({**header, "sections": self._sections}).encode()
        self._file.write(tail + _END.pack(size, size + len(checksums), zlib.crc32(tail)))
        self._file.flush()


class _Mapping:
    """A memory-mapped file, which would change or vanish under its reader if it were overwritten.

    On Linux, a lease makes a writer wait until the reader has finished its batch. Only the file's
    owner can have one. Without it, a change is still noticed before and after each batch.
    """

    def __init__(self, file: IO[bytes], name: str) -> None:
        self._name, self._descriptor = name, os.dup(file.fileno())
        weakref.finalize(self, os.close, self._descriptor)
        self._stamp = self._stamp_now()
        self._can_lease = not file.writable()  # a temporary file of our own needs none
        self.data = memoryview(mmap.mmap(self._descriptor, 0, access=mmap.ACCESS_READ))

    def _stamp_now(self) -> tuple[int, int]:
        """Leave out the time of the last change of status, which a harmless rename sets too."""
        status = os.fstat(self._descriptor)
        return status.st_size, status.st_mtime_ns

    def _check_unchanged(self) -> None:
        if self._stamp_now() != self._stamp:
            raise HmmkitError(
                f"{self._name}: this index was overwritten while it was in use. Start again. To "
                "replace one that is in use, write the new file beside it, and rename that."
            )

    def _lease(self, stack: ExitStack) -> None:
        if sys.platform != "linux" or not self._can_lease:
            return
        import fcntl

        with suppress(OSError):
            # A lease belongs to one opening of the file, so each thread needs its own.
            own = os.open(f"/proc/self/fd/{self._descriptor}", os.O_RDONLY)
            stack.callback(os.close, own)
            # A waiting writer raises a signal. SIGIO would end the process, but this is ignored.
            fcntl.fcntl(own, fcntl.F_SETSIG, signal.SIGURG)
            for _ in range(_WAITS_FOR_A_WRITER):
                with suppress(BlockingIOError):  # it is open for writing
                    fcntl.fcntl(own, fcntl.F_SETLEASE, fcntl.F_RDLCK)
                    return
                self._check_unchanged()
                time.sleep(_WAIT_SECONDS)
        self._can_lease = False

    @contextmanager
    def reading(self) -> Iterator[None]:
        with ExitStack() as stack:
            self._lease(stack)
            self._check_unchanged()
            try:
                yield
            finally:
                self._check_unchanged()


class _Log:
    """Remembers between runs which blocks of one version of a file were checked.

    A long run would otherwise spend as much time on checksums as on matching.
    """

    def __init__(self, file: IO[bytes], name: str, checked: Mask) -> None:
        status = os.fstat(file.fileno())
        facts = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        self._version, self._checked = repr(facts).encode(), checked
        digest = hashlib.sha256(os.fsencode(name)).hexdigest()
        self._path = Path(typer.get_app_dir("hmmkit"), "checked-indexes", digest)
        with suppress(OSError):
            version, _, flags = self._path.read_bytes().partition(b"\n")
            if version == self._version and len(flags) == len(checked):
                checked |= np.frombuffer(flags, np.uint8) == 1
        self._logged = np.count_nonzero(checked)

    def update(self) -> None:
        """A log that cannot be written, or is cut short, only means checking again."""
        if (count := np.count_nonzero(self._checked)) >= self._logged + _BLOCKS_WORTH_LOGGING:
            self._logged = count
            with suppress(OSError):
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._path.write_bytes(self._version + b"\n" + self._checked.tobytes())


class IndexFile:
    """An index's bytes. Use them inside `reading`, and call `check` on whatever is used."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        self.name, size = name, file.seek(0, 2)
        self._is_small = size <= _CHECKED_WHOLE
        self._mapping = None if self._is_small else _Mapping(file, name)
        self._log: _Log | None = None
        file.seek(0)
        with self.reading():
            self._read_header(self._mapping.data if self._mapping else memoryview(file.read()))
            if self._mapping and not file.writable():
                self._log = _Log(file, name, self._checked)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Raise if the file has been overwritten. A small index is a private copy, and is safe."""
        with self._mapping.reading() if self._mapping else nullcontext():
            yield
        if self._log:
            self._log.update()

    def _read_header(self, data: memoryview) -> None:
        if len(data) < _START.size + _END.size:
            raise self.damaged()
        magic, self.version = _START.unpack(data[: _START.size])
        if magic == MAGIC and self.version > VERSION:
            raise HmmkitError(
                f"{self.name}: this index has format version {self.version}, which is newer than "
                f"this hmmkit reads ({VERSION}). Upgrade hmmkit, or build it again with "
                "`hmmkit index`."
            )
        size, header_start, checksum = _END.unpack(data[-_END.size :])
        tail = data[size : -_END.size]
        blocks = -(-size // _BLOCK)
        if not tail or zlib.crc32(tail) != checksum or header_start != size + 4 * blocks:
            raise self.damaged()
        self._body = data[:size]
        self._checksums = np.frombuffer(tail, "<u4", blocks)
        try:
            self.header: dict[str, Any] = json.loads(bytes(tail[4 * blocks :]))
        except ValueError:
            raise self.damaged() from None
        self._checked = np.zeros(blocks, np.bool_)
        self._check_blocks(0, blocks - 1 if self._is_small else 0)

    def damaged(self) -> HmmkitError:
        return HmmkitError(
            f"{self.name}: this index is damaged or cut short. Copy it again, or build it again "
            "with `hmmkit index`."
        )

    def section(self, name: str, kind: np.dtype[Any]) -> NDArray[Any]:
        try:
            start, stop = self.header["sections"][name]
            return np.frombuffer(self._body[start:stop], kind)
        except (KeyError, TypeError, ValueError):
            raise self.damaged() from None

    def has_checked(self, section: str) -> bool:
        """Return whether every block of a section has passed its checksum."""
        start, stop = self.header["sections"][section]
        return self._is_small or bool(self._checked[start // _BLOCK : -(-stop // _BLOCK)].all())

    def check(self, section: str, starts: NDArray[Any], stops: NDArray[Any], size: int = 1) -> None:
        """Raise if these ranges of a section's items, each of `size` bytes, are damaged."""
        if self.has_checked(section):
            return
        base, end = self.header["sections"][section]
        first = np.clip(base + starts.astype(np.int64) * size, base, end - 1) // _BLOCK
        last = np.clip(base + stops.astype(np.int64) * size, base, end - 1) // _BLOCK
        pending = ~(self._checked[first] & self._checked[last]) | (last - first > 1)
        for span in np.unique(first[pending] << 32 | last[pending]).tolist():
            self._check_blocks(*divmod(span, 2**32))

    def check_whole(self) -> None:
        self._check_blocks(0, len(self._checked) - 1)

    def _check_blocks(self, first: int, last: int) -> None:
        for block in range(first, last + 1):
            if not self._checked[block]:
                data = self._body[block * _BLOCK : (block + 1) * _BLOCK]
                if zlib.crc32(data) != self._checksums[block]:
                    raise self.damaged()
                self._checked[block] = True
