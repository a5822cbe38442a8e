"""Keeps an output that a person has edited from being replaced by a new run's.

CSV has no room for a checksum, so those of the files that were written are logged for each user.
"""

import hashlib
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import typer

from hmmkit._base.errors import HmmkitError, warn, writing
from hmmkit._base.options import Origin
from hmmkit._base.storage import Location, open_binary, stamp
from hmmkit._base.urls import Url
from hmmkit._pipeline.config import Config
from hmmkit._pipeline.target import Target
from hmmkit._tables.formats.table import extension, is_gzipped

_MOST_BYTES_HASHED = 2**25
_MOST_BYTES_LOGGED = 2**20


def _log() -> Path:
    return Path(typer.get_app_dir("hmmkit"), "outputs.log")


def _fingerprint(path: Location) -> str:
    """Hash the content. Where that would slow the run, hash what any saving changes."""
    if isinstance(path, Url):
        facts = stamp(path)
    elif (status := path.stat()).st_size > _MOST_BYTES_HASHED:
        facts = status.st_size, status.st_mtime_ns
    else:
        with open_binary(path) as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _is_logged(fingerprint: str) -> bool:
    with suppress(OSError):
        return fingerprint.encode() in _log().read_bytes()
    return False


def _add_to_log(fingerprint: str) -> None:
    """Where the log cannot be written, the next run keeps a copy that was not needed."""
    with suppress(OSError):
        log = _log()
        log.parent.mkdir(parents=True, exist_ok=True)
        with log.open("ab") as file:
            file.write(f"{fingerprint}\n".encode())
        if log.stat().st_size > _MOST_BYTES_LOGGED:
            log.write_bytes(log.read_bytes()[-_MOST_BYTES_LOGGED // 2 :])


def _free_name(path: Location) -> Location:
    """Give NAME.edited.EXT, or else NAME.edited-2.EXT and so on."""
    cut = len(path.name) - len(extension(path)) - len(".gz") * is_gzipped(path)
    marks = (f".edited-{number}" if number > 1 else ".edited" for number in count(1))
    names = (path.with_name(path.name[:cut] + mark + path.name[cut:]) for mark in marks)
    return next(name for name in names if not name.exists())


def _copy(path: Location, copy: Location) -> None:
    if isinstance(path, Url) and isinstance(copy, Url):
        path.copy(copy)
    else:
        shutil.copy2(str(path), str(copy))


@contextmanager
def keeping_edits(config: Config, origin: Origin) -> Iterator[None]:
    """Around a run: keep the present output under another name, unless we wrote it as it is."""
    target = Target.of(config.output, origin)
    if (path := target.path) is None or target.is_folder:
        yield
        return
    with writing(path):
        before = _fingerprint(path) if path.is_file() else None
        kept = _free_name(path) if before and not _is_logged(before) else None
    try:
        if kept:
            with writing(kept):
                _copy(path, kept)
        yield
        _add_to_log(_fingerprint(path))
    finally:
        if kept:
            _settle(path, kept, before)


def _settle(path: Location, kept: Location, before: str | None) -> None:
    """Drop the copy if the run failed or wrote the same bytes. Otherwise say where it is."""
    with suppress(OSError, HmmkitError):
        if _fingerprint(path) == before:
            kept.unlink(missing_ok=True)
            return
    warn(
        f"{path} was edited, or was not written by this command, so it is kept as {kept}. "
        "Any corrections are there."
    )
