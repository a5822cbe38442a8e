"""Reads the cells of a reference, however they were typed: text, numbers and coordinates."""

import math
from functools import cache, reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit.columns import Floats, strings

_NUMBER = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?$"
# A decimal comma, a typographic minus, a degree sign, and a hemisphere in place of a sign.
_REWRITES = ((",", "."), ("[−–]", "-"), (r"[°\s]", ""), ("^-?(.*)[SW]$", r"-\1"), ("[NE]$", ""))
_BLANK = r"(?i)^(null|n/a|nan|\\n|-)?$"


@cache
def scalar(text: str | None) -> pa.Scalar:
    """Make a scalar without `pa.scalar`, which would import pandas."""
    return pa.nulls(1, pa.string())[0] if text is None else strings([text])[0]


def tidied(texts: pa.Array) -> pa.Array:
    """Trim each cell, make 12.0 into 12, and make a blank or a placeholder null."""
    if texts.null_count == len(texts):
        return texts
    encoded = texts.dictionary_encode()
    values = pc.utf8_trim_whitespace(encoded.dictionary)
    values = pc.replace_substring_regex(values, r"^(-?[0-9]+)\.0$", r"\1")
    values = pc.if_else(pc.match_substring_regex(values, _BLANK), scalar(None), values)
    return texts if values.equals(encoded.dictionary) else values.take(encoded.indices)


def trimmed(texts: pa.Array) -> pa.Array:
    """Trim each cell, and make a blank null. Cheaper than `tidied` where the cells all differ."""
    texts = pc.utf8_trim_whitespace(texts)
    return pc.if_else(pc.equal(texts, scalar("")), scalar(None), texts)


def joined(separator: str, *columns: pa.Array) -> pa.Array:
    """Join each row's cells that are not null."""

    def join(left: pa.Array, right: pa.Array) -> pa.Array:
        both = pc.binary_join_element_wise(left, right, scalar(separator))
        return pc.coalesce(both, left, right) if both.null_count else both

    filled = [column for column in columns if column.null_count < len(column)]
    return reduce(join, filled or columns[:1])


def degrees(texts: pa.Array) -> Floats:
    """Give NaN for what is no number, and for 0, which stands for a missing point."""
    is_number = pc.match_substring_regex(texts, _NUMBER)
    if is_number.false_count:
        for pattern, replacement in _REWRITES:
            texts = pc.replace_substring_regex(texts, pattern, replacement)
        is_number = pc.match_substring_regex(texts, _NUMBER)
    parsed = pc.if_else(pc.and_kleene(texts.is_valid(), is_number), texts, scalar("nan")).cast(
        pa.float64()
    )
    values = np.frombuffer(parsed.buffers()[1] or b"", np.float64, len(parsed))
    return np.where(values != 0, values, math.nan)
