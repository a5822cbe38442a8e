"""Runs a pipeline."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from hmmkit._base.atomic import refuse_overwriting, replacing
from hmmkit._base.errors import HmmkitError, writing
from hmmkit._base.options import DataFile, Origin, PathLike, relative_to
from hmmkit._labelling.batch_labeller import BatchLabeller
from hmmkit._labelling.loading import model_files
from hmmkit._pipeline.config import Config, read_config
from hmmkit._pipeline.folder import write_folder
from hmmkit._pipeline.local_engine import LocalEngine
from hmmkit._pipeline.preparing import batch_labeller, open_input, stages_for
from hmmkit._pipeline.progress import progress_bar
from hmmkit._pipeline.work import Advance, Work, usable_cores
from hmmkit._tables.formats.table import FORMATS, WRITERS, extension, format_of, is_gzipped
from hmmkit._tables.options import STANDARD_STREAM
from hmmkit._tables.source import Source

if TYPE_CHECKING:
    from hmmkit._pipeline.dask_engine import DaskEngine

# One writer cannot keep up with more threads than this, and each one holds a batch in memory.
_MOST_DEFAULT_WORKERS = 8


@dataclass(frozen=True)
class Summary:
    """What a run did. `output` is None for standard output. `example_error` names its row."""

    rows: int
    errors: int
    seconds: float
    output: Path | None
    parts_reused: int
    example_error: str | None
    doubtful: int = 0
    guarded: int = 0

    def __str__(self) -> str:
        reused = f"; {self.parts_reused:,} finished parts reused" if self.parts_reused else ""
        return (
            f"{self.rows:,} row{'s' * (self.rows != 1)}, "
            f"{self.errors:,} error{'s' * (self.errors != 1)}, {self.seconds:.1f} s{reused} "
            f"-> {self.output or 'standard output'}"
        )


@dataclass(frozen=True)
class _Target:
    path: Path | None
    format: str
    is_folder: bool


def _target(config: Config, origin: Origin) -> _Target:
    given, kind = config.output.path, config.output.format
    if given == STANDARD_STREAM:
        return _Target(None, kind or "jsonl", False)
    path = relative_to(origin.folder, given)
    if given.endswith(("/", os.sep)) or not path.suffix or os.path.isdir(path):  # noqa: PTH112
        return _Target(path, kind or format_of(path) or "parquet", True)
    found = kind or format_of(path)
    if found not in WRITERS or (is_gzipped(path) and FORMATS[found].signatures):
        raise origin.error(
            ("output", "path"),
            f"cannot write {extension(path)}{'.gz' * is_gzipped(path)} files. Use one of "
            f"{', '.join('.' + name for name in WRITERS)}, set output.format, or "
            "end the path with / for a folder.",
        )
    return _Target(path, str(found), False)


def _protect_inputs(target: _Target, source: Source, others: list[Path]) -> None:
    if target.path is None:
        return
    refuse_overwriting(target.path, [*source.found.keys, *others])
    written = target.path / f"part-00000.{target.format}" if target.is_folder else target.path
    if source.found.would_include(written):
        raise HmmkitError(
            f"{target.path}: the output lies among the input files, so the next run would read "
            "it. Choose an output path outside input.path."
        )


def _engine(config: Config, work: Work, advance: Advance) -> "LocalEngine | DaskEngine":
    workers = config.engine.workers or min(usable_cores(), _MOST_DEFAULT_WORKERS)
    if config.engine.name == "local":
        return LocalEngine(work, workers, advance)
    try:
        from hmmkit._pipeline.dask_engine import DaskEngine
    except ImportError:
        raise HmmkitError(
            "engine dask needs the dask extra. In hmmkit's folder, run `pip install '.[dask]'`, "
            "or use engine local."
        ) from None
    return DaskEngine(work, workers, config.engine.scheduler, advance)


@contextmanager
def _storing(target: _Target) -> Iterator[None]:
    try:
        yield
    except pa.ArrowNotImplementedError as error:
        raise HmmkitError(
            f"{target.path or 'standard output'}: a column cannot be written as {target.format} "
            f"({error}). Choose another output format, or cast that column."
        ) from None


@contextmanager
def _sink(path: Path | None) -> Iterator[tuple[pa.NativeFile, Path]]:
    """Give the stream to write, and a folder for an engine's scratch files."""
    if path is None:
        with writing("standard output"), tempfile.TemporaryDirectory(prefix="hmmkit-") as scratch:
            yield pa.PythonFile(sys.stdout.buffer, "w"), Path(scratch)
            sys.stdout.buffer.flush()
        return
    with (
        replacing(path) as staged,
        pa.output_stream(staged, "gzip" if is_gzipped(path) else None) as sink,
    ):
        yield sink, staged.parent


def run(
    config: PathLike, overrides: Mapping[str, Any] | None = None, *, progress: bool = False
) -> Summary:
    """Run the pipeline in a YAML file. `overrides` maps dotted keys to values, as `--set` does."""
    return run_config(*read_config(Path(config), overrides or {}), [Path(config)], progress)


def run_config(settings: Config, origin: Origin, protected: list[Path], progress: bool) -> Summary:
    """Run a pipeline. Besides its inputs, it must not overwrite the files in `protected`."""
    began = time.perf_counter()
    target = _target(settings, origin)
    stages = stages_for(settings, origin)
    with open_input(settings, origin) as source:
        data_files = [
            value.path
            for chosen in stages.components
            for _, value in chosen.component
            if isinstance(value, DataFile)
        ]
        others = [*protected, *model_files(settings.model, origin), *data_files]
        _protect_inputs(target, source, others)
        labeller = batch_labeller(settings, stages, source)
        try:
            writer = WRITERS[target.format](labeller.schema, settings.output)
        except HmmkitError as error:
            raise HmmkitError(f"{source.files[0].reader.name}: {error}") from None
        with progress_bar(source.rows, progress) as advance, _storing(target):
            engine = _engine(settings, Work(labeller, writer, settings.on_error), advance)
            if target.path and target.is_folder:
                fingerprint = _fingerprint(settings, labeller)
                tally, reused = write_folder(
                    target.path,
                    target.format,
                    source.parts(),
                    fingerprint,
                    engine.write_parts,
                    advance,
                )
            else:
                with _sink(target.path) as (sink, scratch):
                    tally, reused = engine.write_whole(source, sink, scratch), 0
    return Summary(
        tally.rows,
        tally.errors,
        time.perf_counter() - began,
        target.path,
        reused,
        tally.an_error,
        tally.doubtful,
        tally.guarded,
    )


def _fingerprint(settings: Config, labeller: BatchLabeller) -> str:
    """Everything but the input that decides what a part holds."""
    return repr(
        [
            labeller.schema.serialize().to_pybytes(),  # its metadata has model and components
            [chosen.plugin for chosen in labeller.stages.components],
            settings.input.model_dump(exclude={"path"}),
            settings.output.model_dump(exclude={"path"}),
            settings.on_error,
        ]
    )
