"""`hmmkit.dedupe`, which groups a table in memory."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import pyarrow as pa

from hmmkit import load
from hmmkit.columns import kept_rows, truths
from hmmkit.commands import DEFAULT_MODEL

_DUPLICATE_AT = -3  # before reason and error; its name has a prefix if the input has that name too


def dedupe(
    table: Any,
    column: str | Sequence[str] | None = None,
    *,
    by: str = "address",
    unique: bool = False,
    known: Mapping[str, str] | None = None,
    separator: str = ", ",
    prefix: str = "",
    model: Any = DEFAULT_MODEL,
    gazetteer: str | PathLike[str] = "bundled",
    id: str | Sequence[str] | None = None,
    previous: Any = None,
    keep_max: str | None = None,
    keep_min: str | None = None,
    date_order: str | None = None,
    also: str | Sequence[str] | None = None,
    decisions: Any = None,
) -> pa.Table:
    """Add `group`, `group_size`, `duplicate` and `reason` to a table, as `hmmkit dedupe` does.

    It takes what `Labeller.label` takes. With `unique`, one row of each group is kept. The
    arguments from `id` on are the options of a `Grouper`. `previous` and `decisions` may be
    files, or tables in memory.
    """
    given = {"id": id, "also": also, "keep_max": keep_max, "keep_min": keep_min}
    given |= {"name": "dedupe", "by": by, "date_order": date_order}
    given |= {"previous": previous, "decisions": decisions}
    grouper = {name: value for name, value in given.items() if value is not None}
    labeller = load(model, smoother={"gazetteer": gazetteer}, annotators=[grouper])
    options: dict[str, Any] = {"known": known, "separator": separator, "prefix": prefix}
    table = table.collect() if hasattr(table, "collect") else table  # a LazyFrame
    grouped = labeller.label(table, column, columns=["error"], layout="flat", **options)
    if not unique:
        return grouped
    batches = grouped.to_batches()
    at = grouped.num_columns + _DUPLICATE_AT
    kept = [kept_rows(batch, ~truths(batch.column(at))) for batch in batches]
    return pa.Table.from_batches(kept, grouped.schema)
