"""Labels that a table holds as integers, as Hugging Face's data sets do."""

import json
from contextlib import suppress

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.text_arrays import is_list, list_offsets


def _class_names(schema: pa.Schema, column: str) -> list[str]:
    with suppress(KeyError, TypeError, ValueError):
        feature = json.loads(schema.metadata[b"huggingface"])["info"]["features"][column]
        item = feature[0] if isinstance(feature, list) else feature["feature"]
        return list(map(str, item["names"]))
    return []


def named_labels(labels: pa.Array, schema: pa.Schema, column: str) -> pa.Array:
    """Turn lists of integers into the names that the schema has for them, or else into digits."""
    if not (is_list(labels.type) and pa.types.is_integer(labels.type.value_type)):
        return labels
    ids, names = labels.flatten(), _class_names(schema, column)
    numbers = arrays.numbers(ids.cast(pa.int64(), safe=False), np.int64)
    if names:  # an id that has no name, such as -100, becomes a missing label
        is_named = arrays.present(ids) & (numbers >= 0) & (numbers < len(names))
        texts = arrays.strings(names).take(arrays.arrow(numbers, is_named))
    else:
        texts = ids.cast(pa.string())
    return arrays.list_array(texts, list_offsets(labels), arrays.present(labels))
