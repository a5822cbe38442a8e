"""Converts between NumPy and Arrow through buffers.

`pa.array` and `Array.to_numpy` import pandas wherever it is installed, which would add a third to
the start-up time. These never do.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ids: TypeAlias = NDArray[np.int32]
Offsets: TypeAlias = NDArray[np.int64]
Bytes: TypeAlias = NDArray[np.uint8]
Mask: TypeAlias = NDArray[np.bool_]

_STRING = pa.string()
_LARGE_TYPES = {pa.large_string().id, pa.large_binary().id, pa.large_list(_STRING).id}


def frozen(values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """Give a contiguous, read-only view, so that each kernel is compiled for one signature."""
    view = np.ascontiguousarray(values, dtype).view()
    view.setflags(write=False)
    return view


def all_true(mask: Mask) -> bool:
    """Like `mask.all()`, whose fixed cost is several times as high."""
    return bool(np.count_nonzero(mask) == len(mask))


def offsets_of(lengths: ArrayLike) -> Offsets:
    """Turn n lengths into n + 1 offsets."""
    sizes = np.asarray(lengths)
    offsets = np.zeros(len(sizes) + 1, np.int64)
    sizes.cumsum(out=offsets[1:])
    return offsets


def ranges(starts: NDArray[Any], lengths: NDArray[Any]) -> Offsets:
    """Concatenate `arange(start, start + length)` for each pair."""
    offsets = offsets_of(lengths)
    return np.asarray(np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths))


def _buffer(array: pa.Array, index: int, dtype: DTypeLike, count: int) -> NDArray[Any]:
    if not len(array):
        return np.zeros(count, dtype)
    skipped = array.offset * np.dtype(dtype).itemsize
    return np.frombuffer(array.buffers()[index], dtype, count, skipped)


def numbers(array: pa.Array, dtype: DTypeLike) -> NDArray[Any]:
    """View the values of a numeric array whose type is `dtype`. Those of nulls are arbitrary."""
    return _buffer(array, 1, dtype, len(array))


def _bits(array: pa.Array, index: int) -> Mask:
    packed = np.frombuffer(array.buffers()[index] or b"", np.uint8)[array.offset // 8 :]
    lead = array.offset % 8
    return np.unpackbits(packed, count=lead + len(array), bitorder="little")[lead:].view(np.bool_)


def present(array: pa.Array) -> Mask:
    """Tell which entries are not null."""
    if array.null_count in (0, len(array)):
        return np.full(len(array), not array.null_count)
    return _bits(array, 0)


def truths(array: pa.Array) -> Mask:
    """Read a boolean array, with null as false."""
    return _bits(array, 1) & present(array)


def value_offsets(array: pa.Array) -> Offsets:
    """Read the offsets of a string, binary or list array, large or not."""
    width = np.int64 if array.type.id in _LARGE_TYPES else np.int32
    return frozen(_buffer(array, 1, width, len(array) + 1), np.int64)


def utf8(texts: pa.Array) -> tuple[Bytes, Offsets]:
    """View a string array as its bytes and, for n texts, n + 1 offsets into them."""
    offsets = value_offsets(texts)
    first, stop = int(offsets[0]), int(offsets[-1])
    data = np.frombuffer(texts.buffers()[2] or b"", np.uint8)[first:stop]
    data.setflags(write=False)
    return data, frozen(offsets - first, np.int64) if first else offsets


def validity(valid: Mask | None) -> pa.Buffer | None:
    if valid is None or all_true(valid):
        return None
    return pa.py_buffer(np.packbits(valid, bitorder="little"))


def arrow(values: NDArray[Any], valid: Mask | None = None) -> pa.Array:
    """Wrap numbers or booleans as an Arrow array that is null where `valid` is false."""
    data = np.packbits(values, bitorder="little") if values.dtype == np.bool_ else values
    buffers = [validity(valid), pa.py_buffer(np.ascontiguousarray(data))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def string_array(data: Bytes | bytes, offsets: NDArray[Any], valid: Mask | None = None) -> pa.Array:
    """Wrap bytes and offsets as a string array, without checking that they are UTF-8."""
    narrow = pa.py_buffer(offsets.astype(np.int32, copy=False))
    buffers = [validity(valid), narrow, pa.py_buffer(data)]
    return pa.Array.from_buffers(_STRING, len(offsets) - 1, buffers)


def strings(texts: Sequence[str]) -> pa.Array:
    """Make a string array. Lone surrogates become invalid bytes, for a later check to flag."""
    if len(texts) == 1:  # as for `parse`, where the general way would be much of the cost
        only = encoded(texts[0])
        return string_array(only, np.array([0, len(only)], np.int32))
    joined = "".join(texts)
    try:
        data = np.frombuffer(joined.encode(), np.uint8)
    except UnicodeEncodeError:
        pieces = list(map(encoded, texts))
        return string_array(b"".join(pieces), offsets_of(list(map(len, pieces))))
    bounds = offsets_of(np.fromiter(map(len, texts), np.int64, len(texts)))
    if len(data) > len(joined):  # so far, the bounds count characters
        bounds = np.append(np.flatnonzero(data & 0xC0 != 0x80), len(data))[bounds]
    return string_array(data, bounds)


def encoded(text: str) -> bytes:
    """Give UTF-8, in which a lone surrogate is an invalid byte."""
    try:
        return text.encode("utf-8", "surrogateescape")
    except UnicodeEncodeError:
        return text.encode("utf-8", "surrogatepass")


def list_array(values: pa.Array, offsets: NDArray[Any], valid: Mask | None = None) -> pa.Array:
    """Wrap flat values as a list array. Null lists must be empty, as Parquet requires."""
    buffers = [validity(valid), pa.py_buffer(offsets.astype(np.int32))]
    return pa.Array.from_buffers(
        pa.list_(values.type), len(offsets) - 1, buffers, children=[values]
    )


def struct_array(members: dict[str, pa.Array], length: int, valid: Mask | None = None) -> pa.Array:
    kind = pa.struct([(name, member.type) for name, member in members.items()])
    return pa.Array.from_buffers(kind, length, [validity(valid)], children=list(members.values()))


def nullify(array: pa.Array, valid: Mask) -> pa.Array:
    """Make the entries where `valid` is false null."""
    return array if all_true(valid) else array.take(arrow(np.arange(len(array)), valid))


def kept_rows(batch: pa.RecordBatch, kept: Mask) -> pa.RecordBatch:
    """Filter a batch, whatever the types of its columns."""
    try:
        return batch.filter(arrow(kept))
    except pa.ArrowNotImplementedError:  # for string views, which Polars writes
        edges = np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2)
        return pa.concat_batches([batch[:0], *(batch[start:end] for start, end in edges)])


def dictionary_array(ids: Ids, values: pa.Array) -> pa.Array:
    return pa.DictionaryArray.from_arrays(arrow(ids), values, safe=False)


def without_dictionaries(kind: pa.DataType) -> pa.DataType:
    """Give the type that holds the same values written out in full."""
    if pa.types.is_dictionary(kind):
        return kind.value_type
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        listed = pa.list_ if pa.types.is_list(kind) else pa.large_list
        return listed(kind.value_field.with_type(without_dictionaries(kind.value_type)))
    if pa.types.is_struct(kind):
        return pa.struct(field.with_type(without_dictionaries(field.type)) for field in kind)
    return kind


def promoted(one: pa.DataType, other: pa.DataType) -> pa.DataType:
    """Give a type that holds the values of both, or raise an ArrowException."""
    schemas = [pa.schema([("value", kind)]) for kind in (one, other)]
    return pa.unify_schemas(schemas, promote_options="permissive").field(0).type
