"""Which code does the labelling: hmmkit's, and that of the plugins in use."""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import Distribution, entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from uuid import uuid4

from hmmkit._components.catalogue import Chosen

_IMPORT = re.compile(rb"^[ \t]*(?:from[ \t]+(\w+)|import[ \t]+([\w., \t]+))", re.M)
_INSTALLED = ("site-packages", "dist-packages")
_first_digests: dict[tuple[str, str], str] = {}


def _places(package: str) -> list[Path]:
    """Give the file of a top-level module, or the folders of a package."""
    with suppress(ValueError):  # a module that was made in memory
        if spec := find_spec(package):
            return list(map(Path, spec.submodule_search_locations or [str(spec.origin)]))
    return []


def _files(package: str, pattern: str) -> dict[str, Path]:
    files = {}
    for place in _places(package):
        for file in place.rglob(pattern) if place.is_dir() else [place]:
            names = file.relative_to(place.parent).parts
            if file.is_file() and not any(name.startswith((".", "__pycache__")) for name in names):
                files["/".join(names)] = file
    return files


def _companions(package: str, distribution: Distribution | None) -> set[str]:
    """Name the packages installed with a plugin, or those it imports from beside its source."""
    folders = {place.parent for place in _places(package)}
    if any(folder.name in _INSTALLED for folder in folders):
        files = (distribution and distribution.files) or ()
        names = {file.parts[0].removesuffix(".py") for file in files}
    else:
        code = b"\n".join(file.read_bytes() for file in _files(package, "*.py").values())
        imported = b" ".join(map(b" ".join, _IMPORT.findall(code)))
        names = set(re.findall(r"\w+", imported.decode()))
    return {
        name
        for name in names
        for folder in folders
        if name.isidentifier()
        and name != "__pycache__"
        and ((folder / f"{name}.py").exists() or (folder / name / "__init__.py").exists())
    }


def packages_of(components: Iterable[Chosen[Any]]) -> list[str]:
    """Name the top-level packages and modules that hold hmmkit and these components."""
    plugins = {chosen.plugin for chosen in components}
    found = {"hmmkit"}
    for point in entry_points(group="hmmkit"):
        if (f"{point.dist.name} {point.dist.version}" if point.dist else point.name) in plugins:
            waiting = {point.module.partition(".")[0]}
            while waiting := waiting - found:
                found |= waiting
                waiting = {name for old in waiting for name in _companions(old, point.dist)}
    return sorted(found)


def digest(package: str, pattern: str = "*") -> str | None:
    """Hash a package's files, wherever it lies. Give None if it is not installed."""
    if not (files := _files(package, pattern)):
        return None
    whole = hashlib.sha256()
    for name, file in sorted(files.items()):
        content = file.read_bytes().replace(b"\r\n", b"\n")
        whole.update(name.encode(errors="replace") + hashlib.sha256(content).digest())
    now = whole.hexdigest()
    # After an edit, this process may be running either code, so it matches nothing.
    return now if _first_digests.setdefault((package, pattern), now) == now else uuid4().hex
