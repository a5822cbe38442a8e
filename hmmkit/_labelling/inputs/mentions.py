"""Finds where a row's text repeats its known values, whatever the letter case and punctuation."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Bytes, Offsets
from hmmkit._components.tokens import Tokens
from hmmkit.kernels import jit

# What a token is to one known field.
UNKNOWN = 0  # its row has no value for the field
DIFFERS = 1
BESIDE_REPEAT = 2  # it differs, and other tokens of its row are a REPEAT
MENTION = 3  # it helps to spell the value, among other words, as in `12 Perth St`
REPEAT = 4  # it helps to spell the value, which ends the row or stands between punctuation

_HYPHEN = ord("-")
# Each byte as it is compared; 0 for those that are ignored.
_FOLDED = np.array(
    [byte if byte > 127 else ord(chr(byte).lower()) * chr(byte).isalnum() for byte in range(256)],
    np.uint8,
)


@jit
def _skip_ignored(data: Bytes, at: int, stop: int) -> int:
    while at < stop and not _FOLDED[data[at]]:
        at += 1
    return at


@jit
def _mark_mentions(data: Bytes, starts: Offsets, ends: Offsets, value: Bytes, out: Bytes) -> None:
    """Mark each run of one row's tokens that spells the value."""
    size = len(value)
    begin = _skip_ignored(value, 0, size)
    for first in range(len(starts)):
        wanted, token = begin, first
        while wanted < size and token < len(starts):
            end = ends[token]
            at = _skip_ignored(data, starts[token], end)
            while at < end and wanted < size and _FOLDED[data[at]] == _FOLDED[value[wanted]]:
                at = _skip_ignored(data, at + 1, end)
                wanted = _skip_ignored(value, wanted + 1, size)
            if at < end or wanted == begin:
                break
            token += 1
            if wanted == size:
                for inside in range(first, token):
                    out[inside] = MENTION


@jit
def _is_mentioned(kinds: Bytes, token: int) -> bool:
    found = False
    for field in range(kinds.shape[1]):
        found |= kinds[token, field] >= MENTION
    return found


@jit
def _make_repeats(kinds: Bytes, first: int, stop: int) -> None:
    """Turn the mentions among the tokens from `first` to `stop` into repeats."""
    for token in range(first, stop):
        for field in range(kinds.shape[1]):
            if kinds[token, field] == MENTION:
                kinds[token, field] = REPEAT


@jit
def _mark_beside_repeats(kinds: Bytes) -> None:
    """`kinds` is one row's tokens for one field."""
    repeated = False
    for kind in kinds:
        repeated |= kind == REPEAT
    for token in range(len(kinds)):
        if repeated and kinds[token] == DIFFERS:
            kinds[token] = BESIDE_REPEAT


@jit
def _joins_words(data: Bytes, starts: Offsets, ends: Offsets, token: int) -> bool:
    """Return whether a token is a hyphen that touches both its neighbours."""
    if not 0 < token < len(starts) - 1 or ends[token] != starts[token] + 1:
        return False
    is_glued = ends[token - 1] == starts[token] and ends[token] == starts[token + 1]
    return bool(is_glued and data[starts[token]] == _HYPHEN)


@jit
def _mark_repeats(data: Bytes, starts: Offsets, ends: Offsets, kinds: Bytes) -> None:
    """Find one row's mentions that no other word follows, or that have a part to themselves."""
    part = 0  # the first token after the latest punctuation
    after_words = 0  # the first token after the latest word that is no mention
    for token in range(len(starts)):
        if _is_mentioned(kinds, token):
            continue
        if _skip_ignored(data, starts[token], ends[token]) < ends[token] or _joins_words(
            data, starts, ends, token
        ):
            after_words = token + 1
            continue
        if after_words <= part:
            _make_repeats(kinds, part, token)
        part = token + 1
    _make_repeats(kinds, after_words, len(starts))


@jit
def _classify(
    data: Bytes,
    offsets: Offsets,
    starts: Offsets,
    ends: Offsets,
    values: Bytes,
    bounds: Offsets,
    out: Bytes,
) -> None:
    """Row r's value for field f is text number `f * rows + r` of `values`."""
    rows = len(offsets) - 1
    for row in range(rows):
        span = slice(offsets[row], offsets[row + 1])
        row_starts, row_ends, kinds = starts[span], ends[span], out[span]
        for field in range(out.shape[1]):
            value = values[bounds[field * rows + row] : bounds[field * rows + row + 1]]
            for token in range(len(kinds)):
                kinds[token, field] = DIFFERS if len(value) else UNKNOWN
            _mark_mentions(data, row_starts, row_ends, value, kinds[:, field])
        _mark_repeats(data, row_starts, row_ends, kinds)
        for field in range(out.shape[1]):
            _mark_beside_repeats(kinds[:, field])


def token_kinds(tokens: Tokens, columns: Sequence[pa.Array]) -> Bytes:
    """Return `[tokens, columns]`: what each token is to its row's value in each column."""
    kinds = np.empty((len(tokens.starts), len(columns)), np.uint8)
    data = arrays.utf8(tokens.texts)[0]
    values, bounds = arrays.utf8(pa.concat_arrays(columns))
    _classify(data, tokens.offsets, tokens.starts, tokens.ends, values, bounds, kinds)
    return kinds
