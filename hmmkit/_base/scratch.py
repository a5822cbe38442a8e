"""Temporary folders for users' rows, which do not stay for ever if the process is killed."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_PREFIX = "hmmkit-scratch-"
_LOCK, _FILES = "lock", "files"


def _lock(file: BinaryIO) -> None:
    """Take a lock that the system releases when this process dies, or raise OSError."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _remove_abandoned() -> None:
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError):  # it is in use, or another user's
            if (folder / _FILES).exists():  # which is made only once its owner has the lock
                with (folder / _LOCK).open("rb+") as lock:
                    _lock(lock)
                shutil.rmtree(folder)


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """Give a new folder among the system's temporary files, and clear those of killed runs."""
    _remove_abandoned()
    with (
        tempfile.TemporaryDirectory(prefix=_PREFIX, ignore_cleanup_errors=True) as own,
        Path(own, _LOCK).open("wb") as lock,
    ):
        with suppress(OSError):  # some network file systems have no locks
            _lock(lock)
        Path(own, _FILES).mkdir()
        yield Path(own, _FILES)
