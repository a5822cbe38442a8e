"""Finds cues: evidence from spacing and repetition, which no token shows on its own."""

import numpy as np

from hmmkit.columns import Bytes, Ids, Offsets
from hmmkit.kernels import jit

NEW_LINE = 1
WIDE_GAP = 2  # a double space or a tab, which is often a lost comma
CODE_LETTER = 3  # the F of F2. The U of U3 and the L of L6 are types
CODE_NUMBER = 4  # the 22 of L22
SPACED_DASH = 5  # after a word
RANGE_DASH = 6  # between numbers as near as those of 21-23
SAID_AGAIN = 7  # the first copy in "Box Hill, Box Hill"
REPETITION = 8  # the second copy, where it has a number or no comma parts the two
RANGE_START = 9  # the 41 of "41 45", two near numbers on the same side of a street
AFTER_A_BRAND = 10  # the word after a coined name such as Toyworld
RANGE_SLASH = 11  # the slash of 47/49, two near numbers on the same side of a street
EARLY_COPY = 12  # the first copy in "Finch Rd, 15 Finch Rd,"
COUNT = 13  # with 0, for no cue
STEP = 5  # a token's class is cue * STEP + its gazetteer match

_TAB, _LINE_FEED, _RETURN, _SPACE, _DASH, _COMMA = b"\t\n\r -,"
_A, _L, _O, _U, _Z, _ZERO, _NINE = b"alouz09"
_WIDEST_RANGE = 4
_AMPERSAND, _SLASH = b"&/"
_SHORTEST_BRAND = 7  # bytes
_BRAND_WORDS = (
    *("land", "world", "mart", "works", "ville", "town", "zone", "stop", "save", "barn", "orama"),
    *("topia", "plus", "tech", "care", "shop", "store", "depot", "city", "house", "point", "plex"),
)
# The last four letters of each, packed into an integer.
_BRAND_ENDINGS = np.array([int.from_bytes(word[-4:].encode()) for word in _BRAND_WORDS])
_LONGEST_REPEAT = 16  # tokens
_LONGEST_DOUBLED_NAME = 6  # bytes of a word that a place may have twice, as Wagga Wagga does


@jit
def _is_letter(byte: int) -> bool:
    return _A <= byte | 0x20 <= _Z


@jit
def _is_digit(byte: int) -> bool:
    return _ZERO <= byte <= _NINE


@jit
def _gap(data: Bytes, start: int, stop: int) -> int:
    spaces = 0
    for at in range(start, stop):
        if data[at] == _LINE_FEED or data[at] == _RETURN:
            return NEW_LINE
        spaces += (data[at] == _SPACE) + 2 * (data[at] == _TAB)
    return WIDE_GAP if spaces > 1 else 0


@jit
def _number(data: Bytes, start: int, stop: int) -> int:
    """Return the value of up to five digits, or a negative number for any other text."""
    value = 0
    for at in range(start, stop):
        if not _is_digit(data[at]) or stop - start > 5:
            return -_WIDEST_RANGE - 1
        value = value * 10 + data[at] - _ZERO
    return value


@jit
def _dash(data: Bytes, starts: Offsets, ends: Offsets, token: int, stop: int) -> int:
    """Give the cue of a dash that follows a token."""
    edge, has_next = ends[token - 1], token + 1 < stop
    if _is_letter(data[edge - 1]):
        return SPACED_DASH * (
            starts[token] > edge or (has_next and starts[token + 1] > ends[token])
        )
    if not has_next:
        return 0
    low, high = (
        _number(data, starts[token - 1], edge),
        _number(data, starts[token + 1], ends[token + 1]),
    )
    widest = 1 if starts[token] > edge else _WIDEST_RANGE  # "Unit 3 - 6" is mostly 3/6
    return RANGE_DASH * (0 < low < high <= low + widest)


@jit
def _opens_a_range(data: Bytes, starts: Offsets, ends: Offsets, first: int, token: int) -> bool:
    """Return whether this number and the next are a range with a space for its dash."""
    if token > first and data[starts[token - 1]] in (_DASH, _AMPERSAND):
        return False
    return _are_near(data, starts, ends, token, token + 1)


@jit
def _are_near(data: Bytes, starts: Offsets, ends: Offsets, one: int, other: int) -> bool:
    """Return whether two tokens could be the first and the last number of one property."""
    low = _number(data, starts[one], ends[one])
    width = _number(data, starts[other], ends[other]) - low
    return low > 0 and 0 < width <= 10 + low // 5 and width % 2 == 0


@jit
def _is_brand(data: Bytes, end: int) -> bool:
    """Return whether the word before `end` ends as coined names do."""
    ending = 0
    for at in range(end - 4, end):
        ending = ending << 8 | data[np.uint64(at)] | 0x20
    found = False
    for listed in _BRAND_ENDINGS:
        found |= ending == listed
    return found


