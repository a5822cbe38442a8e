"""A batch's standard parts as packed records, for a reference and a query alike."""

from functools import reduce
from operator import xor
from typing import NamedTuple

from hmmkit_australia.address.comparing import (
    NO_NAME,
    NONE,
    code_of,
    hash_of,
    packer,
    premises_record,
    record_type,
    site_record,
    street_record,
)
from hmmkit_australia.address.parts import Name, Parts
from hmmkit_australia.distinct import Column, combine
from hmmkit_australia.localities import listing

# The hashes of a row's first two names and of its corner. `commons` has a bit for each of the two
# that is a common name. `building` is a code of the first name, and `whole` of them all.
NAMES = record_type(i8="first second corner", i4="commons building whole")
MOST_NAMES = 2

_pack_names = packer(NAMES)


class Keys(NamedTuple):
    premises: Column[bytes]
    sites: Column[bytes]
    streets: Column[bytes]
    cross_streets: Column[bytes]
    names: Column[bytes]


def names_record(names: tuple[Name, ...], corner: str = "") -> bytes:
    hashes = [hash_of(name.key) for name in names] + [NO_NAME] * MOST_NAMES
    commons = sum(name.is_common << at for at, name in enumerate(names[:MOST_NAMES]))
    codes = [code_of(name.key) for name in names] or [NONE]
    return _pack_names(*hashes[:MOST_NAMES], hash_of(corner), commons, codes[0], reduce(xor, codes))


def keys_of(parts: Parts) -> Keys:
    box_types = parts.site.field("box_type")
    return Keys(
        parts.premises.map(premises_record),
        parts.site.map(site_record),
        combine(street_record, parts.street, box_types),
        parts.cross_street.map(street_record),
        combine(names_record, parts.names, parts.corner),
    )


def postcode_of(text: str) -> int:
    return listing.postcode_of(text) or NONE
