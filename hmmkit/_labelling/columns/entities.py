"""The column `entities`. Without a scheme, each run of one field's label is an entity."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Ids
from hmmkit._components.tokens import Tokens
from hmmkit._model.model import Model
from hmmkit._model.scheme import INNER, Tags
from hmmkit.kernels._text.spans import cut


def _tags(labels: Sequence[str], fields: tuple[str, ...], has_scheme: bool) -> Tags:
    """Give tags whose types are the fields."""
    size = len(labels)
    plain = Tags(tuple(labels), np.full(size, INNER, np.int32), np.arange(size, dtype=np.int32))
    tags, places = Tags.of(labels) if has_scheme else plain, {f: n for n, f in enumerate(fields)}
    field_of_type = np.array([*(places.get(kind, -1) for kind in tags.types), -1], np.int32)
    return Tags(fields, tags.places, field_of_type[tags.type_ids])


def entity_lists(model: Model, tokens: Tokens, labels: Ids, spans: pa.Array) -> pa.Array:
    """`spans` has each token's `start` and `end`."""
    tags = _tags(model.counts.labels, model.fields, model.scheme is not None)
    firsts, lasts = tags.entities(labels, tokens.offsets)
    members = {
        "label": arrays.strings(tags.types).take(arrays.arrow(tags.type_ids[labels[firsts]])),
        "text": cut(arrays.utf8(tokens.texts)[0], tokens.starts[firsts], tokens.ends[lasts]),
        "start": spans.field("start").take(arrays.arrow(firsts)),
        "end": spans.field("end").take(arrays.arrow(lasts)),
    }
    offsets = np.searchsorted(firsts, tokens.offsets)
    return arrays.list_array(arrays.struct_array(members, len(firsts)), offsets)


def row_entities(
    text: str,
    labels: Sequence[str],
    spans: Sequence[tuple[int, int]],
    fields: tuple[str, ...],
    has_scheme: bool,
) -> list[dict[str, Any]]:
    """The same for one row."""
    tags = _tags(labels, fields, has_scheme)
    firsts, lasts = tags.entities(np.arange(len(labels), dtype=np.int32), np.array([0]))
    found = []
    for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True):
        label, start, end = fields[tags.type_ids[first]], spans[first][0], spans[last][1]
        found.append({"label": label, "text": text[start:end], "start": start, "end": end})
    return found
