"""The kind of annotator that finds the rows of a table that are the same thing."""

from collections.abc import Callable, Mapping
from typing import ClassVar

import pyarrow as pa

from hmmkit._base.arrays import Offsets
from hmmkit._components.annotating import Annotator, Findings, Reading
from hmmkit._model.counts import Counts

GROUP_COLUMNS = {
    "group": pa.int64(),
    "group_size": pa.int64(),
    "duplicate": pa.bool_(),
    "reason": pa.string(),
}


class Grouper(Annotator):
    """Groups rows. A run first reads all of its input for the keys, and then writes the groups.

    Its columns are `group`, `group_size`, `duplicate` and `reason`. They are null where there is
    no whole table, as in `parse`.
    """

    counted: ClassVar[tuple[str, ...]] = ("duplicate", "reason")
    numbered: ClassVar[bool] = True

    def build_keys(self, counts: Counts) -> Callable[[Reading], Mapping[str, pa.Array]]:
        """Like `build`, but the function gives each row's key, as one or more string arrays.

        Rows with equal keys are one group. A row whose first array is null is never grouped, and
        in the other arrays null is "".
        """
        raise NotImplementedError(f"{type(self).__name__} does not define build_keys")

    def group(self, keys: Mapping[str, pa.Array], rows: Offsets) -> tuple[Offsets, pa.Array]:
        """Merge groups, given the distinct keys in order of appearance and how many rows have each.

        The arrays of `keys` are dictionary-encoded. For each key, give the position of the first
        key of its group, and a string that says how it differs from that one, or null.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define group")

    def build(self, counts: Counts) -> Callable[[Reading], Findings]:
        def annotate(reading: Reading) -> Findings:
            rows = reading.lattice.rows
            return Findings(columns={n: pa.nulls(rows, kind) for n, kind in GROUP_COLUMNS.items()})

        return annotate
