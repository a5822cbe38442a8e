"""From a file, a folder or a glob to the files to read."""

import glob
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from operator import truediv
from pathlib import Path
from urllib.parse import unquote

from hmmkit._base.drivers import StorageOptions
from hmmkit._base.errors import HmmkitError, reading, warn
from hmmkit._base.storage import (
    Location,
    for_each,
    is_system_file,
    location_of,
    names_within,
    open_binary,
)
from hmmkit._base.urls import Url
from hmmkit._tables.formats.table import FORMATS, SIGNATURE_BYTES, format_of
from hmmkit._tables.grid import listed

SUCCESS, RECEIPTS = "_SUCCESS", "_hmmkit_parts"  # beside the parts of a folder output
HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_NULLS = (HIVE_NULL, "NULL")  # the second is DuckDB's
_TABLE_MARKERS = {"_delta_log": "Delta", ".hoodie": "Hudi"}
_WILDCARD = re.compile(r"[*?\[]")
_Names = tuple[str, ...]


@dataclass(frozen=True)
class Found:
    keys: dict[Location, dict[str, str | None]]  # each file, in order, with its hive keys
    would_include: Callable[[Location], bool]  # whether a file written there would be read
    root: Location | None = None  # the folder that was searched, unless one file was named
    search: Callable[[], list[Location]] | None = None  # lists the files again, as they are now
    empty_partitions: Sequence[str] = ()  # the key=value folders that have no data file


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
    return {unquote(key): None if value in _NULLS else unquote(value) for key, value in pairs}


def _matches(names: _Names, pattern: _Names) -> bool:
    """A folder that matches brings all that it holds."""
    if not pattern or not names:
        return set(pattern) <= {"**"}
    if pattern[0] == "**":
        return _matches(names, pattern[1:]) or _matches(names[1:], pattern)
    return Path(names[0]).match(pattern[0]) and _matches(names[1:], pattern[1:])


def _glob(root: Path, pattern: _Names) -> list[Location]:
    """List the files that match, and the empty folders and dead links that the pattern meets."""

    def matching(names: _Names) -> set[Path]:
        # Path.glob would not follow links to folders.
        found = glob.glob(str(Path(*names)), root_dir=root, recursive=True)  # noqa: PTH207
        return {root / name for name in found}

    matched = matching(pattern)
    if pattern[-1] != "**":
        matched |= {inner for outer in matched if outer.is_dir() for inner in outer.rglob("*")}
    # In **/dt=2/*, even a dead link among the other days is left out on purpose.
    places = range(1, len(pattern))
    ends = [at for at in places if "**" not in pattern[:at] or "=" not in "".join(pattern[at:])]
    passed = {path for end in ends for path in matching(pattern[:end])}
    passed -= {folder for path in matched for folder in path.parents}
    return [*matched, *(path for path in passed if not _has_data(path))]


def _has_data(path: Path) -> bool:
    inside = (file for file in path.rglob("*") if _visible(_below(file, path)))
    return path.is_file() or any(f.is_file() and (format_of(f) or not f.suffix) for f in inside)


def _glob_store(root: Url, pattern: _Names) -> list[Location]:
    if pattern[0] == "**":
        files = root.files()
    else:  # a bucket may hold much else, so go down only where the first name matches
        top = [entry for entry in root.iterdir() if _matches((entry.name,), pattern[:1])]
        folders = [entry for entry in top if entry.size is None]
        files = [entry for entry in top if entry.size is not None]
        files += [file for inner in for_each(Url.files, folders) for file in inner]
    return [file for file in files if _matches(_below(file, root), pattern)]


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


def _refuse_dead_links(paths: Iterable[Location]) -> None:
    for path in paths:
        may_be_data = "=" in path.name or not path.suffix or format_of(path)
        if may_be_data and isinstance(path, Path) and path.is_symlink() and not path.exists():
            raise HmmkitError(
                f"{path}: is a link to {path.readlink()}, which is not there, so rows would be "
                "missing. Any earlier output is untouched. Restore its target, or remove the link."
            )


def _empty_partitions(
    root: Location, folders: Iterable[_Names], files: list[Location]
) -> list[str]:
    """Name the key=value folders that hold no data, leaving out those that only hold others."""

    def with_outer(partitions: Iterable[_Names]) -> set[_Names]:
        return {names[:end] for names in partitions for end in range(len(names))}

    filled = {hive_folders(_below(file, root)) for file in files}
    seen = {hive_folders((*names, "")) for names in folders if _visible(names)}
    empty = seen - filled - with_outer(filled | seen) - {()}
    return sorted("/".join(names) for names in empty)


