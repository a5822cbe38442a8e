"""The input's hive partitions: counting rows by them, and mirroring them in the output."""

import hashlib
import re
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePosixPath

import pyarrow as pa

from hmmkit._base.errors import warn
from hmmkit._pipeline.tally import Tally
from hmmkit._tables.discovery import hive_folders
from hmmkit._tables.parts import Part
from hmmkit._tables.source import Source

_LONGEST_STEM = 48
# An object's key may hold what a disk takes for a separator or a drive. Readers undo the escapes.
_UNSAFE = re.compile(r"[\x00-\x1f\\]")
_UNSAFE_ON_WINDOWS = re.compile(r'[\x00-\x1f\\:*?"<>|]|[. ]$')


def by_partition(source: Source, by_file: Mapping[str, Tally]) -> dict[str, Tally]:
    """Add up the files of each partition. A file that is in none stands for itself."""
    tallies: dict[str, Tally] = {}
    for file, names in source.names_by_file().items():
        partition = "/".join(hive_folders(names) or names)
        tally = by_file.get(file, Tally())  # an empty file was not read
        tallies[partition] = tallies[partition] + tally if partition in tallies else tally
    return tallies | dict.fromkeys(source.found.empty_partitions, Tally())


def with_stable_schema(source: Source) -> Source:
    """Give one file the schema that it would have among several, so that more can come later."""
    if not source.partition_columns:
        warn(
            "output.keep_partitions is set, but there is no key=value folder below input.path, so "
            "the output has none. Give the folder that holds the partitions."
        )
    metadata = dict(source.schema.metadata or {})
    metadata.pop(b"pandas", None)
    schema = pa.schema([field.with_nullable(True) for field in source.schema], metadata)
    return replace(source, files=[replace(file, schema=schema) for file in source.files])


def key_columns(source: Source) -> list[int]:
    """Find the keys that the input's files lack. Readers add them again from folders' names."""
    in_files = set() if source.link else {name for file in source.files for name in file.names}
    keys = set(source.partition_columns) - in_files
    return [at for at, name in enumerate(source.schema.names) if name in keys]


def numbered_names(parts: list[Part], extension: str) -> dict[str, Part]:
    width = max(5, len(str(len(parts))))
    return {f"part-{at:0{width}}.{extension}": part for at, part in enumerate(parts)}


def partitioned_names(source: Source, parts: list[Part], extension: str) -> dict[str, Part]:
    """Name each part after its input file alone. No two parts share even a last name."""
    names_by_file, named = source.names_by_file(), {}
    for part in parts:
        names = names_by_file[part.reader.name]
        stem = re.sub(r"[^\w-]", "_", PurePosixPath(names[-1]).stem, flags=re.ASCII)
        digest = hashlib.sha256(repr(names).encode()).hexdigest()[:16]
        first_group = part.groups.start if part.groups else 0
        name = f"part-{stem[:_LONGEST_STEM]}-{digest}-{first_group:05}.{extension}"
        named["/".join([*map(_safe, hive_folders(names)), name])] = part
    return named


def _safe(folder: str) -> str:
    unsafe = _UNSAFE_ON_WINDOWS if sys.platform == "win32" else _UNSAFE
    return unsafe.sub(lambda found: f"%{ord(found[0]):02X}", folder)
