"""The standard parts as records of numbers, and the tests that give their comparison levels."""

import hashlib
import math
import re
import struct
import zlib
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hmmkit.kernels import jit
from hmmkit_australia.address import levels
from hmmkit_australia.address.levels import CONTRADICTION
from hmmkit_australia.address.parts import Name, Premises, Site, Street
from hmmkit_australia.address.spelling import COMMON_TYPES, USES, near_names
from hmmkit_australia.distinct import Column

Records: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # one entry of such an array

NONE = -1  # in place of a number or a code
NO_NAME = 0  # in place of a name's hash


def record_type(**fields: str) -> np.dtype[Any]:
    """Make a packed little-endian type from, for each NumPy type, names separated by spaces."""
    return np.dtype(
        [(name, f"<{kind}") for kind, names in fields.items() for name in names.split()]
    )


# A list of units or levels also has its ends, and a bit in `members` for each from the first.
# `twin` is the unit with a G, for the ground floor, or without it.
PREMISES = record_type(
    i4="unit first last members twin kind use level level_first level_last level_members "
    "block position"
)
# `flat` is the 3 of 3-41, which may mean unit 3 at the number `base`. A box's number is a `lot`.
SITE = record_type(i4="first last letters lot plan flat base")
# `full` is the name with its type and suffix, since sources differ on where a name ends.
STREET = record_type(i8="name full", i4="type suffix is_rare")

_ANY_USE, _HOME, _BUSINESS, _ANCILLARY = range(4)
_USES = {"home": _HOME, "business": _BUSINESS, "ancillary": _ANCILLARY}
_STRUCT_CODES = {"i4": "i", "i8": "q", "f4": "f", "f8": "d"}
_MOST_DIGITS = 9
_FIRST_LETTERED = 1_000_000_000
_NUMBERS = re.compile(r"([A-Z]*)([0-9]+)([A-Z]*|\.[0-9]+)(?:([-&])[A-Z0-9&-]*?([0-9]+))?[&A-Z-]*")
_DASHED = re.compile(r"([0-9A-Z]+)-([0-9]{1,9})")
_LETTERED = re.compile(r"([A-Z])([0-9]{0,4})")
_MOST_MEMBERS = 31
_WIDEST_LIST = 10
_WIDEST_ON_BOTH_SIDES = 10
_WIDEST_RANGE = 50


def code_of(key: str) -> int:
    """Give a short key as a 32-bit integer: a number's own value, or a hash below NONE.

    Keys such as B and G12 are numbered in order, past every number, so that a range can hold them.
    """
    if not key:
        return NONE
    if key.isascii() and key.isdigit() and len(key) <= _MOST_DIGITS:
        return int(key)
    if lettered := _LETTERED.fullmatch(key):
        letter, number = ord(lettered[1]) - ord("A"), lettered[2]
        return _FIRST_LETTERED + ((letter + 1) * 100_000 + int(number) if number else letter)
    return NONE - 1 - (zlib.crc32(key.encode()) >> 2)


def hash_of(key: str) -> int:
    """Give a name's key as a 64-bit integer."""
    if not key:
        return NO_NAME
    return int.from_bytes(hashlib.blake2b(key.encode(), digest_size=8).digest(), signed=True)


def packer(kind: np.dtype[Any]) -> Callable[..., bytes]:
    """Give a function from a record's numbers to its bytes, quicker than `np.array`."""
    fields = (kind[name] for name in kind.names or ())
    codes = (_STRUCT_CODES[field.base.str[1:]] * math.prod(field.shape) for field in fields)
    return struct.Struct(f"<{''.join(codes)}").pack


def records(column: Column[bytes], kind: np.dtype[Any]) -> Records:
    """Give each row's record, from a column of packed ones."""
    return column.records(kind).take(column.ids, axis=0)


BOX = code_of("#BOX")  # the type of the "street" that holds one kind of box
_pack_premises, _pack_site, _pack_street = map(packer, (PREMISES, SITE, STREET))


def _listed(key: str, prefix: str = "") -> tuple[int, int, int, int]:
    """Give the codes of a unit or a level and of its ends, and the members of a list or range."""
    spans = [[code_of(prefix + end) for end in span.split("-")] for span in key.split("&")]
    first, members = min(span[0] for span in spans) if spans[0][0] >= 0 else spans[0][0], 0
    for span in spans if first >= 0 else ():
        for number in range(span[0], min(span[-1], first + _MOST_MEMBERS - 1) + 1):
            members |= 1 << (number - first)
    return code_of(prefix + key), first, spans[-1][-1], members


