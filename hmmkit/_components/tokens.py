"""A batch of tokenized rows, as flat arrays."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Bytes, Ids, Offsets
from hmmkit._base.cached import cached
from hmmkit._base.errors import HmmkitError
from hmmkit._model.lattice import checked_offsets, integers
from hmmkit.kernels._jit import jit
from hmmkit.kernels._text.numbering import Numbering
from hmmkit.kernels._text.spans import cut


@jit
def _splits(data: Bytes, edge: int) -> bool:
    return edge < len(data) and data[np.uint64(edge)] & 0xC0 == 0x80


@jit
def first_misplaced_row(
    data: Bytes, bounds: Offsets, offsets: Offsets, starts: Offsets, ends: Offsets
) -> int:
    for row in range(len(offsets) - 1):
        reached, stop = bounds[row], bounds[row + 1]
        for token in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            start, end = starts[token], ends[token]
            if not reached <= start <= end <= stop or _splits(data, start) or _splits(data, end):
                return row
            reached = end
    return -1


@dataclass(frozen=True, eq=False)
class Tokens:
    """The tokens of a string array `texts`.

    Row r has the tokens `offsets[r]` to `offsets[r + 1]`. Token t is the bytes `starts[t]` to
    `ends[t]` of `hmmkit.kernels.utf8(texts)[0]`.
    """

    texts: pa.Array
    offsets: Offsets
    starts: Offsets
    ends: Offsets

    def __post_init__(self) -> None:
        data, bounds = arrays.utf8(self.texts)
        starts = arrays.frozen(integers("starts", self.starts), np.int64)
        ends = arrays.frozen(integers("ends", self.ends), np.int64)
        offsets = checked_offsets("offsets", self.offsets, len(starts))
        if len(ends) != len(starts) or len(offsets) != len(bounds):
            raise HmmkitError("there must be an end for each start, and an offset for each row")
        if (row := first_misplaced_row(data, bounds, offsets, starts, ends)) >= 0:
            raise HmmkitError(
                f"the tokens of row {row} overlap, leave the row or split a character"
            )
        vars(self).update(offsets=offsets, starts=starts, ends=ends)

    @cached
    def strings(self) -> pa.Array:
        """Every token's text, as one flat string array."""
        return cut(arrays.utf8(self.texts)[0], self.starts, self.ends)

    @cached
    def _numbered(self) -> tuple[pa.Array, Ids]:
        numbering = Numbering(len(self.starts) // 12)
        ids = numbering.number(arrays.utf8(self.texts)[0], self.starts, self.ends)
        return arrays.string_array(*numbering.contents()), arrays.frozen(ids, np.int32)

    @property
    def distinct(self) -> pa.Array:
        """The batch's distinct tokens, as a string array."""
        return self._numbered[0]

    @property
    def ids(self) -> Ids:
        """Each token's index into `distinct`."""
        return self._numbered[1]
