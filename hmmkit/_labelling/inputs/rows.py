"""From any column that a user may hand over to rows that are safe to tokenize."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.arrays import Mask, Offsets
from hmmkit._base.limits import BATCH_ROWS, MAX_ROW_BYTES
from hmmkit._base.text_arrays import (
    as_text,
    invalid_rows,
    is_list,
    list_offsets,
    scalar,
    token_lists,
)
from hmmkit._components.tokens import Tokens
from hmmkit._labelling.inputs.selection import holds_numbers

INVALID_TEXT = (
    "the text is not valid UTF-8; save the file as UTF-8, or set the pipeline's input.encoding"
)
_TOO_LONG = f"the text is longer than the limit of {MAX_ROW_BYTES:,} bytes; split the row"
_NULL_TOKEN = "the list of tokens holds a null; remove it"

_PIECE_BYTES = 2 * 2**20


@dataclass(frozen=True)
class Rows:
    """Rows to label: `values` has only the `usable` ones, as text or as lists of tokens."""

    values: pa.Array
    usable: Mask
    errors: dict[int, str]

    @classmethod
    def of(cls, column: pa.Array, errors: Mapping[int, str]) -> "Rows":
        """Set aside the nulls, the rows in `errors`, and those that turn out to be faulty."""
        errors = dict(errors)
        if is_list(column.type):
            values = token_lists(_as_tokens(column) if holds_numbers(column.type) else column)
            pieces, offsets = values.values, arrays.value_offsets(values)
            for piece in np.flatnonzero(~arrays.present(pieces)).tolist():
                errors.setdefault(int(np.searchsorted(offsets, piece, "right")) - 1, _NULL_TOKEN)
        else:
            values = pieces = as_text(column)
            offsets = np.arange(len(values) + 1)
        for piece in invalid_rows(pieces):
            errors.setdefault(int(np.searchsorted(offsets, piece, "right")) - 1, INVALID_TEXT)
        usable = arrays.present(values).copy()
        for row in np.flatnonzero(usable & (_sizes(values) > MAX_ROW_BYTES)):
            errors.setdefault(int(row), _TOO_LONG)
        usable[list(errors)] = False
        return cls(values if usable.all() else values.filter(arrays.arrow(usable)), usable, errors)

    def pieces(self) -> Iterator[tuple[Offsets, pa.Array]]:
        """Cut `values`, with their places, to a size that suits the caches; at least one piece."""
        places = np.flatnonzero(self.usable)
        ends = arrays.offsets_of(_sizes(self.values))
        first = 0
        while True:
            fitting = int(np.searchsorted(ends, ends[first] + _PIECE_BYTES, "right")) - 1
            stop = min(fitting, first + BATCH_ROWS)
            yield places[first:stop], self.values[first:stop]
            if (first := stop) == len(self.values):
                return


def number_texts(steps: pa.Array) -> pa.Array:
    """Write each number, or list of numbers, as a token. A null is the token `nan`."""
    if is_list(steps.type):
        texts = pc.binary_join(_as_tokens(steps), scalar(","))
    else:
        texts = as_text(steps.cast(pa.float64()) if pa.types.is_floating(steps.type) else steps)
    return pc.coalesce(texts, scalar("nan"))


def _as_tokens(lists: pa.Array) -> pa.Array:
    texts = number_texts(lists.flatten())
    return arrays.list_array(texts, list_offsets(lists), arrays.present(lists))


def _sizes(values: pa.Array) -> Offsets:
    offsets = arrays.value_offsets(values)
    if is_list(values.type):
        offsets = arrays.value_offsets(values.values)[offsets] + offsets
    return np.diff(offsets)


def given_tokens(lists: pa.Array) -> Tokens:
    """Treat lists of tokens as the text that has one space between them."""
    texts = pc.binary_join(lists, scalar(" ")).cast(pa.string())
    offsets = list_offsets(lists)
    sizes = np.diff(arrays.value_offsets(lists.flatten()))
    edges = arrays.offsets_of(sizes + 1)
    shift = arrays.utf8(texts)[1][:-1] - edges[offsets[:-1]]
    starts = edges[:-1] + np.repeat(shift, np.diff(offsets))
    return Tokens(texts, offsets, starts, starts + sizes)
