"""Finds the rows that G-NAF's links name: an alias's principal, and a secondary's primary."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from hmmkit.columns import Bytes, Ids, Mask, Offsets, present, utf8
from hmmkit.kernels import jit
from hmmkit_australia.matching.index.tables import PRINCIPAL, SECONDARY
from hmmkit_australia.matching.reference.rows import Rows

_FNV_START, _FNV_PRIME = -0x340D631B7BDDDCDB, 0x100000001B3


@jit
def _fill_hashes(data: Bytes, bounds: Offsets, out: Offsets) -> None:
    for row in range(len(out)):
        value = _FNV_START
        for at in range(bounds[row], bounds[row + 1]):
            value = (value ^ data[at]) * _FNV_PRIME
        out[row] = value


def _hashes(ids: pa.Array) -> Offsets:
    """Give each id's 64-bit FNV-1a hash, which takes less memory than the id."""
    hashes = np.empty(len(ids), np.int64)
    _fill_hashes(*utf8(ids), hashes)
    return hashes


class Links:
    """A link may name a row that comes later, so all are resolved at the end."""

    def __init__(self) -> None:
        self._ids: list[Offsets] = []
        self._named: dict[int, list[tuple[Ids, Offsets]]] = {SECONDARY: [], PRINCIPAL: []}
        self._rows = 0

    def add(self, rows: Rows, usable: Mask) -> None:
        self._ids.append(_hashes(rows.ids)[usable])
        for kind, ids in ((SECONDARY, rows.primary_ids), (PRINCIPAL, rows.principal_ids)):
            linked = np.flatnonzero(present(ids)[usable]).astype(np.int32)
            self._named[kind].append((linked + self._rows, _hashes(ids)[usable][linked]))
        self._rows += len(self._ids[-1])

    def pairs(self) -> Iterator[tuple[int, Ids, Ids]]:
        """For each kind of link, give the rows that it leads from and those that it leads to."""
        ids = np.concatenate(self._ids)
        self._ids.clear()
        order = np.argsort(ids).astype(np.int32)
        ids = ids[order]
        for kind, pieces in self._named.items():
            rows, wanted = map(np.concatenate, zip(*pieces, strict=True))
            places = np.searchsorted(ids, wanted).clip(max=len(ids) - 1)
            is_found = ids[places] == wanted
            rows, named = rows[is_found], order[places[is_found]]
            yield (kind, named, rows) if kind == SECONDARY else (kind, rows, named)
