"""Chooses the plugin's source or sink that a path calls for, and words its failures."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Generic, Self, TypeVar
from urllib.parse import quote as escaped
from urllib.parse import unquote

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator
from pydantic.functional_validators import ModelWrapValidatorHandler

from hmmkit._base.drivers import StorageOptions, StoreError, checked_options, secrets_in
from hmmkit._base.errors import HmmkitError, quote, unknown_name
from hmmkit._base.options import Key, Options, Origin, validate
from hmmkit._base.passwords import passwords_in, with_password_escaped, without_password
from hmmkit._base.storage import Location, location_of
from hmmkit._base.urls import Url
from hmmkit._components.catalogue import Entry, installed
from hmmkit._components.connecting import Connector
from hmmkit._tables.options import STANDARD_STREAM

ConnectorT = TypeVar("ConnectorT", bound=Connector)

# SQLAlchemy's URLs name a driver too, as in postgresql+psycopg://.
_URL = re.compile(r"([A-Za-z][A-Za-z0-9.-]+)(?:\+\w+)?://(.*)", re.S)
_TABLE = re.compile(r"([?&])table=([^&]*)(&?)")
_LONGEST_CAUSE = 400


def plugin_formats(kind: str) -> list[str]:
    return installed().names(kind)


def _entries(kind: str) -> list[Entry]:
    return [installed().find(kind, name) for name in plugin_formats(kind)]


def _by_scheme(path: str, kind: str) -> Entry | None:
    url = _URL.fullmatch(path)
    return url and next((e for e in _entries(kind) if url[1].lower() in e.target.schemes), None)


def _by_name(path: str, kind: str) -> Entry | None:
    fitting = (e for e in _entries(kind) if path.lower().endswith(e.target.extensions))
    return _by_scheme(path, kind) or next(fitting, None)


def is_database(path: str) -> bool:
    """Tell whether a path or a URL holds several tables, of which `table` names one."""
    entries = (_by_name(path, kind) for kind in ("source", "sink"))
    return any(entry and "table" in entry.options for entry in entries)


def split_table(url: str) -> tuple[str, str | None]:
    """Take ?table=NAME off a database's URL. That names its table where no options can."""
    if not (is_database(url) and (table := _TABLE.search(url))):
        return url, None
    return url[: table.start()] + table[1] * bool(table[3]) + url[table.end() :], unquote(table[2])


def with_table(path: str, table: str) -> str:
    """Do the reverse of `split_table`."""
    if not _URL.fullmatch(path) and (entry := _by_name(path, "source")):
        path = f"{entry.target.schemes[0]}:///{path}"
    joint = "&" if re.search(r"\?[^@]*$", path) else "?"
    return f"{path}{joint}table={escaped(table, safe='')}"


def needs_table(path: object) -> bool:
    return isinstance(path, str) and is_database(path) and split_table(path)[1] is None


def absolute_path(path: str, folder: Path = Path()) -> str:
    """Give a path or a URL that names the same table from any folder, without its password."""
    if not (entry := _by_scheme(path, "source") or _by_scheme(path, "sink")):
        place = path if path == STANDARD_STREAM else location_of(path, None, folder).absolute()
        return str(place) + "/" * path.endswith(("/", os.sep))
    scheme, _, rest = without_password(path).partition("://")
    if entry.target.extensions and rest.startswith("/"):
        rest = f"/{location_of(rest[1:], None, folder).absolute()}"
    return f"{scheme}://{rest}"


