"""From any column that a user may hand over to rows that are safe to tokenize."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit import _arrays
from hmmkit._arrays import Mask, Offsets
from hmmkit._errors import HmmkitError, unknown_name
from hmmkit._limits import BATCH_ROWS, MAX_ROW_BYTES
from hmmkit._tokens import Tokens

INVALID_TEXT = (
    "the text is not valid UTF-8; save the file as UTF-8, or set the pipeline's input.encoding"
)
_TOO_LONG = f"the text is longer than the limit of {MAX_ROW_BYTES:,} bytes; split the row"
_NULL_TOKEN = "the list of tokens holds a null; remove it"

_BATCH_BYTES = 2 * 2**20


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


def is_list(kind: pa.DataType) -> bool:
    return isinstance(
        kind,
        pa.ListType | pa.LargeListType | pa.FixedSizeListType | pa.ListViewType,
    ) or pa.types.is_large_list_view(kind)


def is_text(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return is_text(kind.value_type)
    strings = (pa.string(), pa.large_string(), pa.string_view(), pa.null())
    return kind in (*strings, pa.binary(), pa.large_binary(), pa.binary_view())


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


def as_text(array: pa.Array) -> pa.Array:
    """Cast to large_string without checking the encoding."""
    if pa.types.is_dictionary(array.type):
        return as_text(array.dictionary).take(array.indices)
    if is_text(array.type):
        return array.cast(pa.large_binary()).view(pa.large_string())
    return array.cast(pa.large_string())


def invalid_rows(texts: pa.Array) -> list[int]:
    """Find the entries that hold text that is not UTF-8, by halving."""
    if not texts.type.num_fields and not is_text(texts.type):
        return []
    try:
        texts.validate(full=True)
    except pa.ArrowInvalid:
        if pa.types.is_dictionary(texts.type):
            return invalid_rows(as_text(texts))
        if len(texts) <= 1:
            return list(range(len(texts)))
        # Copied, because validating a slice of lists looks at the values of all of them.
        first, rest = (
            pa.concat_arrays([part])
            for part in (texts[: len(texts) // 2], texts[len(texts) // 2 :])
        )
        return invalid_rows(first) + [len(first) + row for row in invalid_rows(rest)]
    return []


def escaped(array: pa.Array) -> pa.Array:
    """Write each byte that is not UTF-8 as `\\xNN`, so that it is neither lost nor fatal."""
    if is_list(array.type) and is_text(array.type.value_type):
        lists = _token_lists(array)
        present = _arrays.present(lists)
        return _arrays.list_array(escaped(lists.values), _arrays.value_offsets(lists), present)
    if not is_text(array.type):
        return array
    cells = as_text(array).view(pa.large_binary()).to_pylist()
    texts = [(cell or b"").decode(errors="backslashreplace") for cell in cells]
    return _arrays.nullify(_arrays.strings(texts), _arrays.present(array))


def scalar(text: str) -> pa.Scalar:
    """Make a large_string scalar, without the import of pandas that `pa.scalar` costs."""
    return as_text(_arrays.strings([text]))[0]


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
        alone = pc.if_else(_arrays.arrow(_filled(cells)), cells, pc.coalesce(joined, cells))
        joined = pc.if_else(_arrays.arrow(_filled(joined) & _filled(cells)), both, alone)
    return joined


def _filled(texts: pa.Array) -> Mask:
    sizes = np.diff(_arrays.value_offsets(pc.ascii_trim_whitespace(texts)))
    return (sizes > 0) & _arrays.present(texts)


@dataclass(frozen=True)
class Rows:
    """Rows to label: `values` has only the `usable` ones, as text or as lists of tokens."""

    values: pa.Array
    usable: Mask
    errors: dict[int, str]

    @classmethod
    def of(cls, column: pa.Array, errors: dict[int, str]) -> "Rows":
        """Set aside the nulls, the rows in `errors`, and those that turn out to be faulty."""
        errors = dict(errors)
        if is_list(column.type):
            values = _token_lists(column)
            pieces, offsets = values.values, _arrays.value_offsets(values)
            for piece in np.flatnonzero(~_arrays.present(pieces)).tolist():
                errors.setdefault(int(np.searchsorted(offsets, piece, "right")) - 1, _NULL_TOKEN)
        else:
            values = pieces = as_text(column)
            offsets = np.arange(len(values) + 1)
        for piece in invalid_rows(pieces):
            errors.setdefault(int(np.searchsorted(offsets, piece, "right")) - 1, INVALID_TEXT)
        usable = _arrays.present(values).copy()
        for row in np.flatnonzero(usable & (_sizes(values) > MAX_ROW_BYTES)):
            errors.setdefault(int(row), _TOO_LONG)
        usable[list(errors)] = False
        return cls(values if usable.all() else values.filter(_arrays.arrow(usable)), usable, errors)

    def batches(self) -> Iterator[pa.Array]:
        """Cut `values` to a size that suits the caches. There is always at least one batch."""
        ends = _arrays.offsets_of(_sizes(self.values))
        first = 0
        while True:
            fitting = int(np.searchsorted(ends, ends[first] + _BATCH_BYTES, "right")) - 1
            stop = min(fitting, first + BATCH_ROWS)
            yield self.values[first:stop]
            if (first := stop) == len(self.values):
                return


def list_offsets(lists: pa.Array) -> Offsets:
    """Give the offsets of any kind of list array into its `flatten()`."""
    lengths = _arrays.numbers(pc.list_value_length(lists).cast(pa.int64()), np.int64)
    return _arrays.offsets_of(np.where(_arrays.present(lists), lengths, 0))


def _token_lists(column: pa.Array) -> pa.Array:
    tokens = as_text(column.flatten())
    return _arrays.list_array(tokens, list_offsets(column), _arrays.present(column))


def _sizes(values: pa.Array) -> Offsets:
    offsets = _arrays.value_offsets(values)
    if is_list(values.type):
        offsets = _arrays.value_offsets(values.values)[offsets] + offsets
    return np.diff(offsets)


def given_tokens(lists: pa.Array) -> Tokens:
    """Treat lists of tokens as the text that has one space between them."""
    texts = pc.binary_join(lists, scalar(" ")).cast(pa.string())
    offsets = list_offsets(lists)
    sizes = np.diff(_arrays.value_offsets(lists.flatten()))
    edges = _arrays.offsets_of(sizes + 1)
    shift = _arrays.utf8(texts)[1][:-1] - edges[offsets[:-1]]
    starts = edges[:-1] + np.repeat(shift, np.diff(offsets))
    return Tokens(texts, offsets, starts, starts + sizes)