def premises_record(premises: Premises) -> bytes:
    unit = premises.unit or premises.kind  # a penthouse has no number
    twin = unit[1:] if unit[:1] == "G" and unit[1:].isdigit() else "G" * unit.isdigit() + unit
    # Ground and Level G are both G, and Basement 2 and Level B2 are both B2.
    words = [word for word in premises.level_type.split() if word != "LEVEL"]
    initials = "".join(word[0] for word in words) + "D" * (words == ["PODIUM"])
    return _pack_premises(
        *_listed(unit),
        code_of(twin) if twin != unit else NONE,
        code_of(premises.kind),
        _USES.get(USES.get(premises.kind, ""), _ANY_USE),
        *_listed(premises.level, initials),
        code_of(premises.block),
        code_of(f"{premises.position} {premises.inner}".strip()),
    )


def parse_number(key: str) -> tuple[int, int, int]:
    """Give the first and last number of a street number's key, and the code of its letters.

    `7A` is (7, 7, code of A) and `45-49` is (45, 49, NONE). No number is three NONEs.
    """
    found = _NUMBERS.fullmatch(key)
    if not found or max(len(found[2]), len(found[5] or "")) > _MOST_DIGITS:
        return NONE, NONE, NONE
    prefix, start, suffix, mark, end = found.groups()
    first, last = int(start), int(end or start)
    if mark == "&":
        last = last if abs(last - first) <= _WIDEST_LIST else first
        first, last = sorted((first, last))
    elif last < first:
        in_full = int(start[: -len(end)] + end)  # 123-5 is 123-125
        is_range = in_full > first and (in_full - first) % 2 == 0
        first, last = (first, in_full) if is_range else (last, last)
    return first, last, code_of(f"{prefix}#{suffix}" if prefix else suffix)


def site_record(site: Site) -> bytes:
    dashed = _DASHED.fullmatch(site.number)
    flat, base = (code_of(dashed[1]), int(dashed[2])) if dashed else (NONE, NONE)
    lot = site.lot if site.lot or site.number else site.box.partition(" ")[2]
    return _pack_site(*parse_number(site.number), code_of(lot), code_of(site.plan), flat, base)


def street_record(street: Street, box_type: str = "") -> bytes:
    """A row with no street and a box is on the "street" of its kind of box."""
    if box_type and not street.name:
        return _pack_street(hash_of(f"#{box_type}"), hash_of(f"#{box_type}"), BOX, NONE, False)
    return _pack_street(
        hash_of(street.name),
        hash_of(street.name and "".join(street)),
        code_of(street.type),
        code_of(street.suffix),
        street.type not in COMMON_TYPES,
    )


@jit
def differ(code: int, other: int) -> bool:
    """Tell whether both sides state a part, and state it differently."""
    return code != other and code != NONE and other != NONE


@jit
def _includes(first: int, last: int, members: int, code: int) -> bool:
    if code in (first, last):
        return code != NONE
    return 0 <= first < code < first + _MOST_MEMBERS and members >> (code - first) & 1 == 1


@jit
def _compare_units(typed: Record, listed: Record) -> int:
    ours, theirs = typed["unit"], listed["unit"]
    if ours == NONE or theirs == NONE:
        return int(levels.UNIT_NOT_LISTED * (ours != NONE) | levels.OTHER_UNIT * (theirs != NONE))
    use, other_use = typed["use"], listed["use"]
    if _ANCILLARY in (use, other_use) and typed["kind"] != listed["kind"]:
        return levels.PREMISES_DIFFER
    if ours == theirs:
        found = 0
    elif _includes(typed["first"], typed["last"], typed["members"], theirs) or _includes(
        listed["first"], listed["last"], listed["members"], ours
    ):
        found = levels.UNIT_IN_LIST
    elif typed["twin"] == theirs:
        found = levels.UNIT_REREAD
    elif typed["kind"] == ours or listed["kind"] == theirs:  # one is a penthouse or the like
        return levels.PREMISES_DIFFER
    else:
        return levels.UNIT_NOT_LISTED | levels.OTHER_UNIT
    if not differ(typed["kind"], listed["kind"]):
        return found | levels.KIND_UNSTATED * (use != other_use and _BUSINESS in (use, other_use))
    if use == other_use or _BUSINESS not in (use, other_use):
        return found | levels.KIND_ALIKE
    return levels.PREMISES_DIFFER if _HOME in (use, other_use) else found | levels.KIND_DIFFERS


