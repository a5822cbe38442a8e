"""Writes Parquet and Arrow IPC."""

import base64
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hmmkit._base.arrays import without_dictionaries
from hmmkit._base.limits import BATCH_BYTES, BATCH_ROWS
from hmmkit._tables.reader import StoredColumns
from hmmkit._tables.writer import Encoded, Write, Writer

_SAMPLE_ROWS = 2048
_GROUP_BYTES = 8 * BATCH_BYTES
_INCOMPRESSIBLE = ("tokens.list.element", "log_prob", "confidence")


def _repeats(column: pa.ChunkedArray) -> bool:
    """Tell whether values repeat enough for a dictionary. Trying one in each group is slow."""
    try:
        return len(column[:_SAMPLE_ROWS].unique()) < 0.9 * _SAMPLE_ROWS
    except pa.ArrowNotImplementedError:
        return False


class ParquetWriter(Writer):
    """Takes lists still dictionary-encoded, which is fastest, but records their plain type.

    pyarrow cannot read a list of dictionaries back across row groups.
    """

    def _open_file(self, sink: pa.NativeFile, first: pa.Table) -> pq.ParquetWriter:
        given = first.schema
        probe = pa.BufferOutputStream()
        pq.ParquetWriter(probe, given).close()
        leaves = [leaf.path for leaf in pq.ParquetFile(probe.getvalue()).schema]
        flat = [leaf for leaf in leaves if leaf in given.names]
        repetitive = [
            name
            for name, column in zip(given.names, first.columns, strict=True)
            if _repeats(column)
        ]
        encoded = tuple(f"{f.name}." for f in given if without_dictionaries(f.type) != f.type)
        # Inside lists and structs, statistics and a search for repeats cost more than they save.
        file = pq.ParquetWriter(
            sink,
            given,
            use_dictionary=repetitive + [leaf for leaf in leaves if leaf.startswith(encoded)],
            compression={
                leaf: "none" if leaf.endswith(_INCOMPRESSIBLE) else "snappy" for leaf in leaves
            },
            write_statistics=flat,
            store_schema=False,
        )
        recorded = {b"ARROW:schema": base64.b64encode(self.schema.serialize())}
        file.add_key_value_metadata(self.schema.metadata | recorded)
        return file

    @contextmanager
    def open(self, sink: pa.NativeFile, scratch: Path | None = None) -> Iterator[Write]:
        held: list[pa.RecordBatch] = []
        file, held_bytes = None, 0

        def flush() -> None:
            nonlocal file
            table = pa.Table.from_batches(held, None if held else self.schema)
            file = file or stack.enter_context(self._open_file(sink, table))
            if held:
                file.write_table(table)
                held.clear()

        def write(batch: pa.RecordBatch) -> None:
            nonlocal held_bytes
            held_bytes = held_bytes * bool(held) + batch.get_total_buffer_size()
            held.append(batch)
            # Tiny row groups make a slow, large file.
            if sum(map(len, held)) >= BATCH_ROWS or held_bytes >= _GROUP_BYTES:
                flush()

        with ExitStack() as stack:
            yield write
            flush()


def _recoded(column: pa.DictionaryArray, values: pa.Array, kind: pa.DictionaryType) -> pa.Array:
    ids = pc.index_in(column.dictionary, values).take(column.indices).cast(kind.index_type)
    return pa.DictionaryArray.from_arrays(ids, values, ordered=kind.ordered)


class IpcWriter(Writer):
    """The format allows a column one dictionary, so batches wait in a spool until it is known.

    Dictionaries within lists and structs are written out in full.
    """

    @property
    def _stored(self) -> pa.Schema:
        fields = [
            field.with_type(without_dictionaries(field.type)) if field.type.num_fields else field
            for field in self.schema
        ]
        return pa.schema(fields, self.schema.metadata)

    def encode(self, batch: pa.RecordBatch, stored: StoredColumns = ()) -> Encoded:
        return Encoded(batch.cast(self._stored))

    @contextmanager
    def open(self, sink: pa.NativeFile, scratch: Path | None = None) -> Iterator[Write]:
        schema = self._stored
        values = {
            at: pa.nulls(0, field.type.value_type)
            for at, field in enumerate(schema)
            if pa.types.is_dictionary(field.type)
        }
        if not values:
            with pa.ipc.new_file(sink, schema) as file:
                yield file.write_batch
            return

        def write(batch: pa.RecordBatch) -> None:
            waiting.write_batch(batch)
            for at, known in values.items():
                values[at] = pa.concat_arrays([known, batch.column(at).dictionary]).unique()

        with tempfile.TemporaryFile() as spool:
            with pa.ipc.new_stream(spool, schema) as waiting:
                yield write
            for at, field in ((at, schema.field(at)) for at in values):
                if len(values[at]) > 2 ** (field.type.index_type.bit_width - 1):
                    wider = pa.dictionary(pa.int32(), field.type.value_type, field.type.ordered)
                    schema = schema.set(at, field.with_type(wider))
            spool.seek(0)
            with pa.ipc.new_file(sink, schema) as file:
                for batch in pa.ipc.open_stream(spool):
                    columns = [
                        _recoded(column, values[at], schema.types[at]) if at in values else column
                        for at, column in enumerate(batch.columns)
                    ]
                    file.write_batch(pa.RecordBatch.from_arrays(columns, schema=schema))
