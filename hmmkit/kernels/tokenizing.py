"""The loop that a `KernelTokenizer` can be built on, given the classes of characters."""

from collections.abc import Callable

import numba
import numpy as np

from hmmkit._base.arrays import Bytes, Offsets
from hmmkit.kernels._jit import jit
from hmmkit.kernels._text.spans import char_at

WORD, SPACE, MARK = 0, 1, 2  # classes of characters; a tokenizer numbers its own from 3

# What `str.isspace` accepts.
WHITE_SPACE = (
    "\t\n\v\f\r\x1c\x1d\x1e\x1f \x85\xa0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007"
    "\u2008\u2009\u200a\u2028\u2029\u202f\u205f\u3000"
)
# Characters from here on share the table's last entry.
LAST_CODE = 0xFFFF

Buffers = tuple[Bytes, Offsets, Offsets, Offsets, Offsets]
Splitter = Callable[[Bytes, Offsets, Offsets, Offsets, Offsets], None]


def character_classes(members: dict[int, str]) -> Bytes:
    """Make a table of each character's class. White space is SPACE, and the rest are WORD."""
    classes = np.full(LAST_CODE + 1, WORD, np.uint8)
    for kind, characters in {SPACE: WHITE_SPACE, **members}.items():
        classes[list(map(ord, characters))] = kind
    return classes


@jit
def class_at(data: Bytes, classes: Bytes, at: int) -> tuple[int, int]:
    """Give the class and the width of a character. Unsigned indices spare a test for wraparound."""
    code, width = char_at(data, at)
    return classes[np.uint64(code if code < LAST_CODE else LAST_CODE)], width


# A kernel that takes a function could not be cached, so Numba pastes this loop into its callers.
@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def split_rows(
    token_end: Callable[[Bytes, Bytes, int, int], int], classes: Bytes, buffers: Buffers
) -> None:
    """Skip spaces, make each mark a token, and ask `token_end` where any other token ends."""
    data, bounds, offsets, starts, ends = buffers
    count = 0
    for row in range(len(bounds) - 1):
        at, stop = bounds[row], bounds[row + 1]
        while at < stop:
            kind, width = class_at(data, classes, at)
            starts[np.uint64(count)] = at
            at = at + width if SPACE <= kind <= MARK else token_end(data, classes, at, stop)
            ends[np.uint64(count)] = at
            count += kind != SPACE
        offsets[row + 1] = count
