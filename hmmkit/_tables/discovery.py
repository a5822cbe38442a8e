"""From a file, a folder or a glob to the files to read."""

import glob
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from hmmkit._base.errors import HmmkitError, reading, warn
from hmmkit._base.options import relative_to
from hmmkit._tables.formats.table import format_of

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_WILDCARD = re.compile(r"[*?\[]")


@dataclass(frozen=True)
class Found:
    keys: dict[Path, dict[str, str | None]]  # each file, in order, with its hive keys
    would_include: Callable[[Path], bool]  # whether a file written there would be read next time


def _in_natural_order(paths: list[Path]) -> list[Path]:
    def key(path: Path) -> tuple[list[str], Path]:
        return [re.sub(r"[0-9]+", lambda run: run[0].zfill(20), part) for part in path.parts], path

    return sorted(paths, key=key)


def _visible(path: Path, root: Path) -> bool:
    """Markers, checksums, unfinished output and Excel's lock files are not data."""
    return not any(
        part.startswith((".", "~$")) or (part.startswith("_") and "=" not in part)
        for part in path.relative_to(root).parts
    )


def _hive_keys(path: Path, root: Path) -> dict[str, str | None]:
    pairs = (part.split("=", 1) for part in path.relative_to(root).parent.parts if "=" in part)
    return {unquote(key): None if value == _HIVE_NULL else unquote(value) for key, value in pairs}


def _matches(parts: tuple[str, ...], pattern: tuple[str, ...]) -> bool:
    if not pattern or not parts:
        return not parts and set(pattern) <= {"**"}
    if pattern[0] == "**":
        return _matches(parts, pattern[1:]) or _matches(parts[1:], pattern)
    return Path(parts[0]).match(pattern[0]) and _matches(parts[1:], pattern[1:])


def find_files(given: str, folder: Path, kind: str | None) -> Found:
    path = relative_to(folder, given)
    with reading(path):
        if path.exists() and not path.is_dir():
            return Found({path: {}}, lambda other: False)
        pattern: tuple[str, ...]
        if path.is_dir():
            root, pattern = path, ("**",)
        elif _WILDCARD.search(given):
            parts = Path(given).parts
            first = next(at for at, part in enumerate(parts) if _WILDCARD.search(part))
            root, pattern = relative_to(folder, Path(*parts[:first])), parts[first:]
        else:
            raise HmmkitError(f"{path}: no such file or folder. Check the path.")
        # Path.glob would not follow links to folders.
        names = glob.glob(str(Path(*pattern)), root_dir=root, recursive=True)  # noqa: PTH207
        matched = [root / name for name in names]
        if pattern[-1] != "**":
            matched += [inner for outer in matched if outer.is_dir() for inner in outer.rglob("*")]
        files = _in_natural_order([f for f in set(matched) if f.is_file() and _visible(f, root)])
    if path.is_dir():
        files = _of_one_format(path, files, kind)
    if not files:
        raise HmmkitError(
            f"{path}: no input files found. Check the path, or set input.format if they have an "
            "unusual extension."
        )

    def would_include(other: Path) -> bool:
        if not other.resolve().is_relative_to(root.resolve()):
            return False
        inside = other.resolve().relative_to(root.resolve())
        return _visible(root / inside, root) and _matches(inside.parts, pattern)

    return Found({file: _hive_keys(file, root) for file in files}, would_include)


def _of_one_format(folder: Path, files: list[Path], kind: str | None) -> list[Path]:
    formats = sorted(set(filter(None, map(format_of, files))))
    if kind and kind not in formats:
        return files  # their extensions say nothing
    if not kind and len(formats) > 1:
        raise HmmkitError(
            f"{folder}: holds files of several formats ({', '.join(formats)}). Set input.format, "
            "or choose with a glob such as '*.csv'."
        )
    wanted = [kind] if kind else formats
    if skipped := [file for file in files if format_of(file) not in wanted]:
        warn(f"{folder}: skipped {len(skipped)} file(s) of another format, such as {skipped[0]}.")
    return [file for file in files if format_of(file) in wanted]
