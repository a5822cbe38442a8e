"""A pipeline's config. docs/reference/config.md describes each key."""

import re
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from hmmkit._base.defaults import DEFAULT_MODEL
from hmmkit._base.errors import HmmkitError
from hmmkit._base.limits import MAX_YAML_BYTES, usable_cores
from hmmkit._base.options import Key, Options, Origin, validate
from hmmkit._base.shell import shell_command
from hmmkit._base.storage import open_binary
from hmmkit._base.textfiles import read_text
from hmmkit._labelling.batch.record_batches import DEFAULT_SEPARATOR, Layout, OnError
from hmmkit._pipeline.checks import Checks
from hmmkit._pipeline.overrides import overridden
from hmmkit._pipeline.yaml_text import parse_yaml
from hmmkit._tables.connectors import CheckedStorageOptions, PathText, TableOptions, secret
from hmmkit._tables.detection import open_reader
from hmmkit._tables.formats.table import format_of, readable, writable
from hmmkit._tables.options import Names, ReadOptions, WriteOptions
from hmmkit._tables.source import Opener, Source, open_table

# One writer cannot keep up with more threads than this, and each one holds a batch in memory.
_MOST_DEFAULT_WORKERS = 8


class Input(ReadOptions, TableOptions):
    separator: str = DEFAULT_SEPARATOR
    known: dict[str, str] = Field(default_factory=dict)
    sequence: Names | None = None
    order: str | None = None
    format: Annotated[str, AfterValidator(readable)] | None = None

    @property
    def is_long(self) -> bool:
        """Tell whether each row is one step of a sequence."""
        return self.sequence is not None or self.order is not None

    def open(self, origin: Origin, opener: Opener = open_reader) -> AbstractContextManager[Source]:
        return open_table(self, self, origin, ("input",), opener)


class Output(WriteOptions, TableOptions):
    kind: ClassVar[str] = "sink"

    format: Annotated[str, AfterValidator(writable)] | None = None
    columns: Names | None = None
    layout: Layout = "nested"
    keep_partitions: bool = False
    drop_where: str | None = None
    replace: bool = False


class Engine(Options):
    name: Literal["local", "dask"] = "local"
    workers: int | None = Field(default=None, ge=1, le=1024)
    scheduler: str | None = None

    @model_validator(mode="after")
    def _scheduler_stands_alone(self) -> Self:
        if self.scheduler and (self.name != "dask" or self.workers):
            raise HmmkitError("scheduler goes with `name: dask`, and without workers.")
        return self

    @property
    def worker_count(self) -> int:
        return self.workers or min(usable_cores(), _MOST_DEFAULT_WORKERS)


class Config(Options):
    model: Any = DEFAULT_MODEL
    tokenizer: Any = None
    smoother: Any = None
    decoder: Any = None
    annotators: Any = None
    input: Input
    output: Output
    on_error: OnError = "flag"
    report: PathText | None = None
    checks: Checks | None = None
    engine: Engine = Field(default_factory=Engine)
    storage_options: CheckedStorageOptions | None = secret()


def checked_config(settings: Mapping[str, Any], origin: Origin) -> tuple[Config, Origin]:
    """Give the config, and its origin with the config's `storage_options`."""
    config = validate(Config, settings, origin)
    origin = replace(origin, storage_options=config.storage_options)
    config.input.check_keys(origin, ("input",))
    config.output.check_keys(origin, ("output",))
    return config, origin


def _refuse_data(path: Path) -> None:
    """A config may be named .json or .txt, so look for one of its keys too."""
    if not format_of(path) and path.suffix.lower() not in (".json", ".xls", ".ods"):
        return
    with open_binary(path) as file:
        start = file.peek().replace(b"\0", b"").decode("latin-1")
    if not re.search(rf"\b({'|'.join(Config.model_fields)})[\"']? *:", start):
        raise HmmkitError(
            f"{path}: this is a data file, and `run` takes a pipeline's YAML config. To label it, "
            f"run `{shell_command(['hmmkit', 'label', str(path)])}`."
        )


def read_config(path: Path, overrides: Mapping[str, Any]) -> tuple[Config, Origin]:
    _refuse_data(path)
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

    return checked_config(overridden(settings, overrides), Origin(path.parent, locate))
