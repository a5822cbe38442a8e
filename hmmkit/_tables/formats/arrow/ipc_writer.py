"""The Arrow IPC file format."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base.arrays import without_dictionaries
from hmmkit._tables.reader import StoredColumns
from hmmkit._tables.writer import Encoded, Write, Writer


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
