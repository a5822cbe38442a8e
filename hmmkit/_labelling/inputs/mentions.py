"""Finds where a row's text repeats a value, whatever the letter case and punctuation."""

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Bytes, Mask, Offsets
from hmmkit._components.tokens import Tokens
from hmmkit.kernels import jit

# Each byte as it is compared; 0 for those that are ignored.
_FOLDED = np.array(
    [byte if byte > 127 else ord(chr(byte).lower()) * chr(byte).isalnum() for byte in range(256)],
    np.uint8,
)


@jit
def _skip_ignored(data: Bytes, folded: Bytes, at: int, stop: int) -> int:
    while at < stop and not folded[data[at]]:
        at += 1
    return at


@jit
def _mark_punctuation(
    data: Bytes, folded: Bytes, starts: Offsets, ends: Offsets, out: Mask
) -> None:
    for token in range(len(out)):
        out[token] = _skip_ignored(data, folded, starts[token], ends[token]) == ends[token]


@jit
def _mark_mentions(
    data: Bytes,
    folded: Bytes,
    offsets: Offsets,
    starts: Offsets,
    ends: Offsets,
    values: Bytes,
    bounds: Offsets,
    out: Mask,
) -> None:
    for row in range(len(offsets) - 1):
        stop = bounds[row + 1]
        begin = _skip_ignored(values, folded, bounds[row], stop)
        for first in range(offsets[row], offsets[row + 1]):
            wanted, token = begin, first
            while wanted < stop and token < offsets[row + 1]:
                at = _skip_ignored(data, folded, starts[token], ends[token])
                while (
                    at < ends[token]
                    and wanted < stop
                    and folded[data[at]] == folded[values[wanted]]
                ):
                    at = _skip_ignored(data, folded, at + 1, ends[token])
                    wanted = _skip_ignored(values, folded, wanted + 1, stop)
                if at < ends[token] or wanted == begin:
                    break
                token += 1
                if wanted == stop:
                    for inside in range(first, token):
                        out[inside] = True


def punctuation(tokens: Tokens) -> Mask:
    """Tell which tokens have no letter or digit."""
    out = np.empty(len(tokens.starts), np.bool_)
    _mark_punctuation(arrays.utf8(tokens.texts)[0], _FOLDED, tokens.starts, tokens.ends, out)
    return out


def mentions(tokens: Tokens, values: pa.Array) -> Mask:
    """Tell which tokens are part of a run that spells their row's value."""
    data, out = arrays.utf8(tokens.texts)[0], np.zeros(len(tokens.starts), np.bool_)
    _mark_mentions(
        data, _FOLDED, tokens.offsets, tokens.starts, tokens.ends, *arrays.utf8(values), out
    )
    return out
