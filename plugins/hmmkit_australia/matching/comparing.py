"""Comparisons of street numbers, names and types. They know nothing of an index."""

import re
import zlib
from bisect import bisect_right
from collections.abc import Sequence

from rapidfuzz import process
from rapidfuzz.distance import OSA

from hmmkit.kernels import jit
from hmmkit_australia.spelling import DIRECTIONS, number_key

NONE = -1  # in place of a number or a code
SAME, OVERLAP, LETTER, MISSING, DIFFERENT = range(5)

_MOST_DIGITS = 9
_NUMBERS = re.compile(r"([A-Z]*)([0-9]+)([A-Z]*|\.[0-9]+)(?:([-&])[A-Z0-9&-]*?([0-9]+))?[&A-Z-]*")
_WIDEST_LIST = 10
_WIDEST_ON_BOTH_SIDES = 10
_WIDEST_RANGE = 50
_SHORTEST_WITH_SLIPS = 4, 9  # letters, for one slip and for two
_DISTINGUISHING = re.compile("|".join(["[0-9]+", *sorted(DIRECTIONS), "^OLD", "^NEW"]))


def code_of(key: str) -> int:
    """Give a short key as a 32-bit integer: a number's own value, or a hash below NONE."""
    if not key:
        return NONE
    if key.isascii() and key.isdigit() and len(key) <= _MOST_DIGITS:
        return int(key)
    return NONE - 1 - (zlib.crc32(key.encode()) >> 2)


def parse_number(text: str) -> tuple[int, int, int]:
    """Give a street number's first and last number, and the code of its letters.

    `7A` is (7, 7, code of A) and `45-49` is (45, 49, NONE). No number is three NONEs.
    """
    found = _NUMBERS.fullmatch(number_key(text))
    if not found or max(len(found[2]), len(found[5] or "")) > _MOST_DIGITS:
        return NONE, NONE, NONE
    prefix, start, suffix, mark, end = found.groups()
    first, last = int(start), int(end or start)
    if mark == "&":
        last = last if abs(last - first) <= _WIDEST_LIST else first
        first, last = sorted((first, last))
    elif last < first:
        in_full = int(start[: -len(end)] + end)  # 123-5 is 123-125
        is_range = in_full > first and (in_full - first) % 2 == 0
        first, last = (first, in_full) if is_range else (last, last)
    return first, last, code_of(f"{prefix}#{suffix}" if prefix else suffix)


@jit
def is_freak(first: int, last: int) -> bool:
    """Tell whether a range is too wide to be one property, as `4-119`, a flat's number, is."""
    width = last - first
    if width % 2:
        return width > _WIDEST_ON_BOTH_SIDES
    return width > _WIDEST_RANGE and width > first


@jit
def _covers(first: int, last: int, number: int) -> bool:
    """A range of odd or of even numbers keeps to its side of the street."""
    both_sides = (last - first) % 2 == 1
    if is_freak(first, last):
        return number == last or (number == first and not both_sides)
    return first <= number <= last and (both_sides or (number - first) % 2 == 0)


@jit
def compare_numbers(
    first: int, last: int, letters: int, other_first: int, other_last: int, other_letters: int
) -> int:
    """Give SAME, OVERLAP for `47` and `45-49`, LETTER for `30A` and `30`, or DIFFERENT."""
    if first == NONE or other_first == NONE or last < other_first or other_last < first:
        return DIFFERENT
    if first == other_first and last == other_last:
        if letters == other_letters:
            return SAME
        return LETTER if letters == NONE or other_letters == NONE else DIFFERENT
    for number in (first, last, other_first, other_last):
        if _covers(first, last, number) and _covers(other_first, other_last, number):
            return OVERLAP
    return DIFFERENT


@jit
def compare_types(code: int, other: int) -> int:
    """Give SAME, MISSING or DIFFERENT for the codes of two types, suffixes or states."""
    if code == other:
        return SAME
    return MISSING if code == NONE or other == NONE else DIFFERENT


def slips_allowed(key: str) -> int:
    return bisect_right(_SHORTEST_WITH_SLIPS, len(key))


def near_names(key: str, keys: Sequence[str]) -> list[tuple[int, int]]:
    """Find the keys that `key` could be a slip of, as (index, edits), nearest first.

    An edit adds, drops or changes a letter, or swaps two. The longer name sets how many are
    allowed. Names that differ in a number or a direction are different names.
    """
    found = process.extract(
        key, keys, scorer=OSA.distance, score_cutoff=slips_allowed(key + " "), limit=None
    )
    return [
        (at, edits)
        for other, edits, at in found
        if edits <= slips_allowed(max(key, other, key=len)) and not _are_opposed(key, other)
    ]


def _are_opposed(key: str, other: str) -> bool:
    ours, theirs = _DISTINGUISHING.findall(key), _DISTINGUISHING.findall(other)
    has_digits = any(map(str.isdigit, ours + theirs))
    return ours != theirs and (has_digits or len(ours) == len(theirs))
