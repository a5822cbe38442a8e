"""Output that appears whole or not at all."""

import errno
import os
import shutil
import stat
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from hmmkit._base.errors import HmmkitError, writing
from hmmkit._base.storage import Location, LocationT, for_each, names_within
from hmmkit._base.urls import Url

_ABANDONED_SECONDS = 24 * 3600
_SYNC_SECONDS = 0.25


def refuse_overwriting(output: Location, inputs: Iterable[Location], role: str = "output") -> None:
    """Raise if writing `output`, a file or a folder, would replace one of `inputs`."""
    with writing(output):
        is_file = isinstance(output, Path) and output.is_file()  # so nothing lies within it
        for path in inputs:
            holds_it = not is_file and names_within(path, output) is not None
            if holds_it or _same_file(output, path):
                raise HmmkitError(
                    f"{output}: the {role} would overwrite the input {path}. "
                    f"Choose another {role} path."
                )


def _same_file(one: Location, other: Location) -> bool:
    if isinstance(one, Url) or isinstance(other, Url):
        return False
    return one.exists() and other.exists() and one.samefile(other)


def space_beside(target: LocationT) -> LocationT:
    """Name the hidden folder in which the next version of `target` is built."""
    return target.with_name(f".{target.name}.partial")  # type: ignore[return-value]


@contextmanager
def holding(space: Location, target: Location) -> Iterator[bool]:
    """Hold the folder `space` while building `target`, and say whether a lock keeps others out.

    Whatever a killed run left is still there; the folder is removed once it is empty.
    """
    if isinstance(space, Url):
        yield False
        return
    space.mkdir(parents=True, exist_ok=True)
    with _locked(space, target) as locked:
        try:
            yield locked
        finally:
            with suppress(OSError):
                space.rmdir()


@contextmanager
def _locked(folder: Path, target: Location) -> Iterator[bool]:
    if sys.platform == "win32":
        yield False
        return
    import fcntl

    descriptor, locked = os.open(folder, os.O_RDONLY), True
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise HmmkitError(
                f"{target}: another run is writing this. Wait for it, or choose another path."
            ) from None
        except OSError:
            locked = False  # some network file systems have no locks
        yield locked
    finally:
        os.close(descriptor)


def _flush(descriptor: int) -> None:
    if sys.platform == "darwin":  # whose fsync leaves the data in the drive's cache
        import fcntl

        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
        except OSError as error:
            if error.errno not in (errno.ENOTSUP, errno.EINVAL, errno.ENOTTY):
                raise
    os.fsync(descriptor)


def sync_folder(folder: Location) -> None:
    """A rename is sure to outlast a power cut only once its folder is on disk."""
    if isinstance(folder, Path):
        with suppress(OSError):  # Windows and some network file systems cannot
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                _flush(descriptor)
            finally:
                os.close(descriptor)


def _sync_file(path: Path) -> None:
    with path.open("rb+") as file:
        _flush(file.fileno())


@contextmanager
def syncing(growing: Path) -> Iterator[None]:
    """Send a file to disk while the block writes it, so that little is left to wait for."""
    written = threading.Event()

    def keep_up() -> None:
        while not written.wait(_SYNC_SECONDS):
            _sync_file(growing)

    with ThreadPoolExecutor(1, "hmmkit-sync") as pool:
        try:
            syncs = pool.submit(keep_up)
            yield
        finally:
            written.set()
    syncs.result()  # the system reports a lost write only once, so the last sync would pass


def _publish(staged: Path, target: Path) -> None:
    """Move a finished file into place, on disk first, so that a power cut cannot truncate it."""
    _sync_file(staged)
    with suppress(FileNotFoundError):
        staged.chmod(stat.S_IMODE(target.stat().st_mode))
    staged.replace(target)


@contextmanager
def creating(target: Location) -> Iterator[Path]:
    """Give a local path to write, which becomes `target` if the block succeeds.

    This is for a file in a folder that is ours. A second attempt at the same time does no harm.
    """
    if isinstance(target, Url):
        with tempfile.TemporaryDirectory(prefix="hmmkit-") as folder:
            yield Path(folder, "unfinished")
            target.upload(Path(folder, "unfinished"))
        return
    unfinished = target.with_name(f".{uuid4().hex}.unfinished")
    try:
        yield unfinished
        _publish(unfinished, target)
    finally:
        unfinished.unlink(missing_ok=True)


def remove(path: Location, keep: Iterable[Location] = ()) -> None:
    """Remove a file, or a folder with all that it holds but the files in `keep`."""
    kept = set(keep)
    if isinstance(path, Url):
        for_each(Url.unlink, set(path.files()) - kept)
    elif not path.is_dir() or path.is_symlink():
        path.unlink(missing_ok=True)
    elif not kept:
        shutil.rmtree(path, ignore_errors=True)
    else:
        kept_within = defaultdict(list)
        for file in kept:
            kept_within[file.parts[len(path.parts)]].append(file)
        for inner in set(path.iterdir()) - kept:
            remove(inner, kept_within[inner.name])


def _abandoned(leftover: Path) -> bool:
    with suppress(OSError):
        touched = max(path.stat().st_mtime for path in (leftover, *leftover.glob("*")))
        return time.time() - touched > _ABANDONED_SECONDS
    return False


def check_writable(target: Location) -> None:
    """Refuse, before any work, a file that could not be replaced."""
    with writing(target):
        if target.exists() and not target.is_file():
            raise HmmkitError(f"{target}: this exists and is not a file. Choose another path.")
        if isinstance(target, Url):
            target.check_writable()
            return
        with holding(space_beside(target.resolve()), target):
            pass


@contextmanager
def replacing(target: Location) -> Iterator[Path]:
    """Give a local path to write, which replaces the file `target` if the block succeeds.

    The folder of that path is the block's own, for any scratch files.
    """
    check_writable(target)
    with writing(target):
        if isinstance(target, Url):
            with creating(target) as staged:
                yield staged
            target.abort_uploads()
            return
        real = target.resolve()
        with holding(space := space_beside(real), real) as locked:
            for leftover in list(space.iterdir()):
                if locked or _abandoned(leftover):  # or else it may be another run's
                    remove(leftover)
            (own := space / uuid4().hex).mkdir(parents=True)
            try:
                yield own / "unfinished"
                _publish(own / "unfinished", real)
                sync_folder(real.parent)
            finally:
                remove(own)
