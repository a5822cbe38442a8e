"""Reads a latitude or a longitude, however it was typed."""

import math

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit.columns import Floats
from hmmkit_australia.distinct import strings

_NUMBER = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?$"
# A decimal comma, a typographic minus, a degree sign, and a hemisphere in place of a sign.
_REWRITES = ((",", "."), ("[−–]", "-"), (r"[°\s]", ""), ("^-?(.*)[SW]$", r"-\1"), ("[NE]$", ""))
_NAN = strings(["nan"])[0]


def degrees(texts: pa.Array) -> Floats:
    """Give NaN for what is no number, and for 0, which stands for a missing point."""
    is_number = pc.match_substring_regex(texts, _NUMBER)
    if is_number.false_count:
        for pattern, replacement in _REWRITES:
            texts = pc.replace_substring_regex(texts, pattern, replacement)
        is_number = pc.match_substring_regex(texts, _NUMBER)
    parsed = pc.if_else(pc.and_kleene(texts.is_valid(), is_number), texts, _NAN).cast(pa.float64())
    values = np.frombuffer(parsed.buffers()[1] or b"", np.float64, len(parsed))
    return np.where(values != 0, values, math.nan)
