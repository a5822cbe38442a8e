"""A pipeline's config. docs/config.md describes each key."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hmmkit._base.errors import HmmkitError, quote
from hmmkit._base.limits import MAX_YAML_BYTES
from hmmkit._base.options import Key, Options, Origin, validate
from hmmkit._base.textfiles import read_text
from hmmkit._labelling.batch_labeller import DEFAULT_SEPARATOR, Layout, OnError
from hmmkit._labelling.columns import choose_columns
from hmmkit._labelling.loading import DEFAULT_MODEL
from hmmkit._pipeline.overrides import overridden
from hmmkit._pipeline.yaml_text import parse_yaml
from hmmkit._tables.formats.table import readable, writable
from hmmkit._tables.options import Names, ReadOptions, WriteOptions


def _path_text(value: object) -> object:
    if isinstance(value, str) and (not value or "\0" in value):
        raise HmmkitError(f"{quote(value)} is not a path.")
    return str(value) if isinstance(value, Path) else value


def _known_columns(names: list[str]) -> list[str]:
    choose_columns(names, ranked=False)
    return names


_PathText = Annotated[str, BeforeValidator(_path_text)]


class Input(ReadOptions):
    path: _PathText
    separator: str = DEFAULT_SEPARATOR
    known: dict[str, str] = Field(default_factory=dict)
    format: Annotated[str, AfterValidator(readable)] | None = None


class Output(WriteOptions):
    path: _PathText
    format: Annotated[str, AfterValidator(writable)] | None = None
    columns: Annotated[Names, AfterValidator(_known_columns)] | None = None
    layout: Layout = "nested"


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
