"""The general tokenizers, as kernels over UTF-8 bytes."""

import unicodedata
from functools import cache, partial

from hmmkit import KernelTokenizer
from hmmkit.kernels import char_at, jit
from hmmkit.kernels.tokenizing import (
    LAST_CODE,
    MARK,
    SPACE,
    WORD,
    Splitter,
    character_classes,
    class_at,
    split_rows,
)
from hmmkit_builtin._types import Bytes, Offsets

_JOINER, _NUMBER_MARK, _DIGIT, _SYMBOL = 3, 4, 5, 6


@jit
def _plain_end(data: Bytes, classes: Bytes, at: int, stop: int) -> int:
    while at < stop:
        kind, width = class_at(data, classes, at)
        if kind != WORD:
            break
        at += width
    return at


@jit
def _split_at_marks(
    classes: Bytes, data: Bytes, bounds: Offsets, offsets: Offsets, starts: Offsets, ends: Offsets
) -> None:
    split_rows(_plain_end, classes, (data, bounds, offsets, starts, ends))


@jit
def _class_or_space(data: Bytes, classes: Bytes, at: int, stop: int) -> int:
    return class_at(data, classes, at)[0] if at < stop else SPACE


@jit
def _link_end(data: Bytes, classes: Bytes, at: int, stop: int) -> int:
    """Give where a URL ends: at the last letter, digit or slash before white space."""
    end = at
    while at < stop:
        kind = class_at(data, classes, at)[0]
        if kind == SPACE:
            break
        code, width = char_at(data, at)
        at += width
        if kind in (WORD, _DIGIT) or code == ord("/"):
            end = at
    return end


@jit
def _word_end(data: Bytes, classes: Bytes, at: int, stop: int) -> int:
    before = WORD
    while at < stop:
        code, width = char_at(data, at)
        kind = classes[min(code, LAST_CODE)]
        if kind in (SPACE, _SYMBOL):
            break
        if code == ord(":") and at + 2 < stop and data[at + 1] == data[at + 2] == ord("/"):
            return _link_end(data, classes, at, stop)
        if kind in (_JOINER, _NUMBER_MARK):
            after = _class_or_space(data, classes, at + width, stop)
            between_digits = before == after == _DIGIT
            if not (between_digits or (kind == _JOINER and after in (WORD, _DIGIT))):
                break
        at, before = at + width, kind
    return at


@jit
def _word_or_symbol_end(data: Bytes, classes: Bytes, at: int, stop: int) -> int:
    """A repeated symbol, such as `...`, is one token."""
    if class_at(data, classes, at)[0] in (WORD, _DIGIT):
        return _word_end(data, classes, at, stop)
    code, width = char_at(data, at)
    while at < stop and char_at(data, at)[0] == code:
        at += width
    return at


@jit
def _split_words(
    classes: Bytes, data: Bytes, bounds: Offsets, offsets: Offsets, starts: Offsets, ends: Offsets
) -> None:
    split_rows(_word_or_symbol_end, classes, (data, bounds, offsets, starts, ends))


@cache
def _classes_with_marks(marks: str) -> Bytes:
    return character_classes({MARK: marks})


@cache
def _word_classes() -> Bytes:
    characters = list(map(chr, range(LAST_CODE)))
    return character_classes(
        {
            _SYMBOL: "".join(c for c in characters if unicodedata.category(c)[0] in "PS"),
            _DIGIT: "".join(filter(str.isdecimal, characters)),
            _JOINER: ".'’_@&·",
            _NUMBER_MARK: ",:/",
        }
    )


class Address(KernelTokenizer):
    """Split at white space, and make each of , ( ) / - & a token."""

    def kernel(self) -> Splitter:
        return partial(_split_at_marks, _classes_with_marks(",()/-&"))


class Commas(KernelTokenizer):
    """Split at white space, and make each comma and semicolon a token."""

    def kernel(self) -> Splitter:
        return partial(_split_at_marks, _classes_with_marks(",;"))


class Whitespace(KernelTokenizer):
    """Split at white space only."""

    def kernel(self) -> Splitter:
        return partial(_split_at_marks, _classes_with_marks(""))


class Words(KernelTokenizer):
    """Split running text into words and punctuation, keeping numbers, emails and URLs whole."""

    def kernel(self) -> Splitter:
        return partial(_split_words, _word_classes())
