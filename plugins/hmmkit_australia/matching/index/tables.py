"""The tables of an index. docs/reference/index.md describes each field.

Localities hold streets, streets hold sites, and sites hold addresses. Each table is sorted by its
parent, whose `start` and `stop` give its children. A change here needs a new format version.
"""

from typing import NamedTuple

from hmmkit_australia.address.comparing import PREMISES, Records, record_type

LOCALITY = record_type(
    f8="latitude longitude radius reach", i4="text state postcode start stop has_point"
)
POSTCODE = record_type(i4="postcode locality")
# Another name of a locality, which may well be the name of another locality too.
LOCALITY_ALIAS = record_type(i4="locality text")
NEIGHBOUR = record_type(i4="key locality")  # both ways round
# The point is the one that the reference lists for the street itself, or NaN. `widest` is the
# greatest difference between the ends of one of its ranges.
STREET = record_type(
    i8="name full",
    f4="latitude longitude",
    i4="type suffix is_rare widest locality text start stop",
)
# `alias` is NONE, or the row of `street_aliases` that has this key. Equal keys are by locality.
STREET_KEY = record_type(i8="key", i4="street locality alias")
# A name or a corner. `cross` is the name of the site's cross street. Equal keys are by site.
BUILDING_KEY = record_type(i8="key cross", i4="street site text")
# From the site `key` to another site, which holds its secondaries or its principal address.
SITE_LINK = record_type(i4="key street site kind")
SECONDARY, PRINCIPAL = range(2)
SITE = record_type(f4="latitude longitude", i4="first last letters lot plan postcode start stop")
# A site's addresses are sorted by `unit`, `premises` and `building`, which is the code of the first
# name. `names` is a code of all the names.
ADDRESS = record_type(f8="latitude longitude", i4="text unit premises building names is_alias")
SEVERAL_UNITS = -(2**31)  # the `unit` of an address with a list or a range of them


class Tables(NamedTuple):
    """A table with a `key` is sorted by it. The two large tables come last."""

    localities: Records
    postcodes: Records
    locality_aliases: Records
    neighbours: Records
    streets: Records
    street_aliases: Records  # a street's record, with another name, type, suffix and text
    street_keys: Records
    building_keys: Records
    site_links: Records
    premises: Records
    sites: Records
    addresses: Records


TYPES = {
    "localities": LOCALITY,
    "postcodes": POSTCODE,
    "locality_aliases": LOCALITY_ALIAS,
    "neighbours": NEIGHBOUR,
    "streets": STREET,
    "street_aliases": STREET,
    "street_keys": STREET_KEY,
    "building_keys": BUILDING_KEY,
    "site_links": SITE_LINK,
    "premises": PREMISES,
    "sites": SITE,
    "addresses": ADDRESS,
}
