"""A list of localities as a hash table, in which the parser's and the flags' kernels find names.

A stretch of text is looked up by its ASCII letters and digits, in any case.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache

import numpy as np

from hmmkit.columns import Bytes, Offsets
from hmmkit.kernels import jit
from hmmkit_australia.address.spelling import name_words
from hmmkit_australia.localities.listing import GazetteerOption, Listing, listing_of
from hmmkit_australia.localities.names import VENUE, centres, spellings, turned
from hmmkit_australia.localities.places import CITIES

# What the table says of a name, as bits. A name's code plus a postcode plus 1 stands for that pair.
# The parser reads a favoured name as the suburb. Before another locality it must be a settlement
# too, since the list also has post offices such as Rundle Mall.
LISTED, HAS_POSTCODES, FAVOURED, SETTLEMENT = 1, 2, 4, 8

_MIXER = np.uint64(0x2545F4914F6CDD1D)
_A, _Z, _ZERO, _NINE = b"az09"
_IGNORED = bytes(byte for byte in range(256) if not bytes([byte]).isalnum())


@jit
def code_of(data: Bytes, start: int, stop: int) -> int:
    """Give a 62-bit hash, which is 0 for a stretch with no letter or digit."""
    code = np.uint64(0)  # a signed one may not overflow
    for at in range(np.uint64(start), np.uint64(stop)):
        byte = data[at]
        counts = (_A <= byte | 0x20 <= _Z) | (_ZERO <= byte <= _NINE)
        code = (code + np.uint64(byte | 0x20)) * _MIXER if counts else code
    return int(np.int64(code >> np.uint64(2)))


@jit
def find(table: Offsets, code: int) -> int:
    """Return the value that `table_of` stored for a code, or 0."""
    mask = len(table) - 1
    slot = (code ^ code >> 40) & mask
    while table[slot, 1] and table[slot, 0] != code:
        slot = (slot + 1) & mask
    return int(table[slot, 1])


def codes_of_names(names: Iterable[str]) -> list[int]:
    """Give `code_of` for each name. This and `table_of` use NumPy, so loading compiles nothing."""
    kept = [name.encode().translate(None, _IGNORED).lower() for name in names]
    letters = np.array(kept, np.bytes_)
    codes = np.zeros(len(kept), np.uint64)
    for column in letters.view(np.uint8).reshape(len(kept), letters.itemsize).T:
        np.multiply(codes + column, _MIXER, out=codes, where=column > 0)
    return list(map(int, (codes >> np.uint64(2)).tolist()))


def table_of(values: Mapping[int, int]) -> Offsets:
    """Make a hash table for `find`, from codes to values, of which none may be 0."""
    table = np.zeros((1 << (2 * len(values)).bit_length(), 2), np.int64)
    rows = np.column_stack([np.fromiter(each, np.int64) for each in (values, values.values())])
    slots = rows[:, 0] ^ rows[:, 0] >> 40
    while len(rows):  # each takes its slot if that is free and no other wins it, or tries the next
        slots &= len(table) - 1
        is_free = table[slots, 1] == 0
        table[slots[is_free]] = rows[is_free]
        is_left = table[slots, 0] != rows[:, 0]
        rows, slots = rows[is_left], slots[is_left] + 1
    return table


def _entries(listing: Listing) -> Iterator[tuple[str, int, int]]:
    """Yield each way to write a locality, with one of its postcodes and its bits."""
    listed = set(zip(listing.keys, listing.postcodes, strict=True))
    for name, key, postcode in zip(listing.names, listing.keys, listing.postcodes, strict=True):
        bits = LISTED | HAS_POSTCODES * (postcode > 0)
        if key not in CITIES and not VENUE.search(name):
            bits |= SETTLEMENT
        yield name, postcode, bits | FAVOURED
        words = name_words(name)
        for spelling in spellings(words):
            if spelling != name:
                yield spelling, postcode, bits | FAVOURED
        if other := turned(words):
            # In "High St North Coburg", North may as well close the street, since Coburg has the
            # postcode of Coburg North. A direction after a name needs no help to be read.
            is_telling = other[0] == words[-1] and ("".join(other[1:]), postcode) not in listed
            for spelling in spellings(other):
                yield spelling, postcode, bits | FAVOURED * is_telling
        if key in CITIES:
            for spelling in centres(name):
                yield spelling, postcode, bits


@lru_cache(4)
def _table(listing: Listing) -> Offsets:
    entries = list(_entries(listing))
    values: dict[int, int] = {}
    codes = codes_of_names(spelling for spelling, _, _ in entries)
    for code, (_, postcode, bits) in zip(codes, entries, strict=True):
        values[code] = values.get(code, 0) | bits
        if postcode:
            values[code + postcode + 1] = values.get(code + postcode + 1, 0) | bits
    return table_of(values)


def locality_table(source: GazetteerOption) -> Offsets:
    """Return every spelling of each locality, alone and with each of its postcodes."""
    return _table(listing_of(source))
