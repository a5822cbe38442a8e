"""How a plugin reads a table, or any file too large to travel with the settings."""

import hashlib
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, ValidationInfo

from hmmkit._base.drivers import checked_options
from hmmkit._base.errors import HmmkitError, quote, reading
from hmmkit._base.options import FileOption, Origin, validate
from hmmkit._base.storage import Location, for_each, location_of, open_binary, stamp
from hmmkit._tables.options import ReadOptions

if TYPE_CHECKING:
    import pyarrow as pa


class _Settings(ReadOptions):
    path: Any
    format: str | None = None
    storage_options: Annotated[dict[str, Any], BeforeValidator(checked_options)] | None = None


@dataclass(frozen=True)
class DataTable(FileOption):
    """An option that names a table: a URL or a path, or a mapping like a config's `input`.

    Nothing is read until it is asked for, so each worker reads it for itself. Saving the file
    again counts as a change of settings.
    """

    __module__ = "hmmkit"  # so that pickles hold the public name

    path: str  # a URL, or an absolute path
    options: Mapping[str, Any] = field(default_factory=dict)
    storage_options: Mapping[str, Any] | None = field(default=None, repr=False)
    key: str = "table"  # the option's name, for messages

    @classmethod
    def _read(cls, value: object, info: ValidationInfo) -> "DataTable":
        if isinstance(value, cls):
            return value
        given = validate(_Settings, value if isinstance(value, dict) else {"path": value}, Origin())
        if not isinstance(given.path, str | Path) or not str(given.path) or "\0" in str(given.path):
            raise HmmkitError(f"{quote(given.path)} is not a path.")
        origin = (info.context or {}).get("origin", Origin())
        path = origin.location(given.path).absolute()
        options = given.model_dump(exclude_unset=True, exclude={"path", "storage_options"})
        access = origin.storage_options if given.storage_options is None else given.storage_options
        is_local = isinstance(path, Path)
        return cls(str(path), options, None if is_local else access, info.field_name or cls.key)

    def _describe(self) -> dict[str, Any]:
        if not isinstance(self, DataTable):  # pydantic tries every member of a union
            raise TypeError("not a DataTable")
        return {"file": self._location.name, **self.options, "version": self.version()}

    @property
    def _location(self) -> Location:
        return location_of(self.path, self.storage_options and dict(self.storage_options))

    def _files(self) -> list[Location]:
        from hmmkit._tables.discovery import find_files

        access = self.storage_options and dict(self.storage_options)
        return list(find_files(self.path, Path(), self.options.get("format"), access).keys)

    def version(self) -> str:
        """Give a text that changes whenever one of its files is saved, without reading them."""
        return hashlib.sha256(repr(for_each(stamp, self._files())).encode()).hexdigest()

    def is_file(self) -> bool:
        """Tell whether it is one file, and not a folder or a glob."""
        with reading(self.path):
            return self._location.is_file()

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

    def batches(self) -> Iterator["pa.RecordBatch"]:
        """Read it as a pipeline reads its input. A row that cannot be read is all nulls."""
        # Every plugin that has such an option imports this file, so the readers wait until now.
        import numpy as np

        from hmmkit._base.arrays import nullify
        from hmmkit._tables.formats.table import readable
        from hmmkit._tables.source import open_source

        settings = _Settings(path=self.path, **self.options)
        kind = settings.format and readable(settings.format)
        access = self.storage_options and dict(self.storage_options)
        try:
            with open_source(self.path, Path(), kind, settings, access) as source:
                for chunk in (chunk for file in source.files for chunk in file.chunks()):
                    is_read = np.ones(len(chunk.batch), np.bool_)
                    is_read[list(chunk.errors)] = False
                    yield nullify(chunk.batch, is_read)
                source.check_unchanged()
        except HmmkitError as error:
            raise HmmkitError(re.sub(r"(?<=[Ss]et )input\.", f"{self.key}.", str(error))) from None
