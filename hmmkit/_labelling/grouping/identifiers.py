"""Gives each group an id that depends on neither the order of the rows nor the month."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import count

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.arrays import Ids, Mask, Offsets
from hmmkit._base.errors import HmmkitError, quote, warn
from hmmkit._base.text_arrays import as_text, scalar
from hmmkit._labelling.inputs.cells import cell_texts, filled
from hmmkit._labelling.inputs.selection import column_key, find_nested

_NONE = -1


def row_ids(columns: Sequence[pa.Array]) -> pa.Array:
    """Join each row's cells with a slash. The id is null if any of them is blank."""
    texts = [pc.utf8_trim_whitespace(cell_texts(column)) for column in columns]
    joined = pc.binary_join_element_wise(*texts, scalar("/"))
    return arrays.nullify(joined, reduce(np.logical_and, map(filled, texts)))


def id_ranks(ids: pa.Array) -> Offsets:
    """Rank ids by length and then by text, which puts 9 before 10. Equal ids share a rank."""
    by_text = arrays.numbers(pc.rank(ids, tiebreaker="dense"), np.uint64).astype(np.int64)
    lengths = np.where(arrays.present(ids), np.diff(arrays.value_offsets(ids)), 2**30)
    return np.asarray(np.unique(lengths << 32 | by_text, return_inverse=True)[1])


def _positions(wanted: pa.Array, among: pa.Array) -> Offsets:
    found = pc.index_in(wanted, among, skip_nulls=True)
    return np.where(arrays.present(found), arrays.numbers(found, np.int32), _NONE).astype(np.int64)


@dataclass(frozen=True)
class Previous:
    """An earlier output. `keys_of` gives the number that each of some rows' keys has now, or -1."""

    name: str
    rows: pa.Table
    row_ids: pa.Array
    group_ids: pa.Array
    keys_of: Callable[[pa.RecordBatch], Ids]

    @classmethod
    def of(
        cls,
        name: str,
        batches: Sequence[pa.RecordBatch],
        id_columns: Sequence[str],
        keys_of: Callable[[pa.RecordBatch], Ids],
    ) -> "Previous | None":
        if not batches:
            return None
        schema = batches[0].schema
        # A prefix may stand before the name. The last such column is the latest.
        ours = [column for column in schema.names if column_key(column).endswith("groupid")]
        try:
            if not ours:
                raise HmmkitError("has no column group_id. Give the output of a run that had id.")
            columns = [find_nested(schema, column) for column in id_columns]
        except HmmkitError as error:
            raise error.at(name) from None
        own = [row_ids([column.values(batch) for column in columns]) for batch in batches]
        groups = [row_ids([batch.column(ours[-1])]) for batch in batches]
        rows = pa.Table.from_batches(batches)
        return cls(name, rows, pa.concat_arrays(own), pa.concat_arrays(groups), keys_of)


def _refuse_shared_ids(names: Sequence[str], ids: pa.Array, groups: Offsets) -> None:
    firsts = _positions(ids, ids)
    if len(clashing := np.flatnonzero((firsts != _NONE) & (groups[firsts] != groups))):
        row = int(clashing[0])
        raise HmmkitError(
            f"rows {firsts[row] + 1:,} and {row + 1:,} of the data have the same "
            f"{' and '.join(names)}, {quote(ids[row].as_py())}, but are in different groups. Give "
            "as id a column that identifies a row, or several columns that do so together."
        )


def _inherited(now: Offsets, then: Offsets, ranks: Offsets, rows: int) -> tuple[Offsets, int, int]:
    """Give each group the earlier group whose id it takes, and count the merges and the splits.

    Each entry is a row that is in group `now`, was in group `then`, and has an id of that rank.
    The pairs that share the most rows choose first, and then those with the least id.
    """
    pairs, places, sizes = np.unique(now << 32 | then, return_inverse=True, return_counts=True)
    least = np.full(len(pairs), np.iinfo(np.int64).max)
    np.minimum.at(least, places, ranks)
    now, then = np.divmod(pairs[np.lexsort((pairs % 2**32, least, -sizes))], 2**32)
    sources, heirs = np.bincount(now), np.bincount(then)
    taken = np.full(rows, _NONE)
    is_plain = (sources[now] == 1) & (heirs[then] == 1)
    taken[now[is_plain]] = then[is_plain]
    used = set()
    for group, earlier in zip(now[~is_plain].tolist(), then[~is_plain].tolist(), strict=True):
        if taken[group] == _NONE and earlier not in used:
            taken[group] = earlier
            used.add(earlier)
    return taken, int(np.count_nonzero(sources > 1)), int(np.count_nonzero(heirs > 1))


