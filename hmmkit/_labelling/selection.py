"""Finds the columns to label, and joins them."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.arrays import Mask
from hmmkit._base.errors import HmmkitError, unknown_name
from hmmkit._base.text_arrays import as_text, is_list, is_text, scalar


def column_key(name: str) -> str:
    """What a header has in common with its other spellings."""
    return "".join(filter(str.isalnum, name.casefold())) or name.strip()


def find_column(names: Sequence[str], wanted: str) -> int:
    """Find a column by its exact name, or else regardless of case, spaces and punctuation."""
    matches = [at for at, name in enumerate(names) if name == wanted] or [
        at for at, name in enumerate(names) if column_key(name) == column_key(wanted)
    ]
    if not matches:
        raise HmmkitError(unknown_name("column", wanted, names))
    if len(matches) > 1:
        found = " and ".join(repr(names[at]) for at in matches)
        raise HmmkitError(f"the columns {found} all match {wanted!r}. Rename all but one.")
    return matches[0]


def select_columns(schema: pa.Schema, wanted: str | Sequence[str] | None) -> list[int]:
    """Find the columns to label, and check their types."""
    if wanted is None:
        if len(schema) != 1 and "text" not in schema.names:
            raise HmmkitError(
                f"name the column to label (input.column). Valid: {', '.join(schema.names)}."
            )
        wanted = schema.names[0] if len(schema) == 1 else "text"
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    if not names:
        raise HmmkitError("the list of columns to label is empty. Name at least one.")
    positions = [find_column(schema.names, name) for name in names]
    for field in map(schema.field, positions):
        if len(names) == 1:
            fits = is_text(field.type.value_type if is_list(field.type) else field.type)
        else:
            # A postcode or a street number is often stored as a number.
            number = pa.types.is_integer(field.type) or pa.types.is_floating(field.type)
            fits = is_text(field.type) or number or pa.types.is_dictionary(field.type)
        if not fits:
            raise HmmkitError(
                f"the column {field.name!r} holds {field.type}, but must hold text or, on its own, "
                "lists of tokens. Choose another column, or cast it to string."
            )
    return positions


def join_columns(columns: Sequence[pa.Array], separator: str) -> pa.Array:
    """Join each row's cells, leaving out blank ones. A row of nulls gives null."""
    if len(columns) == 1:
        return columns[0]
    joined = None
    for cells in map(as_text, columns):
        if joined is None:
            joined = cells
            continue
        both = pc.binary_join_element_wise(joined, cells, scalar(separator))
        alone = pc.if_else(arrays.arrow(_filled(cells)), cells, pc.coalesce(joined, cells))
        joined = pc.if_else(arrays.arrow(_filled(joined) & _filled(cells)), both, alone)
    return joined


def _filled(texts: pa.Array) -> Mask:
    sizes = np.diff(arrays.value_offsets(pc.ascii_trim_whitespace(texts)))
    return (sizes > 0) & arrays.present(texts)
