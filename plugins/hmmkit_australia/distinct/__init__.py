"""Columns held as ids of their distinct values, so that Python runs once for a value in a run."""

from hmmkit_australia.distinct.columns import (
    Column,
    Encoded,
    column_of,
    combine,
    combine_all,
    compacted,
    encoded,
    indices_of,
    marked,
)
from hmmkit_australia.distinct.joining import joined, lists
from hmmkit_australia.distinct.memory import forget

__all__ = [
    "Column",
    "Encoded",
    "column_of",
    "combine",
    "combine_all",
    "compacted",
    "encoded",
    "forget",
    "indices_of",
    "joined",
    "lists",
    "marked",
]
