"""The tables of an index. docs/reference/index.md describes each field.

Localities hold streets, streets hold sites, and sites hold addresses. Each table is sorted by its
parent, whose `start` and `stop` give its children. A change here needs a new format version.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Records: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # one entry of such an array


def record_type(**fields: str) -> np.dtype[Any]:
    """Make a packed little-endian type from, for each NumPy type, names separated by spaces."""
    return np.dtype(
        [(name, f"<{kind}") for kind, names in fields.items() for name in names.split()]
    )


LOCALITY = record_type(
    f8="latitude longitude radius reach", i4="text state postcode start stop has_point"
)
POSTCODE = record_type(i4="postcode locality")
STREET = record_type(i8="name full", i4="type suffix locality text start stop")
STREET_KEY = record_type(i8="key", i4="street locality")
BUILDING_KEY = record_type(i8="key", i4="street site")
SITE = record_type(f4="latitude longitude", i4="first last letters lot postcode start stop")
ADDRESS = record_type(f8="latitude longitude", i4="text unit unit_type level building is_alias")


class Tables(NamedTuple):
    localities: Records
    postcodes: Records
    streets: Records
    street_keys: Records
    building_keys: Records
    sites: Records
    addresses: Records


TYPES = dict(
    zip(
        Tables._fields,
        (LOCALITY, POSTCODE, STREET, STREET_KEY, BUILDING_KEY, SITE, ADDRESS),
        strict=True,
    )
)
