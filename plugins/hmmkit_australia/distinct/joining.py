"""Turns columns into Arrow's texts and lists."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
import pyarrow as pa

from hmmkit.columns import (
    Bytes,
    Ids,
    Mask,
    Offsets,
    from_numpy,
    list_array,
    string_array,
    strings,
    utf8,
)
from hmmkit.kernels import jit
from hmmkit_australia.distinct.columns import Column

_SLASH = ord("/")
_NULL = pa.nulls(1, pa.string())


def lists(column: Column[Sequence[str]]) -> pa.Array:
    """Make an array of lists of strings."""
    values, ids = column.encoded()
    offsets = np.cumsum([0, *map(len, values)], dtype=np.int32)
    found = list_array(strings(list(chain.from_iterable(values))), offsets)
    return found if len(ids) == 1 else found.take(from_numpy(ids))


@jit
def _concatenate(
    data: Bytes, bounds: Offsets, ids: Ids, gaps: Ids, out: Bytes, offsets: Offsets
) -> None:
    end = 0
    for row in range(ids.shape[1]):
        gap = np.int32(0)
        for piece in range(ids.shape[0]):
            value = ids[piece, row]
            if bounds[value] == bounds[value + 1]:
                continue
            for part in (gap, value):
                for at in range(np.uint64(bounds[part]), np.uint64(bounds[part + 1])):
                    out[np.uint64(end)] = data[at]
                    end += 1
            gap = gaps[piece] if out[end - 1] != _SLASH else np.int32(0)
        offsets[row + 1] = end


def _joined_row(pieces: Sequence[Column[str] | str]) -> str:
    """Do what `_concatenate` does for one row, where setting it up would be most of the cost."""
    text, gap, is_filled = "", "", False
    for piece in pieces:
        if isinstance(piece, str):
            gap = piece if is_filled and not text.endswith("/") else gap
        elif is_filled := bool(value := piece[0]):
            text, gap = text + gap + value, ""
    return text


def joined(pieces: Sequence[Column[str] | str], keep: Mask) -> pa.Array:
    """Concatenate each row's pieces. A row is null if it has none, or if it is not in `keep`.

    A text among the columns parts the piece before it from the next one that the row has. Nothing
    parts a piece that ends with a slash from the next.
    """
    if len(keep) == 1:
        text = _joined_row(pieces) if keep[0] else ""
        return strings([text]) if text else _NULL
    marks = ["", *{piece: None for piece in pieces if isinstance(piece, str)}]
    texts, gaps = [strings(marks)], []
    rows: list[Ids] = []
    for piece, following in zip(pieces, [*pieces[1:], ""], strict=True):
        # Blank columns are skipped, except the first, so that even an empty batch runs the kernel.
        if not isinstance(piece, str) and (not rows or piece.mask().any()):
            rows.append(piece.ids + np.int32(sum(map(len, texts))))
            gaps.append(marks.index(following) if isinstance(following, str) else 0)
            texts.append(piece.texts())
    ids, after = np.array(rows) * keep, np.array(gaps, np.int32)
    data, bounds = utf8(pa.concat_arrays(texts))
    sizes = bounds[1:] - bounds[:-1]
    out = np.empty(sizes.take(ids).sum() + sizes.take(after).sum() * len(keep), np.uint8)
    offsets = np.zeros(len(keep) + 1, np.int64)
    _concatenate(data, bounds, ids, after, out, offsets)
    return string_array(out[: offsets[-1]], offsets, offsets[1:] > offsets[:-1])
