"""Leaves columns and rows out of a labelled batch, just before it is written."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import compress

import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._labelling.batch.record_batches import LabelledBatch
from hmmkit._tables.reader import StoredColumns


@dataclass(frozen=True)
class Trim:
    left_out: Collection[int]  # positions of input columns
    drop_where: str | None  # an annotator's boolean column

    def _kept(self, columns: int) -> list[int]:
        return [at for at in range(columns) if at not in self.left_out]

    def schema(self, whole: pa.Schema) -> pa.Schema:
        return pa.schema([whole.field(at) for at in self._kept(len(whole))], whole.metadata)

    def apply(
        self, labelled: LabelledBatch, stored: StoredColumns
    ) -> tuple[pa.RecordBatch, StoredColumns]:
        batch = labelled.batch
        if self.left_out:
            batch = batch.select(self._kept(batch.num_columns))
            stored = [stored[at] for at in self._kept(len(stored))]
        if self.drop_where:
            kept = ~arrays.truths(labelled.columns[self.drop_where])
            batch = arrays.kept_rows(batch, kept)
            stored = [list(compress(cells, kept)) for cells in stored]
        return batch, stored
