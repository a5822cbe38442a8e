"""From sequences of ids or names to one flat array of ids, with offsets."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hmmkit._base.arrays import Ids, Offsets, offsets_of
from hmmkit._base.errors import HmmkitError, quote, unknown_name, warn

UNLABELLED = -1


class Encoded(NamedTuple):
    ids: Ids
    offsets: Offsets


def rows_of(sequences: Iterable[Any], name: str = "sequences") -> list[Any]:
    """List the sequences, refusing the shapes that would be misread."""
    if isinstance(sequences, pa.Array | pa.ChunkedArray):
        return rows_of(sequences.to_pylist(), name)
    is_many = isinstance(sequences, Iterable) and not isinstance(sequences, str | Mapping)
    rows = list(sequences) if is_many else [0]
    for row in rows:
        if isinstance(row, str) or not (
            hasattr(row, "__len__") or (row is None and name == "labels")
        ):
            raise HmmkitError(
                f"{name} must be a list of sequences, each a list or an array, but it "
                f"{'holds' if is_many else 'is'} {quote(row if is_many else sequences)}. For one "
                "sequence write [sequence], and for a text's characters [list(text)]."
            )
    return rows


def encode_symbols(sequences: Iterable[Any], count: int, names: Sequence[str] | None) -> Encoded:
    if isinstance(sequences, np.ndarray) and sequences.shape[1:] == (1,) and len(sequences) > count:
        warn(
            f"an array of shape {sequences.shape} is read as that many sequences of one symbol. If "
            "it is hmmlearn's X, pass np.split(X, np.cumsum(lengths)[:-1])."
        )
    return _encode(rows_of(sequences), "symbol", count, names)


def encode_labels(
    labels: Iterable[Any], offsets: Offsets, count: int, names: Sequence[str] | None
) -> Ids:
    """None or -1 stands for an unknown state, and None for a whole row of them."""
    rows, lengths = rows_of(labels, "labels"), np.diff(offsets).tolist()
    if len(rows) != len(lengths):
        raise HmmkitError(
            f"there are {len(rows)} rows of labels for {len(lengths)} sequences. Give None for a "
            "sequence that has no labels."
        )
    for at, (row, length) in enumerate(zip(rows, lengths, strict=True)):
        if row is None:
            rows[at] = np.full(length, UNLABELLED)
        elif len(row) != length:
            raise HmmkitError(
                f"sequence {at} has {length} symbols but {len(row)} labels. Give None for a symbol "
                "whose state is unknown."
            )
    return _encode(rows, "state", count, names).ids


def _encode(rows: list[Any], kind: str, count: int, names: Sequence[str] | None) -> Encoded:
    offsets, least = offsets_of(list(map(len, rows))), UNLABELLED if kind == "state" else 0
    flat = _as_integers(rows, offsets[-1])
    if flat is not None and (not len(flat) or (least <= flat.min() and flat.max() < count)):
        return Encoded(flat.astype(np.int32), offsets)
    ids: dict[object, int] = {at: at for at in range(least, count)}
    ids |= {name: at for at, name in enumerate(names or ())}
    if kind == "state":
        ids[None] = UNLABELLED
    found = []
    for number, row in enumerate(rows):
        for position, value in enumerate(row.ravel().tolist() if _is_column(row) else row):
            try:
                found.append(ids[value])
            except (KeyError, TypeError):
                valid = [*(names or ()), f"the ids 0 to {count - 1}"]
                problem = unknown_name(kind, value, valid)
                raise HmmkitError(f"sequence {number}, position {position}: {problem}") from None
    return Encoded(np.array(found, np.int32), offsets)


def _is_column(row: object) -> bool:
    return isinstance(row, np.ndarray) and row.shape[1:] in ((), (1,))


def _as_integers(rows: list[Any], size: int) -> NDArray[Any] | None:
    """Join rows that hold only integers, with no Python for each symbol."""
    try:
        flat = np.concatenate([row for row in rows if len(row)] or [np.empty(0, int)], axis=None)
    except (ValueError, TypeError):
        return None
    return flat if flat.dtype.kind in "iu" and len(flat) == size else None


def split(values: Any, offsets: Offsets) -> list[Any]:
    """Cut a flat list or array into its rows."""
    edges = offsets.tolist()
    return list(map(values.__getitem__, map(slice, edges, edges[1:])))


def named(ids: NDArray[Any], names: Sequence[str] | None) -> list[Any]:
    return list((ids if names is None else np.array(names, object)[ids]).tolist())
