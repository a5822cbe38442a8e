"""Turns a batch's fields into standard parts, which are equal for two spellings of one address.

`clean` joins them into its key. `match` and `dedupe` compare them, as records of numbers.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import NamedTuple, TypeAlias

from hmmkit_australia.address.spelling import (
    CACHED_VALUES,
    COMMON_TYPES,
    USES,
    level_key,
    name_words,
    number_key,
    plain_words,
    standard_type,
    street_key,
    type_of_cross_street,
    type_spellings,
    venue_key,
)
from hmmkit_australia.distinct import Column, combine

Fields: TypeAlias = Mapping[str, Column[str]]

UNIT_FIELDS = ("unit_type", "unit_number", "level_type", "level_number")
STREET_FIELDS = ("street_name", "street_type", "street_suffix")
PLACE_FIELDS = ("suburb", "state", "postcode")
MODEL_FIELDS = (
    *(*UNIT_FIELDS, "building_name", "lot_number", "street_number", *STREET_FIELDS),
    *("cross_street", "box_type", "box_number", *PLACE_FIELDS),
)
# What the model's fields leave out: the names before the street and the remarks, each parted by
# commas; words such as REAR, parted by spaces; and the key of a city that follows the suburb.
ASIDES = ("addressee", "remarks", "positions", "city")
FIELDS = (*MODEL_FIELDS, *ASIDES)

POSITIONS = {"REAR": "REAR", "BACK": "REAR", "FRONT": "FRONT"}
POSITIONS |= {"UPSTAIRS": "UPSTAIRS", "DOWNSTAIRS": "DOWNSTAIRS"}

_LABEL = r"(?:[A-Z]?\d+[A-Z]?|[A-Z])"
_BLOCK = re.compile(rf"\b(?:BUILDING|BLDG|BLD|BLOCK|BLCK|BLK|TOWER|TWR) ({_LABEL})(?![\w'])")
_WING = re.compile(r"(?:NORTH|SOUTH|EAST|WEST) (?:TOWER|WING|BLOCK|BUILDING)")
_LETTERED_UNIT = re.compile(r"U([A-J])")
_UNIT = re.compile(rf"([A-Z ]+?)(?: ({_LABEL}))?")
_INNER_PLACE = re.compile(
    r"(?:[A-Z]+ )?(?:\d{1,3}[A-Z]?|[A-Z]\d{0,3})"  # Room 4, or only G20
    r"|GRANNY FLAT|OPPOSITE|NEXT TO|BEHIND"
)
_PLAN = re.compile(
    r"(?:\bSEC(?:TION)? (\w+),? )?\b(DP|SP|RP|LP|PS|TP|CP|FP|GTP|BUP|PLAN|[DPF]) ?(\d{3,}[A-Z]?)\b"
)
_LOCATION = re.compile(r"(?:.* )?(?:LOC|LOCN|LOCATION)(?: (\d+))?|(CA)(?: (\d+))?")
# These may stand alone as a unit. Others, such as HALL, are then only a building's name.
_NUMBERLESS_UNITS = {"PENTHOUSE", "ROOF TERRACE"}


class Premises(NamedTuple):
    """What tells apart the addresses of one site. A part that was not given is ""."""

    position: str  # REAR
    block: str  # BLOCK B, for Building B or Tower B; or EAST WING
    inner: str  # any other place within the site, such as the room of `Room 4, Unit 2`
    kind: str  # of unit: SHOP
    unit: str  # 3, G1, 3&4 or 2-4
    level_type: str  # LEVEL, BASEMENT or GROUND
    level: str


class Site(NamedTuple):
    number: str  # 12A or 45-49
    lot: str  # 5, or LOC 33 for a Western Australian location, or CA 33 for a Crown allotment
    plan: str  # DP 123456
    box: str  # POBOX 77

    @property
    def box_type(self) -> str:
        return self.box.partition(" ")[0]


class Street(NamedTuple):
    name: str
    type: str
    suffix: str


class Name(NamedTuple):
    """The name of a building or a business."""

    key: str
    is_common: bool


@dataclass(frozen=True, eq=False)
class Parts:
    premises: Column[Premises]
    site: Column[Site]
    street: Column[Street]
    cross_street: Column[Street]
    corner: Column[str]  # a key of both streets, in either order, or ""
    name_fields: tuple[Column[str], Column[str]]

    @cached_property
    def names(self) -> Column[tuple[Name, ...]]:
        """Each row's names, in the order of the text. They are costly, and `clean` needs none."""
        return combine(names_of, *self.name_fields)


