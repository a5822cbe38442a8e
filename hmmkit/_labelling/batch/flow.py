"""The path of a batch, from a column of texts to the output columns."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Offsets
from hmmkit._base.limits import MAX_ROW_CELLS
from hmmkit._components.tokens import Tokens
from hmmkit._labelling.batch.results import Labelled
from hmmkit._labelling.columns.decoded import NEEDING_CONFIDENCE, Decoded
from hmmkit._labelling.inputs.known import Known
from hmmkit._labelling.inputs.rows import Rows
from hmmkit._labelling.stages.stages import Stages
from hmmkit._model.lattice import Lattice, Paths

# The most entries in a piece's emission table, its posteriors or its ranked labels.
_PIECE_CELLS = 2**24


def label_rows(
    stages: Stages,
    texts: pa.Array,
    names: Sequence[str],
    errors: Mapping[int, str] | None = None,
    known: Mapping[str, pa.Array] | None = None,
) -> Labelled:
    """Give the named columns. Rows that already have `errors` are left without labels.

    `known` has, for some fields, what `known_values` gives.
    """
    rows = Rows.of(texts, errors or {})
    labelled = Labelled(names, len(texts), rows.errors)
    for places, tokens in _tokenized(stages, rows, labelled):
        given = Known(stages.model, tokens, _at(places, known or {}))
        lattice = given.restricted(unrestricted := stages.score(tokens))
        paths, shares = _decoded(stages, lattice, tokens, names)
        labelled.add(places, Decoded(stages, tokens, lattice, paths, given, unrestricted, shares))
    return labelled


def _decoded(
    stages: Stages, lattice: Lattice, tokens: Tokens, names: Sequence[str]
) -> tuple[Paths, Floats | None]:
    if NEEDING_CONFIDENCE.isdisjoint(names):
        return stages.decode(lattice, tokens), None
    return stages.decode_with_shares(lattice, tokens)


def _at(places: Offsets, columns: Mapping[str, pa.Array]) -> dict[str, pa.Array]:
    return {name: column.take(arrays.arrow(places)) for name, column in columns.items()}


def _tokenized(stages: Stages, rows: Rows, labelled: Labelled) -> Iterator[tuple[Offsets, Tokens]]:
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
            labelled.errors[int(places[0])] = (
                f"the row has more than the limit of {most_tokens:,} tokens for this model and "
                "k; split the row, or lower k"
            )
            waiting.append((places[:0], values[:0]))  # so that the columns have a type
        else:
            yield places, tokens


def column_types(stages: Stages, names: Sequence[str]) -> dict[str, pa.DataType]:
    """Give the type that `label_rows` gives each column."""
    if missing := [name for name in names if name not in stages.column_types]:
        no_rows = label_rows(stages, pa.nulls(0, pa.string()), missing).columns()
        stages.column_types |= {name: column.type for name, column in no_rows.items()}
    return {name: stages.column_types[name] for name in names}
