"""Postal lines, in the style of Australia Post's address presentation standard."""

from collections.abc import Sequence
from functools import partial
from operator import eq

import pyarrow as pa
import pyarrow.compute as pc

from hmmkit.columns import strings
from hmmkit_australia.address.reading import Addresses
from hmmkit_australia.address.spelling import POSTAL_TYPES
from hmmkit_australia.distinct import Column, combine, joined, marked

_COMMA = strings([", "])[0]
# These are read among the positions, and stand in the place of LOT.
_KINDS_OF_LOT = {"LOC", "LOCN", "LOCATION", "NT", "PORTION"}


def _words(*words: str) -> str:
    return " ".join(filter(None, words))


def _short_type(name: str) -> str:
    return POSTAL_TYPES.get(name, name)


def _cross_street(street: str) -> str:
    name, _, last = street.rpartition(" ")
    if name not in ("", "THE"):
        street = f"{name} {_short_type(last)}"
    return street


def _premises(
    positions: Sequence[str],
    unit_type: str,
    unit: str,
    level_type: str,
    level: str,
    lot: str,
    has_number: bool,
) -> str:
    """Give what stands before the street number. A slash may join only a unit to that number."""
    is_plain_unit = unit_type in ("", "UNIT") and unit.isalnum()
    if is_plain_unit and has_number and not (level_type or level or lot):
        return _words(*positions, f"{unit}/")
    if level_type.endswith("GROUND") and not level:
        level_type += " FLOOR"
    unit_type = unit_type or (unit and "UNIT")
    level_type = level_type or (level and "LEVEL")
    lot_kind = [word for word in positions if lot and word in _KINDS_OF_LOT]
    positions = [word for word in positions if word not in lot_kind]
    return _words(
        *positions, unit_type, unit, level_type, level, *(lot_kind or [lot and "LOT"]), lot
    )


def _says_between(positions: Sequence[str]) -> bool:
    return "BETWEEN" in positions


def _street(addresses: Addresses) -> list[Column[str]]:
    fields = addresses.fields
    names = ("unit_type", "unit_number", "level_type", "level_number", "lot_number")
    has_number = fields["street_number"].map(bool)
    is_between = addresses.positions.map(_says_between).mask()
    says_corner = addresses.headings.field("is_corner").mask()
    is_corner = says_corner | (fields["cross_street"].mask() & ~is_between)
    has_cross = fields["cross_street"].mask()
    # CNR HIGH ST & BELL ST, but 12 HIGH ST CNR BELL ST.
    is_aside = is_corner & has_cross & addresses.has_number
    return [
        combine(_premises, addresses.positions, *(fields[name] for name in names), has_number),
        marked("CNR", is_corner & ~is_aside),
        fields["street_number"],
        fields["street_name"],
        fields["street_type"].map(_short_type),
        fields["street_suffix"],
        marked("&", has_cross).unless(is_aside, marked("CNR", is_aside)),
        fields["cross_street"].map(_cross_street),
    ]


def _spaced(*columns: Column[str]) -> list[Column[str] | str]:
    return [piece for column in columns for piece in (column, " ")]


def postal_columns(addresses: Addresses) -> dict[str, pa.Array]:
    """The post goes to the box of a row that has a street too, so that street joins line 1."""
    fields, localities, usable = addresses.fields, addresses.localities, addresses.usable
    street, has_box = _street(addresses), addresses.has_box
    has_both = has_box & (fields["street_name"].mask() | street[0].mask() | addresses.has_number)
    addressee = addresses.headings.field("addressee")
    is_bare = addressee.map(partial(eq, "C/-")).mask()  # in care of the box or the street itself
    addressee, care_of = addressee.where(~is_bare), marked("C/-", is_bare)
    beside_box = _spaced(*(piece.where(has_both) for piece in street))
    first = joined([addressee, ", ", addresses.remarks, ", ", *beside_box], usable)
    box = fields["box_type"], fields["box_number"]
    second = joined(_spaced(care_of, *(piece.where(~has_box) for piece in street), *box), usable)
    suburb, state, postcode = localities.suburb, localities.state, localities.postcode
    last = joined(_spaced(suburb.map(str.upper), state, postcode), usable)
    return {
        "clean_address": _with_commas(_with_commas(first, second), last),
        "clean_line_1": first,
        "clean_line_2": second,
        "clean_suburb": suburb.to_arrow(usable & suburb.mask()),
        "clean_state": state.to_arrow(usable & state.mask()),
        "clean_postcode": postcode.to_arrow(usable & postcode.mask()),
    }


def _with_commas(one: pa.Array, other: pa.Array) -> pa.Array:
    if one.null_count == len(one):
        return other
    if len(one) == 1:  # Arrow's functions take far longer to start than one row needs
        return strings([f"{one[0].as_py()}, {other[0].as_py()}"]) if other[0].is_valid else one
    return pc.coalesce(pc.binary_join_element_wise(one, other, _COMMA), one, other)
