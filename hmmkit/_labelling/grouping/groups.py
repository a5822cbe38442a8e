"""The groups of a table, and the second pass, which writes them."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Ids, Mask, Offsets
from hmmkit._base.errors import HmmkitError, holding_warnings
from hmmkit._base.limits import BATCH_ROWS
from hmmkit._components.catalogue import Chosen
from hmmkit._components.grouping import (
    ALSO_INEXACT,
    DECIDED,
    GROUP_COLUMNS,
    Grouper,
    shared_options,
)
from hmmkit._labelling.batch.record_batches import BatchLabeller, LabelledBatch, Request
from hmmkit._labelling.grouping.identifiers import Previous, group_ids, id_ranks, row_ids
from hmmkit._labelling.grouping.keeping import kept_rows
from hmmkit._labelling.grouping.keys import (
    UNGROUPED,
    DistinctKeys,
    KeyLabeller,
    groupers_of,
    key_stages,
)
from hmmkit._labelling.grouping.regrouping import decided_groups, firsts_of, split_groups
from hmmkit._labelling.inputs.selection import Column, find_nested
from hmmkit._labelling.stages.stages import Stages
from hmmkit._model.lattice import checked_ids


@dataclass(frozen=True, eq=False)
class Groups:
    """Row r has entry `keys[r]` of every other array, and -1 is the last entry.

    There is an entry for each distinct key, and a last one for no key. Options that tell the rows
    of one key apart need an entry for each row. Rows count from 1, and 0 means the row itself.
    """

    keys: Ids
    first_rows: Offsets  # of the entry's group
    kept_rows: Offsets  # the group's row that is not a duplicate
    sizes: Offsets
    reasons: pa.DictionaryArray
    ids: pa.Array | None = None
    changes: Mapping[str, int] = field(default_factory=dict)  # since the previous output

    @classmethod
    def of(cls, keys: Mapping[str, pa.Array], of_rows: Ids, grouper: Chosen[Grouper]) -> "Groups":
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
        first_rows = np.append(first_rows[leaders], 0)
        sizes = np.bincount(leaders, rows, len(rows)).astype(np.int64)
        reasons = reasons.dictionary_encode()
        reasons = pa.concat_arrays([reasons, pa.nulls(1, reasons.type)])
        return cls(of_rows, first_rows, first_rows, np.append(sizes[leaders], 1), reasons)

    def columns(self, first_row: int, rows: int) -> dict[str, pa.Array]:
        keys = self.keys[first_row - 1 : first_row - 1 + rows] % max(len(self.sizes), 1)
        if len(keys) < rows:
            raise HmmkitError("the input grew while it was being read. Run again.")
        numbers, firsts, kept = (
            np.arange(rows) + first_row,
            self.first_rows[keys],
            self.kept_rows[keys],
        )
        columns = {
            "group": arrays.arrow(np.where(firsts > 0, firsts, numbers)),
            "group_size": arrays.arrow(self.sizes[keys]),
            "duplicate": arrays.arrow((kept > 0) & (kept != numbers)),
            "reason": self.reasons.take(arrays.arrow(keys)).cast(pa.string()),
        }
        if self.ids is not None:
            columns["group_id"] = self.ids.take(arrays.arrow(keys)).cast(pa.string())
        return columns

    def largest_first(self) -> tuple[Offsets, Offsets]:
        """Give the first row and the size of each group of two or more."""
        several = np.flatnonzero(self.sizes > 1)
        first_rows, chosen = np.unique(self.first_rows[several], return_index=True)
        sizes = self.sizes[several[chosen]]
        order = np.argsort(-sizes, kind="stable")
        return first_rows[order], sizes[order]

    def digest(self) -> str:
        """Identify the groups, since a part of the output depends on every part of the input."""
        found = hashlib.sha256(repr(self.reasons.dictionary.to_pylist()).encode())
        ids = () if self.ids is None else arrays.utf8(self.ids)
        for array in (self.keys, self.first_rows, self.kept_rows, _codes_of(self.reasons), *ids):
            found.update(np.ascontiguousarray(array).data)
        return found.hexdigest()


def _codes_of(reasons: pa.DictionaryArray) -> Ids:
    """Give each reason's position in the dictionary, or -1 for null."""
    indices = reasons.indices.cast(pa.int32())
    return np.where(arrays.present(indices), arrays.numbers(indices, np.int32), -1)


def _row_reasons(
    by_key: Groups, groups: Offsets, is_decided: Mask, is_loose: Mask
) -> pa.DictionaryArray:
    """Say how each row differs from the first of its group, now that options have regrouped."""
    keys, texts = by_key.keys, by_key.reasons.dictionary.to_pylist()
    own = _codes_of(by_key.reasons)[keys]
    # A row is compared with its group's first decided row, if there is one, so that a new row is
    # asked about even when it comes first.
    models = np.arange(len(groups))
    decided = np.flatnonzero(is_decided)[::-1]
    models[groups[decided]] = decided
    models = models[groups]
    own = np.where(keys == keys[models], -1, np.where(own >= 0, own, own[models]))
    codes = np.where(is_decided, len(texts), own) * 2 + is_loose
    distinct, ids = np.unique(codes, return_inverse=True)
    texts += [DECIDED, None]
    said = [
        ", ".join(filter(None, [texts[c >> 1], ALSO_INEXACT * (c & 1)])) for c in distinct.tolist()
    ]
    is_said = np.array(list(map(bool, said)), np.bool_)[ids]
    return pa.DictionaryArray.from_arrays(
        arrays.arrow(ids.astype(np.int32), is_said), arrays.strings(said)
    )


