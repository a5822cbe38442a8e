"""Output as a folder of parts, which a later run can resume.

The next version is built in a hidden folder beside the output, and takes its place when whole.
"""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

from hmmkit._base.atomic import empty_folder, workspace
from hmmkit._base.errors import HmmkitError, reading, writing
from hmmkit._pipeline.work import Advance, Tally
from hmmkit._tables.parts import Part

SUCCESS = "_SUCCESS"
_RECEIPTS = "_hmmkit_parts"
_PART = re.compile(r"part-\d{5,}\.\w+")


@dataclass(frozen=True)
class _Receipt:
    """Proof that a part is finished: what it was made from, and what came out."""

    source: str
    content: str
    rows: int
    errors: int
    an_error: str | None
    doubtful: int = 0
    guarded: int = 0


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _receipts(folder: Path) -> dict[str, _Receipt]:
    receipts = {}
    with suppress(FileNotFoundError):
        for line in (folder / _RECEIPTS).read_bytes().splitlines():
            with suppress(ValueError, TypeError):  # a kill can cut the last line short
                receipt = _Receipt(**json.loads(line))
                receipts[receipt.source] = receipt
    return receipts


def _note(folder: Path, receipt: _Receipt) -> None:
    with (folder / _RECEIPTS).open("a") as file:
        file.write(json.dumps(asdict(receipt)) + "\n")


def _check_replaceable(target: Path) -> None:
    if target.exists() and not target.is_dir():
        raise HmmkitError(f"{target}: this exists and is not a folder. Choose another path.")
    ours = (target / _RECEIPTS).exists()
    for entry in sorted(target.iterdir()) if target.exists() else ():
        known = entry.name in (SUCCESS, _RECEIPTS) or _PART.fullmatch(entry.name)
        if not (ours and known) and entry.name != ".DS_Store":
            raise HmmkitError(
                f"{target}: holds {entry.name}, which hmmkit did not write, and a run replaces "
                "the whole folder. Move it away, or choose a new or empty folder."
            )


def _fingerprints(parts: list[Part], settings: str) -> list[str]:
    @cache
    def content(path: Path) -> str:
        with reading(path):
            return _digest(path)

    return [
        hashlib.sha256(
            repr((settings, order, content(part.reader.path), part.groups, part.keys)).encode()
        ).hexdigest()
        for order, part in enumerate(parts)
    ]


def _reuse(path: Path, source: str, earlier: dict[Path, dict[str, _Receipt]]) -> _Receipt | None:
    """Bring a finished part to `path`, if an earlier run has one that is still as written."""
    for folder, receipts in earlier.items():
        old, receipt = folder / path.name, receipts.get(source)
        if receipt and old.is_file() and _digest(old) == receipt.content:
            if old != path:
                path.unlink(missing_ok=True)
                try:
                    os.link(old, path)
                except OSError:
                    shutil.copy2(old, path)
            return receipt
    return None


def write_folder(
    target: Path,
    extension: str,
    parts: list[Part],
    settings: str,
    write_parts: Callable[[dict[Path, Part]], Generator[tuple[Path, Tally]]],
    advance: Advance,
) -> tuple[Tally, int]:
    """Give the tally, and how many parts were kept from an earlier run."""
    real = target.resolve()
    with writing(target):
        _check_replaceable(target)
        with workspace(real) as space:
            building, retired = space / "next", space / "previous"
            if retired.exists() and not real.exists():  # killed between the two renames below
                retired.rename(real)
            empty_folder(space, keep=[building])
            building.mkdir(exist_ok=True)
            width = max(5, len(str(len(parts))))
            paths = [building / f"part-{at:0{width}}.{extension}" for at in range(len(parts))]
            sources = dict(zip(paths, _fingerprints(parts, settings), strict=True))
            earlier = {folder: _receipts(folder) for folder in (building, real)}
            kept = {
                path: found for path in paths if (found := _reuse(path, sources[path], earlier))
            }
            empty_folder(building, keep=kept)
            total = Tally()
            for receipt in kept.values():
                _note(building, receipt)
                total += Tally(
                    receipt.rows,
                    receipt.errors,
                    receipt.an_error,
                    receipt.doubtful,
                    receipt.guarded,
                )
            advance(total.rows)
            missing = {
                path: part for path, part in zip(paths, parts, strict=True) if path not in kept
            }
            with closing(write_parts(missing)) as written:
                for path, tally in written:
                    receipt = _Receipt(sources[path], _digest(path), **asdict(tally))
                    _note(building, receipt)
                    total += tally
            empty_folder(building, keep=[*paths, building / _RECEIPTS])
            _check_replaceable(target)
            if real.exists():
                shutil.copymode(real, building)
                real.rename(retired)
            try:
                building.rename(real)
            except BaseException:
                if retired.exists() and not real.exists():
                    retired.rename(real)
                raise
            (real / SUCCESS).touch()
            empty_folder(space)
    return total, len(kept)
