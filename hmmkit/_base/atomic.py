"""Output that appears whole or not at all."""

import os
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hmmkit._base.errors import HmmkitError, writing


def refuse_overwriting(output: Path, inputs: Iterable[Path]) -> None:
    """Raise if writing `output`, a file or a folder, would replace one of `inputs`."""
    with writing(output):
        for path in inputs:
            same = output.exists() and path.exists() and output.samefile(path)
            if same or path.resolve().is_relative_to(output.resolve()):
                raise HmmkitError(
                    f"{output}: the output would overwrite the input {path}. "
                    "Choose another output path."
                )


@contextmanager
def workspace(target: Path) -> Iterator[Path]:
    """Hold the hidden folder beside `target` in which its next version is built.

    A lock keeps two runs apart. Whatever a killed run left is still there; the folder is removed
    once it is empty.
    """
    folder = target.with_name(f".{target.name}.partial")
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder, target):
        try:
            yield folder
        finally:
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def _locked(folder: Path, target: Path) -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise HmmkitError(
                f"{target}: another run is writing this. Wait for it, or choose another path."
            ) from None
        except OSError:
            pass  # some network file systems have no locks
        yield
    finally:
        os.close(descriptor)


def publish(staged: Path, target: Path) -> None:
    """Move a finished file into place, on disk first, so that a power cut cannot truncate it."""
    with staged.open("rb+") as file:
        os.fsync(file.fileno())
    with suppress(FileNotFoundError):
        staged.chmod(stat.S_IMODE(target.stat().st_mode))
    staged.replace(target)


def empty_folder(folder: Path, keep: Iterable[Path] = ()) -> None:
    for leftover in set(folder.iterdir()) - set(keep):
        if leftover.is_dir():
            shutil.rmtree(leftover, ignore_errors=True)
        else:
            leftover.unlink(missing_ok=True)


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Give a path to write, which replaces the file `target` if the block succeeds."""
    with writing(target):
        if target.exists() and not target.is_file():
            raise HmmkitError(f"{target}: this exists and is not a file. Choose another path.")
        real = target.resolve()
        with workspace(real) as folder:
            try:
                yield folder / "unfinished"
                publish(folder / "unfinished", real)
            finally:
                empty_folder(folder)
