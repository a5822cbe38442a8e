"""The recipe of `address_key`. Users store the key, so tests pin it."""

import re
from collections.abc import Sequence
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

import pyarrow as pa

from hmmkit.columns import Mask
from hmmkit_australia.cleaning.addresses import Addresses
from hmmkit_australia.cleaning.asides import position_keys
from hmmkit_australia.cleaning.lines import COMMON_TYPES
from hmmkit_australia.distinct import Column, combine, joined, marked
from hmmkit_australia.spelling import name_key, name_words, number_key

_CACHED = 2**15
_number_key = lru_cache(_CACHED)(number_key)
# Words that no field holds, but which tell apart the addresses of one street number.
_BLOCK = re.compile(r"\b(?:BUILDING|BLDG|BLD|BLOCK|BLK|TOWER) ([A-Z]?\d+[A-Z]?|[A-Z])(?![\w'])")
_LETTERED_UNIT = re.compile(r"U([A-J])")
_INNER_PLACE = re.compile(
    r"(?:[A-Z]+ )?(?:\d{1,3}[A-Z]?|[A-Z]\d{0,3})"  # Room 4, or only G20
    r"|(?:NORTH|SOUTH|EAST|WEST) (?:TOWER|WING|BLOCK|BUILDING)"
    r"|GRANNY FLAT|OPPOSITE|NEXT TO|BEHIND"
)


class KeyParts(NamedTuple):
    """A site is a street number, or else a box, a lot, a building's name or a corner."""

    premises: Column[str]  # what tells apart the addresses of one site
    site: Sequence[Column[str]]  # a row has at most one of these
    street_name: Column[str]
    street_type: Column[str]
    street_suffix: Column[str]
    corner: Column[str]  # both streets, in place of the three above
    locality: Sequence[Column[str]]
    is_enough: Mask


@lru_cache(_CACHED)
def _street_key(name: str) -> str:
    """The Esplanade is Esplanade."""
    words = name_words(name)
    return "".join(words[1:] if len(words) > 1 and words[0] == "THE" else words)


def _type_key(name: str) -> str:
    return name.replace(" ", "").replace("-", "")


@lru_cache(_CACHED)
def _inner_places(addressee: str, remarks: str) -> str:
    """Find such parts of a site as `Building B`, or the room of `Room 4, Unit 2`."""
    found = []
    for text in f"{addressee}, {remarks}".split(", "):
        if block := _BLOCK.search(text):
            found.append(f"BLOCK {_number_key(block[1])}")
        elif unit := _LETTERED_UNIT.fullmatch(text):
            found.append(f"UNIT {unit[1]}")
        elif _INNER_PLACE.fullmatch(text):
            found.append(" ".join(map(_number_key, text.split())))
    return " ".join(sorted(found))


@lru_cache(_CACHED)
def _premises(
    positions: Sequence[str],
    inner_places: str,
    unit_type: str,
    unit: str,
    level_type: str,
    level: str,
    lot: str,
) -> str:
    """A unit's type is left out, because `3/41` has none. A level's stays: B2 is not Level 2."""
    level = _number_key(level)
    if level in ("G", "GF", "GROUND") and level_type in ("", "LEVEL"):
        level_type, level = "GROUND", ""
    parts = (
        *position_keys(positions),
        inner_places,
        f"UNIT {_number_key(unit)}" if unit else name_key(unit_type),
        name_key(level_type) or (level and "LEVEL"),
        level,
        lot and f"LOT {_number_key(lot)}",
    )
    return " ".join(filter(None, parts))


def _box(box_type: str, number: str) -> str:
    return number and f"{_type_key(box_type) or 'POBOX'} {_number_key(number)}"


def _corner(name: str, street_type: str, suffix: str, cross_street: str) -> str:
    """Common types are left out, since `High & Bell Sts` gives only one street a type."""
    if not cross_street:
        return ""
    streets = f"{name} {street_type} {suffix}".split(), cross_street.split()
    untyped = ([first, *(w for w in rest if w not in COMMON_TYPES)] for first, *rest in streets)
    return "&".join(sorted(_street_key(" ".join(words)) for words in untyped))


def key_parts(addresses: Addresses) -> KeyParts:
    fields = addresses.fields
    by_box = fields["box_number"].mask()
    has_street = fields["street_name"].mask() & ~by_box
    by_number = has_street & addresses.has_number
    by_lot = has_street & ~by_number & fields["lot_number"].mask()
    by_corner = has_street & ~by_number & ~by_lot & fields["cross_street"].mask()
    # A name is a site on a street, or with a unit in it. With only a suburb, it may be a person's.
    by_name = ~(by_box | by_number | by_lot) & fields["building_name"].mask()
    by_name &= has_street | fields["unit_number"].mask()

    addressees = addresses.headings.map(attrgetter("addressee"))
    premises = combine(
        _premises,
        addresses.positions,
        combine(_inner_places, addressees, addresses.remarks).merged(),
        *(fields[name] for name in ("unit_type", "unit_number", "level_type", "level_number")),
        fields["lot_number"].where(~by_lot),
    )
    site = [
        combine(_box, fields["box_type"], fields["box_number"]),
        fields["street_number"].map(_number_key).where(by_number),
        fields["lot_number"].where(by_lot).map(lambda lot: lot and f"LOT {_number_key(lot)}"),
        combine(
            lambda name: name and f"AT {name_key(name)}", fields["building_name"].where(by_name)
        ),
    ]
    street = ("street_name", "street_type", "street_suffix", "cross_street")
    on_street = has_street & ~by_corner
    localities = addresses.localities
    suburb, postcode = localities.suburb_key, localities.postcode_key
    has_locality = suburb.mask() | postcode.mask()
    has_both = marked(" ", suburb.mask() & postcode.mask())
    has_site = by_box | by_number | by_lot | by_corner | by_name
    return KeyParts(
        premises.where(~by_box),
        site,
        fields["street_name"].map(_street_key).where(on_street),
        fields["street_type"].map(_type_key).where(on_street),
        fields["street_suffix"].map(_type_key).where(on_street),
        combine(_corner, *(fields[name].where(by_corner) for name in street)),
        [suburb, has_both, postcode, marked("|", has_locality), localities.state_key],
        addresses.usable & has_site & has_locality,
    )


def address_keys(addresses: Addresses) -> pa.Array:
    """Give `premises|site|street|suburb|state`, or null where there is too little to go on."""
    parts = key_parts(addresses)
    bar = marked("|", parts.is_enough)
    street = parts.street_name, parts.street_type, parts.street_suffix, parts.corner
    pieces = [parts.premises, bar, *parts.site, bar, *street, bar, *parts.locality]
    return joined(pieces, parts.is_enough)
