"""Each label's text, cut from the input, and its normalized form."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit import _arrays
from hmmkit._arrays import Bytes, Ids, Mask, Offsets
from hmmkit._errors import HmmkitError
from hmmkit._model import Normalization
from hmmkit._tokens import Tokens
from hmmkit.kernels._jit import jit

_SPACE = ord(" ")


@jit
def _cut_fields(
    data: Bytes,
    offsets: Offsets,
    starts: Offsets,
    ends: Offsets,
    token_fields: Ids,
    out: Bytes,
    sizes: Ids,
    present: Mask,
) -> None:
    """Append each run of a field f to `out[f]`; `sizes[f, r + 1]` is its size after row r."""
    for row in range(len(offsets) - 1):
        for field in range(len(sizes)):
            sizes[field, row + 1] = sizes[field, row]
        token, stop = offsets[row], offsets[row + 1]
        while token < stop:
            field, start = token_fields[token], starts[token]
            token += 1
            while token < stop and token_fields[token] == field:
                token += 1
            if field < 0:
                continue
            size = sizes[field, row + 1]
            if present[field, row]:
                out[field, size] = _SPACE
                size += 1
            run, room = data[start : ends[token - 1]], out[field, size:]
            for at in range(len(run)):
                room[at] = run[at]
            sizes[field, row + 1], present[field, row] = size + len(run), True


def cut_fields(tokens: Tokens, token_fields: Ids, count: int) -> list[pa.Array]:
    """Give a string array for each of `count` fields. A token of field -1 belongs to none."""
    data, rows = _arrays.utf8(tokens.texts)[0], len(tokens.texts)
    # Each field has room for the whole batch; only the pages that it fills become memory.
    out = np.empty((count, len(data) + len(token_fields)), np.uint8)
    sizes, present = np.zeros((count, rows + 1), np.int32), np.zeros((count, rows), np.bool_)
    _cut_fields(data, tokens.offsets, tokens.starts, tokens.ends, token_fields, out, sizes, present)
    return [
        _arrays.string_array(out[field, : sizes[field, -1]].copy(), sizes[field], present[field])
        for field in range(count)
    ]


def normalize(
    fields: dict[str, pa.Array], rules: Mapping[str, Normalization]
) -> dict[str, pa.Array]:
    return {name: _normalized(name, values, rules.get(name)) for name, values in fields.items()}


def _normalized(name: str, values: pa.Array, rules: Normalization | None) -> pa.Array:
    encoded = values.dictionary_encode()
    texts = pc.replace_substring_regex(pc.utf8_upper(encoded.dictionary), r"[\s\pZ\pC]+", " ")
    if rules:
        try:
            for pattern, replacement in rules.rewrites:
                texts = pc.replace_substring_regex(texts, pattern, replacement)
        except pa.ArrowInvalid as error:
            raise HmmkitError(
                f"the model's normalization of {name} is damaged ({error}). Copy it again."
            ) from None
        spelling = pc.index_in(texts, _arrays.strings(list(rules.spellings)))
        texts = pc.coalesce(_arrays.strings(list(rules.spellings.values())).take(spelling), texts)
    return texts.take(encoded.indices)
