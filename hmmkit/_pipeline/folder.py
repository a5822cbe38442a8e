"""Output as a folder of parts, which a later run can resume."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hmmkit._base.atomic import remove
from hmmkit._base.errors import HmmkitError, writing
from hmmkit._base.storage import Location, is_system_file
from hmmkit._pipeline import in_place, swap
from hmmkit._pipeline.receipts import Earlier, Finished, Hashes, as_lines, fingerprints
from hmmkit._pipeline.staging import (
    PART,
    Staging,
    is_ours,
    is_unfinished,
    last_name,
    published_name,
    put,
)
from hmmkit._pipeline.tally import Tally
from hmmkit._pipeline.work import Advance
from hmmkit._tables.discovery import RECEIPTS
from hmmkit._tables.parts import Part
from hmmkit._tables.source import Source

WriteParts = Callable[[dict[Location, Part]], Generator[tuple[Location, Tally]]]


def _replaceable(target: Location, staging: Staging) -> dict[str, Location]:
    """List what the output holds, and refuse to replace it if some of that is not ours."""
    if target.exists() and not target.is_dir():
        raise HmmkitError(f"{target}: this exists and is not a folder. Choose another path.")
    published = staging.published()
    harmless = ["lost+found"] * staging.is_inside
    names = [name for name in published.keys() - harmless if not is_system_file(last_name(name))]
    ours = RECEIPTS in names or (names and (staging.space / in_place.JOURNAL).exists())
    for name in sorted(names):
        if not (ours and is_ours(name)):
            raise HmmkitError(
                f"{target}: holds {name}, which hmmkit did not write, and a run replaces "
                "the whole folder. Move it away, or choose a new or empty folder."
            )
    return published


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
    partitioned: bool
    settings: str  # everything but the input that decides what a part holds
    tallied: list[str]  # the columns that each part's tally must count
    notes: list[dict[str, Any]]  # kept among the receipts, for the next run
    fresh: bool

    def write(
        self,
        source: Source,
        parts: dict[str, Part],
        write_parts: WriteParts,
        advance: Advance,
        approve: Callable[[dict[str, Tally], int], None],
    ) -> None:
        """Write the parts that no earlier run has, and publish them all unless `approve` raises.

        It is given a tally for each input file, and the number of parts that were reused.
        """
        with writing(self.target):
            staging = Staging.of(self.target, self.partitioned)
            _replaceable(self.target, staging)
            with staging.claimed() as locked, _recovering(staging, locked):
                earlier = Earlier(staging)
                hashes = Hashes(earlier.records if self.partitioned and not self.fresh else [])
                sources = fingerprints(parts, self.settings, hashes)
                done = {} if self.fresh else earlier.finished(sources, self.tallied, hashes)
                if locked:  # without a lock, these may be another run's
                    _make_room(earlier.staged, done)
                reused = len(done)
                advance(sum(part.tally.rows for part in done.values()))

                missing = {staging.place_for(name): name for name in parts if name not in done}
                if missing and self.notes:
                    staging.place_for(f"{RECEIPTS}.notes").write_bytes(as_lines(self.notes))
                with closing(write_parts({at: parts[missing[at]] for at in missing})) as written:
                    for path, tally in written:
                        name = missing[path]
                        staging.check_claim()
                        source.check_unchanged([parts[name]])  # or its receipt would be false
                        part = Finished(path, sources[name], hashes.of(path), tally, self.tallied)
                        receipt = staging.place_for(f"{RECEIPTS}.{last_name(name).split('.')[0]}")
                        receipt.write_bytes(as_lines([part.record()]))
                        done[name] = part

                source.check_unchanged()
                approve(self._by_file(parts, done), reused)
                self._commit(staging, {name: done[name] for name in parts}, hashes)

    def _by_file(self, parts: dict[str, Part], done: dict[str, Finished]) -> dict[str, Tally]:
        tallies: dict[str, Tally] = {}
        for name, part in parts.items():
            tally, file = done[name].tally.limited_to(self.tallied), part.reader.name
            tallies[file] = tallies[file] + tally if file in tallies else tally
        return tallies

    def _commit(self, staging: Staging, parts: dict[str, Finished], hashes: Hashes) -> None:
        published = _replaceable(self.target, staging)
        records = [part.record() for part in parts.values()]
        notes = [*self.notes, hashes.note()] if self.partitioned else self.notes
        paths = {name: part.path for name, part in parts.items()}
        receipts = as_lines([*records, *notes])
        is_added = swap.add_partition(staging, published, paths, receipts)
        if not (is_added or swap.commit(staging, paths, receipts)):
            in_place.commit(staging, published, parts, notes)
        with suppress(OSError, HmmkitError):  # the output stands, and the next run clears up
            staging.check_claim()
            (staging.space / in_place.JOURNAL).unlink(missing_ok=True)
            remove(staging.space, keep=[staging.claim])
            if self.partitioned and not is_added and isinstance(target := staging.target, Path):
                for name, part in parts.items():
                    hashes.follow(part, target / name)
                put(target / RECEIPTS, as_lines([*records, *self.notes, hashes.note()]))


def _make_room(staged: list[Location], reused: dict[str, Finished]) -> None:
    """Delete the parts that stopped runs left, but for those that are reused."""
    for file in set(staged) - {part.path for part in reused.values()}:
        if PART.fullmatch(published_name(file)) or is_unfinished(file.name):
            file.unlink()
