"""Finds rows by their ids: an alias's principal, a secondary's primary, and ids that repeat."""

from collections.abc import Iterator

import numpy as np

from hmmkit.columns import Ids, Mask, Offsets, present
from hmmkit_australia.matching.index.tables import PRINCIPAL, SECONDARY
from hmmkit_australia.matching.reference.ids import ABSENT, hashes, rows_of
from hmmkit_australia.matching.reference.rows import Rows


class Links:
    """A link may name a row that comes later, so all are resolved at the end."""

    def __init__(self) -> None:
        self._ids: list[Offsets] = []
        self._named: dict[int, list[tuple[Ids, Offsets]]] = {SECONDARY: [], PRINCIPAL: []}
        self._rows = 0
        self.repeats = 0  # rows with an earlier row's id, which `pairs` counts

    def add(self, rows: Rows, usable: Mask) -> None:
        self._ids.append(hashes(rows.ids)[usable])
        for kind, ids in ((SECONDARY, rows.primary_ids), (PRINCIPAL, rows.principal_ids)):
            linked = np.flatnonzero(present(ids)[usable]).astype(np.int32)
            self._named[kind].append((linked + self._rows, hashes(ids)[usable][linked]))
        self._rows += len(self._ids[-1])

    def pairs(self) -> Iterator[tuple[int, Ids, Ids]]:
        """For each kind of link, give the rows that it leads from and those that it leads to."""
        ids = np.concatenate(self._ids)
        self._ids.clear()
        is_repeat = rows_of(ids, ids) != np.arange(len(ids), dtype=np.int32)
        self.repeats = int(np.count_nonzero(is_repeat))
        for kind, pieces in self._named.items():
            rows, wanted = map(np.concatenate, zip(*pieces, strict=True))
            named = rows_of(wanted, ids)
            rows, named = rows[named != ABSENT], named[named != ABSENT]
            yield (kind, named, rows) if kind == SECONDARY else (kind, rows, named)
