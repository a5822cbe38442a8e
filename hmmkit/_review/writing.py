"""Reads the input that a config names, and writes its review page."""

from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import Any

from hmmkit._base.atomic import refuse_overwriting, replacing
from hmmkit._base.options import Origin
from hmmkit._labelling.stages.stages import Stages
from hmmkit._pipeline.audit import auditing
from hmmkit._pipeline.config import Config, Output
from hmmkit._pipeline.preparing import batch_labeller, stages_for
from hmmkit._pipeline.progress import progress_bar
from hmmkit._pipeline.run import files_read_by
from hmmkit._pipeline.work import map_chunks
from hmmkit._review.contents import contents, short_hash
from hmmkit._review.earlier import base_to_teach, read_earlier
from hmmkit._review.next_steps import absolute, next_steps
from hmmkit._review.page import render
from hmmkit._review.survey import Survey, examine
from hmmkit._tables.source import Source


def write_page(
    config: Config, origin: Origin, most: int, corrections: Sequence[str], flags: Sequence[str]
) -> Survey:
    """`flags` are the command's own that say how to read the input, for the page's commands."""
    with auditing(config, origin) as audit:
        target, stages = config.output.location(origin), stages_for(config, origin)
        earlier = read_earlier(stages, config, origin, corrections)
        base = base_to_teach(str(config.model), stages.model, earlier, origin)
        steps = next_steps(stages.model, config, base, flags, most)
        survey = Survey(most, {correction.row.string for correction in earlier})
        protected = [*files_read_by(stages, config, origin), *map(origin.location, corrections)]
        with config.input.open(origin) as source:
            refuse_overwriting(target, [*source.found.keys, *protected])
            audit.prepare(stages, source, target, protected)
            with replacing(target) as staged:
                _read_into(survey, config, stages, source)
                audit.approve(survey.by_file)
                data = contents(survey, stages, earlier, one_file=len(source.files) == 1)
                staged.write_bytes(render(data | _about(config, stages, source) | {"next": steps}))
        audit.finish()
    return survey


def _read_into(survey: Survey, config: Config, stages: Stages, source: Source) -> None:
    # No column is added, so none of the input's may clash with one.
    unused = Output(path=config.output.path, prefix="\0")
    labeller = batch_labeller(config.model_copy(update={"output": unused}), stages, source)
    work = partial(examine, labeller, config.on_error)
    with (
        progress_bar(source.rows, True) as advance,
        closing(map_chunks(work, source.files, config.engine.worker_count)) as found,
    ):
        for examined in found:
            survey.add(examined)
            advance(examined.tally.rows)
    source.check_unchanged()


def _about(config: Config, stages: Stages, source: Source) -> dict[str, Any]:
    columns = source.columns(config.input.column)
    return {
        "input": config.input.path,
        "columns": columns,
        "model": str(config.model),
        # Local pages may share one storage, so their work is kept apart by this.
        "scope": short_hash(absolute(config.input.path), columns, stages.model.digest),
    }
