"""For plugins: the arrays in which a batch travels, and conversions between NumPy and Arrow.

`pa.array` and `Array.to_numpy` import pandas wherever it is installed, which takes longer than a
small run. These functions never do.
"""

from hmmkit._base.arrays import (
    Bytes,
    Floats,
    Ids,
    Mask,
    Offsets,
    kept_rows,
    list_array,
    present,
    string_array,
    strings,
    truths,
    utf8,
)
from hmmkit._base.arrays import arrow as from_numpy
from hmmkit._base.arrays import numbers as to_numpy
from hmmkit._labelling.inputs.user_tables import as_table
from hmmkit._tables.json_text import to_json, to_text

__all__ = [
    "Bytes",
    "Floats",
    "Ids",
    "Mask",
    "Offsets",
    "as_table",
    "from_numpy",
    "kept_rows",
    "list_array",
    "present",
    "string_array",
    "strings",
    "to_json",
    "to_numpy",
    "to_text",
    "truths",
    "utf8",
]
