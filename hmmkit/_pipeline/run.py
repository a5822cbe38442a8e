"""Runs a pipeline."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

from hmmkit._base.errors import HmmkitError
from hmmkit._base.options import DataFile, Origin, PathLike
from hmmkit._base.shell import shell_command
from hmmkit._base.storage import Location, location_of
from hmmkit._base.urls import Url
from hmmkit._labelling.grouping.groups import GroupLabeller
from hmmkit._labelling.loading import model_files
from hmmkit._labelling.stages.stages import Stages
from hmmkit._pipeline import partitions
from hmmkit._pipeline.audit import auditing
from hmmkit._pipeline.code_identity import digest, packages_of
from hmmkit._pipeline.config import Config, checked_config, read_config
from hmmkit._pipeline.folder import Folder
from hmmkit._pipeline.grouping import find_groups, groups_digest, summed_up
from hmmkit._pipeline.local_engine import LocalEngine
from hmmkit._pipeline.long_tables.decoding import LongTableLabeller, states_digest
from hmmkit._pipeline.overrides import overridden
from hmmkit._pipeline.preparing import batch_labeller, built, check_input_columns, unbuilt_stages
from hmmkit._pipeline.progress import progress_bar
from hmmkit._pipeline.receipts import Earlier
from hmmkit._pipeline.sinks import SinkWriter, write_table
from hmmkit._pipeline.staging import Staging
from hmmkit._pipeline.summary import Summary
from hmmkit._pipeline.tally import QUALITY_COLUMNS
from hmmkit._pipeline.target import Target
from hmmkit._pipeline.trimming import Trim
from hmmkit._pipeline.work import Advance, Work
from hmmkit._tables.data_table import DataTable
from hmmkit._tables.detection import open_reader
from hmmkit._tables.formats.table import WRITERS
from hmmkit._tables.inspections import Inspections
from hmmkit._tables.parts import Part
from hmmkit._tables.source import Source

if TYPE_CHECKING:
    from hmmkit._pipeline.dask_engine import DaskEngine


def run(
    config: PathLike | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    *,
    progress: bool = False,
    fresh: bool = False,
) -> Summary:
    """Run the pipeline in a YAML file, or in a dictionary of the same keys.

    A dictionary's paths are relative to the current folder. `overrides` maps dotted keys to
    values, as `--set` does. With `fresh`, a folder output reuses no part from an earlier run.
    If the config's `checks` fail, this raises a `CheckError` that holds the summary.
    """
    if isinstance(config, Mapping):
        settings = overridden(config, overrides or {})
        return run_config(*checked_config(settings, Origin()), [], progress, fresh=fresh)
    if not isinstance(config, str | os.PathLike):
        raise HmmkitError(
            f"run takes a YAML file's path or a dictionary, not a {type(config).__name__}."
        )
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
    with auditing(settings, origin) as audit:
        target = Target.of(settings.output, origin)
        stages = unbuilt_stages(settings, origin)
        protected = [*protected, *files_read_by(stages, settings, origin)]
        inspections = _inspections(settings, target, fresh)
        opener = inspections.open_reader if inspections else open_reader
        with settings.input.open(origin, opener) as source, ExitStack() as stack:
            target.protect(source, protected, [table._link for table in _tables_read_by(stages)])
            if settings.output.keep_partitions:
                source = partitions.with_stable_schema(source)
            if target.table and target.table.location:
                protected.append(target.table.location)
            check_input_columns(settings, source)
            audit.refuse_mistakes(stages, source, target.place, protected)
            work = _work(settings, built(stages, settings, origin), source, target)
            audit.prepare(stages, source, target.place, protected)
            if isinstance(work.labeller, GroupLabeller):
                source.make_repeatable()
            if isinstance(work.labeller, LongTableLabeller):
                stack.enter_context(work.labeller.decoding(settings.input, source, progress))
            is_shared = settings.engine.name != "local"
            find_groups(work, source, target, partial(_engine, settings), is_shared, progress)
            groups = summed_up(work.labeller, source)
            with progress_bar(source.rows, progress) as advance, target.storing():
                engine = _engine(settings, work, advance)
                if target.table:
                    kept = _fingerprint(settings, work) if settings.output.keep_partitions else None
                    engine_for = partial(_engine, settings, advance=advance)
                    write_table(work, source, engine_for, advance, audit.approve, kept, fresh)
                elif target.folder:
                    parts = _named_parts(settings, stages, source, target)
                    notes = inspections.notes() if inspections else []
                    folder = _folder(settings, work, target.folder, notes, fresh)
                    folder.write(source, parts, engine.write_parts, advance, audit.approve)
                else:
                    with target.sink(source, hold_back=bool(settings.checks)) as sink:
                        audit.approve(engine.write_whole(source, sink))
        return audit.finish(**groups)


def files_read_by(stages: Stages, settings: Config, origin: Origin) -> list[Location]:
    """List the model's files, and those that the components' options name."""
    files = model_files(settings.model, origin)
    for _, value in chain.from_iterable(chosen.component for chosen in stages.components):
        if isinstance(value, DataFile):
            files.append(location_of(value.path))
    return files + [file for table in _tables_read_by(stages) for file in table._files()]


def _tables_read_by(stages: Stages) -> list[DataTable]:
    """A grouper reads last time's output whole before it writes, so a run may replace that."""
    options = chain.from_iterable(chosen.component for chosen in stages.components)
    return [
        value for _, value in options if isinstance(value, DataTable) and value.key != "previous"
    ]


