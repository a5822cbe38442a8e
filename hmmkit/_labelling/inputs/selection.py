"""Finds the columns to label."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa

from hmmkit._base.errors import HmmkitError, unknown_name
from hmmkit._base.text_arrays import is_list, is_text
from hmmkit._labelling.inputs.members import has_keys, member_texts


@dataclass(frozen=True)
class Column:
    """A table's column, or a member at any depth inside one."""

    name: str  # for a member, its path, such as `address.full`
    type: pa.DataType
    positions: tuple[int, ...]  # in the table, and then in each struct
    keys: tuple[str, ...] = ()  # after those, in a map or in JSON text

    def values(self, batch: pa.RecordBatch) -> pa.Array:
        values = batch.column(self.positions[0])
        for at in self.positions[1:]:
            values = values.flatten()[at]  # unlike `field`, it is null where the struct is
        return member_texts(values, self.keys, self.name) if self.keys else values


def all_columns(fields: Iterable[pa.Field], within: Column | None = None) -> Iterator[Column]:
    """Give each column, and after a struct its members."""
    prefix, positions = (f"{within.name}.", within.positions) if within else ("", ())
    for at, field in enumerate(fields):
        column = Column(prefix + field.name, field.type, (*positions, at))
        yield column
        if pa.types.is_struct(field.type):
            yield from all_columns(field.type, column)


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


def find_nested(schema: pa.Schema, wanted: str) -> Column:
    """Find a column as `find_column` does, or a member by its path. A column's own name wins."""
    if (at := schema.get_field_index(wanted.encode(errors="replace"))) >= 0:
        return Column(wanted, schema.field(at).type, (at,))
    columns = list(all_columns(schema))
    own = [column for column in columns if len(column.positions) == 1]
    if wanted not in schema.names and (exact := [c for c in columns if c.name == wanted]):
        return exact[0]
    for candidates in own, columns:
        if column_key(wanted) in (column_key(column.name) for column in candidates):
            return candidates[find_column([column.name for column in candidates], wanted)]
    for column in columns:
        if has_keys(column.type) and wanted.startswith(f"{column.name}."):
            keys = wanted.removeprefix(f"{column.name}.").split(".")
            return Column(wanted, pa.string(), column.positions, tuple(keys))
    raise HmmkitError(unknown_name("column", wanted, (column.name for column in columns)))


def select_columns(schema: pa.Schema, wanted: str | Sequence[str] | None) -> list[Column]:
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
    column = find_nested(schema, names[0])
    if not holds_text(column.type) and not holds_numbers(column.type):
        raise _not_text(column)
    return [column]


def holds_text(kind: pa.DataType) -> bool:
    """Tell whether a column of this type can be labelled on its own: text, or lists of tokens."""
    return is_text(kind.value_type if is_list(kind) else kind)


def is_number(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def holds_numbers(kind: pa.DataType) -> bool:
    """Tell whether each cell is a sequence for an HMM: a list of numbers, or of lists of them."""
    if not is_list(kind):
        return False
    return is_number(kind.value_type.value_type if is_list(kind.value_type) else kind.value_type)


def holds_cells(kind: pa.DataType) -> bool:
    """Text or numbers: a postcode or a street number is often stored as one."""
    return is_text(kind) or is_number(kind) or pa.types.is_dictionary(kind)


def cell_column(schema: pa.Schema, name: str) -> Column:
    column = find_nested(schema, name)
    if not holds_cells(column.type):
        raise _not_text(column)
    return column


def _not_text(column: Column) -> HmmkitError:
    members = all_columns(column.type, column) if pa.types.is_struct(column.type) else ()
    inner = next((member.name for member in members if holds_text(member.type)), None)
    advice = "Choose another column, or cast it to string."
    keys = ["input.sequence"] * is_number(column.type)
    if keys:
        advice += " If each row is a step for an HMM, set input.sequence to its entity's column."
    return HmmkitError(
        f"the column {column.name!r} holds {column.type}, but must hold text or, on its own, "
        f"lists of tokens. {f'Name a member, such as {inner!r}.' if inner else advice}",
        keys=keys,
    )
