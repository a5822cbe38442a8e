"""Runs a pipeline."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hmmkit._base.errors import HmmkitError
from hmmkit._base.options import DataFile, Origin, PathLike
from hmmkit._base.shell import shell_command
from hmmkit._base.storage import Location, location_of
from hmmkit._base.urls import Url
from hmmkit._labelling.batch.record_batches import BatchLabeller
from hmmkit._labelling.loading import model_files
from hmmkit._labelling.stages.stages import Stages
from hmmkit._pipeline.code_identity import digest, packages_of
from hmmkit._pipeline.config import Config, read_config
from hmmkit._pipeline.folder import Folder
from hmmkit._pipeline.local_engine import LocalEngine
from hmmkit._pipeline.preparing import batch_labeller, stages_for
from hmmkit._pipeline.progress import progress_bar
from hmmkit._pipeline.receipts import Earlier
from hmmkit._pipeline.staging import Staging
from hmmkit._pipeline.target import Target
from hmmkit._pipeline.work import Advance, Work
from hmmkit._tables.formats.table import WRITERS
from hmmkit._tables.inspections import Inspections

if TYPE_CHECKING:
    from hmmkit._pipeline.dask_engine import DaskEngine


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


@dataclass(frozen=True)
class Summary:
    """What a run did. `example_error` names its row.

    `output` is a path, the text of a URL, or None for standard output.
    """

    __module__ = "hmmkit"  # so that pickles hold the public name

    rows: int
    errors: int
    seconds: float
    output: Path | str | None
    parts_reused: int
    example_error: str | None
    doubtful: int = 0
    guarded: int = 0

    def __str__(self) -> str:
        said = f"{_count(self.rows, 'row')}, {_count(self.errors, 'error')}, {self.seconds:.1f} s"
        if self.parts_reused:
            said += f"; {self.parts_reused:,} finished parts reused"
        if self.guarded:
            said += f"; {_count(self.guarded, 'cell')} guarded against running as a formula"
        return f"{said} -> {self.output or 'standard output'}"


def run(
    config: PathLike,
    overrides: Mapping[str, Any] | None = None,
    *,
    progress: bool = False,
    fresh: bool = False,
) -> Summary:
    """Run the pipeline in a YAML file. `overrides` maps dotted keys to values, as `--set` does.

    With `fresh`, a folder output reuses no part from an earlier run.
    """
    if isinstance(path := location_of(config), Url):
        raise HmmkitError(
            f"{path}: a config must be a local file. Download it, or, if this is a data file, "
            f"run `{shell_command(['hmmkit', 'label', str(path)])}`."
        )
    return run_config(*read_config(path, overrides or {}), [path], progress, fresh=fresh)


def run_config(
    settings: Config,
    origin: Origin,
    protected: Sequence[Location],
    progress: bool,
    *,
    fresh: bool = False,
) -> Summary:
    """Run a pipeline. Besides its inputs, it must not overwrite the files in `protected`."""
    began = time.perf_counter()
    target = Target.of(settings.output, origin)
    stages = stages_for(settings, origin)
    folder = target.path if target.is_folder else None
    inspections = _inspections(settings, folder, fresh)
    with settings.input.open(origin, inspections.open_reader) as source:
        target.protect(source, [*protected, *files_read_by(stages, settings, origin)])
        labeller = batch_labeller(settings, stages, source)
        try:
            writer = WRITERS[target.format](labeller.schema, settings.output)
            if not folder:
                writer.check_room([file.reader for file in source.files])
        except HmmkitError as error:
            raise HmmkitError(f"{source.files[0].reader.name}: {error}") from None
        with progress_bar(source.rows, progress) as advance, target.storing():
            engine = _engine(settings, Work(labeller, writer, settings.on_error), advance)
            if folder:
                fingerprint, notes = _fingerprint(settings, labeller), inspections.notes()
                output = Folder(folder, target.format, fingerprint, notes, fresh)
                tally, reused = output.write(source, engine.write_parts, advance)
            else:
                tally, reused = engine.write_whole(source, target), 0
    return Summary(
        tally.rows,
        tally.errors,
        time.perf_counter() - began,
        str(target.path) if isinstance(target.path, Url) else target.path,
        reused,
        tally.an_error,
        tally.doubtful,
        tally.guarded,
    )


def files_read_by(stages: Stages, settings: Config, origin: Origin) -> list[Location]:
    """List the model's files, and those that the components' options name."""
    return model_files(settings.model, origin) + [
        location_of(value.path)
        for chosen in stages.components
        for _, value in chosen.component
        if isinstance(value, DataFile)
    ]


def _engine(config: Config, work: Work, advance: Advance) -> "LocalEngine | DaskEngine":
    if config.engine.name == "local":
        return LocalEngine(work, config.engine.worker_count, advance)
    try:
        from hmmkit._pipeline.dask_engine import DaskEngine
    except ImportError:
        raise HmmkitError(
            "engine dask needs the dask extra. In hmmkit's folder, run `pip install '.[dask]'`, "
            "or use engine local."
        ) from None
    return DaskEngine(work, config.engine.worker_count, config.engine.scheduler, advance)


def _inspections(settings: Config, folder: Location | None, fresh: bool) -> Inspections:
    """Load the schemas and row counts that earlier runs recorded for inputs in a store."""
    if not folder or not isinstance(location_of(settings.input.path), Url):
        return Inspections("", [])
    records = []
    with suppress(OSError, HmmkitError):  # `Folder` explains what is wrong with the folder
        records = [] if fresh else Earlier(Staging.of(folder)).records
    return Inspections(repr([digest("hmmkit"), _but_path(settings.input)]), records)


def _but_path(section: Any) -> dict[str, Any]:
    return dict(section.model_dump(exclude={"path"}))


def _fingerprint(settings: Config, labeller: BatchLabeller) -> str:
    """Describe all that a part's content depends on, other than its input."""
    components = labeller.stages.components
    return repr(
        [
            labeller.schema.serialize().to_pybytes(),  # its metadata has model and components
            [chosen.plugin for chosen in components],
            [digest(package) for package in packages_of(components)],
            _but_path(settings.input),
            _but_path(settings.output),
            settings.on_error,
        ]
    )
