"""Chooses among the addresses of one site, by unit, level and building."""

import math

import numpy as np

from hmmkit.kernels import jit
from hmmkit_australia.matching.comparing import DIFFERENT, NONE, SAME, compare_types
from hmmkit_australia.matching.index.tables import Record, Tables
from hmmkit_australia.matching.search.candidates import (
    ADDRESS,
    ALIAS,
    LEVEL_NOT_LISTED,
    NUMBER_LETTER,
    NUMBER_REREAD,
    OTHER_UNIT,
    SITE,
    UNIT_IN_LIST,
    UNIT_NOT_LISTED,
    UNIT_TYPE_DIFFERS,
    Query,
    children,
)

# What an address earns for each part. Each outweighs all those after it.
_UNIT, _LISTED_UNIT, _NO_UNIT = 96, 64, 32
_LEVEL, _NO_LEVEL, _OTHER_LEVEL = 16, 8, -80
_BUILDING, _TYPE = 4, 2  # and 1 for being no alias


@jit
def has_unit(tables: Tables, site: Record, unit: int) -> bool:
    is_listed = False
    for address in tables.addresses[children(site)]:
        is_listed |= address["unit"] == unit
    return is_listed and unit != NONE


@jit
def _wanted_unit(query: Query, notes: int) -> int:
    """Give the unit, which another reading of the number may add or use up."""
    if not notes & NUMBER_REREAD:
        return int(query.unit["unit"])
    if query.unit["unit"] != NONE:
        return NONE
    return int(query.number["letters"] if query.number["flat"] == NONE else query.number["flat"])


@jit
def _rank(query: Query, unit: int, address: Record) -> int:
    typed, theirs = query.unit, address["unit"]
    if theirs == unit:
        rank = _UNIT
    elif theirs == NONE:
        rank = _NO_UNIT
    else:
        is_listed = unit != NONE and (theirs == typed["first"] or theirs == typed["last"])
        rank = _LISTED_UNIT * is_listed
    rank += (_LEVEL, _NO_LEVEL, _OTHER_LEVEL)[_level_relation(query, address)]
    rank += _BUILDING * (address["building"] == np.int32(query.names["building"]))
    return int(rank + _TYPE * (address["unit_type"] == typed["type"]) + (not address["is_alias"]))


@jit
def _level_relation(query: Query, address: Record) -> int:
    """Give 0 for the same level, 1 if only one has a level, and 2 for different ones."""
    relation = compare_types(query.unit["level"], address["level"])
    return (relation != SAME) + (relation == DIFFERENT)


@jit
def _notes(query: Query, unit: int, address: Record) -> int:
    typed, theirs, notes = query.unit, address["unit"], ALIAS * address["is_alias"]
    if theirs != unit and theirs != NONE:
        is_listed = unit != NONE and (theirs == typed["first"] or theirs == typed["last"])
        notes |= UNIT_IN_LIST if is_listed else OTHER_UNIT
    if theirs != unit and unit != NONE and not notes & UNIT_IN_LIST:
        notes |= UNIT_NOT_LISTED
    elif unit != NONE and compare_types(typed["type"], address["unit_type"]) == DIFFERENT:
        notes |= UNIT_TYPE_DIFFERS
    if typed["level"] != address["level"]:
        notes |= LEVEL_NOT_LISTED * (typed["level"] != NONE)
        # A unit is mostly known without its level.
        is_implied = theirs != NONE and typed["level"] == NONE
        notes |= OTHER_UNIT * (address["level"] != NONE and not is_implied)
    return int(notes)


@jit
def choose_address(tables: Tables, query: Query, match: Record) -> bool:
    """Complete a match at the level of a site, and tell whether two addresses fit equally."""
    site = tables.sites[match["site"]]
    addresses, unit = tables.addresses[children(site)], _wanted_unit(query, match["notes"])
    if not len(addresses):
        return False
    best, rival, highest = 0, NONE, _rank(query, unit, addresses[0])
    for at in range(1, len(addresses)):
        rank = _rank(query, unit, addresses[at])
        if rank > highest:
            best, rival, highest = at, NONE, rank
        elif rank == highest and rival == NONE:
            rival = at
    chosen = addresses[best]
    notes = _notes(query, unit, chosen)
    is_whole = not notes & (UNIT_NOT_LISTED | OTHER_UNIT) and not match["notes"] & NUMBER_LETTER
    is_whole &= not (notes & LEVEL_NOT_LISTED and unit == NONE)
    is_tie = is_whole and rival != NONE and addresses[rival]["unit"] == chosen["unit"]
    if is_tie:
        other = addresses[rival]
        is_whole = other["level"] == chosen["level"] and other["unit_type"] == chosen["unit_type"]
    match["level"], match["text"] = ADDRESS if is_whole else SITE, chosen["text"]
    match["notes"] |= notes
    match["latitude"], match["longitude"] = chosen["latitude"], chosen["longitude"]
    if math.isnan(chosen["latitude"]):
        match["latitude"], match["longitude"] = site["latitude"], site["longitude"]
    return bool(is_tie)
