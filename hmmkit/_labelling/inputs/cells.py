"""Cells that hold part of a text: what they say, and how they are joined."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.arrays import Mask
from hmmkit._base.text_arrays import as_text, scalar

# What databases, pandas and people write for "no value".
_NO_VALUE = r"null|none|nil|nan|na|n/a|n\.a\.?|#n/a|<na>|\\n|[-–—?.]*"
_PLACEHOLDER = rf"(?i)^[\s\pZ]*(?:{_NO_VALUE})[\s\pZ]*$"
_WHOLE_NUMBER = r"^\s*(\d+)\.0+\s*$"


def is_placeholder(cell: str) -> bool:
    return bool(re.fullmatch(_NO_VALUE, cell.strip(), re.IGNORECASE))


def cell_texts(column: pa.Array) -> pa.Array:
    """Give text, in which 3101.0 is 3101 and a placeholder is blank."""
    encoded = as_text(column).dictionary_encode()
    texts = encoded.dictionary
    blank = pc.match_substring_regex(texts, _PLACEHOLDER)
    whole = pc.replace_substring_regex(texts, _WHOLE_NUMBER, r"\1")
    return pc.if_else(blank, scalar(""), whole).take(encoded.indices)


def filled(texts: pa.Array) -> Mask:
    return (np.diff(arrays.value_offsets(texts)) > 0) & arrays.present(texts)


def join_cells(columns: Sequence[pa.Array], separator: str) -> pa.Array:
    """Join each row's cells, leaving out blank ones. A row of nulls gives null."""
    if len(columns) == 1:
        return columns[0]
    joined, *others = map(cell_texts, columns)
    for cells in others:
        both = pc.binary_join_element_wise(joined, cells, scalar(separator))
        alone = pc.if_else(arrays.arrow(filled(cells)), cells, pc.coalesce(joined, cells))
        joined = pc.if_else(arrays.arrow(filled(joined) & filled(cells)), both, alone)
    return joined
