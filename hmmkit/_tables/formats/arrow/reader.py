"""Reads Parquet and Arrow IPC in bounded memory, however wide their rows."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import accumulate, chain, islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hmmkit._base.errors import HmmkitError
from hmmkit._base.limits import BATCH_BYTES, BATCH_ROWS
from hmmkit._base.storage import open_native
from hmmkit._base.text_arrays import as_text, is_text
from hmmkit._tables.reader import Chunk, Reader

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


_MOST_PIECES = 256
_READ_BUFFER, _READ_BUFFERS = 2**20, 2**25  # for one column, and for all of them


@contextmanager
def _opened(reader: Reader, kind: str) -> Iterator[pa.NativeFile]:
    try:
        with open_native(reader.path, reader.name) as file:
            yield file
    except (pa.ArrowException, OSError, UnicodeError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise HmmkitError(
            f"{reader.name}: not {kind} file, or a truncated or corrupt one ({cause}). "
            "Copy it again, or set input.format if it is another kind of file.",
            keys=["input.format"],
        ) from None


def _written_size(column: pa.Array) -> int:
    """Measure a column in bytes, counting a dictionary's values each time they are used."""
    if pa.types.is_dictionary(column.type) and is_text(column.type):
        lengths = pc.binary_length(as_text(column.dictionary)).take(column.indices)
        return int(pc.sum(lengths).as_py() or 0)
    try:
        return int(column.nbytes)
    except pa.ArrowException:  # older pyarrow cannot measure a slice of views
        return int(column.get_total_buffer_size())


def _cut(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
    if len(batch) > 1 and sum(map(_written_size, batch.columns)) > MOST_BYTES:
        yield from _cut(batch[: len(batch) // 2])
        yield from _cut(batch[len(batch) // 2 :])
    else:
        yield batch


def chunks_of(name: str, batches: Iterable[pa.RecordBatch], done: int) -> Iterator[Chunk]:
    slices = (b.slice(at, BATCH_ROWS) for b in batches for at in range(0, len(b), BATCH_ROWS))
    for whole in slices:
        for batch in _cut(whole):
            yield Chunk(batch, name, "row", range(done + 1, done + 1 + len(batch)))
            done += len(batch)


class ParquetReader(Reader):
    is_quick = True

    def _inspect(self) -> None:
        with _opened(self, "a Parquet") as source:
            file = pq.ParquetFile(source)
            self.schema = file.schema_arrow
            sizes = (file.metadata.row_group(at).num_rows for at in range(file.num_row_groups))
            self._starts = [0, *accumulate(sizes)]
            self.rows = self._starts[-1]

    def pieces(self) -> Sequence[range | None]:
        groups = range(len(self._starts) - 1)
        step = len(groups) // _MOST_PIECES + 1
        return [groups[first : first + step] for first in groups[::step]] or [groups]

    def rows_in(self, groups: range | None) -> int:
        if groups is None:
            return self._starts[-1]
        return self._starts[groups.stop] - self._starts[groups.start]

    def read(self, groups: range | None = None) -> Iterator[Chunk]:
        groups = range(len(self._starts) - 1) if groups is None else groups
        with _opened(self, "a Parquet") as source:
            buffer = min(_READ_BUFFER, _READ_BUFFERS // (len(self.schema) or 1))
            file = pq.ParquetFile(
                source, buffer_size=buffer, pre_buffer=False, page_checksum_verification=True
            )
            decoder = GroupDecoder(file)
            # A group at a time: across groups, pyarrow cannot read lists of dictionaries.
            for group in groups:
                done, stop = self._starts[group : group + 2]
                for chunk in chunks_of(self.name, decoder.batches(group), done):
                    done += len(chunk.batch)
                    yield chunk
                if done != stop:
                    raise OSError(f"row group {group} lacks {stop - done} rows")


class IpcReader(Reader):
    """The file format, or the stream format."""

    is_quick = True

    @contextmanager
    def _batches(self) -> Iterator[tuple[pa.Schema, Iterable[pa.RecordBatch]]]:
        with _opened(self, "an Arrow IPC") as source:
            is_file = source.read(6) == b"ARROW1"
            source.seek(0)
            if is_file:
                file = pa.ipc.open_file(source)
                yield file.schema, map(file.get_batch, range(file.num_record_batches))
            else:
                stream = pa.ipc.open_stream(source)
                yield stream.schema, stream

    def _inspect(self) -> None:
        with self._batches() as (schema, _):
            self.schema = schema

    def read(self, groups: range | None = None) -> Iterator[Chunk]:
        with self._batches() as (_, batches):
            yield from chunks_of(self.name, map(_checked, batches), 0)


def _checked(batch: pa.RecordBatch) -> pa.RecordBatch:
    """IPC is read without checks. Bad offsets end the run; bad UTF-8 only flags its row."""
    for column in batch.columns:
        try:
            column.validate(full=True)
        except pa.ArrowInvalid as error:
            if "UTF8" not in str(error):
                raise
    return batch
