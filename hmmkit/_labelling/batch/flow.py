"""The path of a batch, from a column of texts to the output columns."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Offsets
from hmmkit._base.errors import HmmkitError
from hmmkit._base.limits import MAX_ROW_CELLS
from hmmkit._components.tokens import Tokens
from hmmkit._labelling.columns.decoded import Decoded
from hmmkit._labelling.columns.names import ALL_COLUMNS
from hmmkit._labelling.inputs.known import Known
from hmmkit._labelling.inputs.rows import Rows
from hmmkit._labelling.stages.stages import Stages
from hmmkit._model.lattice import Lattice


class Results:
    """The named columns of `rows` rows, and in `errors` what is wrong with any of them."""

    def __init__(self, names: Sequence[str], rows: int, errors: dict[int, str]) -> None:
        self.errors, self._names = errors, names
        self._pieces: dict[str, list[pa.Array]] = {name: [] for name in names if name != "error"}
        self._sources = np.full(rows, -1)  # each row's place among the decoded ones
        self._decoded = 0
        self.has_tokens = np.zeros(rows, np.bool_)

    def add(self, places: Offsets, decoded: Decoded) -> None:
        self._sources[places] = np.arange(self._decoded, self._decoded + len(places))
        self._decoded += len(places)
        self.has_tokens[places] = np.diff(decoded.batch.offsets) > 0
        for name, pieces in self._pieces.items():
            pieces.append(_as_declared(decoded, name))

    def columns(self) -> dict[str, pa.Array]:
        return {
            name: self._error() if name == "error" else self._whole(name) for name in self._names
        }

    def _whole(self, name: str) -> pa.Array:
        pieces = self._pieces[name]
        whole = pieces[0] if len(pieces) == 1 else pa.concat_arrays(pieces)
        return whole if self._decoded == len(self._sources) else _taken(whole, self._sources)

    def _error(self) -> pa.Array:
        if not self.errors:
            return pa.nulls(len(self._sources), pa.string())
        sources = np.full(len(self._sources), -1)
        sources[list(self.errors)] = np.arange(len(self.errors))
        return _taken(arrays.strings(list(self.errors.values())), sources)


def _as_declared(decoded: Decoded, name: str) -> pa.Array:
    """An annotator's column may come with another type, such as null if it holds no value."""
    column = decoded.column(name)
    if (kind := decoded.stages.column_types.get(name, column.type)) == column.type:
        return column
    try:
        return column.cast(kind)
    except pa.ArrowException:
        raise HmmkitError(
            f"an annotator gave the column {name!r} as {column.type}, but earlier as {kind}. It "
            "must give one type for every batch; report this to its author."
        ) from None


def _taken(values: pa.Array, sources: Offsets) -> pa.Array:
    return values.take(arrays.arrow(sources, sources >= 0))


# The most entries in a piece's emission table, its posteriors or its ranked labels.
_PIECE_CELLS = 2**24
NO_PATH = "no possible path: the model gives every labelling of this row probability 0"
_WITHOUT_CONFIDENCE = frozenset(ALL_COLUMNS) - {"confidence", "risk", "flags"}


def label_rows(
    stages: Stages,
    texts: pa.Array,
    names: Sequence[str],
    errors: Mapping[int, str] | None = None,
    known: Mapping[str, pa.Array] | None = None,
    first_row: int = 1,
) -> Results:
    """Give the named columns. Rows that already have `errors` are left without labels.

    `known` has, for some fields, what `known_values` gives.
    """
    rows = Rows.of(texts, errors or {})
    results = Results(names, len(texts), rows.errors)
    summed = not _WITHOUT_CONFIDENCE.issuperset(names)
    for places, decoded in decode_rows(stages, rows, known or {}, summed, first_row):
        results.add(places, decoded)
    return results


def decode_rows(
    stages: Stages, rows: Rows, known: Mapping[str, pa.Array], summed: bool, first_row: int = 1
) -> Iterator[tuple[Offsets, Decoded]]:
    """Give each piece's places among the rows, and its labels. This adds to `rows.errors`."""
    for places, tokens in _tokenized(stages, rows):
        lattice, numbers = stages.score(tokens), places + first_row
        decoded = decode_piece(stages, tokens, lattice, _at(places, known), summed, numbers)
        rows.errors.update(dict.fromkeys(places[decoded.paths.found == 0].tolist(), NO_PATH))
        yield places, decoded


def decode_piece(
    stages: Stages,
    tokens: Tokens,
    unrestricted: Lattice,
    known: Mapping[str, pa.Array],
    summed: bool,
    row_numbers: Offsets,
) -> Decoded:
    """Restrict a scored lattice by the known fields, and decode it.

    `summed` says that confidence will be wanted, which one pass may give with the labels.
    """
    given = Known(stages.model, tokens, known)
    lattice = given.restricted(unrestricted)
    if summed:
        paths, posteriors = stages.decode_with_confidence(lattice, tokens)
    else:
        paths, posteriors = stages.decode(lattice, tokens), None
    return Decoded(stages, tokens, lattice, paths, given, unrestricted, posteriors, row_numbers)


def _at(places: Offsets, columns: Mapping[str, pa.Array]) -> dict[str, pa.Array]:
    return {
        name: column if len(column) == len(places) else column.take(arrays.arrow(places))
        for name, column in columns.items()
    }


def _tokenized(stages: Stages, rows: Rows) -> Iterator[tuple[Offsets, Tokens]]:
    """Tokenize in pieces, halving any whose tables would not fit. There is always one piece."""
    states, labels = len(stages.counts.states), len(stages.counts.labels)
    most_tokens = MAX_ROW_CELLS // max(states, stages.alternatives)
    waiting = list(rows.pieces())[::-1]
    while waiting:
        places, values = waiting.pop()
        tokens = stages.tokenize(values)
        too_long = np.diff(tokens.offsets).max(initial=0) > most_tokens
        cells = max(
            len(tokens.distinct) * states,
            (len(tokens.starts) + len(values)) * max(labels, stages.alternatives),
        )
        if (half := len(values) // 2) and (too_long or cells > _PIECE_CELLS):
            waiting += [(places[half:], values[half:]), (places[:half], values[:half])]
        elif too_long:
            rows.errors[int(places[0])] = (
                f"the row has more than the limit of {most_tokens:,} tokens for this model and "
                "k; split the row, or lower k"
            )
            waiting.append((places[:0], values[:0]))  # so that the columns have a type
        else:
            yield places, tokens
