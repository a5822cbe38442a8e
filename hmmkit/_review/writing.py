"""Reads the input that a config names, and writes its review page."""

from contextlib import closing
from functools import partial

from hmmkit._base.atomic import refuse_overwriting, replacing
from hmmkit._base.options import Origin
from hmmkit._pipeline.config import Config, Output
from hmmkit._pipeline.preparing import batch_labeller, stages_for
from hmmkit._pipeline.progress import progress_bar
from hmmkit._pipeline.work import map_in_order
from hmmkit._review.contents import contents
from hmmkit._review.page import render
from hmmkit._review.survey import Survey, examine


def write_page(config: Config, origin: Origin, most: int) -> Survey:
    target, stages = config.output.location(origin), stages_for(config, origin)
    # No column is added, so none of the input's may clash with one.
    unused = Output(path=config.output.path, prefix="\0")
    survey = Survey(most)
    with config.input.open(origin) as source:
        refuse_overwriting(target, source.found.keys)
        labeller = batch_labeller(config.model_copy(update={"output": unused}), stages, source)
        chunks = (chunk for file in source.files for chunk in file.chunks())
        work = partial(examine, labeller, config.on_error)
        with (
            replacing(target) as staged,
            progress_bar(source.rows, True) as advance,
            closing(map_in_order(work, chunks, config.engine.worker_count)) as found,
        ):
            for examined in found:
                survey.add(examined)
                advance(len(examined.ranked))
            source.check_unchanged()
            columns, one_file = source.columns(config.input.column), len(source.files) == 1
            data = contents(survey, stages, config.input.path, columns, str(config.model), one_file)
            staged.write_bytes(render(data))
    return survey
