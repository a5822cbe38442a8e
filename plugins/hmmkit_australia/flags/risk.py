"""One pass over a labelled batch, which gives each row its flags and the signs of a wrong field."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.columns import Bytes, Floats
from hmmkit.kernels import jit
from hmmkit_australia.flags import rules as flagging
from hmmkit_australia.flags.rules import FLAGS, Fields, Rules, Text

SIGNS = (
    "doubt",  # the log of 1 - confidence
    "surprise",  # -log_prob for each token, with the two ends of the row counted as tokens
    "building",
    "late_building",  # after the street
    "numbered_building",
    "unit",
    "detached_letter",  # the B of "12 B Finch St", which may open the street's name
    "untyped_street",
    "unnumbered_street",
    "two_word_suburb",
    "long_suburb",
    "second_place",  # a note after the suburb, in a row with a state or a postcode
    "unpunctuated",
)
(
    _DOUBT,
    _SURPRISE,
    _BUILDING,
    _LATE_BUILDING,
    _NUMBERED_BUILDING,
    _UNIT,
    _DETACHED_LETTER,
    _UNTYPED_STREET,
    _UNNUMBERED_STREET,
    _TWO_WORD_SUBURB,
    _LONG_SUBURB,
    _SECOND_PLACE,
    _UNPUNCTUATED,
) = range(len(SIGNS))
_FLAG_COUNT, _SIGN_COUNT = len(FLAGS), len(SIGNS)
_LEAST_DOUBT = 1e-4
_ZERO, _NINE = b"09"

# The least risk of a row that is wrong or unusable, however well it was parsed.
FAULT_RISK = 0.5
_FAULTS = (
    flagging.POSTCODE_STATE
    | flagging.INVALID_SUBURB
    | flagging.INVALID_STATE
    | flagging.INVALID_POSTCODE
)
_NO_PLACE = flagging.NO_STREET | flagging.NO_SUBURB
_LOST_STREET = flagging.NO_STREET | flagging.LEFTOVER_TEXT
GUESS_RISK = 0.2  # the least for a row whose reading rests on too little, or that the list doubts


class Survey(NamedTuple):
    flags: NDArray[np.bool_]  # [FLAGS, rows]
    signs: Floats  # [rows, SIGNS]
    risk: Floats

    @classmethod
    def of_size(cls, rows: int) -> "Survey":
        flags = np.empty((len(FLAGS), rows), np.bool_)
        return cls(flags, np.zeros((rows, len(SIGNS))), np.empty(rows))


@jit
def _flags(rules: Rules, text: Text, fields: Fields, row: int) -> tuple[int, int]:
    """Return a row's flags and its kinds of label, both as bits."""
    first, stop = text.offsets[row], text.offsets[row + 1]
    flags = kinds = seen = again = 0
    before = -1
    for token in range(first, stop):
        label = int(np.int64(text.labels[np.uint64(token)]))
        kind = int(np.int64(rules.kinds[np.uint64(label)]))
        opens, bit = label != before, 1 << (label & 63)
        again |= seen & bit * opens
        seen |= bit * (kind & flagging.SINGLE > 0)
        if kind & flagging.NOTE and opens:
            flags |= flagging.note_flags(rules, text, fields, row, token)
        kinds, before = kinds | kind, label
    flags |= flagging.REPEATED_FIELD * (again != 0) | flagging.field_flags(rules, fields, row)
    flags |= flagging.LEFTOVER_TEXT * (kinds & flagging.UNREAD > 0)
    if first < stop and not kinds & flagging.FIELD:
        flags = flagging.NOT_ADDRESS
    elif first == stop and flags == _NO_PLACE:
        flags = 0  # `blank` says it all
    if flagging.is_foreign(rules, text, fields, row, kinds):
        return flags | flagging.FOREIGN, kinds
    return flags | flagging.known_flags(rules, fields, row, kinds), kinds


