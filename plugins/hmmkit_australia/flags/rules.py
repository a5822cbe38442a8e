"""The rules behind each flag, as kernels that look at one labelled row."""

from typing import NamedTuple

import numpy as np

from hmmkit.columns import Bytes, Ids, Offsets
from hmmkit.kernels import jit
from hmmkit_australia.localities.gazetteer import HAS_POSTCODES, code_of, find

FLAGS = (
    "not_address",
    "foreign",
    "no_street",
    "no_suburb",
    "repeated_field",
    "leftover_text",
    "postcode_state",
    "unknown_suburb",
    "suburb_postcode",
    "invalid_suburb",
    "invalid_state",
    "invalid_postcode",
)
(
    NOT_ADDRESS,
    FOREIGN,
    NO_STREET,
    NO_SUBURB,
    REPEATED_FIELD,
    LEFTOVER_TEXT,
    POSTCODE_STATE,
    UNKNOWN_SUBURB,
    SUBURB_POSTCODE,
    INVALID_SUBURB,
    INVALID_STATE,
    INVALID_POSTCODE,
) = (1 << bit for bit in range(len(FLAGS)))

# The kinds of label, as bits. A SINGLE field should occur once in a row.
FIELD, SINGLE, NUMBER, PLACE, SEPARATOR, NOTE, UNREAD = (1 << bit for bit in range(7))
BUILDING, UNIT, STREET_NUMBER, STREET_NAME, STREET_TYPE, SUBURB, STATE, POSTCODE = (
    1 << bit for bit in range(7, 15)
)
# The kinds of place name, as bits. Each state has its own bit, from FIRST_STATE up.
CAPITAL, HOME, ABROAD, FIRST_STATE = (1 << bit for bit in range(4))
POSTCODES = 10_000
FIELDS = ("street_name", "box_type", "box_number", "suburb", "state", "postcode", "country")
_STREET_NAME, _BOX_TYPE, _BOX_NUMBER, _SUBURB, _STATE, _POSTCODE, _COUNTRY = range(len(FIELDS))
_LONGEST_NAME = 4  # tokens
_A, _Z, _ZERO = b"az0"


class Rules(NamedTuple):
    kinds: Ids  # for each label
    names: Offsets
    states_of_postcode: Ids
    localities: Offsets  # has one row if there is no gazetteer


class Text(NamedTuple):
    data: Bytes
    offsets: Offsets
    starts: Offsets
    ends: Offsets
    labels: Ids


class Fields(NamedTuple):
    """Row r's value of `FIELDS[f]` is text number `f * rows + r`. These include known values."""

    data: Bytes
    bounds: Offsets
    rows: int


@jit
def _span(fields: Fields, field: int, row: int) -> tuple[int, int]:
    at = field * fields.rows + row
    return fields.bounds[np.uint64(at)], fields.bounds[np.uint64(at + 1)]


@jit
def _has(fields: Fields, field: int, row: int) -> bool:
    start, stop = _span(fields, field, row)
    return start < stop


@jit
def _value(fields: Fields, field: int, row: int) -> int:
    start, stop = _span(fields, field, row)
    return code_of(fields.data, start, stop)


@jit
def has_region(fields: Fields, row: int) -> bool:
    return _has(fields, _STATE, row) | _has(fields, _POSTCODE, row)


@jit
def has_postcode(fields: Fields, row: int) -> bool:
    return _has(fields, _POSTCODE, row)


@jit
def _code(text: Text, first: int, stop: int) -> int:
    return code_of(text.data, text.starts[first], text.ends[stop - 1])


@jit
def _opens_as_a_field(rules: Rules, text: Text, row: int, note: int) -> bool:
    """Return whether a note starts as some field does: in two tokens for a street, else one."""
    first, stop = text.offsets[row], text.offsets[row + 1]
    for token in range(first, stop):
        label = text.labels[token]
        if rules.kinds[label] & SINGLE and (token == first or text.labels[token - 1] != label):
            size = 2 if rules.kinds[label] & STREET_NAME else 1
            if max(note, token) + size <= stop and (
                _code(text, note, note + size) == _code(text, token, token + size)
            ):
                return True
    return False


@jit
def note_flags(rules: Rules, text: Text, fields: Fields, row: int, first: int) -> int:
    """Return the flags of the note that starts at token `first`. A capital city raises none."""
    stop = first + 1
    while stop < text.offsets[row + 1] and text.labels[stop] == text.labels[first]:
        stop += 1
    note = _code(text, first, stop)
    if note and note == _value(fields, _SUBURB, row):
        return REPEATED_FIELD
    name = find(rules.names, note)
    if name == CAPITAL:
        return 0
    if name >= FIRST_STATE or (note and _opens_as_a_field(rules, text, row, first)):
        return REPEATED_FIELD
    return LEFTOVER_TEXT


