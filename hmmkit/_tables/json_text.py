"""Any Arrow column as JSON or as plain text, a whole array at a time."""

import base64
import json
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.text_arrays import (
    as_text,
    escaped,
    is_list,
    is_text,
    list_offsets,
    scalar,
)

_ESCAPES = {chr(code): json.dumps(chr(code))[1:-1] for code in (ord("\\"), ord('"'), *range(32))}


def concatenate(*pieces: pa.Array | str) -> pa.Array:
    parts = [scalar(piece) if isinstance(piece, str) else piece for piece in pieces]
    return pc.binary_join_element_wise(*parts, scalar(""))


def _plain(array: pa.Array) -> pa.Array:
    if isinstance(array, pa.ExtensionArray):
        return _plain(array.storage) if array.type.storage_type.num_fields else array
    if pa.types.is_map(array.type):
        return array.cast(pa.list_(array.type.field(0).type))
    return array


def flat_columns(column: pa.Array) -> list[pa.Array]:
    """Give a struct's members as columns of their own."""
    if not pa.types.is_struct(column.type):
        return [column]
    return [leaf for member in column.flatten() for leaf in flat_columns(member)]


def flat_names(fields: Iterable[pa.Field]) -> list[str]:
    names: list[str] = []
    for field in fields:
        names += flat_names(field.flatten()) if pa.types.is_struct(field.type) else [field.name]
    return names


def _is_binary(kind: pa.DataType) -> bool:
    binaries = pa.binary(), pa.large_binary(), pa.binary_view()
    return kind in binaries or pa.types.is_fixed_size_binary(kind)


def _spelt(value: object) -> str:
    return base64.b64encode(value).decode() if isinstance(value, bytes) else str(value)


def to_text(array: pa.Array) -> pa.Array:
    """Give each value as a CSV cell would hold it. Nested values become JSON, and bytes base64."""
    array = _plain(array)
    if pa.types.is_dictionary(array.type):
        return to_text(array.dictionary).take(array.indices)
    if array.type.num_fields:
        return arrays.nullify(to_json(array), arrays.present(array))
    try:
        if isinstance(array, pa.ExtensionArray) or _is_binary(array.type):
            raise pa.ArrowNotImplementedError
        texts = as_text(array)
    except pa.ArrowException:
        texts = arrays.strings(list(map(_spelt, array.to_pylist())))
        return as_text(arrays.nullify(texts, arrays.present(array)))
    if pa.types.is_floating(array.type):
        is_whole = pc.ascii_is_decimal(pc.ascii_ltrim(texts, "-"))
        return pc.if_else(is_whole, concatenate(texts, ".0"), texts)
    return as_text(escaped(texts)) if is_text(array.type) else texts


def _quoted(texts: pa.Array) -> pa.Array:
    used = np.bincount(arrays.utf8(texts)[0], minlength=256)
    for character, escape in _ESCAPES.items():
        if used[ord(character)]:
            texts = pc.replace_substring(texts, character, escape)
    return concatenate('"', texts, '"')


def to_json(array: pa.Array) -> pa.Array:
    """Give each value as JSON text. Null, NaN and infinity all become `null`."""
    array = _plain(array)
    kind, present = array.type, arrays.present(array)
    if pa.types.is_dictionary(kind):
        texts = to_json(array.dictionary).take(array.indices)
    elif is_list(kind):
        items = arrays.list_array(to_json(array.flatten()), list_offsets(array), present)
        texts = concatenate("[", pc.binary_join(items, scalar(",")), "]")
    elif pa.types.is_struct(kind):
        pieces: list[pa.Array | str] = [as_text(arrays.strings(["{"] * len(array)))]
        for at, member in enumerate(array.flatten()):
            name = json.dumps(kind.field(at).name, ensure_ascii=False)
            pieces += ["," * bool(at) + name + ":", to_json(member)]
        texts = arrays.nullify(concatenate(*pieces, "}"), present)
    elif pa.types.is_floating(kind):
        finite = arrays.truths(pc.is_finite(array.cast(pa.float64())))
        texts = arrays.nullify(to_text(array), finite)
    elif pa.types.is_integer(kind) or pa.types.is_boolean(kind) or pa.types.is_decimal(kind):
        texts = to_text(array)
    elif pa.types.is_union(kind) or pa.types.is_run_end_encoded(kind):
        values = (json.dumps(v, ensure_ascii=False, default=_spelt) for v in array.to_pylist())
        texts = as_text(arrays.strings(list(values)))
    else:
        texts = _quoted(to_text(array))
    return pc.coalesce(texts, scalar("null"))


def json_lines(rows: pa.Array) -> bytes:
    """Give a struct array as one JSON object on each line."""
    return arrays.utf8(concatenate(to_json(rows), "\n"))[0].tobytes()