def _work(settings: Config, stages: Stages, source: Source, target: Target) -> Work:
    make = LongTableLabeller if settings.input.is_long else batch_labeller
    output, labeller = settings.output, make(settings, stages, source)
    keys = partitions.key_columns(source) if output.keep_partitions and target.folder else []
    trim = Trim([*keys, *labeller.replaced], output.drop_where)
    try:
        schema, link = trim.schema(labeller.schema), target.link
        writer = (
            SinkWriter(schema, output, link) if link else WRITERS[target.format](schema, output)
        )
        if not (target.folder or output.drop_where):
            writer.check_room([file.reader for file in source.files])
    except HmmkitError as error:
        raise error.at(source.files[0].reader.name) from None
    return Work(labeller, trim, writer, settings.on_error)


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


def _named_parts(
    settings: Config, stages: Stages, source: Source, target: Target
) -> dict[str, Part]:
    parts = source.parts(stages.annotators.numbered)
    if settings.output.keep_partitions:
        return partitions.partitioned_names(source, parts, target.format)
    return partitions.numbered_names(parts, target.format)


def _folder(
    settings: Config, work: Work, path: Location, notes: list[dict[str, Any]], fresh: bool
) -> Folder:
    countable = *QUALITY_COLUMNS, *work.labeller.stages.annotators.counted
    tallied = [name for name in countable if name in work.labeller.needed]
    fingerprint = _fingerprint(settings, work)
    return Folder(path, settings.output.keep_partitions, fingerprint, tallied, notes, fresh)


def _inspections(settings: Config, target: Target, fresh: bool) -> Inspections | None:
    """Load the schemas and row counts that earlier runs recorded, where inputs are dear to open."""
    is_remote = "://" in settings.input.path
    if not (target.folder and (is_remote or settings.output.keep_partitions)):
        return None
    records = []
    with suppress(OSError, HmmkitError):  # `Folder` explains what is wrong with the folder
        records = [] if fresh else Earlier(Staging.of(target.folder)).records
    return Inspections(repr([digest("hmmkit"), _but_path(settings.input)]), records)


def _but_path(section: Any) -> dict[str, Any]:
    return dict(section.model_dump(exclude={"path"}))


def _fingerprint(settings: Config, work: Work) -> str:
    """Describe all that a part's content depends on, other than its input."""
    components, schema = work.labeller.stages.components, work.writer.schema
    if settings.output.keep_partitions:  # the rest is the first file's, which a backfill changes
        ours = {key: text for key, text in schema.metadata.items() if key.startswith(b"hmmkit.")}
        schema = schema.with_metadata(ours)
    return repr(
        [
            schema.serialize().to_pybytes(),  # its metadata has the model and the components
            [chosen.plugin for chosen in components],
            [digest(package) for package in packages_of(components)],
            _but_path(settings.input),
            _but_path(settings.output),
            settings.output._further,
            settings.on_error,
            *groups_digest(work.labeller),
            *states_digest(work.labeller),
        ]
    )
