"""The Arrow type that holds JSON values exactly. None stands for a column of JSON text."""

import json
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain
from typing import Any

import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.limits import MAX_JSON_KEYS

MISFITS = (pa.ArrowException, OverflowError, UnicodeError, RecursionError)
_DEEPEST_COLUMN = 16
_EXACT_IN_A_FLOAT = 2**53
_SIMPLE = {str: pa.string(), bool: pa.bool_(), float: pa.float64()}


def by_key(records: Iterable[dict[str, Any]]) -> dict[str, list[Any]]:
    """Gather each key's values, at a cost that does not grow with the keys that a record lacks."""
    values = defaultdict(list)
    for record in records:
        for key, value in record.items():
            values[key].append(value)
    return values


def _type_of(values: list[Any], depth: int = 0) -> pa.DataType:
    """Infer the values' Arrow type. pyarrow's own inference would turn `true` into 1.0."""
    values = [value for value in values if value is not None]
    kinds = set(map(type, values))
    if not kinds:
        return pa.null()
    if kinds in ({int}, {int, float}):
        bound = _EXACT_IN_A_FLOAT if float in kinds else 2**63
        if all(-bound <= value < bound for value in values if type(value) is int):
            return pa.float64() if float in kinds else pa.int64()
    elif len(kinds) == 1 and depth <= _DEEPEST_COLUMN:
        if list in kinds:
            return pa.list_(_type_of(list(chain.from_iterable(values)), depth + 1))
        if dict not in kinds:
            if depth and str in kinds:
                "".join(values).encode()  # only a column of plain text can flag an invalid byte
            return _SIMPLE[kinds.pop()]
        if len(members := by_key(values)) <= MAX_JSON_KEYS:
            return pa.struct((key, _type_of(own, depth + 1)) for key, own in members.items())
    raise pa.ArrowInvalid


def _children(kind: pa.DataType) -> list[pa.DataType]:
    return [kind.field(at).type for at in range(kind.num_fields)]


def _leaves(kind: pa.DataType) -> int:
    return sum(map(_leaves, _children(kind))) or 1


def common(one: pa.DataType | None, other: pa.DataType | None) -> pa.DataType | None:
    if one is None or other is None:
        return None
    try:
        kind = one if one == other else arrays.promoted(one, other)
    except MISFITS:
        return None
    return kind if _leaves(kind) <= MAX_JSON_KEYS else None


def wider(known: pa.DataType | None, values: list[Any]) -> pa.DataType | None:
    try:
        return None if known is None else common(known, _type_of(values))
    except MISFITS:
        return None


def _storable(kind: pa.DataType) -> bool:
    """Tell whether Parquet can store this type: it has no empty struct."""
    children = _children(kind)
    return bool(children or not pa.types.is_struct(kind)) and all(map(_storable, children))


def stored_type(kind: pa.DataType | None) -> pa.DataType:
    return kind if kind is not None and _storable(kind) else pa.string()


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def column_of(values: list[Any], kind: pa.DataType) -> pa.Array:
    if kind != pa.string():
        return pa.array(values, kind)
    texts = arrays.strings(list(map(_text, values)))
    return arrays.nullify(texts, arrays.truths(pa.array([v is not None for v in values])))
