"""The hidden place in which a folder's next version is built, and one run's claim on it."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

from hmmkit._base.atomic import creating, holding, space_beside
from hmmkit._base.errors import HmmkitError
from hmmkit._base.storage import Location
from hmmkit._base.urls import STAGED_SUFFIX, Url
from hmmkit._tables.discovery import RECEIPTS, SUCCESS

PART = re.compile(r"part-([\w-]*-[0-9a-f]{16}-)?\d{5,}\.\w+")
SPACE_INSIDE = ".hmmkit.partial"
_STAGED = re.compile(rf"\.(.+){re.escape(STAGED_SUFFIX)}")


def staged_name(name: str) -> str:
    """Hide a file's extension, since Dask, DuckDB and Polars search hidden folders for data."""
    return f".{name}{STAGED_SUFFIX}"


def published_name(path: Location) -> str:
    return match[1] if (match := _STAGED.fullmatch(path.name)) else path.name


def last_name(name: str) -> str:
    """A part's name is its path within the output, with `/` after any partition folder."""
    return name.rpartition("/")[2]


def is_ours(name: str) -> bool:
    *folders, last = name.split("/")
    part = PART.fullmatch(last)
    if folders:
        return all("=" in folder for folder in folders) and bool(
            (part and part[1]) or is_unfinished(last)
        )
    return name in (SUCCESS, RECEIPTS) or bool(part) or is_unfinished(name)


def is_unfinished(name: str) -> bool:
    return bool(re.fullmatch(r"\.[0-9a-f]{32}\.unfinished", name))


def entries(folder: Location) -> dict[str, Location]:
    with suppress(FileNotFoundError):
        return {entry.name: entry for entry in folder.iterdir()}
    return {}


def folders_within(root: Location, names: Iterable[str]) -> list[Location]:
    """List the partition folders that hold these files, the deepest first."""
    folders = {name[:at] for name in names for at, mark in enumerate(name) if mark == "/"}
    return [root / folder for folder in sorted(folders, reverse=True)]


def _walk(folder: Path, prefix: str) -> Iterator[tuple[str, Location]]:
    """Go down only into partition folders, and through no link."""
    with suppress(FileNotFoundError), os.scandir(folder) as found:
        for entry in found:
            if "=" in entry.name and entry.is_dir(follow_symlinks=False):
                yield from _walk(folder / entry.name, f"{prefix}{entry.name}/")
            else:
                yield prefix + entry.name, folder / entry.name


def put(path: Location, data: bytes) -> None:
    if isinstance(path, Url):
        path.write_bytes(data)
        return
    with creating(path) as staged:
        staged.write_bytes(data)


def copy(source: Location, target: Location) -> None:
    """Copy within one disk or one store. The copy appears whole or not at all."""
    if isinstance(source, Url):
        assert isinstance(target, Url)
        source.copy(target)
        return
    assert isinstance(target, Path)
    target.parent.mkdir(parents=True, exist_ok=True)
    with suppress(OSError):  # a new name for data that is on disk already needs no flush
        os.link(source, target)
        return
    with creating(target) as staged:
        try:
            os.link(source, staged)
        except OSError:
            shutil.copyfile(source, staged)


@dataclass(frozen=True)
class Staging:
    """Each run writes only in `own`, inside `space`. Without a lock, the later claim wins."""

    target: Location
    space: Location
    token: str
    partitioned: bool  # whether this run writes partition folders

    @classmethod
    def of(cls, target: Location, partitioned: bool = False) -> "Staging":
        if isinstance(target, Path):
            target = target.resolve()
            fixed = os.path.ismount(target) or not os.access(target.parent, os.W_OK)
            if not (fixed and target.is_dir()):
                return cls(target, space_beside(target), uuid4().hex, partitioned)
        return cls(target, target / SPACE_INSIDE, uuid4().hex, partitioned)

    @property
    def is_inside(self) -> bool:
        return self.space.parent == self.target

    @property
    def own(self) -> Location:
        return self.space / self.token

    def published(self) -> dict[str, Location]:
        """List what the output holds now, by name."""
        if isinstance(self.target, Path):
            held = dict(_walk(self.target, ""))
        else:  # a wrong path may hold millions of objects, so list them all only with reason
            held = {} if self.partitioned else entries(self.target)
            if self.partitioned or any("=" in name for name in held):
                depth = len(self.target.parts)
                held = {"/".join(file.parts[depth:]): file for file in self.target.files()}
        return {name: held[name] for name in held if name.partition("/")[0] != SPACE_INSIDE}

    def place_for(self, name: str) -> Location:
        """Prepare the place in which to write the file that will be published as `name`."""
        if self.is_inside:
            return self.own / staged_name(last_name(name))
        place = self.own / name
        assert isinstance(place, Path)
        place.parent.mkdir(parents=True, exist_ok=True)
        return place

    @property
    def claim(self) -> Location:
        return self.space / "claim"

    def take_claim(self) -> None:
        put(self.claim, self.token.encode())

    def has_claim(self) -> bool:
        with suppress(FileNotFoundError):
            return self.claim.read_bytes() == self.token.encode()
        return False

    def check_claim(self) -> None:
        if not self.has_claim():
            raise self.superseded()

    def superseded(self) -> HmmkitError:
        return HmmkitError(
            f"{self.target}: another run has started writing this, so this one stopped. Wait for "
            "it, or choose another path."
        )

    @contextmanager
    def claimed(self) -> Iterator[bool]:
        """Claim the output for this run, and yield whether a lock also keeps other runs out."""
        with holding(self.space, self.target) as locked:
            if isinstance(self.own, Url):  # learn before the work whether the commit may delete
                (self.own / "nothing").unlink()
            self.take_claim()
            try:
                if isinstance(self.own, Path):
                    self.own.mkdir()
                yield locked
            except OSError:
                if not locked:
                    self.check_claim()  # the run that took over clears our files away
                raise
            finally:
                with suppress(OSError, HmmkitError):
                    self._leave()

    def _leave(self) -> None:
        if self.has_claim():
            if isinstance(self.target, Url):
                self.target.abort_uploads()  # those of killed runs and workers
            self.claim.unlink()
        if isinstance(self.own, Path):
            self.own.rmdir()  # unless it has finished parts
