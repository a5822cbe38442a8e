"""Commits a folder that cannot be renamed: one in an object store, or a mount point.

`_SUCCESS` is away while parts are replaced, and a journal lets any later run put the old ones
back. docs/internals/committing.md gives the design.
"""

import hashlib
import json
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from hmmkit._base.atomic import sync_folder
from hmmkit._base.storage import Location, for_each, stamp
from hmmkit._base.urls import Url
from hmmkit._pipeline.receipts import Finished, as_lines, content_of
from hmmkit._pipeline.staging import (
    Staging,
    copy,
    entries,
    folders_within,
    is_ours,
    put,
    staged_name,
)
from hmmkit._tables.discovery import RECEIPTS, SUCCESS

JOURNAL = "journal"
_STEPS_BETWEEN_CHECKS = 40
_GRACE_SECONDS = 2.0


def _ours(published: dict[str, Location]) -> dict[str, Location]:
    return {name: entry for name, entry in published.items() if is_ours(name)}


def _saved_name(name: str) -> str:
    """Name the copy that is put aside. They all lie in one folder."""
    return staged_name(hashlib.sha256(ascii(name).encode()).hexdigest() if "/" in name else name)


def _version(path: Location) -> str:
    return str(path.version if isinstance(path, Url) else stamp(path))


def _change(staging: Staging, step: Callable[[Location], None], names: Iterable[str]) -> None:
    """Apply `step` to each named file of the output, and stop if another run takes the claim."""
    waiting = list(names)
    for first in range(0, len(waiting), _STEPS_BETWEEN_CHECKS):
        batch = waiting[first : first + _STEPS_BETWEEN_CHECKS]
        staging.check_claim()
        try:
            for_each(step, [staging.target / name for name in batch])
            for folder in folders_within(staging.target, batch):
                _sync_or_prune(folder)
            sync_folder(staging.target)
        finally:
            if not staging.has_claim():
                # Our writes may have landed among the other run's, so it must not report success.
                staging.claim.unlink(missing_ok=True)
                (staging.target / SUCCESS).unlink(missing_ok=True)
                raise staging.superseded()


def _sync_or_prune(folder: Location) -> None:
    if isinstance(folder, Path):
        try:
            folder.rmdir()
        except OSError:  # it still holds parts
            sync_folder(folder)


def _copy_in(staging: Staging, sources: dict[str, Location]) -> None:
    by_place = {staging.target / name: source for name, source in sources.items()}
    _change(staging, lambda place: copy(by_place[place], place), sources)


def _delete(staging: Staging, names: Iterable[str]) -> None:
    _change(staging, lambda path: path.unlink(missing_ok=True), names)


def _write(staging: Staging, name: str, data: bytes) -> None:
    _change(staging, lambda path: put(path, data), [name])


def commit(
    staging: Staging,
    published: dict[str, Location],
    parts: dict[str, Finished],
    notes: list[dict[str, Any]],
) -> None:
    target, held = staging.target, _ours(published)
    arriving = {name: part.path for name, part in parts.items() if part.path != target / name}
    surplus = held.keys() - {*parts, SUCCESS, RECEIPTS}
    if SUCCESS in held and not arriving and not surplus:
        return
    saved = staging.own / "replaced"
    displaced = held.keys() & {*arriving, *surplus, RECEIPTS}
    aside = {held[name]: saved / _saved_name(name) for name in displaced}
    for_each(lambda path: copy(path, aside[path]), aside)
    sync_folder(saved)
    journal = {"run": staging.token, "held": {name: _version(held[name]) for name in held}}
    staging.check_claim()
    put(staging.space / JOURNAL, json.dumps(journal).encode())
    sync_folder(staging.space)

    _delete(staging, [SUCCESS])
    _copy_in(staging, arriving)
    _delete(staging, surplus)
    if isinstance(target, Url):  # a copy has a version of its own
        versions = for_each(content_of, [target / name for name in arriving])
        parts = parts | {
            name: replace(parts[name], content=version)
            for name, version in zip(arriving, versions, strict=True)
        }
    _write(staging, RECEIPTS, as_lines([*(part.record() for part in parts.values()), *notes]))
    _write(staging, SUCCESS, b"")


def recover(staging: Staging, locked: bool) -> None:
    """Undo a commit that stopped halfway."""
    try:
        journal = json.loads((staging.space / JOURNAL).read_bytes())
    except FileNotFoundError:
        return
    if not locked and journal["run"] != staging.token:
        time.sleep(_GRACE_SECONDS)  # if that run is alive, it notices our claim and gives way
        staging.take_claim()
    if SUCCESS not in (held := _ours(staging.published())):
        before, aside = journal["held"], entries(staging.space / journal["run"] / "replaced")
        saved = {
            name: aside[_saved_name(name)]
            for name in filter(is_ours, before)
            if _saved_name(name) in aside
        }
        _copy_in(staging, saved)
        _delete(staging, held.keys() - before.keys())
        untouched = before.keys() - {*saved, SUCCESS}
        if SUCCESS in before and all(
            name in held and _version(held[name]) == before[name] for name in untouched
        ):
            _write(staging, SUCCESS, b"")
    (staging.space / JOURNAL).unlink(missing_ok=True)