@jit
def _is_number(data: Bytes, start: int, stop: int) -> bool:
    return bool(start < stop and _ZERO <= data[np.uint64(start)] <= _NINE)


@jit
def _fill_signs(rules: Rules, text: Text, fields: Fields, row: int, signs: Floats) -> None:
    """Set the signs that a row's labels show."""
    kinds = suburb_size = 0
    for token in range(np.uint64(text.offsets[row]), np.uint64(text.offsets[row + 1])):
        kind = int(np.int64(rules.kinds[np.uint64(text.labels[token])]))
        start, end = text.starts[token], text.ends[token]
        if kind & flagging.BUILDING:
            signs[_LATE_BUILDING] = kinds & flagging.STREET_NAME > 0
            if _is_number(text.data, start, end):
                signs[_NUMBERED_BUILDING] = 1
        elif kind & flagging.STREET_NUMBER:
            signs[_DETACHED_LETTER] = end - start == 1 and not _is_number(text.data, start, end)
        elif kind & flagging.NOTE and kinds & flagging.SUBURB:
            signs[_SECOND_PLACE] = flagging.has_region(fields, row)
        suburb_size += kind & flagging.SUBURB > 0
        kinds |= kind
    has_street = kinds & flagging.STREET_NAME > 0
    signs[_BUILDING] = kinds & flagging.BUILDING > 0
    signs[_UNIT] = kinds & flagging.UNIT > 0
    signs[_UNTYPED_STREET] = has_street & (kinds & flagging.STREET_TYPE == 0)
    signs[_UNNUMBERED_STREET] = has_street & (kinds & flagging.STREET_NUMBER == 0)
    signs[_TWO_WORD_SUBURB] = suburb_size == 2
    signs[_LONG_SUBURB] = suburb_size > 2
    signs[_UNPUNCTUATED] = kinds & flagging.SEPARATOR == 0


@jit
def _least_risk(fields: Fields, row: int, flags: int, kinds: int) -> float:
    if flags & (flagging.NOT_ADDRESS | flagging.FOREIGN):
        return 1.0
    if flags & _FAULTS or flags & _NO_PLACE == _NO_PLACE:
        return FAULT_RISK
    if flags & flagging.SUBURB_POSTCODE:
        return GUESS_RISK
    if flags & _LOST_STREET == _LOST_STREET and not kinds & (flagging.BUILDING | flagging.NUMBER):
        return GUESS_RISK
    # With no number, comma or postcode, "Finch Motors Ballarat" may be only a name.
    if kinds & (flagging.NUMBER | flagging.SEPARATOR) or flagging.has_postcode(fields, row):
        return 0.0
    return GUESS_RISK if kinds & flagging.SUBURB else 0.0


@jit
def survey(
    rules: Rules,
    text: Text,
    fields: Fields,
    confidence: Floats,
    log_prob: Floats,
    weights: Floats,
    out: Survey,
) -> None:
    """Fill `out`. Risk is logistic, with `weights` for each sign, each flag, then a constant."""
    for row in range(len(out.risk)):
        flags, kinds = _flags(rules, text, fields, row)
        size, signs = text.offsets[row + 1] - text.offsets[row], out.signs[row]
        signs[_DOUBT] = math.log(1 + _LEAST_DOUBT - confidence[row])
        signs[_SURPRISE] = -log_prob[row] / (size + 2)
        _fill_signs(rules, text, fields, row, signs)
        score = weights[_SIGN_COUNT + _FLAG_COUNT]
        for sign in range(_SIGN_COUNT):
            score += weights[sign] * signs[sign]
        for flag in range(_FLAG_COUNT):
            out.flags[flag, row] = flags >> flag & 1
            score += weights[_SIGN_COUNT + flag] * (flags >> flag & 1)
        if size == 0 or not math.isfinite(score):  # a row without a path has no finite score
            out.risk[row] = 1.0
        else:
            out.risk[row] = max(1 / (1 + math.exp(-score)), _least_risk(fields, row, flags, kinds))