@jit
def _are_equal(data: Bytes, starts: Offsets, ends: Offsets, one: int, other: int) -> bool:
    size = ends[one] - starts[one]
    if size != ends[other] - starts[other]:
        return False
    for at in range(size):  # noqa: SIM110, as a kernel cannot make a generator
        if data[starts[one] + at] | 0x20 != data[starts[other] + at] | 0x20:
            return False
    return True


@jit
def _mark_repeat(
    data: Bytes, starts: Offsets, ends: Offsets, first: int, token: int, stop: int, out: Ids
) -> int:
    """If the tokens from `token` on repeat those just before it, mark them and return 1."""
    parted = data[starts[token - 1]] == _COMMA  # before a token, so within the data
    end = token - parted
    for size in range(min(_LONGEST_REPEAT, end - first, stop - token), 0, -1):
        matched, numbered = 0, False
        while matched < size and _are_equal(
            data, starts, ends, end - size + matched, token + matched
        ):
            numbered |= _is_digit(data[starts[token + matched]])
            matched += 1
        if matched < size:
            continue
        if size == 1 and (
            numbered or not (parted or ends[token] - starts[token] > _LONGEST_DOUBLED_NAME)
        ):
            return 0
        cue, opening = (REPETITION, token) if numbered or not parted else (SAID_AGAIN, end - size)
        for marked in range(opening, opening + size):
            out[marked] = out[marked] % STEP + cue * STEP
        return 1
    return 0


@jit
def _mark_early_copy(
    data: Bytes, starts: Offsets, ends: Offsets, first: int, token: int, stop: int, out: Ids
) -> int:
    """If the row's first part stands again between a number and a comma, mark it and return 1."""
    if not _is_digit(data[starts[token - 1]]) or _is_digit(data[starts[token]]):
        return 0
    size = 0
    while token + size < stop and _are_equal(data, starts, ends, first + size, token + size):
        if ends[first + size] > starts[first + size] and data[starts[first + size]] == _COMMA:
            for marked in range(first, first + size * (size > 1)):
                out[marked] = out[marked] % STEP + EARLY_COPY * STEP
            return 1
        size += 1
    return 0


@jit
def mark(
    all_cues: bool, data: Bytes, offsets: Offsets, starts: Offsets, ends: Offsets, out: Ids
) -> int:
    """Add each token's cue to `out`, and count them. Without `all_cues`, only line breaks count."""
    found = 0
    for row in range(len(offsets) - 1):
        first, stop = offsets[row], offsets[row + 1]
        seen = edge = size = 0
        for token in range(first, stop):
            start, end = starts[np.uint64(token)], ends[np.uint64(token)]
            if start == end:  # a caller's own token may be empty
                continue
            opening, cue = data[np.uint64(start)], 0
            if not size:
                pass
            elif start > edge and (start > edge + 1 or data[np.uint64(edge)] != _SPACE):
                cue = _gap(data, edge, start)
            elif opening == _DASH:
                cue = _dash(data, starts, ends, token, stop)
            elif opening == _SLASH:
                is_range = token + 1 < stop and _are_near(data, starts, ends, token - 1, token + 1)
                cue = RANGE_SLASH * is_range
            elif start == edge and size <= 2 and _is_digit(opening) and _is_letter(data[edge - 1]):
                letter = data[edge - 1] | 0x20
                cue = CODE_NUMBER * (size == 1 or letter != _O)  # No12 is a street number
                if all_cues and size == 1 and letter != _U and letter != _L:
                    out[token - 1] += CODE_LETTER * STEP * (out[token - 1] < STEP)
            elif _is_digit(opening) and _is_digit(data[np.uint64(edge - 1)]):
                if out[token - 1] < STEP and _opens_a_range(data, starts, ends, first, token - 1):
                    out[token - 1] += RANGE_START * STEP
                    found += 1
            elif size >= _SHORTEST_BRAND and _is_letter(opening):
                cue = AFTER_A_BRAND * _is_brand(data, edge)
            if cue and (all_cues or cue == NEW_LINE):
                out[token] += cue * STEP * (out[token] < STEP)
                found += 1
            edge, size = end, end - start
            # A quick filter: a repeat needs an earlier token of this size, first and last byte.
            bit = 1 << (((opening | 0x20) * 5 + size * 11 + (data[np.uint64(end - 1)] | 0x20)) & 63)
            if seen & bit and opening != _COMMA and all_cues:
                found += _mark_repeat(data, starts, ends, first, token, stop, out)
                found += _mark_early_copy(data, starts, ends, first, token, stop, out)
            seen |= bit
    return found
