"""Typed settings, and messages for the ones that are wrong."""

import hashlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo
from pydantic_core import CoreSchema, ErrorDetails, core_schema

from hmmkit._base.drivers import StorageOptions
from hmmkit._base.errors import HmmkitError, quote, unknown_name
from hmmkit._base.limits import MAX_DATA_FILE_BYTES
from hmmkit._base.scalars import with_plain_value
from hmmkit._base.storage import Location, location_of
from hmmkit._base.textfiles import read_text

Key = tuple[str | int, ...]
PathLike: TypeAlias = str | os.PathLike[str]


class Options(BaseModel):
    """A pydantic model that is immutable and refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Give the options that were added since a pickle was made their defaults."""
        super().__setstate__(state)
        for name, option in type(self).model_fields.items():
            if name not in vars(self) and not option.is_required():
                vars(self)[name] = option.get_default(call_default_factory=True)


class FileOption:
    """An option that names a file. It serialises as a fingerprint, so no model file can hold it."""

    @classmethod
    def __get_pydantic_core_schema__(cls, source: object, handler: object) -> CoreSchema:
        return core_schema.with_info_plain_validator_function(
            cls._read,
            serialization=core_schema.plain_serializer_function_ser_schema(cls._describe),
        )

    @classmethod
    def _read(cls, value: object, info: ValidationInfo) -> "FileOption":
        raise NotImplementedError

    def _describe(self) -> Mapping[str, Any]:
        raise NotImplementedError


@dataclass(frozen=True)
class DataFile(FileOption):
    """An option that names a text file: a URL, or a path relative to the config.

    The file is read once, however it was saved. Its text travels to workers with the settings,
    and a change to it counts as a change of settings.
    """

    __module__ = "hmmkit"  # so that pickles hold the public name

    path: Path
    text: str = field(repr=False)

    @classmethod
    def _read(cls, value: object, info: ValidationInfo) -> "DataFile":
        if isinstance(value, cls):
            return value
        if not isinstance(value, str | Path) or not str(value) or "\0" in str(value):
            raise HmmkitError(f"{quote(value)} is not a path.")
        path = (info.context or {}).get("origin", Origin()).location(value)
        # Only its text is kept of a URL, so that no pickle holds credentials.
        return cls(Path(str(path)), read_text(path, MAX_DATA_FILE_BYTES))

    def _describe(self) -> dict[str, str]:
        if not isinstance(self, DataFile):  # pydantic tries every member of a union
            raise TypeError("not a DataFile")
        return {"file": self.path.name, "sha256": hashlib.sha256(self.text.encode()).hexdigest()}


def _dotted(key: Key) -> str:
    return ".".join(map(str, key))


@dataclass(frozen=True)
class Origin:
    """Where settings came from: how to find the files that they name, and each key's place."""

    folder: Path = Path()
    locate: Callable[[Key], str | None] = lambda key: None
    storage_options: StorageOptions | None = field(default=None, repr=False)

    def location(self, given: PathLike) -> Location:
        return location_of(given, self.storage_options, self.folder)

    def error(self, key: Key, problem: str) -> HmmkitError:
        return HmmkitError(": ".join(filter(None, [self.locate(key), _dotted(key), problem])))


OptionsT = TypeVar("OptionsT", bound=Options)


def validate(
    kind: type[OptionsT], values: Mapping[str, Any], origin: Origin, at: Key = ()
) -> OptionsT:
    """Build options, or explain the first thing that is wrong with them."""
    try:
        return kind.model_validate(values, context={"origin": origin})
    except ValidationError as failure:
        errors = failure.errors()
    if (converted := reduce(_converted, reversed(errors), values)) != values:
        return validate(kind, converted, origin, at)
    # A misspelt key also shows up as a missing one; the misspelling is the cause.
    first = min(errors, key=lambda error: error["type"] != "extra_forbidden")
    key = first["loc"]
    if first["type"] == "extra_forbidden":
        problem = unknown_name("key", key[-1], _keys_at(kind, key[:-1]))
    elif first["type"] == "missing":
        problem = "this key is required. Add it."
    elif first["type"] == "value_error":
        problem = str(first["ctx"]["error"])
    elif first["type"] == "model_type":
        problem = f"{quote(first['input'])} must be a mapping with the keys "
        problem += f"{', '.join(_keys_at(kind, key))}."
    else:
        problem = f"{first['msg'].replace('Input', 'the value', 1)}, not {quote(first['input'])}."
    raise origin.error(at + key, problem)


def _converted(values: Mapping[str, Any], error: ErrorDetails) -> Any:
    """pydantic reads text as a number or a boolean, but not for a literal or a strict type."""
    place = error["loc"]
    if error["type"] == "union_tag_invalid":
        return with_plain_value(values, (*place, error["ctx"]["discriminator"].strip("'")))
    exact = error["type"] in ("literal_error", "enum", "int_type", "float_type", "bool_type")
    return with_plain_value(values, place) if exact else values


def _keys_at(kind: type[BaseModel], key: Key) -> list[str]:
    for part in key:
        if part in kind.model_fields:
            kind = _model_within(kind.model_fields[str(part)].annotation) or kind
    return sorted(kind.model_fields, key=lambda name: not kind.model_fields[name].is_required())


def _model_within(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_within, get_args(annotation))), None)
