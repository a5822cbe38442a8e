"""The groups of a table, and the second pass, which writes them."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Ids, Offsets
from hmmkit._base.errors import HmmkitError
from hmmkit._components.catalogue import Chosen
from hmmkit._components.grouping import GROUP_COLUMNS, Grouper
from hmmkit._labelling.batch.record_batches import BatchLabeller, LabelledBatch, Request
from hmmkit._labelling.grouping.keys import UNGROUPED, DistinctKeys, groupers_of, key_labeller
from hmmkit._labelling.stages.stages import Stages
from hmmkit._model.lattice import checked_ids


@dataclass(frozen=True, eq=False)
class Groups:
    """Every array but `keys` has an entry for each distinct key, and a last one for no key."""

    keys: Ids  # for each row
    first_rows: Offsets  # of the key's group, counted from 1
    sizes: Offsets
    reasons: pa.Array

    @classmethod
    def of(cls, distinct: DistinctKeys, grouper: Chosen[Grouper]) -> "Groups":
        keys, of_rows = distinct.finish()
        rows = np.bincount(of_rows[of_rows != UNGROUPED])
        with grouper.blamed():
            leaders, reasons = grouper.component.group(keys, rows)
            leaders = checked_ids("the groups", leaders, len(rows))
            is_sized = len(leaders) == len(reasons) == len(rows)
            if not is_sized or np.any(
                (leaders[leaders] != leaders) | (leaders > np.arange(len(rows)))
            ):
                raise HmmkitError("each key needs the first key of its group, and a reason or null")
        # Keys are numbered as they appear, so the greatest number so far rises at each new one.
        first_rows = np.flatnonzero(np.diff(np.maximum.accumulate(of_rows), prepend=UNGROUPED)) + 1
        sizes = np.bincount(leaders, rows, len(rows)).astype(np.int64)
        reasons = reasons.dictionary_encode()
        return cls(
            of_rows,
            np.append(first_rows[leaders], 0),
            np.append(sizes[leaders], 1),
            pa.concat_arrays([reasons, pa.nulls(1, reasons.type)]),
        )

    def columns(self, first_row: int, rows: int) -> dict[str, pa.Array]:
        keys = self.keys[first_row - 1 : first_row - 1 + rows] % len(self.sizes)
        if len(keys) < rows:
            raise HmmkitError("the input grew while it was being read. Run again.")
        numbers = np.arange(first_row, first_row + rows)
        groups = np.where(self.first_rows[keys] > 0, self.first_rows[keys], numbers)
        return {
            "group": arrays.arrow(groups),
            "group_size": arrays.arrow(self.sizes[keys]),
            "duplicate": arrays.arrow(groups != numbers),
            "reason": self.reasons.take(arrays.arrow(keys)).cast(pa.string()),
        }

    def largest_first(self) -> tuple[Offsets, Offsets]:
        """Give the first row and the size of each group of two or more."""
        several = np.flatnonzero(self.sizes > 1)
        first_rows, chosen = np.unique(self.first_rows[several], return_index=True)
        sizes = self.sizes[several[chosen]]
        order = np.argsort(-sizes, kind="stable")
        return first_rows[order], sizes[order]

    def digest(self) -> str:
        """Identify the groups, since a part of the output depends on every part of the input."""
        found = hashlib.sha256()
        for array in (self.keys, self.first_rows, self.sizes):
            found.update(array.data)
        found.update(np.ascontiguousarray(arrays.numbers(self.reasons.indices, np.int32)).data)
        return found.hexdigest()


class GroupLabeller(BatchLabeller):
    """Fills in a grouper's columns. It parses the rows again only if other columns need that."""

    groups: Groups

    def __init__(self, stages: Stages, schema: pa.Schema, request: Request) -> None:
        super().__init__(stages, schema, request)
        self._input, self._request = schema, request
        self._parses = not {*GROUP_COLUMNS, "error"}.issuperset(self.needed)

    def find_groups(self, first_pass: Callable[[BatchLabeller, DistinctKeys], object]) -> None:
        """Call this before `label`. `first_pass` labels every batch in order, and adds it."""
        labeller = key_labeller(self.stages, self._input, self._request)
        distinct = DistinctKeys(labeller.schema)
        first_pass(labeller, distinct)
        self.groups = Groups.of(distinct, groupers_of(self.stages)[0])

    def inputs(self, batch: pa.RecordBatch) -> tuple[pa.Array, dict[str, pa.Array]]:
        return super().inputs(batch) if self._parses else (pa.nulls(len(batch), pa.string()), {})

    def text_of(self, row: pa.RecordBatch) -> str:
        """Give the text of a batch of one row, with its known values."""
        texts, known = super().inputs(row)
        cells = [column.to_pylist()[0] for column in (texts, *known.values())]
        return " ".join(" ".join(map(str, filter(None, cells))).split())

    def label(
        self,
        batch: pa.RecordBatch,
        errors: Mapping[int, str],
        notes: Mapping[int, str],
        first_row: int = 1,
    ) -> LabelledBatch:
        labelled = super().label(batch, errors, notes, first_row)
        added = labelled.columns | self.groups.columns(first_row, len(batch))
        # Rows that were not parsed must not be counted as blank.
        has_tokens = labelled.has_tokens | (not self._parses)
        return LabelledBatch(self._with_columns(batch, added), labelled.errors, added, has_tokens)


def labeller_for(stages: Stages, schema: pa.Schema, request: Request) -> BatchLabeller:
    return (GroupLabeller if groupers_of(stages) else BatchLabeller)(stages, schema, request)
