"""One pass over a labelled batch, which gives each row its flags and the signs of a wrong field."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.kernels import jit
from hmmkit_builtin._types import Floats
from hmmkit_builtin.australia.flags import rules as flagging
from hmmkit_builtin.australia.flags.rules import FLAGS, Fields, Rules, Text

SIGNS = (
    "doubt",  # the log of 1 - confidence
    "surprise",  # -log_prob for each token, with the two ends of the row counted as tokens
    "building",
    "long_suburb",
    "untyped_street",
    "unnumbered_street",
    "lost_street",  # there is none, but there is a note
)
_LEAST_DOUBT = 1e-4
_LONG_SUBURB = 3  # tokens
_FLAG_COUNT, _SIGN_COUNT = len(FLAGS), len(SIGNS)


class Survey(NamedTuple):
    flags: NDArray[np.bool_]  # [FLAGS, rows]
    signs: Floats  # [rows, SIGNS]
    risk: Floats

    @classmethod
    def of_size(cls, rows: int) -> "Survey":
        flags = np.empty((len(FLAGS), rows), np.bool_)
        return cls(flags, np.empty((rows, len(SIGNS))), np.empty(rows))


@jit
def _read(rules: Rules, text: Text, fields: Fields, row: int) -> tuple[int, int, int]:
    """Return a row's flags and its kinds of label, both as bits, and its suburb's token count."""
    first, stop = text.offsets[row], text.offsets[row + 1]
    flags = kinds = seen = again = suburb_size = 0
    before = -1
    for token in range(first, stop):
        label = int(np.int64(text.labels[np.uint64(token)]))
        kind = int(np.int64(rules.kinds[np.uint64(label)]))
        opens, bit = label != before, 1 << (label & 63)
        again |= seen & bit * opens
        seen |= bit * (kind & flagging.SINGLE > 0)
        suburb_size += kind & flagging.SUBURB > 0
        if kind & flagging.NOTE and opens:
            flags |= flagging.note_flags(rules, text, fields, row, token)
        kinds, before = kinds | kind, label
    flags |= flagging.REPEATED_FIELD * (again != 0) | flagging.field_flags(rules, fields, row)
    flags |= flagging.LEFTOVER_TEXT * (kinds & flagging.UNREAD > 0)
    if first < stop and not kinds & flagging.FIELD:
        flags = flagging.NOT_ADDRESS
    elif first == stop and flags == flagging.NO_STREET | flagging.NO_SUBURB:
        flags = 0  # `blank` says it all
    if flagging.is_foreign(rules, text, fields, row, kinds):
        flags |= flagging.FOREIGN
    return flags, kinds, suburb_size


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
        flags, kinds, suburb_size = _read(rules, text, fields, row)
        size, signs = text.offsets[row + 1] - text.offsets[row], out.signs[row]
        has_street = kinds & flagging.STREET_NAME > 0
        signs[0] = math.log(1 + _LEAST_DOUBT - confidence[row])
        signs[1] = -log_prob[row] / (size + 2)
        signs[2] = kinds & flagging.BUILDING > 0
        signs[3] = suburb_size >= _LONG_SUBURB
        signs[4] = has_street & (kinds & flagging.STREET_TYPE == 0)
        signs[5] = has_street & (kinds & flagging.STREET_NUMBER == 0)
        signs[6] = (flags & flagging.NO_STREET > 0) & (kinds & flagging.NOTE > 0)
        score = weights[_SIGN_COUNT + _FLAG_COUNT]
        for sign in range(_SIGN_COUNT):
            score += weights[sign] * signs[sign]
        for flag in range(_FLAG_COUNT):
            out.flags[flag, row] = flags >> flag & 1
            score += weights[_SIGN_COUNT + flag] * (flags >> flag & 1)
        unread = size == 0 or flags & (flagging.NOT_ADDRESS | flagging.FOREIGN)
        # A row without a path has no finite score.
        out.risk[row] = 1.0 if unread or not math.isfinite(score) else 1 / (1 + math.exp(-score))