def _table_format(names: _Names) -> tuple[str, _Names] | None:
    """If these names lead to a table format's own records, give its name and the table's folder."""
    for at, name in enumerate(names):
        if name in _TABLE_MARKERS:
            return _TABLE_MARKERS[name], names[:at]
    is_iceberg = names[-2:-1] == ("metadata",) and ".metadata.json" in names[-1]
    return ("Iceberg", names[:-2]) if is_iceberg else None


def _records_in(folder: Location) -> Iterator[_Names]:
    with suppress(OSError, HmmkitError):  # we may not be allowed above the input
        names = {entry.name for entry in folder.iterdir()}
        yield from ((name,) for name in names & _TABLE_MARKERS.keys())
        if "metadata" in names:
            yield from (("metadata", entry.name) for entry in (folder / "metadata").iterdir())


def _refuse_tables(root: Location, matched: list[Location], is_listed: bool) -> None:
    """Refuse the files of a Delta, Iceberg or Hudi table, where only its log says which count.

    With `is_listed`, `matched` has every file below `root`, even the hidden ones.
    """
    outer = root = root.absolute()
    folders = set()
    while "=" in outer.name or outer.name == "data":
        folders.add(outer := outer.parent)
    records = [(root, _below(file.absolute(), root)) for file in matched]
    if not is_listed:
        inner = {names[:end] for _, names in records for end in range(len(names))}
        plain = (names for names in inner if not hive_folders((*names, "")))
        folders |= {reduce(truediv, names, root) for names in plain}
    records += [
        (folder, names) for folder in folders if folder.name for names in _records_in(folder)
    ]
    for folder, names in records:
        if found := _table_format(names):
            kind, table = found[0], reduce(truediv, found[1], folder)
            advice = "Export it to Parquet, or read it in Python and label that"
            if kind == "Delta":
                advice = "Give that folder itself as the path, with the format delta"
            raise HmmkitError(
                f"{table}: this is {'a' + 'n' * (kind == 'Iceberg')} {kind} table, whose files may "
                f"hold deleted or replaced rows, so they are not read as plain files. {advice}."
            )


def find_files(
    given: str,
    folder: Path,
    kind: str | None,
    storage_options: StorageOptions | None = None,
    *,
    every_format: bool = False,
) -> Found:
    path = location_of(given, storage_options, folder)
    with reading(path):
        if path.exists() and not path.is_dir():
            file = (path.seen() or path) if isinstance(path, Url) else path
            return Found({file: {}}, lambda other: False)
        root, pattern = (path, ("**",)) if path.is_dir() else _split_glob(path, given)
        entries = _search(root, pattern)
        matched = [entry for entry in entries if isinstance(entry, Url) or entry.is_file()]
        others = sorted(e for e in set(entries) - set(matched) if _visible(_below(e, root)))
        _refuse_dead_links(others)
        _refuse_tables(root, matched, is_listed=isinstance(root, Url) and root == path)
    files = _in_natural_order(file for file in matched if _visible(_below(file, root)))
    if root == path and not every_format:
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
    if isinstance(root, Url) and root == path and any(keys.values()):
        others = [entry for entry in root.iterdir() if entry.size is None]
    folders = [_below(other, root) for other in others]
    folders += [_below(file, root)[:-1] for file in matched]
    empty = _empty_partitions(root, folders, files)
    return Found(keys, would_include, root, lambda: _search(root, pattern), empty)


def _format_by_content(file: Location) -> str | None:
    """Hive and Trino give their files no extension. Only Parquet and Arrow can be told so."""
    with open_binary(file) as opened:
        start = opened.read(SIGNATURE_BYTES)
    marked = (name for name in ("parquet", "arrow") if start.startswith(FORMATS[name].signatures))
    return next(marked, None)


def _of_one_format(folder: Location, files: list[Location], kind: str | None) -> list[Location]:
    found = {file: format_of(file) for file in files}
    if kind and kind not in found.values():
        return files  # their extensions say nothing
    bare = [file for file in files if not file.suffix]
    found |= dict(zip(bare, for_each(_format_by_content, bare), strict=True))
    formats = sorted(set(filter(None, found.values())))
    formats = [name for name in formats if not FORMATS[name].gives_way] or formats
    if not kind and len(formats) > 1:
        raise HmmkitError(
            f"{folder}: holds files of several formats ({', '.join(formats)}). Set input.format, "
            "or choose with a glob such as '*.csv'.",
            keys=["input.format"],
        )
    wanted = [kind] if kind else formats
    if skipped := [file for file in files if found[file] not in wanted]:
        unnamed = [str(file) for file in skipped if not file.suffix]
        if unnamed:
            warn(
                f"{listed(unnamed)}: skipped, having no extension. If that is data, add one, or "
                "give a glob that matches it and set input.format."
            )
        if others := [file for file in skipped if file.suffix]:
            warn(f"{folder}: skipped {len(others)} file(s) of another format, such as {others[0]}.")
    return [file for file in files if found[file] in wanted]
