"""The first pass, which gathers a table's distinct keys and the cells that options name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
from pydantic import Field

from hmmkit._base import arrays
from hmmkit._base.arrays import Ids
from hmmkit._base.errors import HmmkitError
from hmmkit._base.text_arrays import as_text, escaped
from hmmkit._components.annotating import Annotator, Findings, Reading
from hmmkit._components.catalogue import Chosen
from hmmkit._components.grouping import Grouper, shared_options
from hmmkit._labelling.batch.record_batches import BatchLabeller, LabelledBatch, Request
from hmmkit._labelling.inputs.selection import Column
from hmmkit._labelling.stages.stages import Stages
from hmmkit._model.counts import Counts
from hmmkit.kernels._text.numbering import Numbering

UNGROUPED = -1
_PREFIX, _CARRIED, _DECISION = "hmmkit.key.", "hmmkit.cell.", "decision"


class _Keys(Annotator):
    """A grouper's keys, and the position of each row's decision, as columns."""

    grouper: Grouper = Field(exclude=True)

    def build(self, counts: Counts) -> Callable[[Reading], Findings]:
        keys_of, table = self.grouper.build_keys(counts), shared_options(self.grouper).decisions
        decisions = table.read("group") if table else None

        def annotate(reading: Reading) -> Findings:
            columns = {_PREFIX + name: key for name, key in keys_of(reading).items()}
            if decisions is not None:
                columns[_DECISION] = arrays.arrow(decisions.find(reading))
            return Findings(columns=columns)

        return annotate


def groupers_of(stages: Stages) -> list[Chosen[Grouper]]:
    """There is at most one, since two would give columns of the same names."""
    return [chosen for chosen in stages.components if isinstance(chosen.component, Grouper)]


def key_stages(stages: Stages) -> Stages:
    """Put the grouper's keys in the place of its columns."""
    components = [
        replace(chosen, component=_Keys(grouper=chosen.component), from_profile=False)
        if isinstance(chosen.component, Grouper)
        else chosen
        for chosen in stages.components
    ]
    return Stages(stages.model, *components)


class KeyLabeller(BatchLabeller):
    """Adds the keys that `key_stages` give, and a copy of each column in `carried`."""

    def __init__(
        self, stages: Stages, schema: pa.Schema, request: Request, carried: Sequence[Column] = ()
    ) -> None:
        keys_only = replace(request, columns=["error"], prefix=_PREFIX, layout="nested", tallied=())
        super().__init__(stages, schema, keys_only)
        self._carried = {_CARRIED + column.name: column for column in carried}
        for name, column in self._carried.items():
            kind = pa.large_string() if _travels_as_text(column.type) else column.type
            self.schema = self.schema.append(pa.field(name, kind))

    def label(
        self,
        batch: pa.RecordBatch,
        errors: Mapping[int, str],
        notes: Mapping[int, str],
        first_row: int = 1,
    ) -> LabelledBatch:
        labelled = super().label(batch, errors, notes, first_row)
        whole = labelled.batch
        for name, column in self._carried.items():
            cells = column.values(batch)
            if _travels_as_text(column.type):
                cells = as_text(escaped(as_text(cells)))
            whole = whole.append_column(name, cells)
        return labelled._replace(batch=whole)


def _travels_as_text(kind: pa.DataType) -> bool:
    """Numbers and dates keep their type, so that they can be ordered without being parsed."""
    return not pa.types.is_primitive(kind) or pa.types.is_null(kind)


class DistinctKeys:
    """Numbers the distinct keys of a `KeyLabeller`'s batches, in order of appearance.

    Each part of a key is numbered first, so a key takes four bytes for each part.
    """

    def __init__(self, schema: pa.Schema) -> None:
        start = _PREFIX * 2  # the labeller's prefix, and then the annotator's
        self._columns = {
            name: name[len(start) :] for name in schema.names if name.startswith(start)
        }
        kinds = {schema.field(name).type for name in self._columns}
        if kinds != {pa.string()}:
            raise HmmkitError("a grouper's keys must be one or more string arrays.")
        self._parts = [Numbering() for _ in self._columns]
        self._keys = Numbering()
        self._of_rows = [np.empty(0, np.int32)]
        self._others = {
            field.name: [pa.nulls(0, field.type)]
            for field in schema
            if field.name.startswith((_CARRIED, _PREFIX + _DECISION))
        }

    def add(self, batch: pa.RecordBatch) -> None:
        self._of_rows.append(self.number(batch))
        for name, chunks in self._others.items():
            chunks.append(batch.column(name))

    def carried(self, column: Column) -> pa.Array:
        return pa.concat_arrays(self._others[_CARRIED + column.name])

    def decisions(self) -> Ids:
        """Give the position of each row's decision, or -1."""
        found = pa.concat_arrays(self._others[_PREFIX + _DECISION])
        return np.where(arrays.present(found), arrays.numbers(found, np.int32), -1)

    def number(self, batch: pa.RecordBatch) -> Ids:
        """Give the number of each row's key, without counting the rows as part of the table."""
        columns = [batch.column(name) for name in self._columns]
        has_key = arrays.present(columns[0])
        ids = np.empty((np.count_nonzero(has_key), len(columns)), np.int32)
        for at, (column, numbering) in enumerate(zip(columns, self._parts, strict=True)):
            data, bounds = arrays.utf8(column)
            ends = np.where(arrays.present(column), bounds[1:], bounds[:-1])
            ids[:, at] = numbering.number(data, bounds[:-1][has_key], ends[has_key])
        bounds = np.arange(len(ids) + 1) * len(columns) * ids.itemsize
        of_rows = np.full(len(batch), UNGROUPED, np.int32)
        of_rows[has_key] = self._keys.number(ids.ravel().view(np.uint8), bounds[:-1], bounds[1:])
        return of_rows

    def finish(self, keep_numbering: bool) -> tuple[dict[str, pa.Array], Ids]:
        """Give the distinct keys, and the position of each row's.

        Unless `number` will be called again, the hash table is freed.
        """
        ids = self._keys.contents()[0].view(np.int32).reshape(-1, len(self._parts))
        if not keep_numbering:
            self._keys = Numbering()
        keys = {
            name: arrays.dictionary_array(ids[:, at], arrays.string_array(*numbering.contents()))
            for at, (name, numbering) in enumerate(
                zip(self._columns.values(), self._parts, strict=True)
            )
        }
        of_rows, self._of_rows = np.concatenate(self._of_rows), []
        return keys, of_rows
