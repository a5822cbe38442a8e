"""Reads a member of objects that have no fixed shape: Arrow maps, and JSON text."""

import json
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError, quote
from hmmkit._base.text_arrays import as_text, escaped, is_text, scalar
from hmmkit._labelling.inputs.cells import is_placeholder

_NOT_JSON = object()


def has_keys(kind: pa.DataType) -> bool:
    if pa.types.is_map(kind):
        return is_text(kind.key_type) and is_text(kind.item_type)
    return is_text(kind.storage_type if isinstance(kind, pa.JsonType) else kind)


def member_texts(objects: pa.Array, keys: Sequence[str], name: str) -> pa.Array:
    """Give the text that `keys` lead to in each object, or null. `name` is for a message."""
    if pa.types.is_map(objects.type):
        key = scalar(".".join(keys)).cast(objects.type.key_type)
        return pc.map_lookup(objects, key, "first")
    if isinstance(objects, pa.ExtensionArray):
        objects = objects.storage
    encoded = escaped(as_text(objects)).dictionary_encode()
    texts = encoded.dictionary.to_pylist()
    values = list(map(_parsed, texts))
    is_prose = [
        value is _NOT_JSON and not text.lstrip().startswith("{")
        for text, value in zip(texts, values, strict=True)
        if not is_placeholder(text)
    ]
    if is_prose and all(is_prose):
        raise HmmkitError(
            f"no column is named {name!r}, and the cells that it would lead into, such as "
            f"{quote(max(texts, key=len))}, are not JSON objects. Check the name."
        )
    members = [_member(value, keys) for value in values]
    found = np.array([member is not None for member in members], np.bool_)
    return arrays.nullify(arrays.strings([m or "" for m in members]), found).take(encoded.indices)


def _parsed(text: str) -> object:
    with suppress(ValueError, RecursionError):
        return json.loads(text, parse_int=str, parse_float=str)
    return _NOT_JSON


def _member(value: object, keys: Sequence[str]) -> str | None:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value if isinstance(value, str) else None
