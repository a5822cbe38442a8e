"""Proof that a part is finished: what it was made from, and what came out."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

from hmmkit._base.storage import Location, files_below, for_each, open_binary
from hmmkit._base.urls import Url
from hmmkit._pipeline.staging import Staging, entries, published_name
from hmmkit._pipeline.work import Tally
from hmmkit._tables.discovery import RECEIPTS


@dataclass(frozen=True)
class Finished:
    """A part, and its receipt."""

    path: Location
    source: str  # the fingerprint of its input and the settings
    content: str
    tally: Tally

    def record(self) -> dict[str, Any]:
        return {"source": self.source, "content": self.content, **asdict(self.tally)}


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
    with open_binary(path) as file:
        for line in file:
            with suppress(ValueError):  # a kill can cut the last line short
                records.append(json.loads(line))
    return [record for record in records if isinstance(record, dict)]


class Earlier:
    """The files and receipts of the published output, and those that stopped runs left."""

    def __init__(self, staging: Staging) -> None:
        self.files = [*entries(staging.target).values(), *files_below(staging.space)]
        notes = [file for file in self.files if published_name(file).startswith(RECEIPTS)]
        self.records = [record for note in for_each(_records, notes) for record in note]

    def finished(self, sources: dict[str, str]) -> dict[str, Finished]:
        """Find the parts that were made from these sources, by name, and are still as written."""
        tallies: dict[str, dict[str, Tally]] = {}
        for record in map(dict, self.records):
            with suppress(KeyError, TypeError):
                source, content = record.pop("source"), record.pop("content")
                tallies.setdefault(source, {})[content] = Tally(**record)
        found: dict[str, Finished] = {}
        for file in self.files:
            name = published_name(file)
            if name not in found and (source := sources.get(name, "")) in tallies:
                with suppress(FileNotFoundError, IsADirectoryError):
                    if tally := tallies[source].get(content := content_of(file)):
                        found[name] = Finished(file, source, content, tally)
        return found
