"""Finds the columns to label."""

from collections.abc import Sequence

import pyarrow as pa

from hmmkit._base.errors import HmmkitError, unknown_name
from hmmkit._base.text_arrays import is_list, is_text


def column_key(name: str) -> str:
    """Reduce a column's name to its letters and digits in lower case, for comparing names."""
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
    if len(names) > 1:
        return [cell_column(schema, name) for name in names]
    field = schema.field(position := find_column(schema.names, names[0]))
    if not is_text(field.type.value_type if is_list(field.type) else field.type):
        raise _not_text(field)
    return [position]


def holds_cells(kind: pa.DataType) -> bool:
    """Text or numbers: a postcode or a street number is often stored as one."""
    kinds = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_dictionary
    return is_text(kind) or any(is_kind(kind) for is_kind in kinds)


def cell_column(schema: pa.Schema, name: str) -> int:
    field = schema.field(position := find_column(schema.names, name))
    if not holds_cells(field.type):
        raise _not_text(field)
    return position


def _not_text(field: pa.Field) -> HmmkitError:
    return HmmkitError(
        f"the column {field.name!r} holds {field.type}, but must hold text or, on its own, "
        "lists of tokens. Choose another column, or cast it to string."
    )
