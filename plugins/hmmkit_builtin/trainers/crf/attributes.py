"""What a token looks like, as hashes. It knows Unicode's classes of character, and no language.

Saved models hold these hashes, so an attribute's number and its arithmetic must never change.
"""

import unicodedata
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from hmmkit.kernels import char_at, jit, utf8
from hmmkit_builtin._types import Bytes, Hashes, Ids, Offsets

# CORE is the letters and digits alone, in lower case.
FORM, LOWER, CORE, SHORT_SHAPE, SHAPE, LENGTH, CONSTANT = range(7)
_PREFIX, _SUFFIX, _LONGEST_PREFIX, _LONGEST_SUFFIX = 7, 11, 4, 5
PREFIXES = range(_PREFIX, _PREFIX + _LONGEST_PREFIX)
SUFFIXES = range(_SUFFIX, _SUFFIX + _LONGEST_SUFFIX)
# The tag sets of FORM, LOWER and CORE, which tag_sets.py fills in.
FORM_TAGS, LOWER_TAGS, CORE_TAGS = range(16, 19)
ATTRIBUTES = 19

_CAPITAL, _LETTER, _DIGIT = -1, -2, -3  # any other character is its own shape
_LAST_CODE = 0xFFFF  # characters from here on, which are mostly emoji, share one shape
_LONG = 12
_MIXER = np.uint64(0x2545F4914F6CDD1D)
_SEED = 0x1B873593


@cache
def _characters() -> Ids:
    """Give `[code, 2]`: each character's shape, and how far away its lower case is."""
    codes = np.arange(_LAST_CODE + 1, dtype=np.int32)
    categories = np.array(list(map(unicodedata.category, map(chr, range(len(codes))))))
    capitals = np.isin(categories, ("Lu", "Lt"))
    kinds = [capitals, np.isin(categories.astype("U1"), ("L", "M")), categories == "Nd"]
    shifts = np.zeros_like(codes)
    shifts[capitals] = [ord(chr(code).lower()[0]) - code for code in codes[capitals].tolist()]
    shapes = np.select(kinds, [_CAPITAL, _LETTER, _DIGIT], codes)
    return np.column_stack([shapes, shifts]).astype(np.int32)


@jit
def mix(code: Any, value: Any) -> int:
    # The product is unsigned, since the compiler may assume that a signed one never overflows.
    product = int(np.int64(np.uint64(code ^ value) * _MIXER))
    return product ^ product >> 29


@jit
def _character(data: Bytes, characters: Ids, at: int) -> tuple[int, int, int, int]:
    """Give the code, lower case, shape and width of the character at `data[at]`."""
    code, width = char_at(data, at)
    entry = np.uint64(min(code, _LAST_CODE))
    return code, code + characters[entry, 1], characters[entry, 0], width


@jit
def _describe(data: Bytes, bounds: Offsets, characters: Ids, attributes: Hashes) -> None:
    for token in range(len(bounds) - 1):
        own, at, stop = attributes[token], bounds[token], bounds[token + 1]
        form = lower = core = short_shape = full_shape = _SEED
        length = before = 0
        while at < stop:
            code, small, shape, width = _character(data, characters, at)
            form, lower, full_shape = mix(form, code), mix(lower, small), mix(full_shape, shape)
            core = mix(core, small) if shape < 0 else core
            short_shape = short_shape if shape == before else mix(short_shape, shape)
            if length < _LONGEST_PREFIX:
                own[_PREFIX + length] = lower
            at, length, before = at + width, length + 1, shape
        own[FORM], own[LOWER], own[CORE] = form, lower, lower if core == _SEED else core
        own[SHORT_SHAPE], own[SHAPE] = short_shape, full_shape
        own[LENGTH], own[CONSTANT] = mix(_SEED, min(length, _LONG)), _SEED
        for size in range(length, _LONGEST_PREFIX):
            own[_PREFIX + size] = lower
        suffix = _SEED
        for size in range(_LONGEST_SUFFIX):
            if size < length:
                stop -= 1
                while stop > bounds[token] and data[stop] & 0xC0 == 0x80:
                    stop -= 1
                suffix = mix(suffix, _character(data, characters, stop)[1])
            own[_SUFFIX + size] = suffix


def attributes_of(tokens: pa.Array) -> Hashes:
    """Give `[tokens, ATTRIBUTES]`. The tag sets are yet to be filled in."""
    attributes = np.empty((len(tokens), ATTRIBUTES), np.int64)
    _describe(*utf8(tokens), _characters(), attributes)
    return attributes


def symbol_attributes(symbols: tuple[str, ...]) -> Hashes:
    """The same for Python's strings. `pa.array` would import pandas, which is slow."""
    encoded = [symbol.encode() for symbol in symbols]
    bounds = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    buffers = pa.py_buffer(bounds), pa.py_buffer(b"".join(encoded))
    return attributes_of(pa.LargeStringArray.from_buffers(len(symbols), *buffers))
