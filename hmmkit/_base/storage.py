"""Where a file is, on a disk or in an object store, and the one place where an input is opened."""

import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from io import BufferedReader
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, TypeVar
from urllib.parse import unquote

from hmmkit._base.drivers import DRIVERS, StorageOptions, checked_options
from hmmkit._base.errors import HmmkitError, reading
from hmmkit._base.ranges import open_ranges
from hmmkit._base.urls import Url

if TYPE_CHECKING:
    import pyarrow as pa

Location: TypeAlias = Path | Url
LocationT = TypeVar("LocationT", bound=Location)
R = TypeVar("R")

# One slash will do, since `Path` drops the second. One letter is a Windows drive.
_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.:-]+):(/.*)", re.S)
_HOLDS_SECRET = re.compile(r"^(?!arn:)[^/:]*:.*@|[?&](sig|[\w-]*signature)=", re.I)
_REQUESTS_AT_ONCE = 10
_SYSTEM_FILES = (".ds_store", "desktop.ini", "thumbs.db")


def location_of(
    given: str | os.PathLike[str] | Url,
    storage_options: StorageOptions | None = None,
    folder: Path = Path(),
) -> Location:
    """Read what a user wrote: a URL, or a path relative to `folder`."""
    if isinstance(given, Url):
        return given
    text = os.fspath(given)
    if not (url := _URL.fullmatch(text)):
        try:
            return folder / Path(text).expanduser()
        except RuntimeError:  # a name that only looks like another user's home
            return folder / text
    scheme, key = url[1].lower(), url[2].strip("/")
    if scheme == "file":
        return folder / _file_path(url[2])
    if scheme not in DRIVERS:
        raise HmmkitError(
            f"{scheme}:// is not a kind of URL that hmmkit reads or writes. Use a path, or one of "
            f"{', '.join(f'{known}://' for known in [*DRIVERS, 'file'])}."
        )
    if _HOLDS_SECRET.search(key):
        raise HmmkitError(
            f"a {scheme}:// URL holds a password or a signature, which messages would show. Put "
            "it in the environment or in storage_options instead."
        )
    try:
        return Url(scheme, key, checked_options(storage_options or {}))
    except HmmkitError as error:
        raise HmmkitError(f"storage_options: {error}") from None


def _file_path(text: str) -> Path:
    """Read what follows `file:`. As in pandas, `#` and `?` are part of the name."""
    text = re.sub(r"(?i)^//(localhost)?(?=/)|^//(?=\.\.?/|[a-z]:)", "", text)
    if sys.platform == "win32":
        text = re.sub(r"(?i)^/(?=[a-z]:)", "", text)
    elif server := re.match(r"//([^/]+)", text):
        raise HmmkitError(
            f"file:{text}: this names the server {server[1]!r}, and only Windows opens such a "
            "URL. Give the path at which the share is mounted, or write file:/// for a local path."
        )
    # `Path.as_uri` escapes a name, but people and pandas do not.
    if "%" in text and Path(text).exists():
        return Path(text)
    return Path(unquote(text, errors="surrogateescape"))


def names_within(path: Location, folder: Location) -> tuple[str, ...] | None:
    """Give the names that lead from `folder` down to `path`, or None if it lies elsewhere."""
    if isinstance(path, Url) and isinstance(folder, Url):
        if not path.may_share_bucket(folder):
            return None
        inner, outer = path.parts[1:], folder.parts[1:]
    elif isinstance(path, Url) or isinstance(folder, Url):
        return None
    else:
        inner, outer = _real_names(path), _real_names(folder)
    return inner[len(outer) :] if inner[: len(outer)] == outer else None


def _real_names(path: Path) -> tuple[str, ...]:
    """`path.resolve().parts` at half the cost, since every input file is checked."""
    return tuple(os.path.realpath(path).rstrip(os.sep).split(os.sep))  # noqa: PTH206


def is_system_file(name: str) -> bool:
    """Tell the files that Windows and macOS put in any folder that a user opens or copies."""
    return name.lower() in _SYSTEM_FILES or name.startswith("._")


def files_below(folder: Location) -> list[Location]:
    if isinstance(folder, Url):
        return list(folder.files())
    return [path for path in folder.rglob("*") if path.is_file()]


def for_each(function: Callable[[LocationT], R], paths: Iterable[LocationT]) -> list[R]:
    """Like `map`, but URLs are handled on several threads, to hide the store's latency."""
    paths = list(paths)
    if len(paths) < 2 or not isinstance(paths[0], Url):
        return list(map(function, paths))
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE, "hmmkit-store") as pool:
        calls = [pool.submit(copy_context().run, function, path) for path in paths]
        try:
            return [call.result() for call in calls]
        finally:
            pool.shutdown(cancel_futures=True)


def stamp(path: Location) -> object:
    """Return a value that changes whenever the file is saved, without reading the file."""
    if isinstance(path, Url):
        return (now := path.seen()) and now.version
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def lasting_version(path: Location) -> str | None:
    """Identify a file's present state in a way that a later run can trust without reading it.

    Return None for a file so new that saving it again might not change its times.
    """
    if isinstance(path, Url):
        return path.version
    status = path.stat()
    tick = 0.02 if status.st_mtime_ns % 10**9 else 2  # some disks keep only even seconds
    if time.time() - status.st_mtime < tick:
        return None
    return f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


@contextmanager
def open_binary(path: Location, name: str | None = None) -> Iterator[BufferedReader]:
    """Open a file that can seek and peek. A failure to read it becomes our own error."""
    with (
        reading(name or path),
        open_ranges(path) if isinstance(path, Url) else path.open("rb") as file,
    ):
        yield file


@contextmanager
def open_native(path: Location, name: str) -> Iterator["pa.NativeFile"]:
    """Open a file for pyarrow, whose complaints about the content pass through."""
    import pyarrow as pa

    if isinstance(path, Url):
        with open_ranges(path) as ranges, pa.PythonFile(ranges, "r") as file:
            yield file
        return
    with reading(name):
        path.open("rb").close()
    with pa.OSFile(str(path)) as file:
        yield file
