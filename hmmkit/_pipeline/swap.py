"""Commits a folder on a disk, by two renames: the old one out, and the new one in."""

import errno
import shutil
from collections.abc import Iterable
from pathlib import Path

from hmmkit._base.atomic import remove, sync_folder
from hmmkit._base.storage import Location
from hmmkit._pipeline.staging import Staging, copy, entries, published_name, put
from hmmkit._tables.discovery import RECEIPTS, SUCCESS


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


def commit(staging: Staging, parts: Iterable[Location], receipts: bytes) -> bool:
    """Publish the parts. Return False, with the output untouched, if it cannot be renamed."""
    if not (paths := _paths(staging)):
        return False
    target, own, previous = paths
    kept = [own / RECEIPTS]
    for part in parts:
        kept.append(own / published_name(part))
        if part != kept[-1]:
            copy(part, kept[-1])
    put(own / RECEIPTS, receipts)
    remove(own, keep=kept)
    put(own / SUCCESS, b"")
    sync_folder(own)
    staging.check_claim()
    if target.exists():
        shutil.copymode(target, own)
        try:
            target.rename(previous)
        except OSError as error:
            if error.errno in (errno.EBUSY, errno.EXDEV):  # a bind mount, which nothing else shows
                return False
            raise
    own.rename(target)
    sync_folder(target.parent)
    return True