def _by_key(
    previous: Previous, then: Offsets, keys: Ids, groups: Offsets, is_free: Mask
) -> tuple[Offsets, Offsets]:
    """Link the rows of free groups to the earlier groups, in `then`, that had the same keys."""
    orphans = np.flatnonzero(then != _NONE)
    rows = np.flatnonzero(is_free[groups] & (keys >= 0))
    if not (len(orphans) and len(rows)):
        return orphans[:0], orphans[:0]
    batches = previous.rows.filter(arrays.arrow(then != _NONE)).to_batches()
    earlier_keys = np.concatenate(list(map(previous.keys_of, batches)))
    # Decisions can put one key in several groups, and then it identifies none.
    unique = []
    for own_keys, own_groups in ((keys[rows], groups[rows]), (earlier_keys, then[orphans])):
        pairs, firsts = np.unique(own_keys.astype(np.int64) << 32 | own_groups, return_index=True)
        distinct, at, times = np.unique(pairs >> 32, return_index=True, return_counts=True)
        unique.append((distinct[times == 1], firsts[at[times == 1]]))
    _, ours, theirs = np.intersect1d(unique[0][0], unique[1][0], return_indices=True)
    return rows[unique[0][1][ours]], then[orphans[unique[1][1][theirs]]]


def _unused(wanted: pa.Array, earlier: pa.Array) -> pa.Array:
    """Add -2, -3 and so on to each new group's id that an earlier group had."""
    clashes = _positions(wanted, earlier) != _NONE
    if not clashes.any():
        return wanted
    used, renamed = {*wanted.to_pylist(), *earlier.to_pylist()}, []
    for stem in wanted.filter(arrays.arrow(clashes)).to_pylist():
        renamed.append(next(f"{stem}-{n}" for n in count(2) if f"{stem}-{n}" not in used))
    return pc.replace_with_mask(wanted, arrays.arrow(clashes), as_text(arrays.strings(renamed)))


def group_ids(
    names: Sequence[str],
    ids: pa.Array,
    ranks: Offsets,
    groups: Offsets,
    keys: Ids | None,
    previous: Previous | None,
) -> tuple[pa.Array, dict[str, int]]:
    """Give each row its group's id, and count what changed since `previous`.

    A new group takes the least id of its rows. An earlier group is recognised by its rows' ids,
    or, if they have all gone, by its `keys`.
    """
    _refuse_shared_ids(names, ids, groups)
    order, rows = np.lexsort((ranks, groups)), len(groups)
    firsts, of_rows = np.unique(groups, return_inverse=True)
    fresh = ids.take(arrays.arrow(order[np.searchsorted(groups[order], firsts)]))
    if fresh.null_count:
        warn(
            f"{fresh.null_count:,} group(s) have no row with a value of {' and '.join(names)}, so "
            "they get no new group_id."
        )
    if previous is None:
        return fresh.take(arrays.arrow(of_rows)), {}

    earlier = pc.unique(previous.group_ids.drop_null())
    earlier = earlier.take(pc.sort_indices(earlier))
    then = _positions(previous.group_ids, earlier)
    was_in = np.append(then, _NONE)[_positions(ids, previous.row_ids)]
    stayed = np.flatnonzero(was_in != _NONE)
    if len(earlier) and rows and not len(stayed):
        warn(f"{previous.name}: has none of this table's ids. Check that it is the right file.")
    taken, merged, split = _inherited(groups[stayed], was_in[stayed], ranks[stayed], rows)
    went_on = was_in[stayed]
    if keys is not None:
        gone = np.where(np.isin(then, went_on), _NONE, then)
        linked, was = _by_key(previous, gone, keys, groups, taken == _NONE)
        taken = np.maximum(taken, _inherited(groups[linked], was, ranks[linked], rows)[0])
        went_on = np.append(went_on, was)

    taken = taken[firsts]
    is_kept = taken != _NONE
    fresh = _unused(arrays.nullify(fresh, ~is_kept), earlier)
    chosen = pc.coalesce(earlier.take(arrays.arrow(taken, is_kept)), fresh)
    changes = {
        "kept": int(is_kept.sum()),
        "new": int((~is_kept).sum()),
        "merged": merged,
        "split": split,
        "gone": len(earlier) - len(np.unique(went_on)),
    }
    return chosen.take(arrays.arrow(of_rows)), changes
