"""Commits a folder on a disk, by two renames: the old one out, and the new one in."""

import errno
import shutil
from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from hmmkit._base.atomic import remove, sync_folder
from hmmkit._base.storage import Location
from hmmkit._pipeline.staging import Staging, copy, entries, folders_within, put
from hmmkit._tables.discovery import RECEIPTS, SUCCESS

_SYNCS_AT_ONCE = 16


def _paths(staging: Staging) -> tuple[Path, Path, Path] | None:
    target, own = staging.target, staging.own
    if isinstance(target, Path) and isinstance(own, Path) and not staging.is_inside:
        return target, own, own.with_name("previous")
    return None


def recover(staging: Staging) -> None:
    """Bring back the old folder, if a run stopped between the two renames."""
    if paths := _paths(staging):
        target, _, previous = paths
        if previous.exists() and not entries(target):
            if target.exists():  # a script has made it again, empty
                target.rmdir()
            previous.rename(target)
            sync_folder(target.parent)
        remove(previous)


def add_partition(
    staging: Staging, published: Collection[str], parts: Mapping[str, Location], receipts: bytes
) -> bool:
    """Publish with one rename, if all that changes is one new folder. Return whether it did.

    This is the usual night, and it spares linking every other part.
    """
    if not (staging.partitioned and SUCCESS in published and (paths := _paths(staging))):
        return False
    target, own, _ = paths
    arriving = {name: part for name, part in parts.items() if part != target / name}
    new_folders = {_first_missing(target, name) for name in arriving}
    surplus = set(published) - {*parts, SUCCESS, RECEIPTS}
    if surplus or len(new_folders) > 1 or None in new_folders:
        return False
    _assemble(own, arriving, receipts)
    staging.check_claim()
    for folder in filter(None, new_folders):
        if not _renamed(own / folder, target / folder):
            return False
        sync_folder((target / folder).parent)
    with suppress(OSError):  # the output stands, and at worst the next run labels that day again
        put(target / RECEIPTS, receipts)
    return True


def _renamed(old: Path, new: Path) -> bool:
    try:
        old.rename(new)
    except OSError as error:
        if error.errno in (errno.EBUSY, errno.EXDEV):  # a bind mount, which nothing else shows
            return False
        raise
    return True


def _first_missing(target: Path, name: str) -> Path | None:
    """Find the outermost folder of a part's name that the output lacks."""
    folders = reversed(Path(name).parents)
    return next((folder for folder in folders if not (target / folder).exists()), None)


def _assemble(own: Path, parts: Mapping[str, Location], receipts: bytes) -> None:
    """Make `own` hold just these parts and the receipts, safely on disk."""
    places = {own / name: part for name, part in parts.items()}
    put(own / RECEIPTS, receipts)
    remove(own, keep=[own / RECEIPTS, *places])
    for place, part in places.items():
        if part != place:
            copy(part, place)
    with ThreadPoolExecutor(_SYNCS_AT_ONCE) as pool:  # a disk serves many with one flush
        list(pool.map(sync_folder, folders_within(own, parts)))


def commit(staging: Staging, parts: Mapping[str, Location], receipts: bytes) -> bool:
    """Publish the parts. Return False, with the output untouched, if it cannot be renamed."""
    if not (paths := _paths(staging)):
        return False
    target, own, previous = paths
    _assemble(own, parts, receipts)
    put(own / SUCCESS, b"")
    sync_folder(own)
    staging.check_claim()
    if target.exists():
        shutil.copymode(target, own)
        if not _renamed(target, previous):
            return False
    own.rename(target)
    sync_folder(target.parent)
    return True