class _Asides(NamedTuple):
    """What the names and remarks of a row say of its premises and its site."""

    block: str = ""
    inner: str = ""
    kind: str = ""
    unit: str = ""
    plan: str = ""
    location: str = ""  # LOC 33, or only "LOC " if its number was read as the street number


_NO_ASIDES = _Asides()


def _segments(*texts: str) -> list[str]:
    """Split at commas, without repeats."""
    joined = ", ".join(texts).upper().replace(".", "")
    return list(dict.fromkeys(filter(None, map(str.strip, joined.split(",")))))


def _plan_key(found: re.Match[str]) -> str:
    """A plan of no stated kind is a deposited one. Its section, if any, comes first."""
    section, kind, number = found.groups()
    plan = f"{'DP' if kind in ('PLAN', 'D', 'P') else kind} {number_key(number)}"
    return f"SEC {section} {plan}" if section else plan


@lru_cache(CACHED_VALUES)
def _aside(text: str) -> _Asides:
    """Read one name or remark. An ordinary name gives nothing."""
    if plan := _PLAN.search(text):
        return _Asides(plan=_plan_key(plan))
    if block := _BLOCK.search(text):
        return _Asides(block=f"BLOCK {number_key(block[1])}")
    if _WING.fullmatch(text):
        return _Asides(block=text)
    if location := _LOCATION.fullmatch(text):
        return _Asides(
            location=f"{location[2] or 'LOC'} {number_key(location[1] or location[3] or '')}"
        )
    if lettered := _LETTERED_UNIT.fullmatch(text):
        return _Asides(inner=f"UNIT {lettered[1]}", kind="UNIT", unit=lettered[1])
    inner = " ".join(map(number_key, text.split())) if _INNER_PLACE.fullmatch(text) else ""
    unit = _UNIT.fullmatch(text)
    kind = unit and type_spellings()["unit_type"].get(unit[1].replace(" ", ""))
    if unit and kind and (unit[2] or kind in _NUMBERLESS_UNITS):
        return _Asides(inner=inner, kind=kind, unit=number_key(unit[2] or ""))
    return _Asides(inner=inner)


def _asides(addressee: str, building: str, remarks: str) -> _Asides:
    is_repeated = building.upper() == addressee or plain_words(building) == plain_words(addressee)
    found = list(map(_aside, _segments(addressee, "" if is_repeated else building, remarks)))
    if not any(map(any, found)):  # as for nearly every name
        return _NO_ASIDES
    unit = next((aside for aside in found if aside.kind), _NO_ASIDES)
    return _Asides(
        " ".join(sorted({aside.block for aside in found} - {""})),
        ", ".join(sorted({aside.inner for aside in found} - {""})),
        unit.kind,
        unit.unit,
        next((aside.plan for aside in found if aside.plan), ""),
        next((aside.location for aside in found if aside.location), ""),
    )


def _premises(
    positions: str, asides: _Asides, kind: str, unit: str, level_type: str, level: str
) -> Premises:
    placed = {POSITIONS[word] for word in positions.split() if word in POSITIONS}
    kind, unit = standard_type("unit_type", kind), number_key(unit)
    block, inner = asides.block, asides.inner.split(", ")
    if kind in POSITIONS:  # G-NAF has REAR as a kind of unit
        placed, kind = placed | {POSITIONS[kind]}, ""
    if USES.get(kind) == "block" and unit:
        block, kind, unit = f"{block} BLOCK {unit}".strip(), "", ""
    if asides.kind and not (kind or unit):  # the model took the unit for a name
        kind, unit = asides.kind, asides.unit
        inner = [text for text in inner if _aside(text)[2:4] != (kind, unit)]
    level_type, level = standard_type("level_type", level_type), level_key(level)
    if level_type in _NUMBERLESS_UNITS and not (kind or unit):  # G-NAF has it as a level too
        kind, unit, level_type, level = level_type, level, "", ""
    if level in ("G", "GF", "GROUND") and level_type in ("", "LEVEL"):
        level_type, level = "GROUND", ""
    level_type = level_type or (level and "LEVEL")
    return Premises(" ".join(sorted(placed)), block, " ".join(inner), kind, unit, level_type, level)


