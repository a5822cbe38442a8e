"""The other side of a join: the reference's rows that nothing matched."""

from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import chain
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit import DataTable
from hmmkit.columns import from_numpy, present, strings, truths
from hmmkit_australia.matching.index.reader import KEY, OWN_CELLS, Index
from hmmkit_australia.matching.loading import is_index, open_matcher
from hmmkit_australia.matching.options import ReferenceColumns
from hmmkit_australia.matching.reference.cells import blanks_as_null, text_cells, trimmed
from hmmkit_australia.matching.reference.rows import opened_reference

_Batches: TypeAlias = Iterator[tuple[pa.RecordBatch, pa.Array]]  # rows, and their ids
_BATCH_ROWS = 2**17


def _stored_rows(index: Index) -> _Batches:
    """Give an index's rows in the order of the table that it was built from."""
    columns = index.contents.columns
    with index.file.reading():
        index.check_addresses()
        texts = np.sort(index.tables.addresses["text"])
    for start in range(0, len(texts), _BATCH_ROWS):
        with index.file.reading():
            cells = index.cells(texts[start : start + _BATCH_ROWS], OWN_CELLS + len(columns))
        values = [
            blanks_as_null(cells[OWN_CELLS + at]).cast(pa.type_for_alias(kind))
            for at, kind in enumerate(columns.values())
        ]
        yield pa.RecordBatch.from_arrays(values, list(columns)), cells[KEY]


def _table_rows(table: DataTable, given: ReferenceColumns) -> _Batches:
    """Read a table again, since an index lacks its unusable rows and its rarer types."""
    with opened_reference(table, given) as reference:
        for batch, numbers in reference.numbered_batches():
            cells = text_cells(batch)
            is_filled = np.any([present(trimmed(texts)) for texts in cells.values()], axis=0)
            kept = from_numpy(np.flatnonzero(is_filled))
            yield batch.take(kept), reference.ids(cells, numbers).take(kept)


def write_unmatched(
    table: DataTable,
    given: ReferenceColumns,
    matched: Collection[str],
    write: Callable[[pa.Schema, Iterable[pa.RecordBatch]], None],
) -> tuple[int, int]:
    """Write the rows whose ids are not in `matched`. Give the count of all rows, and of those."""
    index, ids = open_matcher(table, given).index, strings(list(matched))
    is_stored = is_index(table) or index.contents.is_gnaf
    batches = _stored_rows(index) if is_stored else _table_rows(table, given)
    first, counts = next(batches), np.zeros(2, np.int64)

    def unmatched() -> Iterator[pa.RecordBatch]:
        for batch, own in chain([first], batches):
            rows = np.flatnonzero(~truths(pc.is_in(own, ids)))
            counts[:] += len(batch), len(rows)
            yield batch.take(from_numpy(rows))

    write(first[0].schema, unmatched())
    return int(counts[0]), int(counts[1])