@jit
def _is_word(text: Text, token: int, label: int) -> bool:
    if text.labels[token] != label or text.starts[token] == text.ends[token]:
        return False
    return bool(_A <= text.data[text.starts[token]] | 0x20 <= _Z)


@jit
def _names_a_place_abroad(rules: Rules, text: Text, row: int) -> bool:
    """Return whether a foreign place ends a suburb or unread text, or is a part of a note."""
    first, stop = text.offsets[row], text.offsets[row + 1]
    for last in range(first, stop):
        label = text.labels[last]
        if not rules.kinds[label] & PLACE:
            continue
        if last + 1 < stop and _is_word(text, last + 1, label):
            continue
        for start in range(last, max(first, last + 1 - _LONGEST_NAME) - 1, -1):
            if text.labels[start] != label:
                break
            if rules.kinds[label] & NOTE and start > first and _is_word(text, start - 1, label):
                continue
            if find(rules.names, _code(text, start, last + 1)) == ABROAD:
                return True
    return False


@jit
def is_foreign(rules: Rules, text: Text, fields: Fields, row: int, kinds: int) -> bool:
    """Decide by the country, else by a state or a listed locality, else by place names."""
    if _has(fields, _COUNTRY, row):
        return find(rules.names, _value(fields, _COUNTRY, row)) != HOME
    if _has(fields, _STATE, row) and not kinds & (NOTE | UNREAD):
        return False
    postcode = _postcode(fields, row)
    if postcode > 0 and find(rules.localities, _value(fields, _SUBURB, row) + postcode + 1):
        return False
    return _names_a_place_abroad(rules, text, row)


@jit
def _postcode(fields: Fields, row: int) -> int:
    """Return a row's postcode, 0 if it has too many digits, or -1 if it has none."""
    value = -1
    start, stop = _span(fields, _POSTCODE, row)
    for at in range(np.uint64(start), np.uint64(stop)):
        digit = fields.data[at] - _ZERO
        if 0 <= digit <= 9:
            value = min(max(value, 0) * 10 + digit, POSTCODES)
    return 0 if value == POSTCODES else value


@jit
def field_flags(rules: Rules, fields: Fields, row: int) -> int:
    has_box = _has(fields, _BOX_TYPE, row) | _has(fields, _BOX_NUMBER, row)
    has_suburb, postcode = _has(fields, _SUBURB, row), _postcode(fields, row)
    flags = NO_STREET * (not has_box | _has(fields, _STREET_NAME, row)) | NO_SUBURB * (
        not has_suburb
    )
    if postcode >= 0:
        state = find(rules.names, _value(fields, _STATE, row))
        if state >= FIRST_STATE and not rules.states_of_postcode[postcode] & state:
            flags |= POSTCODE_STATE
    if has_suburb and len(rules.localities) > 1:
        suburb = _value(fields, _SUBURB, row)
        listed = find(rules.localities, suburb)
        if not listed:
            flags |= UNKNOWN_SUBURB
        elif listed & HAS_POSTCODES and postcode >= 0:
            flags |= SUBURB_POSTCODE * (find(rules.localities, suburb + postcode + 1) == 0)
    return flags


@jit
def _has_letter(fields: Fields, field: int, row: int) -> bool:
    start, stop = _span(fields, field, row)
    found = False
    for byte in fields.data[start:stop]:
        found |= (_A <= byte | 0x20 <= _Z) | (byte > 0x7F)
    return found


@jit
def known_flags(rules: Rules, fields: Fields, row: int, kinds: int) -> int:
    """Check the values that the text lacks, which are known ones that the model never saw."""
    flags = 0
    if not kinds & SUBURB and _has(fields, _SUBURB, row):
        is_state = find(rules.names, _value(fields, _SUBURB, row)) >= FIRST_STATE
        flags |= INVALID_SUBURB * (is_state or not _has_letter(fields, _SUBURB, row))
    if not kinds & STATE and _has(fields, _STATE, row):
        flags |= INVALID_STATE * (find(rules.names, _value(fields, _STATE, row)) < FIRST_STATE)
    if not kinds & POSTCODE and _has(fields, _POSTCODE, row):
        is_unused = rules.states_of_postcode[max(_postcode(fields, row), 0)] == 0
        flags |= INVALID_POSTCODE * (is_unused or _has_letter(fields, _POSTCODE, row))
    return flags
