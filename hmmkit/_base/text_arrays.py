"""Arrow columns of text, or of lists of text, whatever their exact type."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.arrays import Bytes, Offsets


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


def as_text(array: pa.Array) -> pa.Array:
    """Cast to large_string without checking the encoding."""
    if pa.types.is_dictionary(array.type):
        return as_text(array.dictionary).take(array.indices)
    if is_text(array.type):
        return array.cast(pa.large_binary()).view(pa.large_string())
    return array.cast(pa.large_string())


def scalar(text: str) -> pa.Scalar:
    """Make a large_string scalar, without the import of pandas that `pa.scalar` costs."""
    return as_text(arrays.strings([text]))[0]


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
    if not invalid_rows(array):
        return array
    if is_list(array.type) and is_text(array.type.value_type):
        lists = token_lists(array)
        present = arrays.present(lists)
        return arrays.list_array(escaped(lists.values), arrays.value_offsets(lists), present)
    if not is_text(array.type):
        return array
    cells = as_text(array).view(pa.large_binary()).to_pylist()
    texts = [(cell or b"").decode(errors="backslashreplace") for cell in cells]
    return arrays.nullify(arrays.strings(texts), arrays.present(array))


def line_offsets(data: Bytes) -> Offsets:
    """Give n + 1 offsets for n lines, each with its LF, CRLF or CR."""
    controls = np.flatnonzero(data <= ord("\r"))
    kinds, following = data[controls], data[np.minimum(controls + 1, len(data) - 1)]
    ends = controls[(kinds == ord("\n")) | ((kinds == ord("\r")) & (following != ord("\n")))] + 1
    unended = len(data) > (ends[-1] if len(ends) else 0)
    return np.concatenate([[0], ends, np.full(int(unended), len(data))])


def list_offsets(lists: pa.Array) -> Offsets:
    """Give the offsets of any kind of list array into its `flatten()`."""
    lengths = arrays.numbers(pc.list_value_length(lists).cast(pa.int64()), np.int64)
    return arrays.offsets_of(np.where(arrays.present(lists), lengths, 0))


def token_lists(column: pa.Array) -> pa.Array:
    tokens = as_text(column.flatten())
    return arrays.list_array(tokens, list_offsets(column), arrays.present(column))
