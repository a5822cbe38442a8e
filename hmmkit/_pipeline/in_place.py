"""Commits a folder that cannot be renamed: one in an object store, or a mount point.

`_SUCCESS` is away while parts are replaced, and a journal lets any later run put the old ones
back. docs/internals/committing.md gives the design.
"""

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
    is_ours,
    published_name,
    put,
    staged_name,
)
from hmmkit._tables.discovery import RECEIPTS, SUCCESS

JOURNAL = "journal"
_STEPS_BETWEEN_CHECKS = 40
_GRACE_SECONDS = 2.0


def _held(folder: Location) -> dict[str, Location]:
    return {name: entry for name, entry in entries(folder).items() if is_ours(name)}


def _version(path: Location) -> str:
    return str(path.version if isinstance(path, Url) else stamp(path))


def _change(staging: Staging, step: Callable[[Location], None], paths: Iterable[Location]) -> None:
    """Apply `step` to each path, and stop if another run takes the claim."""
    waiting = list(paths)
    for first in range(0, len(waiting), _STEPS_BETWEEN_CHECKS):
        staging.check_claim()
        try:
            for_each(step, waiting[first : first + _STEPS_BETWEEN_CHECKS])
            sync_folder(staging.target)
        finally:
            if not staging.has_claim():
                # Our writes may have landed among the other run's, so it must not report success.
                staging.claim.unlink(missing_ok=True)
                (staging.target / SUCCESS).unlink(missing_ok=True)
                raise staging.superseded()


def _copy_in(staging: Staging, paths: Iterable[Location]) -> None:
    _change(staging, lambda path: copy(path, staging.target / published_name(path)), paths)


def _delete(staging: Staging, paths: Iterable[Location]) -> None:
    _change(staging, lambda path: path.unlink(missing_ok=True), paths)


def _write(staging: Staging, name: str, data: bytes) -> None:
    _change(staging, lambda path: put(path, data), [staging.target / name])


def commit(staging: Staging, parts: dict[str, Finished], notes: list[dict[str, Any]]) -> None:
    target, held = staging.target, _held(staging.target)
    arriving = {name: part.path for name, part in parts.items() if part.path != target / name}
    surplus = held.keys() - {*parts, SUCCESS, RECEIPTS}
    if SUCCESS in held and not arriving and not surplus:
        return
    saved = staging.own / "replaced"
    if isinstance(saved, Path):
        saved.mkdir()
    displaced = [held[name] for name in held.keys() & {*arriving, *surplus, RECEIPTS}]
    for_each(lambda path: copy(path, saved / staged_name(path.name)), displaced)
    sync_folder(saved)
    journal = {"run": staging.token, "held": {name: _version(held[name]) for name in held}}
    staging.check_claim()
    put(staging.space / JOURNAL, json.dumps(journal).encode())
    sync_folder(staging.space)

    _delete(staging, [target / SUCCESS])
    _copy_in(staging, arriving.values())
    _delete(staging, [held[name] for name in surplus])
    if isinstance(target, Url):  # a copy has a version of its own
        held = _held(target)
        parts = {
            name: replace(part, content=content_of(held.get(name, target / name)))
            for name, part in parts.items()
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
    if SUCCESS not in (held := _held(staging.target)):
        before, aside = journal["held"], entries(staging.space / journal["run"] / "replaced")
        saved = {published_name(path): path for path in aside.values()}
        _copy_in(staging, saved.values())
        _delete(staging, [held[name] for name in held.keys() - before.keys()])
        untouched = before.keys() - {*saved, SUCCESS}
        if SUCCESS in before and all(
            name in held and _version(held[name]) == before[name] for name in untouched
        ):
            _write(staging, SUCCESS, b"")
    (staging.space / JOURNAL).unlink(missing_ok=True)
