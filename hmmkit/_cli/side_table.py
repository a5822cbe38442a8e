"""A table that a command writes beside its main output."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from hmmkit._base.errors import HmmkitError

if TYPE_CHECKING:
    import pyarrow as pa

    from hmmkit import DataTable


def side_table(
    output: str, others: "Iterable[DataTable | str]"
) -> "Callable[[pa.Schema, Iterable[pa.RecordBatch]], None]":
    """Check an output's name now, and give a function that writes it, whole or not at all.

    Its extension gives the format. It may replace none of the tables or paths in `others`.
    """
    import pyarrow as pa

    from hmmkit._base.atomic import refuse_overwriting, replacing
    from hmmkit._base.options import Origin, validate
    from hmmkit._base.storage import location_of
    from hmmkit._cli.edited_outputs import keeping_edits
    from hmmkit._pipeline.config import Config
    from hmmkit._pipeline.target import Target
    from hmmkit._tables.formats.table import WRITERS, is_gzipped, output_format_of

    path = location_of(output)
    if output_format_of(path) not in WRITERS:
        endings = ", ".join(f".{name}" for name in WRITERS)
        raise HmmkitError(f"{path}: cannot write such a file. End its name with one of {endings}.")
    settings = {"input": {"path": "-"}, "output": {"path": output, "bom": True}}
    config = validate(Config, settings, Origin())
    target = Target.of(config.output, Origin())
    for other in others:
        refuse_overwriting(path, [location_of(other)] if isinstance(other, str) else other._files())

    def write(schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> None:
        writer = WRITERS[target.format](schema.with_metadata(schema.metadata or {}), config.output)
        with (
            keeping_edits(config, Origin()),
            target.storing(),
            replacing(path) as staged,
            pa.output_stream(staged, "gzip" if is_gzipped(path) else None) as stream,
            writer.open(stream) as add,
        ):
            for batch in filter(len, batches):
                add(writer.encode(batch).data)

    return write
