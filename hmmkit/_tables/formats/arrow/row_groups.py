"""Decodes Parquet's row groups in bounded memory, however wide their rows."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain, islice

import pyarrow as pa
import pyarrow.parquet as pq

from hmmkit._base.limits import BATCH_BYTES, BATCH_ROWS

MOST_BYTES = 2 * BATCH_BYTES  # more than for text, whose reading makes several copies
_PROBED_ROWS = 16
_CUT_STATISTIC = 64  # some writers keep only this much of the least and the greatest value
_PAGES_BYTES = 2 * 2**20  # what most writers put in a column's dictionary and one of its pages
_MOST_OPEN_PAGES_BYTES = 48 * 2**20
_COLUMNS_AT_ONCE, _MOST_SPOOLS = 24, 100


class GroupDecoder:
    def __init__(self, file: pq.ParquetFile) -> None:
        self._file, self._schema = file, file.schema_arrow
        self._row_bytes: float | None = None  # as last seen

    def _decoded(self, group: int, rows: int, names: list[str] | None) -> Iterator[pa.RecordBatch]:
        yield from self._file.iter_batches(rows, [group], names, use_threads=False)

    def _slabs(self, facts: pq.RowGroupMetaData) -> list[list[str] | None]:
        """Split the columns into sets whose dictionaries and pages fit in memory together."""
        names, columns = self._schema.names, map(facts.column, range(facts.num_columns))
        pages = sum(min(column.total_uncompressed_size, _PAGES_BYTES) for column in columns)
        roots = {name.partition(".")[0] for name in names if "." in name}  # pyarrow reads a path
        if pages < _MOST_OPEN_PAGES_BYTES or len(set(names) - roots) < len(names):
            return [None]
        step = max(_COLUMNS_AT_ONCE, len(names) // _MOST_SPOOLS)
        return [names[first : first + step] for first in range(0, len(names), step)]

    def batches(self, group: int) -> Iterator[pa.RecordBatch]:
        facts = self._file.metadata.row_group(group)
        if not facts.num_rows:
            return
        slabs = self._slabs(facts)
        sizes = [_decoded_size(facts.column(at)) for at in range(facts.num_columns)]
        if self._row_bytes is None and None in sizes:
            probes = (islice(self._decoded(group, _PROBED_ROWS, names), 1) for names in slabs)
            self._row_bytes = sum(map(_row_bytes, chain.from_iterable(probes)))
        row_bytes = max(self._row_bytes or 1, sum(filter(None, sizes)) / facts.num_rows)
        rows = max(1, min(BATCH_ROWS, int(MOST_BYTES / row_bytes)))
        for batch in (
            self._spooled(group, rows, slabs) if slabs[1:] else self._decoded(group, rows, None)
        ):
            self._row_bytes = _row_bytes(batch)
            yield batch

    def _spooled(
        self, group: int, rows: int, slabs: list[list[str] | None]
    ) -> Iterator[pa.RecordBatch]:
        """Decode a few columns at a time to temporary files, and read those side by side."""
        with ExitStack() as stack:
            streams = []
            for names in slabs:
                spool = stack.enter_context(tempfile.TemporaryFile())
                with pa.ipc.new_stream(
                    spool, pa.schema(map(self._schema.field, names or ()))
                ) as out:
                    for batch in self._decoded(group, rows, names):
                        out.write_batch(batch)
                spool.seek(0)
                streams.append(pa.ipc.open_stream(spool))
            yield from _side_by_side(streams, self._schema)


def _decoded_size(column: pq.ColumnChunkMetaData) -> int | None:
    """Estimate a column chunk's bytes once decoded, or give None if only decoding can tell."""
    size = int(max(column.total_uncompressed_size, 8 * column.num_values))
    if column.physical_type != "BYTE_ARRAY" or not column.has_dictionary_page:
        return size
    if not ((known := column.statistics) and known.has_min_max):  # left out if they are long
        return None
    longest = max(len(known.min_raw), len(known.max_raw))
    repeated = int(longest * column.num_values)
    return None if longest >= _CUT_STATISTIC and repeated > 2 * size else max(size, repeated)


def _row_bytes(batch: pa.RecordBatch) -> float:
    plain = (c for c in batch.columns if not pa.types.is_dictionary(c.type))
    return float(sum(column.get_total_buffer_size() for column in plain) / max(len(batch), 1))


def _side_by_side(
    streams: list[Iterator[pa.RecordBatch]], schema: pa.Schema
) -> Iterator[pa.RecordBatch]:
    """Join streams of columns into whole rows. Their batches may end at different rows."""
    held = [next(stream, None) for stream in streams]
    while all(held):
        batches = [batch for batch in held if batch]
        rows = min(map(len, batches))
        columns = [column for batch in batches for column in batch[:rows].columns]
        yield pa.RecordBatch.from_arrays(columns, schema=schema)
        held = [
            batch[rows:] or next(stream, None)
            for batch, stream in zip(batches, streams, strict=True)
        ]