class GroupLabeller(BatchLabeller):
    """Fills in a grouper's columns. It parses the rows again only if other columns need that."""

    groups: Groups

    def __init__(self, stages: Stages, schema: pa.Schema, request: Request) -> None:
        super().__init__(stages, schema, request)
        self._input, self._request = schema, request
        self._parses = not {*GROUP_COLUMNS, "group_id", "error"}.issuperset(self.needed)
        self._options = options = shared_options(groupers_of(stages)[0].component)
        keep = options.keep_max or options.keep_min
        self._id, self._also, self._keep = (
            [_plain_column(schema, name) for name in names]
            for names in (options.id, options.also, [keep] if keep else [])
        )

    def find_groups(self, first_pass: Callable[[BatchLabeller, DistinctKeys], object]) -> None:
        """Call this before `label`. `first_pass` labels every batch in order, and adds it."""
        stages, carried = key_stages(self.stages), [*self._id, *self._also, *self._keep]
        labeller = KeyLabeller(stages, self._input, self._request, carried)
        distinct = DistinctKeys(labeller.schema)
        previous = self._previous(stages, distinct)
        first_pass(labeller, distinct)
        keys, of_rows = distinct.finish(keep_numbering=previous is not None)
        self.groups = Groups.of(keys, of_rows, groupers_of(self.stages)[0])
        if carried or self._options.decisions:
            self.groups = self._by_row(self.groups, distinct, previous)

    def _previous(self, stages: Stages, distinct: DistinctKeys) -> Previous | None:
        if not (table := self._options.previous):
            return None

        def keys_of(rows: pa.RecordBatch) -> Ids:
            try:
                labeller = KeyLabeller(stages, rows.schema, self._request)
            except HmmkitError:  # its columns of text were removed, so only its ids can be used
                return np.full(len(rows), UNGROUPED, np.int32)
            with holding_warnings():  # they were given when these rows were the input
                return distinct.number(labeller.label(rows, {}, {}).batch)

        return Previous.of(table.path, list(table.batches()), self._options.id, keys_of)

    def _by_row(self, by_key: Groups, distinct: DistinctKeys, previous: Previous | None) -> Groups:
        """Apply the options that every grouper has."""
        options, keys, rows = self._options, by_key.keys, np.arange(len(by_key.keys))
        groups = np.where(keys == UNGROUPED, rows, by_key.first_rows[keys] - 1)
        is_decided, is_loose = np.zeros((2, len(rows)), np.bool_)
        if options.decisions:
            same_key = firsts_of(np.where(keys == UNGROUPED, -1 - rows, keys))
            with holding_warnings():  # the first pass gave them
                labels = options.decisions.read("group").columns["group"]
            groups, is_decided = decided_groups(groups, same_key, distinct.decisions(), labels)
        values = []
        for column in self._also:
            groups, numbered = split_groups(groups, column.name, distinct.carried(column))
            values.append(numbered)
        for numbered in values:
            is_loose |= numbered != numbered[groups]
        reasons = _row_reasons(by_key, groups, is_decided, is_loose)
        sizes = np.bincount(groups)[groups]
        found = Groups(rows.astype(np.int32), groups + 1, groups + 1, sizes, reasons)

        ties = rows
        if self._id:
            ids = row_ids(list(map(distinct.carried, self._id)))
            ties, names = id_ranks(ids), [column.name for column in self._id]
            # A newcomer at an address is not the one that `also` told apart there.
            known_keys = None if self._also else keys
            of_groups, changes = group_ids(names, ids, ties, groups, known_keys, previous)
            found = replace(found, ids=of_groups, changes=changes)
        for column in self._keep:
            cells, sign = distinct.carried(column), -1 if options.keep_max else 1
            kept = kept_rows(groups, ties, column.name, cells, sign, options.date_order)
            found = replace(found, kept_rows=kept + 1)
        return found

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


def _plain_column(schema: pa.Schema, name: str) -> Column:
    column = find_nested(schema, name)
    if pa.types.is_nested(column.type):
        raise HmmkitError(
            f"the column {column.name!r} holds {column.type}. Name one of text, numbers or dates."
        )
    return column


def labeller_for(stages: Stages, schema: pa.Schema, request: Request) -> BatchLabeller:
    return (GroupLabeller if groupers_of(stages) else BatchLabeller)(stages, schema, request)


def table_labeller(stages: Stages, table: pa.Table, request: Request) -> BatchLabeller:
    """Give what labels the batches of a table in memory. With a grouper, that takes a pass."""

    def first_pass(keys: BatchLabeller, distinct: DistinctKeys) -> None:
        for batch in table.to_batches(BATCH_ROWS):
            distinct.add(keys.label(batch, {}, {}).batch)

    labeller = labeller_for(stages, table.schema, request)
    if isinstance(labeller, GroupLabeller):
        labeller.find_groups(first_pass)
    return labeller
