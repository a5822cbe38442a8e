"""Parquet and Arrow IPC."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hmmkit._base.errors import HmmkitError
from hmmkit._base.limits import BATCH_ROWS
from hmmkit._base.storage import open_native
from hmmkit._base.text_arrays import as_text, is_text
from hmmkit._tables.formats.arrow.row_groups import MOST_BYTES, GroupDecoder
from hmmkit._tables.reader import Chunk, Reader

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
