"""The recipe of `address_key`, a coarse view of the standard parts.

Users store the key, so tests pin it: only a key that joins two places, or parts one, may change.
"""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from hmmkit.columns import Mask
from hmmkit_australia.address.parts import Premises, Site
from hmmkit_australia.address.reading import Addresses
from hmmkit_australia.address.spelling import USES, name_key
from hmmkit_australia.distinct import Column, combine, joined, marked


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


def _lot(lot: str) -> str:
    return lot if " " in lot or not lot else f"LOT {lot}"


def _premises(premises: Premises, lot: str) -> str:
    """A unit's kind is left out, because `3/41` has none. That of a car space or a store stays."""
    position, block, inner, kind, unit, level_type, level = premises
    if unit and USES.get(kind) != "ancillary":
        kind = "UNIT"
    places = " ".join(sorted(filter(None, (block, inner))))
    parts = position, places, name_key(kind), unit, name_key(level_type), level, _lot(lot)
    return " ".join(filter(None, parts))


def _site(site: Site) -> str:
    return site.box or site.number or (site.lot and f"{_lot(site.lot)} {site.plan}".strip())


def _named_site(name: str) -> str:
    return name and f"AT {name_key(name)}"


def key_parts(addresses: Addresses) -> KeyParts:
    parts, building = addresses.parts, addresses.fields["building_name"]
    lots, street = parts.site.field("lot"), parts.street
    by_box = parts.site.field("box").mask()
    has_street = street.field("name").mask() & ~by_box
    by_number = has_street & parts.site.field("number").mask()
    by_lot = has_street & ~by_number & lots.mask()
    by_corner = has_street & ~by_number & ~by_lot & parts.corner.mask()
    # A name is a site on a street, or with a unit in it. With only a suburb, it may be a person's.
    by_name = ~(by_box | by_number | by_lot) & building.mask()
    by_name &= has_street | addresses.fields["unit_number"].mask()

    site = [
        parts.site.map(_site).where(by_box | by_number | by_lot),
        building.where(by_name).map(_named_site),
    ]
    on_street = has_street & ~by_corner
    localities = addresses.localities
    suburb, postcode = localities.suburb_key, localities.postcode_key
    has_locality = suburb.mask() | postcode.mask()
    has_both = marked(" ", suburb.mask() & postcode.mask())
    has_site = by_box | by_number | by_lot | by_corner | by_name
    return KeyParts(
        combine(_premises, parts.premises, lots.where(~by_lot)).where(~by_box),
        site,
        street.field("name").where(on_street),
        street.field("type").where(on_street),
        street.field("suffix").where(on_street),
        parts.corner.where(by_corner),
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
