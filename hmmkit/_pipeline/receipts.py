"""Proof that a part is finished: what it was made from, and what came out."""

import hashlib
import json
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from hmmkit._base.errors import reading
from hmmkit._base.storage import Location, files_below, for_each, lasting_version
from hmmkit._base.urls import Url
from hmmkit._pipeline.staging import Staging, last_name, published_name
from hmmkit._pipeline.tally import Tally
from hmmkit._tables.discovery import RECEIPTS
from hmmkit._tables.parts import Part
from hmmkit._tables.reader import Reader
from hmmkit._tables.snapshots import SnapshotReader


@dataclass(frozen=True)
class Finished:
    """A part, and its receipt."""

    path: Location
    source: str  # the fingerprint of its input and the settings
    content: str
    tally: Tally
    tallied: list[str]  # the columns that the tally counts

    def record(self) -> dict[str, Any]:
        made = {"source": self.source, "content": self.content}
        return made | {"tally": vars(self.tally), "tallied": self.tallied}


def content_of(path: Location) -> str:
    """Identify a file's bytes: by their hash, or in a store by the object's version."""
    if isinstance(path, Url):
        if not (seen := path if path.version else path.seen()):
            raise FileNotFoundError(path)
        return str(seen.version)
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def as_lines(records: Iterable[dict[str, Any]]) -> bytes:
    return "".join(json.dumps(record) + "\n" for record in records).encode()


def _records(path: Location) -> list[dict[str, Any]]:
    records = []
    for line in path.read_bytes().splitlines():
        with suppress(ValueError):  # a kill can cut the last line short
            records.append(json.loads(line))
    return [record for record in records if isinstance(record, dict)]


def digest_of(facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def fingerprints(parts: dict[str, Part], settings: str, hashes: "Hashes") -> dict[str, str]:
    """Identify all that each part of the output is made from."""

    @cache
    def content(reader: Reader) -> object:
        if isinstance(reader, SnapshotReader):
            return reader.content
        with reading(path := reader.path):  # two objects can share a version id, so add the URL
            return str(path) if isinstance(path, Url) else path.suffix, hashes.of(path)

    def made_from(part: Part) -> object:
        return content(part.reader), part.groups, part.keys, part.first_row, part.origin

    settings = digest_of(settings)  # it is long
    return {name: digest_of((settings, name, made_from(part))) for name, part in parts.items()}


class Earlier:
    """The receipts of the published output, and the files and receipts that stopped runs left."""

    def __init__(self, staging: Staging) -> None:
        self._staging = staging
        self.staged = files_below(staging.space)
        notes = [file for file in self.staged if published_name(file).startswith(RECEIPTS)]
        self.records = [record for note in for_each(_records, notes) for record in note]
        with suppress(FileNotFoundError):
            self.records += _records(staging.target / RECEIPTS)

    def finished(
        self,
        sources: dict[str, str],
        tallied: Collection[str],
        hashes: "Hashes",
    ) -> dict[str, Finished]:
        """Find the parts that were made from these sources, by name, and are still as written.

        Their tallies must cover the columns `tallied`.
        """
        receipts: dict[str, dict[str, tuple[Tally, list[str]]]] = {}
        for record in self.records:
            with suppress(KeyError, TypeError):
                if set(tallied) <= set(record["tallied"]):
                    counts = Tally(**record["tally"]), record["tallied"]
                    receipts.setdefault(record["source"], {})[record["content"]] = counts
        names = {last_name(name): name for name in sources}
        published = self._staging.published()
        found: dict[str, Finished] = {}
        for file in [*(published[name] for name in sources if name in published), *self.staged]:
            name = names.get(published_name(file), "")
            if name not in found and (source := sources.get(name, "")) in receipts:
                with suppress(FileNotFoundError, IsADirectoryError):
                    if (content := hashes.of(file)) in receipts[source]:
                        found[name] = Finished(file, source, content, *receipts[source][content])
        return found


class Hashes:
    """`content_of`, remembered from run to run for local files whose times have not changed."""

    def __init__(self, records: Iterable[dict[str, Any]]) -> None:
        notes = (record["hashes"] for record in records if isinstance(record.get("hashes"), dict))
        self._earlier = {version: content for note in notes for version, content in note.items()}
        self._current: dict[str, str] = {}
        self._modified: dict[Location, int] = {}

    def of(self, path: Location) -> str:
        if isinstance(path, Url):
            return content_of(path)
        self._modified[path], version = path.stat().st_mtime_ns, lasting_version(path)
        content = str(self._earlier.get(version) or content_of(path))
        if version:
            self._current[version] = content
        return content

    def follow(self, part: Finished, place: Path) -> None:
        """Remember a part where it was published, since linking a file changes its version."""
        version = lasting_version(place)
        if version and place.stat().st_mtime_ns == self._modified[part.path]:
            self._current[version] = part.content

    def note(self) -> dict[str, Any]:
        return {"hashes": self._current}
