"""`hmmkit.dedupe`."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.defaults import DEFAULT_MODEL
from hmmkit._base.options import PathLike
from hmmkit._components.grouping import GROUP_COLUMNS
from hmmkit._labelling.batch.record_batches import DEFAULT_SEPARATOR
from hmmkit._labelling.loading import ModelSpec, load


def dedupe(
    table: Any,
    column: str | Sequence[str] | None = None,
    *,
    by: str = "address",
    unique: bool = False,
    known: Mapping[str, str] | None = None,
    separator: str = DEFAULT_SEPARATOR,
    prefix: str = "",
    model: ModelSpec = DEFAULT_MODEL,
    gazetteer: PathLike = "bundled",
) -> pa.Table:
    """Add `group`, `group_size`, `duplicate` and `reason` to a table, as `hmmkit dedupe` does.

    It takes what `Labeller.label` takes. With `unique`, only the first row of each group is kept.
    """
    annotators = [{"name": "dedupe", "by": by}]
    labeller = load(model, smoother={"gazetteer": gazetteer}, annotators=annotators)
    options: dict[str, Any] = {"known": known, "separator": separator, "prefix": prefix}
    grouped = labeller.label(table, column, columns=["error"], layout="flat", **options)
    if not unique:
        return grouped
    # By position, because a name that the input has too gets a prefix.
    at = list(GROUP_COLUMNS).index("duplicate") - len([*GROUP_COLUMNS, "error"])
    batches = grouped.to_batches()
    kept = [arrays.kept_rows(batch, ~arrays.truths(batch.column(at))) for batch in batches]
    return pa.Table.from_batches(kept, grouped.schema)
