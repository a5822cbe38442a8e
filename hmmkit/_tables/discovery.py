"""From a file, a folder or a glob to the files to read."""

import glob
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from hmmkit._base.drivers import StorageOptions
from hmmkit._base.errors import HmmkitError, reading, warn
from hmmkit._base.storage import Location, for_each, is_system_file, location_of, names_within
from hmmkit._base.urls import Url
from hmmkit._tables.formats.table import FORMATS, format_of

SUCCESS, RECEIPTS = "_SUCCESS", "_hmmkit_parts"  # beside the parts of a folder output
HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_WILDCARD = re.compile(r"[*?\[]")
_Names = tuple[str, ...]


@dataclass(frozen=True)
class Found:
    keys: dict[Location, dict[str, str | None]]  # each file, in order, with its hive keys
    would_include: Callable[[Location], bool]  # whether a file written there would be read
    root: Location | None = None  # the folder that was searched, unless one file was named
    search: Callable[[], list[Location]] | None = None  # lists the files again, as they are now


def _in_natural_order(paths: Iterable[Location]) -> list[Location]:
    def key(path: Location) -> tuple[list[str], _Names]:
        padded = [re.sub(r"[0-9]+", lambda run: run[0].zfill(20), part) for part in path.parts]
        return padded, path.parts

    return sorted(paths, key=key)


def _below(path: Location, root: Location) -> _Names:
    return path.parts[len(root.parts) :]


def _visible(names: _Names) -> bool:
    """Markers, checksums, unfinished output and Excel's lock files are not data."""
    return not any(
        name.startswith((".", "~$"))
        or (name.startswith("_") and "=" not in name)
        or is_system_file(name)
        for name in names
    )


def hive_folders(names: _Names) -> _Names:
    """Pick the key=value folders from the names that lead to a file."""
    return tuple(name for name in names[:-1] if "=" in name)


def _hive_keys(names: _Names) -> dict[str, str | None]:
    pairs = (name.split("=", 1) for name in hive_folders(names))
    return {unquote(key): None if value == HIVE_NULL else unquote(value) for key, value in pairs}


def _matches(names: _Names, pattern: _Names) -> bool:
    """A folder that matches brings all that it holds."""
    if not pattern or not names:
        return set(pattern) <= {"**"}
    if pattern[0] == "**":
        return _matches(names, pattern[1:]) or _matches(names[1:], pattern)
    return Path(names[0]).match(pattern[0]) and _matches(names[1:], pattern[1:])


def _glob(root: Path, pattern: _Names) -> list[Location]:
    # Path.glob would not follow links to folders.
    names = glob.glob(str(Path(*pattern)), root_dir=root, recursive=True)  # noqa: PTH207
    matched = [root / name for name in names]
    if pattern[-1] != "**":
        matched += [inner for outer in matched if outer.is_dir() for inner in outer.rglob("*")]
    return [path for path in set(matched) if path.is_file()]


def _glob_store(root: Url, pattern: _Names) -> list[Location]:
    if pattern[0] == "**":
        listed = root.files()
    else:  # a bucket may hold much else, so go down only where the first name matches
        top = [entry for entry in root.iterdir() if _matches((entry.name,), pattern[:1])]
        folders = [entry for entry in top if entry.size is None]
        listed = [entry for entry in top if entry.size is not None]
        listed += [file for files in for_each(Url.files, folders) for file in files]
    return [file for file in listed if _matches(_below(file, root), pattern)]


def _search(root: Location, pattern: _Names) -> list[Location]:
    return _glob_store(root, pattern) if isinstance(root, Url) else _glob(root, pattern)


def _split_glob(path: Location, given: str) -> tuple[Location, _Names]:
    """Only what the user wrote can be a pattern, and not the folder that it is relative to."""
    parts = Path(given).parts
    first = next((at for at, part in enumerate(parts) if _WILDCARD.search(part)), None)
    if first is None:
        raise HmmkitError(f"{path}: no such file or folder. Check the path.")
    root = path
    for _ in parts[first:]:
        root = root.parent
    return root, parts[first:]


def find_files(
    given: str, folder: Path, kind: str | None, storage_options: StorageOptions | None = None
) -> Found:
    path = location_of(given, storage_options, folder)
    with reading(path):
        if path.exists() and not path.is_dir():
            file = (path.seen() or path) if isinstance(path, Url) else path
            return Found({file: {}}, lambda other: False)
        root, pattern = (path, ("**",)) if path.is_dir() else _split_glob(path, given)
        matched = _search(root, pattern)
    files = _in_natural_order(file for file in matched if _visible(_below(file, root)))
    if root == path:
        if root / RECEIPTS in matched and root / SUCCESS not in matched:
            warn(f"{path}: has no {SUCCESS}, so it may be half replaced. Run its pipeline again.")
        files = _of_one_format(path, files, kind)
    if not files:
        raise HmmkitError(
            f"{path}: no input files found. Check the path, or set input.format if they have an "
            "unusual extension.",
            keys=["input.format"],
        )

    def would_include(other: Location) -> bool:
        names = names_within(other, root)
        return names is not None and _visible(names) and _matches(names, pattern)

    keys = {file: _hive_keys(_below(file, root)) for file in files}
    return Found(keys, would_include, root, lambda: _search(root, pattern))


def _of_one_format(folder: Location, files: list[Location], kind: str | None) -> list[Location]:
    formats = sorted(set(filter(None, map(format_of, files))))
    if kind and kind not in formats:
        return files  # their extensions say nothing
    formats = [name for name in formats if not FORMATS[name].gives_way] or formats
    if not kind and len(formats) > 1:
        raise HmmkitError(
            f"{folder}: holds files of several formats ({', '.join(formats)}). Set input.format, "
            "or choose with a glob such as '*.csv'.",
            keys=["input.format"],
        )
    wanted = [kind] if kind else formats
    if skipped := [file for file in files if format_of(file) not in wanted]:
        warn(f"{folder}: skipped {len(skipped)} file(s) of another format, such as {skipped[0]}.")
    return [file for file in files if format_of(file) in wanted]
