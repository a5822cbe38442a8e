"""The first pass, which gathers a table's distinct keys."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Ids
from hmmkit._base.errors import HmmkitError
from hmmkit._components.annotating import Annotator, Findings, Reading
from hmmkit._components.catalogue import Chosen
from hmmkit._components.grouping import Grouper
from hmmkit._labelling.batch.record_batches import BatchLabeller, Request
from hmmkit._labelling.stages.stages import Stages
from hmmkit._model.counts import Counts
from hmmkit.kernels._text.numbering import Numbering

UNGROUPED = -1
_PREFIX = "hmmkit.key."


class _Keys(Annotator):
    """A grouper's keys, as columns."""

    grouper: Grouper

    def build(self, counts: Counts) -> Callable[[Reading], Findings]:
        keys_of = self.grouper.build_keys(counts)

        def annotate(reading: Reading) -> Findings:
            return Findings(columns={_PREFIX + name: key for name, key in keys_of(reading).items()})

        return annotate


def groupers_of(stages: Stages) -> list[Chosen[Grouper]]:
    """There is at most one, since two would give columns of the same names."""
    return [chosen for chosen in stages.components if isinstance(chosen.component, Grouper)]


def key_labeller(stages: Stages, schema: pa.Schema, request: Request) -> BatchLabeller:
    """Label as `request` says, with the grouper's keys in the place of the other columns."""
    components = [
        replace(chosen, component=_Keys(grouper=chosen.component), from_profile=False)
        if isinstance(chosen.component, Grouper)
        else chosen
        for chosen in stages.components
    ]
    keys_only = replace(request, columns=["error"], prefix=_PREFIX, layout="nested", tallied=())
    return BatchLabeller(Stages(stages.model, *components), schema, keys_only)


class DistinctKeys:
    """Numbers the distinct keys of the batches that `key_labeller` gives, in order of appearance.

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

    def add(self, batch: pa.RecordBatch) -> None:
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
        self._of_rows.append(of_rows)

    def finish(self) -> tuple[dict[str, pa.Array], Ids]:
        """Give the distinct keys, and the position of each row's. This frees the hash table."""
        ids = self._keys.contents()[0].view(np.int32).reshape(-1, len(self._parts))
        self._keys = Numbering()
        keys = {
            name: arrays.dictionary_array(ids[:, at], arrays.string_array(*numbering.contents()))
            for at, (name, numbering) in enumerate(
                zip(self._columns.values(), self._parts, strict=True)
            )
        }
        of_rows, self._of_rows = np.concatenate(self._of_rows), []
        return keys, of_rows
