"""A list of localities as a hash table, which scoring and the flags look names up in."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from typing import TypeAlias

import numpy as np

from hmmkit.columns import Offsets
from hmmkit_australia.flags.phrases import codes_of_names, table_of
from hmmkit_australia.flags.rules import HAS_POSTCODES, LISTED
from hmmkit_australia.localities.listing import GazetteerOption, Listing, listing_of
from hmmkit_australia.parsing.symbols import key
from hmmkit_australia.spelling import DIRECTIONS

_SAME_WORD = {"mt": "mount", "saint": "st", "nth": "north", "sth": "south", "pt": "point"}
_OTHER_FORM = {usual: other for other, usual in _SAME_WORD.items()}
_MOST_WORDS = 8

_Entry: TypeAlias = tuple[str, int]  # a name and a postcode


def _word(token: str) -> str:
    word = key(token).replace("'", "")
    return _SAME_WORD.get(word, word)


def _spellings(name: str) -> set[str]:
    """Give a name as it is, and with each word such as Mount in its long and its short form."""
    if name.isalpha() and name.isascii() and len(name) > len("mount"):  # most names
        return {name}
    words = list(map(_word, name.split()[:_MOST_WORDS]))
    forms = ({word, _OTHER_FORM.get(word, word)} for word in words)
    return {name, *map("".join, product(*forms))}


def _direction_first(entries: list[_Entry]) -> Iterator[_Entry]:
    """Give East Brunswick for Brunswick East, with any postcode that Brunswick lacks.

    With Brunswick's own postcode, the direction may as well close the street.
    """
    listed = set(entries)
    for name, postcode in entries:
        stem, _, last = name.rpartition(" ")
        if stem and last.upper() in DIRECTIONS and (stem, postcode) not in listed:
            yield f"{last} {stem}", postcode


@lru_cache(4)
def _table(listing: Listing) -> Offsets:
    entries = list(zip(listing.names, listing.postcodes, strict=True))
    entries += list(_direction_first(entries))
    spelt = [(form, code) for name, code in entries for form in _spellings(name)]
    codes = np.array(codes_of_names(form for form, _ in spelt), np.int64)
    postcodes = np.array([code for _, code in spelt], np.int64)
    paired = np.concatenate([codes[postcodes > 0], (codes + postcodes + 1)[postcodes > 0]])
    return table_of(
        dict.fromkeys(codes.tolist(), LISTED) | dict.fromkeys(paired.tolist(), HAS_POSTCODES)
    )


def locality_table(source: GazetteerOption) -> Offsets:
    """Return every spelling of each locality, alone and with each of its postcodes."""
    return _table(listing_of(source))