@jit
def compare_premises(typed: Record, listed: Record) -> int:
    """Give the levels of two PREMISES. PREMISES_DIFFER stands alone, for a contradiction."""
    found = _compare_units(typed, listed)
    ours, theirs = typed["level"], listed["level"]
    is_contrary = differ(typed["block"], listed["block"])
    is_contrary |= differ(typed["position"], listed["position"])
    if differ(ours, theirs):
        found |= levels.UNIT_IN_LIST
        is_contrary |= not (
            _includes(typed["level_first"], typed["level_last"], typed["level_members"], theirs)
            or _includes(listed["level_first"], listed["level_last"], listed["level_members"], ours)
        )
    # A penthouse is not the podium.
    is_numberless = typed["unit"] == typed["kind"] != NONE and listed["unit"] == NONE
    if is_contrary or found & levels.PREMISES_DIFFER or (is_numberless and ours != theirs != NONE):
        return levels.PREMISES_DIFFER
    if ours != NONE and theirs == NONE:
        found |= levels.LEVEL_NOT_LISTED
    has_block, has_position = typed["block"] != NONE, typed["position"] != NONE
    if (has_block and listed["block"] == NONE) or (has_position and listed["position"] == NONE):
        found |= levels.PART_NOT_LISTED
    if (ours == NONE and theirs != NONE) or (not has_block and listed["block"] != NONE):
        # A unit is mostly known without its level or its building.
        is_same_unit = listed["unit"] != NONE and not found & levels.OTHER_UNIT
        found |= levels.PART_UNSTATED if is_same_unit else levels.OTHER_UNIT
    return found | levels.OTHER_UNIT * (not has_position and listed["position"] != NONE)


@jit
def is_freak(first: int, last: int) -> bool:
    """Tell whether a range is too wide to be one property, as `4-119`, a flat's number, is."""
    width = last - first
    if width % 2:
        return width > _WIDEST_ON_BOTH_SIDES
    return width > _WIDEST_RANGE and width > first


@jit
def _covers(site: Record, number: int) -> bool:
    """A range of odd or of even numbers keeps to its side of the street."""
    first, last = site["first"], site["last"]
    both_sides = (last - first) % 2 == 1
    if is_freak(first, last):
        return bool(number == last or (number == first and not both_sides))
    return bool(first <= number <= last and (both_sides or (number - first) % 2 == 0))


@jit
def compare_sites(typed: Record, listed: Record) -> int:
    """Give the levels of two SITEs' numbers, or else of their lots, or CONTRADICTION."""
    first, last, letters = typed["first"], typed["last"], typed["letters"]
    if first == NONE or listed["first"] == NONE:
        is_same_lot = typed["lot"] == listed["lot"] != NONE
        return 0 if is_same_lot and not differ(typed["plan"], listed["plan"]) else CONTRADICTION
    if last < listed["first"] or listed["last"] < first or differ(letters, listed["letters"]):
        return CONTRADICTION
    found = 0
    if letters != listed["letters"]:
        found = levels.LETTER_ADDED if letters == NONE else levels.LETTER_DROPPED
    if first == listed["first"] and last == listed["last"]:
        return found
    for number in (first, last, listed["first"], listed["last"]):
        if _covers(typed, number) and _covers(listed, number):
            return found | (levels.RANGE_START if first == listed["first"] else levels.IN_RANGE)
    return CONTRADICTION


@jit
def compare_streets(typed: Record, listed: Record) -> int:
    """Give the levels of the types and suffixes of two STREETs of one name, or CONTRADICTION."""
    if differ(typed["suffix"], listed["suffix"]):
        return CONTRADICTION
    found = levels.SUFFIX_MISSING * (typed["suffix"] != listed["suffix"])
    if differ(typed["type"], listed["type"]):
        return int(found | levels.TYPE_DIFFERS | levels.UNLIKELY_TYPE * typed["is_rare"])
    return int(found | levels.TYPE_MISSING * (typed["type"] != listed["type"]))


def compare_names(typed: Name, listed: Name) -> int:
    """Give the levels of two names of buildings or businesses, or CONTRADICTION."""
    near = near_names(typed.key, [listed.key])
    if not near:
        return CONTRADICTION
    return levels.NAME_TYPO * bool(near[0][1]) | levels.COMMON_NAME * typed.is_common
