"""The tokenizer `au-address`."""

import string
from functools import cache, partial

import numpy as np

from hmmkit import KernelTokenizer
from hmmkit.columns import Bytes, Offsets
from hmmkit.kernels import jit
from hmmkit.kernels.tokenizing import (
    MARK,
    SPACE,
    WHITE_SPACE,
    WORD,
    Splitter,
    character_classes,
    class_at,
    split_rows,
)
from hmmkit_australia.parsing.symbols import MARKS

_DIGIT, _STOP, _CAPITAL, _TAG = 3, 4, 5, 6
_INVISIBLE = "\u200b\u200c\u200d\u200e\u200f\u202a\u202b\u202c\u2060\ufeff\0"
_A, _B, _F, _L, _R, _Z, _DOT, _BLANK, _SLASH, _CLOSE = b"abflrz. />"

# What two letters say of a break after them, as bits.
_ORDINAL, _SHORT_TYPE, _MC, _SHORT_PREFIX, _LONG_PREFIX = (1 << bit for bit in range(5))
_PAIRS = {
    _ORDINAL: b"st nd rd th",
    _SHORT_TYPE: b"st rd dr ct pl",
    _MC: b"mc",
    _SHORT_PREFIX: b"ac an on el",  # Mac, Van, Von, Del; other three letters are mostly a type
    _LONG_PREFIX: b"tz",  # as in Fitz
}


def _pair_table() -> Bytes:
    """Index it by the last five bits of each letter, which leave out its case."""
    table = np.zeros((32, 32), np.uint8)
    for meaning, pairs in _PAIRS.items():
        for first, second in pairs.split():
            table[first & 31, second & 31] |= meaning
    return table


_MEANINGS = _pair_table()


@jit
def _letters_at(data: Bytes, at: int, stop: int, case: int) -> int:
    """Count the small ASCII letters that start here, up to 3. A `case` of 32 takes capitals too."""
    count = 0
    while count < 3 and at + count < stop and _A <= data[np.uint64(at + count)] | case <= _Z:
        count += 1
    return count


@jit
def _meaning(data: Bytes, at: int) -> int:
    meaning: int = _MEANINGS[data[np.uint64(at)] & 31, data[np.uint64(at + 1)] & 31]
    return meaning


@jit
def _number_end(data: Bytes, classes: Bytes, at: int, stop: int) -> int:
    """A number keeps its decimals, one or two letters, and a final stop."""
    while at < stop and _DIGIT <= classes[data[np.uint64(at)]] <= _STOP:
        at += 1
    letters = _letters_at(data, at, stop, 32)
    if letters > 2:  # tell `4thFlr` and `1stFloor` from `4Thomas` and `12Station`
        third = data[np.uint64(at + 2)] | 32
        opens_floor = (third == _F) | (third == _L)
        return at + 2 if opens_floor and _meaning(data, at) & _ORDINAL else at
    at += letters
    return at + 1 if at < stop and data[np.uint64(at)] == _DOT else at


@jit
def _opens_a_word(data: Bytes, at: int, stop: int, letters: int) -> bool:
    """Tell the second capital of `StreetCoburg`, `RdKew` or `POBox` from that of `McLeod`."""
    if _letters_at(data, at - 2, at, 32) < 2:
        return False
    ending, small = _meaning(data, at - 2), _letters_at(data, at + 1, stop, 0)
    if not _letters_at(data, at - 1, at, 0):
        return small > 1 and not ending & _MC
    if letters < 3:
        return small > 0 and ending & _SHORT_TYPE > 0
    prefix = _SHORT_PREFIX if letters == 3 else _LONG_PREFIX
    return not ending & prefix and _letters_at(data, at, stop, 32) > 1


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
def _tag_end(data: Bytes, at: int, stop: int) -> int:
    """HTML's line break, such as `<br/>`, is one token. Any other `<` is a token by itself."""
    end = at + 1 + (at + 1 < stop and data[at + 1] == _SLASH)
    if end + 2 >= stop or data[end] | 32 != _B or data[end + 1] | 32 != _R:
        return at + 1
    end += 2
    while end < stop and (data[end] == _BLANK or data[end] == _SLASH):
        end += 1
    return end + 1 if end < stop and data[end] == _CLOSE else at + 1


@jit
def _token_end(data: Bytes, classes: Bytes, at: int, stop: int) -> int:
    if classes[data[np.uint64(at)]] == _TAG:
        return _tag_end(data, at, stop)
    if classes[data[np.uint64(at)]] == _DIGIT:
        return _number_end(data, classes, at, stop)
    return _word_end(data, classes, at, stop)


@jit
def _split(
    classes: Bytes, data: Bytes, bounds: Offsets, offsets: Offsets, starts: Offsets, ends: Offsets
) -> None:
    split_rows(_token_end, classes, (data, bounds, offsets, starts, ends))


@cache
def _classes(split_case: bool) -> Bytes:
    members = {SPACE: WHITE_SPACE + _INVISIBLE + "_" * split_case, MARK: "".join(MARKS), _STOP: "."}
    capitals = string.ascii_uppercase if split_case else ""
    return character_classes(members | {_DIGIT: string.digits, _CAPITAL: capitals, _TAG: "<"})


class AuAddressTokenizer(KernelTokenizer):
    """Like address, and also split glued forms such as U3, VIC3551 and St.Kilda."""

    split_case: bool = False  # also split StreetCoburg and Street_Coburg

    def kernel(self) -> Splitter:
        return partial(_split, _classes(self.split_case))
