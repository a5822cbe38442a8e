"""How a plugin reads a table, or any file too large to travel with the settings."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from pydantic import ValidationInfo

from hmmkit._base.errors import HmmkitError, quote, reading
from hmmkit._base.limits import BATCH_ROWS
from hmmkit._base.options import FileOption, Origin, validate
from hmmkit._base.storage import Location, for_each, location_of, open_binary, stamp
from hmmkit._tables.connectors import Link, TableOptions, absolute_path, renamed
from hmmkit._tables.options import ReadOptions

if TYPE_CHECKING:
    import pyarrow as pa

    from hmmkit._tables.source import Source

_IN_MEMORY = "the table in memory"


class _Settings(ReadOptions, TableOptions):
    pass


@dataclass(frozen=True)
class DataTable(FileOption):
    """An option that names a table: a URL, a path, or a mapping like a config's `input`.

    In Python it may also be any table that `Labeller.label` takes. Nothing is read until it is
    asked for, so each worker reads it for itself. A change to it counts as a change of settings.
    """

    __module__ = "hmmkit"  # so that pickles hold the public name

    path: str  # a URL without any password, or an absolute path
    options: Mapping[str, Any] = field(default_factory=dict)
    storage_options: Mapping[str, Any] | None = field(default=None, repr=False)
    key: str = "table"  # the option's name, for messages
    _url: str | None = field(default=None, repr=False)  # with its password
    _rows: "pa.Table | None" = field(default=None, repr=False)

    @classmethod
    def _read(cls, value: object, info: ValidationInfo) -> "DataTable":
        if isinstance(value, cls):
            return replace(value)  # which forgets its version
        key = info.field_name or cls.key
        if _is_table(value):
            from hmmkit._labelling.inputs.user_tables import as_table

            rows = value.collect() if hasattr(value, "collect") else value  # a LazyFrame
            return cls(_IN_MEMORY, key=key, _rows=as_table(rows))
        settings = dict(value) if isinstance(value, Mapping) else {"path": value}
        if not isinstance(path := settings.get("path", Path()), str | Path):
            raise HmmkitError(f"{quote(path)} is not a path.")
        origin = (info.context or {}).get("origin", Origin())
        given = validate(_Settings, settings, Origin())
        given.check_keys(Origin(origin.folder, storage_options=origin.storage_options), ())
        options = given.model_dump(exclude_unset=True, exclude={"path"}) | given._further
        whole = absolute_path(given.path, origin.folder)
        whole = whole.rstrip("/") or whole
        access = given.access(origin) if "://" in whole else None
        return cls(whole, options, access, key, None if str(path) == given.path else str(path))

    def _describe(self) -> dict[str, Any]:
        if not isinstance(self, DataTable):  # pydantic tries every member of a union
            raise TypeError("not a DataTable")
        is_file = self._rows is None and not self._link
        name = self._location.name if is_file else self.path.rpartition("/")[2]
        return {"file": name, **self.options, "version": self._first_version}

    @property
    def _location(self) -> Location:
        return location_of(self.path, self.storage_options and dict(self.storage_options))

    @property
    def _settings(self) -> _Settings:
        given = {"path": self._url or self.path, "storage_options": self.storage_options}
        return validate(_Settings, {**self.options, **given}, Origin())

    @property
    def _link(self) -> Link[Any] | None:
        return None if self._rows is not None else self._settings.link(Origin(), (self.key,))

    def _files(self) -> list[Location]:
        from hmmkit._tables.discovery import find_files

        if self._rows is not None:
            return []
        if link := self._link:
            return [link.location] if link.location else []
        access = self.storage_options and dict(self.storage_options)
        with self._naming_own_keys():
            return list(find_files(self.path, Path(), None, access, every_format=True).keys)

    def version(self) -> str:
        """Give a text that changes whenever the table does.

        Files are not read for this. A table that has no version is read once, and hashed.
        """
        now = self._current_version()
        vars(self).setdefault("_first_version", now)
        return now

    @cached_property
    def _first_version(self) -> str:
        """Give the version to record. One from after the table was read could be a newer one's."""
        return self.version()

    def __getstate__(self) -> dict[str, Any]:
        cached = "_first_version", "_hash_of_rows"
        return {name: value for name, value in vars(self).items() if name not in cached}

    def _current_version(self) -> str:
        states: list[object] = []
        if link := self._link:
            from hmmkit._tables.snapshots import snapshot_readers

            states = [reader.snapshot.version for reader in snapshot_readers(link, ReadOptions())]
        if self._rows is not None or None in states:
            return self._hash_of_rows
        states = states or for_each(stamp, self._files())
        return hashlib.sha256(repr(states).encode()).hexdigest()

    @cached_property
    def _hash_of_rows(self) -> str:
        import pyarrow as pa

        found = hashlib.sha256()
        for batch in self.batches():
            written = pa.BufferOutputStream()
            with pa.ipc.new_stream(written, batch.schema) as stream:
                stream.write_batch(batch)
            found.update(written.getvalue())
        return found.hexdigest()

    def is_file(self) -> bool:
        """Tell whether it is one file for `open`, and not a folder, a glob or another table."""
        with reading(self.path):
            return self._rows is None and not self._link and self._location.is_file()

    @contextmanager
    def open(self, *, on_disk: bool = False) -> Iterator[IO[bytes]]:
        """Open its one file's bytes. `on_disk` first copies a URL's, so that they can be mapped."""
        with open_binary(self._location) as file:
            if not on_disk or isinstance(self._location, Path):
                yield file
                return
            with tempfile.TemporaryFile(prefix="hmmkit-") as copy:
                shutil.copyfileobj(file, copy)
                copy.seek(0)
                yield copy

    @contextmanager
    def _naming_own_keys(self) -> Iterator[None]:
        """The readers' advice names the keys of a config's `input`."""
        try:
            yield
        except HmmkitError as error:
            own = {key: key.replace("input.", f"{self.key}.") for key in error.keys}
            raise renamed(error, own) from None

    @contextmanager
    def _source(self) -> Iterator["Source"]:
        # Every plugin that has such an option imports this file, so the readers wait until now.
        from hmmkit._tables.formats.table import readable
        from hmmkit._tables.source import open_table

        settings = self._settings
        if settings.format:
            readable(settings.format)
        with (
            self._naming_own_keys(),
            open_table(settings, settings, Origin(), (self.key,)) as source,
        ):
            yield source

    def batches(self) -> Iterator["pa.RecordBatch"]:
        """Read it as a pipeline reads its input. A row that cannot be read is all nulls."""
        import numpy as np

        from hmmkit._base.arrays import nullify

        if self._rows is not None:
            yield from self._rows.to_batches(BATCH_ROWS)
            return
        with self._source() as source:
            for chunk in (chunk for file in source.files for chunk in file.chunks()):
                is_read = np.ones(len(chunk.batch), np.bool_)
                is_read[list(chunk.errors)] = False
                yield nullify(chunk.batch, is_read)
            source.check_unchanged()


def _is_table(value: object) -> bool:
    """Tell rows from settings. A dictionary of columns has no single value, as `path` is."""
    if isinstance(value, Mapping):
        return bool(value) and all(map(_is_table, value.values()))
    return (
        hasattr(value, "__arrow_c_stream__")
        or hasattr(value, "collect_schema")
        or (hasattr(value, "__len__") and not isinstance(value, str | bytes | os.PathLike))
    )
