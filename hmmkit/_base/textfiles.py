"""The one place where a text file's compression, encoding and line ends are dealt with."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import BinaryIO, TextIO, cast

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError, quote, warn
from hmmkit._base.limits import BATCH_ROWS, MAX_LINE_BYTES
from hmmkit._base.storage import Location, open_binary

_BLOCK = 2**20
_HEAD_BLOCK = 2**16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HIGH_RUN = re.compile(rb"[\x80-\xff]+")
# Bytes that Windows-1252 lacks or Western text hardly uses, or a whole word that is not ASCII.
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d\xfe\xff]|[\xc0-\xfd]{3}|[^\xa0]{4}")
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")
BOM = "\ufeff"


def _keep_bytes(error: UnicodeError) -> tuple[str, int]:
    """Like `surrogateescape`, but for any codec: what cannot be decoded stays visibly invalid."""
    assert isinstance(error, UnicodeDecodeError)
    bad = error.object[error.start : error.end]
    return "".join(chr(0xDC00 + byte if byte >= 0x80 else byte) for byte in bad), error.end


codecs.register_error("hmmkit-keep-bytes", _keep_bytes)


@contextmanager
def open_bytes(path: Location, name: str | None = None) -> Iterator[BinaryIO]:
    """Open a file, through gzip if it starts like one."""
    with open_binary(path, name) as raw:
        if raw.peek(2)[:2] != b"\x1f\x8b":
            yield raw
            return
        try:
            with gzip.open(raw) as unpacked:
                yield cast(BinaryIO, unpacked)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise HmmkitError(
                f"{name or path}: the file is truncated or corrupt ({error}). "
                "Copy or create it again."
            ) from None


def checked_encoding(name: str) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(), name)
    except (LookupError, ValueError):
        raise HmmkitError(
            f"unknown encoding {quote(name)}. Use one such as utf-8, utf-16, cp1252 or shift_jis."
        ) from None
    return name


def _marked_encoding(head: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)


def _guess_encoding(stream: BinaryIO, size_limit: float) -> str:
    """Choose Windows-1252 only if most non-ASCII text reads well that way and not as UTF-8."""
    block = stream.read(_BLOCK)
    start = block[:4096].rstrip(b"\0")  # less any padding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) * 8 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    western = other = 0
    while block and stream.tell() - _BLOCK <= size_limit:
        block += stream.readline(_BLOCK)
        if not block.isascii():
            if _is_utf8(block):
                return "utf-8"
            for run in _HIGH_RUN.findall(block):
                if _is_utf8(run):
                    other += 100  # hardly ever an accident
                elif _NOT_WESTERN.search(run):
                    other += 4
                else:
                    western += 1
        block = stream.read(_BLOCK)
    return "cp1252" if western > other else "utf-8"


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _unpadded(text: str) -> str:
    """DOS ends a file with Ctrl-Z, and a file that was sized in advance ends in NULs."""
    bare = text.rstrip("\r\n")
    return bare.rstrip("\0\x1a") if bare.endswith(("\0", "\x1a")) else text


@dataclass(frozen=True)
class TextFile:
    """A file whose encoding is settled. Undecodable bytes read as lone surrogates."""

    path: Location
    name: str
    encoding: str

    @classmethod
    def detect(
        cls,
        path: Location,
        *,
        name: str | None = None,
        encoding: str | None = None,
        advice: str = "save it as UTF-8",
        size_limit: float = float("inf"),
    ) -> "TextFile":
        """Go by the byte-order mark, else by `encoding`, else by the content."""
        name = name or str(path)
        with open_bytes(path, name) as stream:
            encoding = _marked_encoding(stream.read(4)) or encoding
            if not encoding:
                stream.seek(0)
                encoding = _guess_encoding(stream, size_limit)
                if encoding == "cp1252":
                    warn(f"{name}: not UTF-8, so read as Windows-1252. If that is wrong, {advice}.")
        return cls(path, name, encoding)

    @contextmanager
    def open(self, *, keep_line_ends: bool = False) -> Iterator[TextIO]:
        newline = "" if keep_line_ends else None
        with open_bytes(self.path, self.name) as stream:
            try:
                yield io.TextIOWrapper(stream, self.encoding, "hmmkit-keep-bytes", newline)
            except UnicodeError as error:
                raise HmmkitError(
                    f"{self.name}: cannot be read as {self.encoding} ({error}). Save it as UTF-8."
                ) from None

    def blocks(self, *, keep_line_ends: bool = False, size: int | None = None) -> Iterator[str]:
        """Read whole lines, about a megabyte at a time, up to any padding that ends the file."""
        size = size or _BLOCK
        with self.open(keep_line_ends=keep_line_ends) as stream:
            block = stream.read(size)
            while block:
                begun = len(block) - max(block.rfind("\n"), block.rfind("\r")) - 1
                rest = stream.readline(MAX_LINE_BYTES + len("\r\n"))
                if begun + len(rest.rstrip("\r\n")) > MAX_LINE_BYTES:
                    start = block[len(block) - begun :][:80] + rest[:80]
                    raise HmmkitError(
                        f"{self.name}: the line that starts {quote(start)} is longer than the "
                        f"limit of {MAX_LINE_BYTES:,} characters. Check the file's format."
                    )
                lines, block = block + rest, stream.read(size)
                if lines := lines if block else _unpadded(lines):
                    yield lines

    def utf8_blocks(self, size: int) -> Iterator[bytes]:
        """Give `blocks`, with their line ends, as UTF-8. Invalid bytes stay invalid."""
        if self.encoding not in ("utf-8", "utf-8-sig"):
            yield from map(arrays.encoded, self.blocks(keep_line_ends=True, size=size))
            return
        # Latin-1 passes each byte through, which is several times quicker than decoding.
        blocks = replace(self, encoding="latin-1").blocks(keep_line_ends=True, size=size)
        for at, block in enumerate(blocks):
            yield block.encode("latin-1").removeprefix(b"" if at else codecs.BOM_UTF8)

    def head(self, lines: int) -> str:
        """Give at least the first `lines` lines, with their line ends."""
        text = ""
        for block in self.blocks(keep_line_ends=True, size=_HEAD_BLOCK):
            text += block
            if (lines := lines - max(block.count("\n"), block.count("\r"))) <= 0:
                break
        return text

    def line_batches(self) -> Iterator[list[str]]:
        """Give every line but the blank ones at the end of the file."""
        held: list[str] = []
        for block in self.blocks():
            # Files that were joined have a byte-order mark at each seam.
            block = block.removeprefix(BOM).replace(f"\n{BOM}", "\n")
            lines = block.removesuffix("\n").split("\n")
            stop = len(lines)
            while stop and not lines[stop - 1].strip():
                stop -= 1
            if stop:
                ready, held = held + lines[:stop], []
                for first in range(0, len(ready), BATCH_ROWS):
                    yield ready[first : first + BATCH_ROWS]
            held += lines[stop:]


def read_text(path: Location, size_limit: int) -> str:
    """Read a whole file that must be valid text, with every line end as a line feed."""
    file = TextFile.detect(path, size_limit=size_limit)
    with file.open() as stream:
        blocks, size = [], 0
        while block := stream.read(_BLOCK):
            blocks.append(block)
            size += len(block)
            if size > size_limit:
                raise HmmkitError(
                    f"{path}: larger than the limit of {size_limit:,} bytes. "
                    "Check that it is the right file."
                )
    text = "".join(blocks)
    if not text.isascii() and (bad := _ESCAPED_BYTE.search(text)):
        line = text.count("\n", 0, bad.start()) + 1
        raise HmmkitError(
            f"{path}, line {line}: the byte {ord(bad[0]) - 0xDC00:#x} is not valid "
            f"{file.encoding}. Save the file as UTF-8."
        )
    return _unpadded(text).lstrip(BOM)
