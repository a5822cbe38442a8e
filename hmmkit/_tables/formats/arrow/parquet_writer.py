"""Parquet."""

import base64
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from hmmkit._base.arrays import without_dictionaries
from hmmkit._base.limits import BATCH_BYTES, BATCH_ROWS
from hmmkit._tables.writer import Write, Writer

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
