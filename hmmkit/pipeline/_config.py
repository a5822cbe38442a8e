"""A pipeline's config. docs/config.md describes each key."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hmmkit._columns import choose_columns
from hmmkit._errors import HmmkitError, quote
from hmmkit._job import DEFAULT_SEPARATOR, OnError
from hmmkit._limits import MAX_YAML_BYTES
from hmmkit._loading import DEFAULT_MODEL
from hmmkit._options import Key, Options, Origin, validate
from hmmkit._textfiles import checked_encoding, read_text
from hmmkit.pipeline._overrides import overridden
from hmmkit.pipeline._yaml import parse_yaml

STANDARD_STREAM = "-"

InputFormat = Literal["parquet", "arrow", "text", "csv", "tsv", "jsonl", "xlsx", "conllu"]
OutputFormat = Literal["parquet", "arrow", "csv", "tsv", "jsonl", "conllu"]


def _path_text(value: object) -> object:
    if isinstance(value, str) and (not value or "\0" in value):
        raise HmmkitError(f"{quote(value)} is not a path.")
    return str(value) if isinstance(value, Path) else value


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _delimiter(value: str) -> str:
    value = "\t" if value in ("tab", "\\t") else value
    if len(value) != 1 or value in '"\r\n':
        raise HmmkitError(f"{quote(value)} must be one character, or the word tab.")
    return value


def _known_columns(names: list[str]) -> list[str]:
    choose_columns(names, ranked=False)
    return names


_PathText = Annotated[str, BeforeValidator(_path_text)]
_Names = Annotated[list[str], BeforeValidator(_listed)]


class Input(Options):
    path: _PathText
    column: _Names | None = None
    separator: str = DEFAULT_SEPARATOR
    format: InputFormat | None = None
    encoding: Annotated[str, AfterValidator(checked_encoding)] | None = None
    delimiter: Annotated[str, AfterValidator(_delimiter)] | None = None
    quoting: bool = True
    header: bool = True
    sheet: str | None = None


class Output(Options):
    path: _PathText
    format: OutputFormat | None = None
    columns: Annotated[_Names, AfterValidator(_known_columns)] | None = None
    prefix: str = ""
    escape_formulas: bool = True


class Engine(Options):
    name: Literal["local", "dask"] = "local"
    workers: int | None = Field(default=None, ge=1, le=1024)
    scheduler: str | None = None

    @model_validator(mode="after")
    def _scheduler_stands_alone(self) -> Self:
        if self.scheduler and (self.name != "dask" or self.workers):
            raise HmmkitError("scheduler goes with `name: dask`, and without workers.")
        return self


class Config(Options):
    model: Any = DEFAULT_MODEL
    tokenizer: Any = None
    smoother: Any = None
    decoder: Any = None
    input: Input
    output: Output
    on_error: OnError = "flag"
    engine: Engine = Field(default_factory=Engine)


def read_config(path: Path, overrides: Mapping[str, Any]) -> tuple[Config, Origin]:
    settings, lines = parse_yaml(read_text(path, MAX_YAML_BYTES), str(path))
    if not isinstance(settings, dict):
        raise HmmkitError(
            f"{path}, line 1: a config must be a mapping with the keys input and output. "
            "Check that it is the right file."
        )

    def locate(key: Key) -> str:
        for dotted in overrides:
            parts = tuple(dotted.split("."))
            if parts[: len(key)] == key[: len(parts)]:
                return f"{path}, as changed by --set {dotted}"
        known = next(key[:size] for size in range(len(key), -1, -1) if key[:size] in lines)
        return f"{path}, line {lines[known]}"

    origin = Origin(path.parent, locate)
    return validate(Config, overridden(settings, overrides), origin), origin
