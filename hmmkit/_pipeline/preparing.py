"""From a config to what labels its input's batches."""

import pyarrow as pa

from hmmkit._base.errors import HmmkitError
from hmmkit._base.options import Origin
from hmmkit._labelling.batch.record_batches import BatchLabeller, Request
from hmmkit._labelling.batch.schemas import annotator_columns, check_columns, column_types
from hmmkit._labelling.grouping.groups import labeller_for
from hmmkit._labelling.inputs.selection import cell_column
from hmmkit._labelling.loading import assemble, read_model
from hmmkit._labelling.stages.stages import Stages
from hmmkit._pipeline.config import Config
from hmmkit._pipeline.long_tables.decoding import check_rows_are_sequences
from hmmkit._pipeline.tally import QUALITY_COLUMNS
from hmmkit._tables.source import Source


def unbuilt_stages(config: Config, origin: Origin) -> Stages:
    """Load the model and choose its components. No kernel compiles before `built`."""
    return assemble(read_model(config.model, origin), dict(config), origin)


def stages_for(config: Config, origin: Origin) -> Stages:
    return built(unbuilt_stages(config, origin), config, origin)


def check_input_columns(config: Config, source: Source) -> None:
    """Refuse a column that the config names and the input lacks."""
    if config.input.column and not config.input.is_long:  # whose values need not be text
        source.columns(config.input.column)
    try:
        for name in config.input.known.values():
            cell_column(source.schema, name)
    except HmmkitError as error:
        raise error.at(source.files[0].reader.name) from None


def built(stages: Stages, config: Config, origin: Origin) -> Stages:
    # Build the named annotators now, or an error of theirs would be put down to the input file.
    annotator_columns(stages, named_only=True)
    check_columns(stages, config.output.columns or (), origin, ("output", "columns"))
    if name := config.output.drop_where:
        key = "output", "drop_where"
        check_columns(stages, [name], origin, key)
        if column_types(stages, [name])[name] != pa.bool_():
            raise origin.error(key, f"{name!r} is not an annotator's column of true and false.")
    return stages


def _unwritten_columns(config: Config, stages: Stages) -> list[str]:
    """Name the columns that the run needs, whether or not it writes them."""
    tallied = (
        (*QUALITY_COLUMNS, *stages.annotators.counted) if config.report or config.checks else ()
    )
    return [*tallied, *filter(None, [config.output.drop_where])]


def batch_labeller(config: Config, stages: Stages, source: Source) -> BatchLabeller:
    given, wanted = config.input, config.output
    check_rows_are_sequences(given, stages, source)
    request = Request(
        source.columns(given.column),
        given.separator,
        given.known,
        wanted.columns,
        wanted.prefix,
        wanted.layout,
        _unwritten_columns(config, stages),
        replace=wanted.replace,
    )
    try:
        return labeller_for(stages, source.schema, request)
    except HmmkitError as error:
        raise error.at(source.files[0].reader.name) from None
