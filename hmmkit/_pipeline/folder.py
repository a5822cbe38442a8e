"""Output as a folder of parts, which a later run can resume."""

import hashlib
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from hmmkit._base.atomic import remove
from hmmkit._base.errors import HmmkitError, reading, writing
from hmmkit._base.storage import Location, is_system_file
from hmmkit._base.urls import Url
from hmmkit._pipeline import in_place, swap
from hmmkit._pipeline.receipts import Earlier, Finished, as_lines, content_of
from hmmkit._pipeline.staging import (
    PART,
    SPACE_INSIDE,
    Staging,
    entries,
    is_ours,
    is_unfinished,
    published_name,
)
from hmmkit._pipeline.work import Advance, Tally
from hmmkit._tables.discovery import RECEIPTS
from hmmkit._tables.parts import Part
from hmmkit._tables.source import Source


def _check_replaceable(target: Location, staging: Staging) -> None:
    if target.exists() and not target.is_dir():
        raise HmmkitError(f"{target}: this exists and is not a folder. Choose another path.")
    harmless = [SPACE_INSIDE, *["lost+found"] * staging.is_inside]
    names = sorted(name for name in entries(target).keys() - harmless if not is_system_file(name))
    ours = RECEIPTS in names or (names and (staging.space / in_place.JOURNAL).exists())
    for name in names:
        if not (ours and is_ours(name)):
            raise HmmkitError(
                f"{target}: holds {name}, which hmmkit did not write, and a run replaces "
                "the whole folder. Move it away, or choose a new or empty folder."
            )


def _fingerprints(parts: list[Part], settings: str) -> Iterator[str]:
    @cache
    def content(path: Location) -> tuple[str, str]:
        with reading(path):  # some stores' versions tell apart only the states of one object
            return str(path) if isinstance(path, Url) else path.suffix, content_of(path)

    for order, part in enumerate(parts):
        made_from = settings, order, content(part.reader.path), part.groups, part.keys
        yield hashlib.sha256(repr(made_from).encode()).hexdigest()


@contextmanager
def _recovering(staging: Staging, locked: bool) -> Iterator[None]:
    """Undo a half-done commit: an earlier run's first, and our own if we fail."""

    def recover() -> None:
        swap.recover(staging)
        in_place.recover(staging, locked)

    recover()
    try:
        yield
    except BaseException:
        with suppress(OSError, HmmkitError):  # then the next run does it
            staging.check_claim()
            recover()
        raise


@dataclass(frozen=True)
class Folder:
    target: Location
    extension: str
    settings: str  # everything but the input that decides what a part holds
    notes: list[dict[str, Any]]  # kept among the receipts, for the next run
    fresh: bool

    def write(
        self,
        source: Source,
        write_parts: Callable[[dict[Location, Part]], Generator[tuple[Location, Tally]]],
        advance: Advance,
    ) -> tuple[Tally, int]:
        """Give the tally, and how many parts were kept from an earlier run."""
        pieces = source.parts()
        width = max(5, len(str(len(pieces))))
        parts = {f"part-{at:0{width}}.{self.extension}": part for at, part in enumerate(pieces)}
        with writing(self.target):
            staging = Staging.of(self.target)
            _check_replaceable(self.target, staging)
            with staging.claimed() as locked, _recovering(staging, locked):
                sources = dict(zip(parts, _fingerprints(pieces, self.settings), strict=True))
                done = self._reusable(staging, sources, locked)
                reused = len(done)
                advance(sum(part.tally.rows for part in done.values()))
                missing = {
                    staging.place_for(name): parts[name] for name in parts if name not in done
                }
                if missing and self.notes:
                    staging.place_for(f"{RECEIPTS}.notes").write_bytes(as_lines(self.notes))
                with closing(write_parts(missing)) as written:
                    for path, tally in written:
                        staging.check_claim()
                        source.check_unchanged([missing[path]])  # or its receipt would be false
                        name = published_name(path)
                        done[name] = Finished(path, sources[name], content_of(path), tally)
                        receipt = staging.place_for(f"{RECEIPTS}.{name.partition('.')[0]}")
                        receipt.write_bytes(as_lines([done[name].record()]))
                source.check_unchanged()
                self._commit(staging, {name: done[name] for name in parts})
        return sum((done[name].tally for name in parts), Tally()), reused

    def _reusable(
        self, staging: Staging, sources: dict[str, str], locked: bool
    ) -> dict[str, Finished]:
        earlier = Earlier(staging)
        found = {} if self.fresh else earlier.finished(sources)
        if locked:  # make room first; without a lock, these may be another run's
            for file in set(earlier.files) - {part.path for part in found.values()}:
                is_data = PART.fullmatch(published_name(file)) or is_unfinished(file.name)
                if is_data and file.parent != staging.target:
                    file.unlink()
        return found

    def _commit(self, staging: Staging, parts: dict[str, Finished]) -> None:
        _check_replaceable(self.target, staging)
        receipts = as_lines([*(part.record() for part in parts.values()), *self.notes])
        if not swap.commit(staging, (part.path for part in parts.values()), receipts):
            in_place.commit(staging, parts, self.notes)
        with suppress(OSError, HmmkitError):  # the output stands, and the next run clears up
            staging.check_claim()
            (staging.space / in_place.JOURNAL).unlink(missing_ok=True)
            remove(staging.space, keep=[staging.claim])
