"""Each label's text, cut from the input."""

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Bytes, Ids, Mask, Offsets
from hmmkit._components.tokens import Tokens
from hmmkit.kernels._jit import jit
from hmmkit.kernels._text.spans import SLACK, copy_bytes, with_slack

_SPACE = ord(" ")


@jit
def find_runs(
    offsets: Offsets,
    starts: Offsets,
    ends: Offsets,
    labels: Ids,
    field_of: Ids,
    runs: Ids,
    sizes: Offsets,
) -> int:
    """List each run as (field, row, start, end), and add up the room that each field needs."""
    count = 0
    for row in range(len(offsets) - 1):
        before = -1
        for token in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            field = field_of[np.uint64(labels[token])]
            # Writing always and advancing by a flag leaves no branch to mispredict.
            next_run = runs[np.uint64(count + 1)]
            next_run[0], next_run[1], next_run[2] = field, row, starts[token]
            count += (field != before) & (field >= 0)
            runs[np.uint64(count * (field >= 0)), 3] = ends[token]
            before = field
    for run in runs[1 : count + 1]:
        sizes[np.uint64(run[0])] += run[3] - run[2] + 1
    return count


@jit
def _copy_runs(data: Bytes, runs: Ids, out: Bytes, at: Offsets, sizes: Ids, present: Mask) -> None:
    """Append each run to its field f, at `out[at[f]]`, with a space between those of one row."""
    for run in runs:
        field, row, size = np.uint64(run[0]), np.uint64(run[1]), run[3] - run[2]
        out[np.uint64(at[field])], spaced = _SPACE, present[field, row]
        copy_bytes(data, run[2], size, out, at[field] + spaced)
        at[field] += size + spaced
        sizes[field, row + np.uint64(1)] += size + spaced
        present[field, row] = True


def cut_fields(tokens: Tokens, labels: Ids, field_of: Ids) -> list[pa.Array]:
    """Give a string array for each field. `field_of` has each label's field, or -1 for none."""
    count, labels = max(field_of.tolist()) + 1, arrays.frozen(labels, np.int32)
    runs, room = np.empty((len(labels) + 2, 4), np.int32), np.full(count, SLACK)
    found = find_runs(tokens.offsets, tokens.starts, tokens.ends, labels, field_of, runs, room)
    bases, rows = arrays.offsets_of(room), len(tokens.texts)
    out, ends = np.empty(bases[-1], np.uint8), bases.copy()
    offsets, present = np.zeros((count, rows + 1), np.int32), np.zeros((count, rows), np.bool_)
    data = with_slack(arrays.utf8(tokens.texts)[0])
    _copy_runs(data, runs[1 : found + 1], out, ends, offsets, present)
    offsets.cumsum(axis=1, out=offsets)
    # Most fields of a small batch are absent, and one array serves for all of those.
    columns = [pa.nulls(rows, pa.string())] * count
    for field in (room > SLACK).nonzero()[0].tolist():
        texts = out[bases[field] : ends[field]]
        columns[field] = arrays.string_array(texts, offsets[field], present[field])
    return columns
