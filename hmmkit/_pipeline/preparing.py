"""From a config to what labels its input's batches."""

from hmmkit._base.errors import HmmkitError
from hmmkit._base.options import Origin
from hmmkit._labelling.batch.record_batches import BatchLabeller, Request
from hmmkit._labelling.batch.schemas import check_columns
from hmmkit._labelling.loading import assemble, read_model
from hmmkit._labelling.stages.stages import Stages
from hmmkit._pipeline.config import Config
from hmmkit._tables.source import Source


def stages_for(config: Config, origin: Origin) -> Stages:
    stages = assemble(read_model(config.model, origin), dict(config), origin)
    check_columns(stages, config.output.columns or (), origin, ("output", "columns"))
    return stages


def batch_labeller(config: Config, stages: Stages, source: Source) -> BatchLabeller:
    given, wanted = config.input, config.output
    request = Request(
        source.columns(given.column),
        given.separator,
        given.known,
        wanted.columns,
        wanted.prefix,
        wanted.layout,
    )
    try:
        return BatchLabeller(stages, source.schema, request)
    except HmmkitError as error:
        raise HmmkitError(f"{source.files[0].reader.name}: {error}") from None