@dataclass(frozen=True)
class Link(Generic[ConnectorT]):
    """A source or a sink with its options filled in."""

    format: str
    connector: ConnectorT
    location: Location | None  # its file or folder, unless a server has it
    key: Key  # the section of the config that names it
    shown: str | None = None  # its name, while it writes a temporary file

    @property
    def name(self) -> str:
        return self.shown or without_password(str(self.connector))

    @property
    def place(self) -> Location:
        """Give a location that stands for it in summaries. A database's cannot be opened."""
        scheme, _, rest = self.name.partition("://")
        return self.location if self.location and not self.connector.schemes else Url(scheme, rest)

    def tables(self) -> set[str]:
        with self.explained():
            return set(self.connector.tables())

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Name the table in whatever goes wrong inside, and take every secret out of the text."""
        try:
            yield
        except HmmkitError as error:
            dotted = {key: ".".join(map(str, (*self.key, key))) for key in error.keys}
            problem = renamed(error, {old: new for old, new in dotted.items() if "." not in old})
            raise HmmkitError(self._hidden(str(problem)), keys=problem.keys).at(self.name) from None
        except (MemoryError, Warning):
            raise
        except Exception as error:
            cause = self._hidden(" ".join(str(error).split()))[:_LONGEST_CAUSE]
            raise HmmkitError(
                f"{self.name}: {self.format} failed with {type(error).__name__}: {cause}"
            ) from None

    def _hidden(self, text: str) -> str:
        own = secrets_in(self.connector.storage_options)
        own |= {value for value in secrets_in(os.environ) if len(value) > len("true")}
        for secret in sorted(own | passwords_in(self.connector.path), key=len, reverse=True):
            text = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", "***", text)
        return text


def renamed(error: HmmkitError, keys: Mapping[str, str]) -> HmmkitError:
    """Give the error with other names for the options that it advises setting."""
    message = str(error)
    for old, new in keys.items():
        message = re.sub(rf"(?<=\b[Ss]et ){re.escape(old)}\b", new, message)
    return HmmkitError(message, keys=[keys.get(key, key) for key in error.keys])


def _path_text(value: object) -> object:
    if isinstance(value, str) and (not value or "\0" in value):
        raise HmmkitError(f"{quote(without_password(value))} is not a path.")
    if not isinstance(value, str | Path):
        return value
    location_of(value)  # so that a wrong URL is refused with its line
    return str(value)


def _table_path(value: object) -> object:
    if isinstance(value, str) and (_by_scheme(value, "source") or _by_scheme(value, "sink")):
        return without_password(value)
    try:
        return _path_text(value)
    except HmmkitError as error:
        if "is not a kind of URL" not in str(error):
            raise
        schemes = [
            f"{scheme}://" for entry in _entries("source") for scheme in entry.target.schemes
        ]
        raise HmmkitError(f"{error} A table may also be at {', '.join(schemes)}.") from None


PathText = Annotated[str, BeforeValidator(_path_text)]
CheckedStorageOptions = Annotated[dict[str, Any], BeforeValidator(checked_options)]


def secret() -> Any:
    """Declare a key that no dump or repr shows, and so no fingerprint or printed config."""
    return Field(default=None, exclude=True, repr=False)


class TableOptions(Options):
    """Says where a table is. Keys that it does not declare are for the table's source or sink."""

    kind: ClassVar[str] = "source"

    path: Annotated[str, BeforeValidator(_table_path)]  # without any password
    format: str | None = None
    storage_options: CheckedStorageOptions | None = secret()
    _as_given: str = PrivateAttr("")
    _further: dict[str, Any] = PrivateAttr(default_factory=dict)

    @model_validator(mode="wrap")
    @classmethod
    def _set_aside(cls, values: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(values, Mapping) or "path" not in values:
            return handler(values)
        own = handler({key: value for key, value in values.items() if key in cls.model_fields})
        own._as_given = str(values["path"])
        own._further = {key: value for key, value in values.items() if key not in cls.model_fields}
        return own

    def access(self, origin: Origin) -> StorageOptions | None:
        return origin.storage_options if self.storage_options is None else self.storage_options

    def location(self, origin: Origin) -> Location:
        return location_of(self.path, self.access(origin), origin.folder)

    def check_keys(self, origin: Origin, key: Key) -> None:
        if self._further:
            self.link(origin, key)

    def link(self, origin: Origin, key: Key) -> Link[Any] | None:
        """Choose the source or the sink. Return None for a format of hmmkit's own."""
        entry = self._entry(origin, key)
        further = dict(self._further)
        valid = [*type(self).model_fields, *(entry.options if entry else ())]
        for name in further.keys() - valid:
            valid = sorted(dict.fromkeys(valid), key=lambda known: known not in ("path", "column"))
            raise origin.error((*key, name), unknown_name("key", name, valid))
        if not entry:
            return None
        location, path = None, with_password_escaped(self._as_given)
        if not ((url := _URL.fullmatch(path)) and _by_scheme(path, self.kind)):
            location = self.location(origin).absolute()
        else:
            path, table = split_table(f"{url[1].lower()}://{url[2]}")
            further = further if table is None else {"table": table, **further}
            if entry.target.extensions:
                location = self._file_of(path, origin, key)
        further |= {"path": str(location or path), "storage_options": self.access(origin) or {}}
        return Link(entry.name, validate(entry.target, further, origin, key), location, key)

    def _file_of(self, url: str, origin: Origin, key: Key) -> Location:
        scheme, _, rest = url.partition("://")
        if not rest.startswith("/") or rest in ("/", "/:memory:"):
            problem = f"write {scheme}:///NAME for a relative path, or {scheme}:////NAME for an "
            raise origin.error((*key, "path"), f"{problem}absolute one.")
        return origin.location(rest[1:]).absolute()

    def _entry(self, origin: Origin, key: Key) -> Entry | None:
        if (named := _by_scheme(self.path, self.kind)) and self.format not in (None, named.name):
            raise origin.error((*key, "format"), f"the path is a {named.name} URL. Remove this.")
        if self.format:
            return next((e for e in _entries(self.kind) if e.name == self.format), None)
        if self.path == STANDARD_STREAM or (named := _by_name(self.path, self.kind)):
            return named
        folder = self.location(origin)
        if isinstance(folder, Url) and (folder.suffix or "*" in folder.key):
            return None  # probably a file, so spare the requests; listing a folder catches the rest
        for entry in _entries(self.kind):
            with suppress(OSError, StoreError):  # opening it says what is wrong
                if entry.target.marker and (folder / entry.target.marker).exists():
                    return entry
        return None