def _site(
    positions: str, plan: str, location: str, number: str, lot: str, box_type: str, box: str
) -> Site:
    if in_lot := _PLAN.search(lot.upper(), 1):
        plan, lot = _plan_key(in_lot), lot[: in_lot.start()]
    number, lot = number_key(number), number_key(lot)
    if location.endswith(" "):
        location, number = number and location + number, ""
    if lot and _LOCATION.fullmatch(positions):
        lot = f"LOC {lot}"
    lot = lot or location
    box_type = _type_key("box_type", box_type) or "POBOX"
    return Site(number, lot, plan, box and f"{box_type} {number_key(box)}")


def type_key(standard: str) -> str:
    return standard.replace(" ", "").replace("-", "")


@lru_cache(CACHED_VALUES)
def _type_key(field: str, text: str) -> str:
    return type_key(standard_type(field, text))


def _street(key: str, street_type: str, suffix: str) -> Street:
    if street_type and key == "THE":  # The Avenue
        return Street(street_type, "", suffix)
    return Street(key, street_type, suffix)


def street_of(name: str, street_type: str, suffix: str) -> Street:
    """Give the standard parts of a street's three fields."""
    types = _type_key("street_type", street_type), _type_key("street_suffix", suffix)
    return _street(street_key(name), *types)


def _streets(fields: Fields) -> Column[Street]:
    """Like `street_of` for a batch, with each field's key worked out apart."""
    types = (fields[name].map(partial(_type_key, name)) for name in STREET_FIELDS[1:])
    return combine(_street, fields["street_name"].map(street_key), *types)


def _cross_street(text: str) -> Street:
    """A cross street is one field, so find its type and its suffix at the end."""
    words, suffix = plain_words(text), ""
    suffixes = type_spellings()["street_suffix"]
    if len(words) > 2 and words[-1] in suffixes and type_of_cross_street(words[-2]):
        suffix = words.pop()
    if words[:-1] not in ([], ["THE"]) and (street_type := type_of_cross_street(words[-1])):
        return street_of(" ".join(words[:-1]), street_type, suffix)
    return street_of(" ".join(words), "", suffix)


def _corner(name: str, street_type: str, suffix: str, cross_street: str) -> str:
    """Common types are left out, since `High & Bell Sts` gives only one street a type."""
    own = plain_words(name) + standard_type("street_type", street_type).split()
    streets = own + standard_type("street_suffix", suffix).split(), plain_words(cross_street)
    if not all(streets):
        return ""
    untyped = (
        [first, *(word for word in rest if type_of_cross_street(word) not in COMMON_TYPES)]
        for first, *rest in streets
    )
    return "&".join(sorted(street_key(" ".join(words)) for words in untyped))


def _is_name(aside: _Asides) -> bool:
    return not (aside.kind or aside.plan or aside.location)


def names_of(addressee: str, building: str) -> tuple[Name, ...]:
    """List a row's names, without those such as `Building B` that are part of its premises."""
    # The model's field runs several names together, and the addressee keeps them apart.
    own = "" if name_words(building) == name_words(addressee) else building
    texts = (text.removeprefix("ATTN ").removeprefix("C/- ") for text in _segments(own, addressee))
    named = (_BLOCK.sub("", text) for text in texts if _is_name(_aside(text)))
    names = (Name(*venue_key(text)) for text in named if not _WING.fullmatch(text))
    return tuple(dict.fromkeys(name for name in names if name.key))


def parts_of(fields: Fields) -> Parts:
    """Take a column for each of `FIELDS`, as typed or in its standard spelling."""
    names = fields["addressee"], fields["building_name"]
    asides = combine(_asides, *names, fields["remarks"])
    numbers = ("street_number", "lot_number", "box_type", "box_number")
    crossing = fields["cross_street"]
    is_corner = crossing.mask()
    return Parts(
        combine(_premises, fields["positions"], asides, *map(fields.__getitem__, UNIT_FIELDS)),
        combine(
            _site,
            fields["positions"],
            asides.field("plan"),
            asides.field("location"),
            *map(fields.__getitem__, numbers),
        ),
        _streets(fields),
        crossing.map(_cross_street),
        combine(_corner, *(fields[name].where(is_corner) for name in STREET_FIELDS), crossing),
        names,
    )
