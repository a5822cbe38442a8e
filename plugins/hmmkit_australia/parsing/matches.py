"""Finds the gazetteer's locality that a row ends with."""

import numpy as np

from hmmkit import Counts
from hmmkit.columns import Bytes, Ids, Offsets
from hmmkit.kernels import jit
from hmmkit_australia.localities.gazetteer import (
    FAVOURED,
    SETTLEMENT,
    code_of,
    codes_of_names,
    find,
    table_of,
)
from hmmkit_australia.parsing import states

# What a token is to the match: the first or a later word of a locality whose postcode the row
# lacks or has. Any other token is 0.
FIRST, LATER, SURE_FIRST, SURE_LATER = range(1, 5)

_MOST_TOKENS = 8  # in a locality's name
_A, _I, _V, _Z, _ZERO, _DASH, _STOP, _COMMA = b"aivz0-.,"


def region_words(counts: Counts) -> Offsets:
    """Return a hash table of the words that may follow a suburb, such as NSW and Australia."""
    labels = [counts.labels.index(label) for label in ("state", "country", "separator")]
    abroad = states.having(states.ABROAD, counts) > 0
    follows = np.isin(counts.state_labels, labels) & ~abroad
    symbols = counts.emission_symbols[follows[counts.emission_states]]
    return table_of(dict.fromkeys(codes_of_names(counts.symbols[at] for at in symbols), 1))


@jit
def _postcode(data: Bytes, start: int, stop: int) -> int:
    """Return the value of three or four digits, which `.` or `.0` may follow, or else 0."""
    value, at = 0, start
    while at < stop and 0 <= data[at] - _ZERO <= 9:
        value = value * 10 + data[at] - _ZERO
        at += 1
    is_whole = at == stop or (data[at] == _STOP and stop - at <= 2 and data[stop - 1] <= _ZERO)
    return value if is_whole and 3 <= at - start <= 4 else 0


@jit
def _is_word(data: Bytes, start: int, stop: int) -> bool:
    """A word may open with an accented letter or a quote, but then it does not end with one."""
    if start == stop:
        return False
    return bool(_A <= data[start] | 0x20 <= _Z or _A <= data[stop - 1] | 0x20 <= _Z)


@jit
def _longest(
    localities: Offsets, data: Bytes, starts: Offsets, ends: Offsets, last: int, postcode: int
) -> tuple[int, bool]:
    """Return where the best locality that ends at `last` starts, and if it has the postcode."""
    best, best_is_sure = len(starts), False
    for first in range(last, max(last - _MOST_TOKENS, -1), -1):
        if not _is_word(data, starts[first], ends[first]):
            if first < last and starts[first] < ends[first] and data[starts[first]] == _DASH:
                continue
            break
        code = code_of(data, starts[first], ends[last])
        if code and find(localities, code) & FAVOURED:
            is_sure = postcode > 0 and find(localities, code + postcode + 1) & FAVOURED > 0
            if is_sure or not best_is_sure:
                best, best_is_sure = first, is_sure
    return best, best_is_sure


@jit
def _is_via(data: Bytes, start: int, stop: int) -> bool:
    if stop - start != len("via"):
        return False
    return bool(
        data[start] | 32 == _V and data[start + 1] | 32 == _I and data[start + 2] | 32 == _A
    )


@jit
def _is_comma(data: Bytes, starts: Offsets, ends: Offsets, token: int) -> bool:
    return bool(token >= 0 and starts[token] < ends[token] and data[starts[token]] == _COMMA)


@jit
def _earlier(
    localities: Offsets, data: Bytes, starts: Offsets, ends: Offsets, later: int, postcode: int
) -> tuple[int, int, bool]:
    """Find the X of "X via Darwin", or of "St, X, Bribie Island". Its last token is -1 if none.

    Without `via`, it must follow a word and have the row's postcode, if the row has one.
    """
    has_via = later > 0 and _is_via(data, starts[later - 1], ends[later - 1])
    last = later - 1 - has_via
    is_parted = _is_comma(data, starts, ends, last)
    last -= is_parted
    if last < 0 or not (has_via or is_parted):
        return 0, -1, False
    first, is_sure = _longest(localities, data, starts, ends, last, postcode)
    if first > last:
        return 0, -1, False
    fits = has_via or (
        first > 1
        and (is_sure or not postcode)
        and _is_comma(data, starts, ends, first - 1)
        and _is_word(data, starts[first - 2], ends[first - 2])
    )
    is_settlement = find(localities, code_of(data, starts[first], ends[last])) & SETTLEMENT
    return first, last if fits and is_settlement else -1, is_sure


@jit
def _mark_row(
    localities: Offsets, regions: Offsets, data: Bytes, starts: Offsets, ends: Offsets, out: Ids
) -> int:
    postcode = 0
    best_first, best_last, best_is_sure = len(starts), -1, False
    for last in range(len(starts) - 1, -1, -1):
        first, is_sure = _longest(localities, data, starts, ends, last, postcode)
        if is_sure > best_is_sure or (is_sure == best_is_sure and first < best_first):
            best_first, best_last, best_is_sure = first, last, is_sure
        number = _postcode(data, starts[last], ends[last])
        if not number and not find(regions, code_of(data, starts[last], ends[last])):
            break
        postcode = postcode or number
    while best_last >= 0:
        first, last, is_sure = _earlier(localities, data, starts, ends, best_first, postcode)
        if last < 0:
            break
        best_first, best_last, best_is_sure = first, last, is_sure
    for token in range(best_first, best_last + 1):
        out[token] = (FIRST if token == best_first else LATER) + 2 * best_is_sure
    return 1 if best_last >= 0 else 0


@jit
def mark(
    localities: Offsets,
    regions: Offsets,
    data: Bytes,
    offsets: Offsets,
    starts: Offsets,
    ends: Offsets,
    out: Ids,
) -> int:
    """Of each row's localities that only state, postcode and country follow, mark the best.

    One that has the row's postcode is best, and then the one that starts first. Of two
    localities in a row, the first is the suburb. Count the rows.
    """
    found = 0
    for row in range(len(offsets) - 1):
        span = slice(offsets[row], offsets[row + 1])
        found += _mark_row(localities, regions, data, starts[span], ends[span], out[span])
    return found
