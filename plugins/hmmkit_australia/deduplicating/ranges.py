"""Which number is the same site as which range: `73` and `73-75`."""

import numpy as np

from hmmkit.columns import Ids, Mask
from hmmkit.kernels import jit
from hmmkit_australia.deduplicating.joins import (
    between,
    is_only,
    numbered,
    one_of_each,
    packed,
)
from hmmkit_australia.deduplicating.keys import Keys
from hmmkit_australia.matching.comparing import NONE, OVERLAP, compare_numbers

_WIDEST = 100  # a wider range takes no number, which also bounds the work
_NARROW = 10  # a wider range takes only its first number: `3-41` may be a unit


@jit
def _overlaps(numbers: Ids, ranges: Ids, singles: Ids, out: Mask) -> None:
    for at in range(len(out)):
        one, other = numbers[ranges[at]], numbers[singles[at]]
        out[at] = compare_numbers(one[0], one[1], one[2], other[0], other[1], other[2]) == OVERLAP


def merged_ranges(keys: Keys, places: Ids) -> Ids:
    """Give each key's site, with a range replaced by the number that it pairs with.

    Within one of `places`, a number and a range pair only if neither overlaps anything else of the
    other kind. So `73` and `75` stay apart, even beside `73-75`, and nothing chains.
    """
    addresses = numbered(places, keys.site)
    first_keys = one_of_each(addresses)
    sites, places = keys.site[first_keys], places[first_keys]
    firsts, lasts, letters = keys.numbers.T
    widths = lasts - firsts
    ranges = np.flatnonzero(((widths > 0) & (widths <= _WIDEST))[sites])
    singles = np.flatnonzero(((widths == 0) & (firsts != NONE))[sites])
    codes = packed(places[singles], firsts[sites[singles]])
    order = np.argsort(codes)
    least, most = (packed(places[ranges], ends[sites[ranges]]) for ends in (firsts, lasts))
    owners, found = between(codes[order], least, most)
    ranges, singles = ranges[owners], singles[order[found]]

    overlaps = np.empty(len(ranges), np.bool_)
    _overlaps(keys.numbers, sites[ranges], sites[singles], overlaps)
    overlaps &= letters[sites[ranges]] == letters[sites[singles]]
    ranges, singles = ranges[overlaps], singles[overlaps]
    is_close = (widths[sites[ranges]] <= _NARROW) | (
        firsts[sites[ranges]] == firsts[sites[singles]]
    )
    paired = is_only(ranges) & is_only(singles) & is_close
    sites[ranges[paired]] = sites[singles[paired]]
    return np.asarray(sites[addresses])
