"""Gathers the columns of decoded pieces, so that they have a row for each input row."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Offsets
from hmmkit._base.errors import HmmkitError
from hmmkit._labelling.columns.decoded import Decoded


class Results:
    """The named columns of `rows` rows, and in `errors` what is wrong with any of them."""

    def __init__(self, names: Sequence[str], rows: int, errors: dict[int, str]) -> None:
        self.errors, self._names = errors, names
        self._pieces: dict[str, list[pa.Array]] = {name: [] for name in names if name != "error"}
        self._sources = np.full(rows, -1)  # each row's place among the decoded ones
        self._decoded = 0
        self.has_tokens = np.zeros(rows, np.bool_)

    def add(self, places: Offsets, decoded: Decoded) -> None:
        self._sources[places] = np.arange(self._decoded, self._decoded + len(places))
        self._decoded += len(places)
        self.has_tokens[places] = np.diff(decoded.batch.offsets) > 0
        for name, pieces in self._pieces.items():
            pieces.append(_as_declared(decoded, name))

    def columns(self) -> dict[str, pa.Array]:
        return {
            name: self._error() if name == "error" else self._whole(name) for name in self._names
        }

    def _whole(self, name: str) -> pa.Array:
        pieces = self._pieces[name]
        whole = pieces[0] if len(pieces) == 1 else pa.concat_arrays(pieces)
        return whole if self._decoded == len(self._sources) else _taken(whole, self._sources)

    def _error(self) -> pa.Array:
        if not self.errors:
            return pa.nulls(len(self._sources), pa.string())
        sources = np.full(len(self._sources), -1)
        sources[list(self.errors)] = np.arange(len(self.errors))
        return _taken(arrays.strings(list(self.errors.values())), sources)


def _as_declared(decoded: Decoded, name: str) -> pa.Array:
    """An annotator's column may come with another type, such as null if it holds no value."""
    column = decoded.column(name)
    if (kind := decoded.stages.column_types.get(name, column.type)) == column.type:
        return column
    try:
        return column.cast(kind)
    except pa.ArrowException:
        raise HmmkitError(
            f"an annotator gave the column {name!r} as {column.type}, but earlier as {kind}. It "
            "must give one type for every batch; report this to its author."
        ) from None


def _taken(values: pa.Array, sources: Offsets) -> pa.Array:
    return values.take(arrays.arrow(sources, sources >= 0))
