"""What `Labeller.label` does to a table, to a stream of batches and to a LazyFrame."""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import pyarrow as pa

from hmmkit._base.errors import HmmkitError
from hmmkit._base.limits import BATCH_ROWS
from hmmkit._labelling.batch.record_batches import BatchLabeller, OnError, Request, row_failure
from hmmkit._labelling.grouping.groups import table_labeller
from hmmkit._labelling.grouping.keys import groupers_of
from hmmkit._labelling.inputs.user_tables import as_table
from hmmkit._labelling.stages.stages import Stages


def is_lazy(given: Any) -> bool:
    """Recognise a Polars LazyFrame, without importing Polars."""
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(given, polars.LazyFrame)


def _tables_of(stream: Any) -> tuple[pa.Schema, Iterable[pa.Table]]:
    """Only a stream that has no schema of its own is read from at once, for its first batch."""
    if hasattr(stream, "__arrow_c_stream__"):
        reader = pa.RecordBatchReader.from_stream(stream)
        return reader.schema, (pa.Table.from_batches([batch]) for batch in reader)
    if not isinstance(stream, Iterable):
        raise HmmkitError(
            f"a {type(stream).__name__} is not a stream. Pass an iterator of batches."
        )
    tables = map(_batch_as_table, stream)
    if (first := next(tables, None)) is None:
        raise HmmkitError("the stream has no batch, and so no columns. Pass a RecordBatchReader.")
    return first.schema, chain([first], tables)


def _batch_as_table(batch: Any) -> pa.Table:
    if isinstance(batch, str):
        raise HmmkitError("a stream gives batches, such as lists of texts, and not single texts.")
    return as_table(batch)


@dataclass(frozen=True)
class Job:
    stages: Stages
    request: Request
    on_error: OnError

    def _batches(
        self, labeller: BatchLabeller, schema: pa.Schema, tables: Iterable[pa.Table]
    ) -> Iterator[pa.RecordBatch]:
        done = 0
        for table in tables:
            try:
                fitting = table if table.schema == schema else table.cast(schema)
            except (ValueError, pa.ArrowException) as error:
                raise HmmkitError(
                    f"row {done + 1}: this batch does not fit the first one's columns ({error}). "
                    "Give every batch one schema."
                ) from None
            for batch in fitting.to_batches(BATCH_ROWS):
                labelled, errors, *_ = labeller.label(batch, {}, {}, done + 1)
                if errors and self.on_error == "fail":
                    raise row_failure(f"row {done + min(errors) + 1}: {errors[min(errors)]}")
                yield labelled.cast(labeller.schema)
                done += len(batch)

    def whole(self, given: Any) -> pa.Table:
        table = as_table(given)
        labeller = table_labeller(self.stages, table, self.request)
        batches = self._batches(labeller, table.schema, [table])
        return pa.Table.from_batches(batches, labeller.schema)

    def streamed(self, stream: Any) -> pa.RecordBatchReader:
        if groupers := groupers_of(self.stages):
            raise HmmkitError(
                f"the annotator {groupers[0].name!r} compares all the rows, so it cannot label a "
                "stream. Pass a whole table, or run a pipeline."
            )
        schema, tables = _tables_of(stream)
        labeller = BatchLabeller(self.stages, schema, self.request)
        batches = self._batches(labeller, schema, tables)
        return pa.RecordBatchReader.from_batches(labeller.schema, batches)

    def lazily(self, frame: Any) -> Any:
        """Add a step to a LazyFrame's plan. Its own columns never leave Polars."""
        polars = sys.modules["polars"]

        def labelled(part: Any) -> Any:
            table = self.whole(part)
            return part.hstack(
                polars.from_arrow(table.select(range(part.width, table.num_columns)))
            )

        is_by_row = not self.stages.annotators.numbered
        return frame.map_batches(
            labelled,
            schema=labelled(polars.DataFrame(schema=frame.collect_schema())).schema,
            predicate_pushdown=False,
            projection_pushdown=False,
            slice_pushdown=is_by_row,
            streamable=is_by_row,
        )
