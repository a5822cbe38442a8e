"""An address's fields as numbers that kernels can compare, for a reference and a query alike."""

import hashlib
import math
import re
import struct
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from hmmkit_australia.distinct import Column, column_of, combine
from hmmkit_australia.localities.listing import POSTCODE
from hmmkit_australia.matching.comparing import NONE, code_of, parse_number
from hmmkit_australia.matching.index.tables import Records, record_type
from hmmkit_australia.spelling import name_key, name_words, number_key

Fields: TypeAlias = Mapping[str, Column[str]]

STREET_FIELDS = ("street_name", "street_type", "street_suffix", "box_type")
PLACE_FIELDS = ("suburb", "state", "postcode")
NUMBER_FIELDS = ("street_number", "lot_number", "box_number")
UNIT_FIELDS = ("unit_type", "unit_number", "level_type", "level_number")
NAME_FIELDS = ("building_name", "cross_street")
FIELDS = (*STREET_FIELDS, *PLACE_FIELDS, *NUMBER_FIELDS, *UNIT_FIELDS, *NAME_FIELDS)
# The model knows these fields' standard spellings. The others are read as typed.
NORMALIZED_FIELDS = (
    *("street_type", "street_suffix", "box_type", "cross_street"),
    *("unit_type", "level_type", "level_number"),
)

NO_NAME = 0
BOX = code_of("#BOX")  # the type of the "street" that holds one kind of box
CACHED_VALUES = 2**16
_CACHED_STREETS = 2**18

# `full` is the name with its type and suffix, since sources differ on where a name ends.
STREET = record_type(i8="name full", i4="type suffix")
# `flat` is the 3 of 3-41, which may mean unit 3 at the number `base`. A box's number is a `lot`.
NUMBER = record_type(i4="first last letters lot flat base")
# A list or a range of units is also known by its ends.
UNIT = record_type(i4="unit first last type level")
# The cross street with and without its last word, which is mostly its type.
NAMES = record_type(i8="building cross cross_name")

_STRUCT_CODES = {"i4": "i", "i8": "q", "f4": "f", "f8": "d"}
_DASHED = re.compile(r"([0-9A-Z]+)-([0-9]{1,9})")


def comparable(typed: Mapping[str, pa.Array], normalized: Mapping[str, pa.Array]) -> Fields:
    """Take each field in the spelling that the records are made from."""
    fields = {}
    for name in FIELDS:
        is_respelt = name in NORMALIZED_FIELDS and typed[name].null_count < len(typed[name])
        fields[name] = column_of(normalized[name] if is_respelt else typed[name])
    return fields


def packer(kind: np.dtype[Any]) -> Callable[..., bytes]:
    """Give a function from a record's numbers to its bytes, quicker than `np.array`."""
    fields = (kind[name] for name in kind.names or ())
    codes = (_STRUCT_CODES[field.base.str[1:]] * math.prod(field.shape) for field in fields)
    return struct.Struct(f"<{''.join(codes)}").pack


_pack_street, _pack_number, _pack_unit, _pack_names = map(packer, (STREET, NUMBER, UNIT, NAMES))


def records(column: Column[bytes], kind: np.dtype[Any]) -> Records:
    """Give each row's record."""
    return np.frombuffer(b"".join(column.values), kind).take(column.ids)


def for_each(function: Callable[..., Any], fields: Fields, names: tuple[str, ...]) -> Column[Any]:
    """Call a function once for each combination of these fields."""
    return combine(function, *map(fields.__getitem__, names))


def hash_of(key: str) -> int:
    if not key:
        return NO_NAME
    return int.from_bytes(hashlib.blake2b(key.encode(), digest_size=8).digest(), signed=True)


def postcode_of(text: str) -> int:
    found = POSTCODE.fullmatch(text.strip())
    return int(found[1]) if found else NONE


@lru_cache(_CACHED_STREETS)
def street_record(name: str, kind: str, suffix: str, box: str) -> bytes:
    if box and not name:
        return _pack_street(hash_of(f"#{box}"), hash_of(f"#{box}"), BOX, NONE)
    key, kind, suffix = name_key(name), kind.replace(" ", ""), suffix.replace(" ", "")
    full = hash_of(key + kind + suffix) if key else NO_NAME
    return _pack_street(hash_of(key), full, code_of(kind), code_of(suffix))


@lru_cache(CACHED_VALUES)
def _number_record(number: str, lot: str, box: str) -> bytes:
    dashed = _DASHED.fullmatch(number_key(number))
    flat, base = (code_of(dashed[1]), int(dashed[2])) if dashed else (NONE, NONE)
    other = number_key(lot if lot or number else box)
    return _pack_number(*parse_number(number), code_of(other), flat, base)


@lru_cache(CACHED_VALUES)
def _unit_record(kind: str, unit: str, level_kind: str, level: str) -> bytes:
    key = number_key(unit)
    listed = re.split("[-&]", key)
    # Ground and Level G are both G, and Basement 2 and Level B2 are both B2.
    initials = "".join(word[0] for word in level_kind.split() if word != "LEVEL")
    keys = key or kind, listed[0], listed[-1], kind, initials + number_key(level)
    return _pack_unit(*map(code_of, keys))


@lru_cache(CACHED_VALUES)
def _names_record(building: str, cross_street: str) -> bytes:
    cross = name_words(cross_street)
    keys = (
        "".join(word for word in name_words(building) if word != "THE"),
        "".join(cross),
        name_key(" ".join(cross[:-1] or cross)),
    )
    return _pack_names(*map(hash_of, keys))


def details(fields: Fields) -> tuple[Records, Records, Records]:
    """Give each row's NUMBER, UNIT and NAMES."""
    return (
        records(for_each(_number_record, fields, NUMBER_FIELDS), NUMBER),
        records(for_each(_unit_record, fields, UNIT_FIELDS), UNIT),
        records(for_each(_names_record, fields, NAME_FIELDS), NAMES),
    )


def building_record(name: str) -> bytes:
    return _names_record(name, "")
