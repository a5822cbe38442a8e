"""The tokenizer `au-address`."""

import string
from functools import cache, partial

from hmmkit import KernelTokenizer
from hmmkit.kernels import jit
from hmmkit_builtin._types import Bytes, Offsets
from hmmkit_builtin.australia.symbols import MARKS
from hmmkit_builtin.tokenizers.general import (
    MARK,
    SPACE,
    WHITE_SPACE,
    WORD,
    Splitter,
    character_classes,
    class_at,
)

_DIGIT, _STOP, _CAPITAL = 3, 4, 5
_INVISIBLE = "\u200b\u200c\u200d\u200e\u200f\u202a\u202b\u202c\u2060\ufeff\0"


@jit
def _letters_at(data: Bytes, at: int, stop: int) -> int:
    """Count the ASCII letters that start here, up to 5."""
    count = 0
    while count < 5 and at + count < stop and ord("a") <= data[at + count] | 0x20 <= ord("z"):
        count += 1
    return count


@jit
def _is_ordinal_ending(data: Bytes, at: int) -> bool:
    """Tell `4thFlr` and `1stFloor` from `4Thomas` and `12Station`."""
    first, second, third = data[at] | 0x20, data[at + 1] | 0x20, data[at + 2] | 0x20
    pair = first << 8 | second
    return pair in (0x7374, 0x6E64, 0x7264, 0x7468) and third in (ord("f"), ord("l"))  # st nd rd th


@jit
def _number_end(data: Bytes, classes: Bytes, at: int, stop: int) -> int:
    """A number keeps its decimals, one or two letters, and a final stop."""
    while at < stop and classes[data[at]] in (_DIGIT, _STOP):
        at += 1
    letters = _letters_at(data, at, stop)
    if letters > 2:
        return at + 2 * _is_ordinal_ending(data, at)
    at += letters
    return at + (at < stop and data[at] == ord("."))


@jit
def _is_small(data: Bytes, at: int, stop: int) -> bool:
    return bool(at < stop and ord("a") <= data[at] <= ord("z"))


@jit
def _opens_a_word(data: Bytes, at: int, stop: int, letters: int) -> bool:
    """Tell the second capital of `StreetCoburg`, `RdKew` or `POBox` from that of `McLeod`."""
    opens_name = _is_small(data, at + 1, stop)
    ending = (data[at - 2] | 0x20) << 8 | data[at - 1] | 0x20
    if not _letters_at(data, at - 1, stop) or not _letters_at(data, at - 2, stop):
        return False
    if not _is_small(data, at - 1, stop):
        return opens_name and _is_small(data, at + 2, stop) and ending != 0x6D63  # mc
    if letters > 3:
        return bool(ending != 0x747A) and _letters_at(data, at, stop) > 1  # as in Fitz
    if letters == 3:  # most are types, but for Mac, Van, Von and Del
        return ending not in (0x6163, 0x616E, 0x6F6E, 0x656C) and _letters_at(data, at, stop) > 1
    return opens_name and ending in (0x7374, 0x7264, 0x6472, 0x6374, 0x706C)  # st rd dr ct pl


@jit
def _word_end(data: Bytes, classes: Bytes, at: int, stop: int) -> int:
    """A word ends before a digit, and after a stop, unless that follows an initial as in P.O."""
    letters = 0
    while at < stop:
        kind, width = class_at(data, classes, at)
        if kind == WORD:
            letters += 1
        elif kind == _CAPITAL:
            if letters > 1 and _opens_a_word(data, at, stop, letters):
                break
            letters += 1
        elif kind != _STOP:
            break
        elif letters > 1:
            return at + width
        else:
            letters = 0
        at += width
    return at


@jit
def _split(
    classes: Bytes, data: Bytes, bounds: Offsets, offsets: Offsets, starts: Offsets, ends: Offsets
) -> None:
    count = 0
    for row in range(len(bounds) - 1):
        at, stop = bounds[row], bounds[row + 1]
        while at < stop:
            kind, width = class_at(data, classes, at)
            starts[count] = at
            if kind in (SPACE, MARK):
                at += width
            elif kind == _DIGIT:
                at = _number_end(data, classes, at, stop)
            else:
                at = _word_end(data, classes, at, stop)
            ends[count] = at
            count += kind != SPACE
        offsets[row + 1] = count


@cache
def _classes(split_case: bool) -> Bytes:
    members = {SPACE: WHITE_SPACE + _INVISIBLE + "_" * split_case, MARK: "".join(MARKS), _STOP: "."}
    capitals = string.ascii_uppercase if split_case else ""
    return character_classes(members | {_DIGIT: string.digits, _CAPITAL: capitals})


class AuAddressTokenizer(KernelTokenizer):
    """Like address, and also split glued forms such as U3, VIC3551 and St.Kilda."""

    split_case: bool = False  # also split StreetCoburg and Street_Coburg

    def kernel(self) -> Splitter:
        return partial(_split, _classes(self.split_case))
