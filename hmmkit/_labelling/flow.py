"""The path of a batch, from a column of texts to the output columns."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from hmmkit._base.arrays import Offsets
from hmmkit._base.limits import MAX_ROW_CELLS
from hmmkit._components.tokens import Tokens
from hmmkit._labelling.columns import Decoded
from hmmkit._labelling.labelled import Labelled
from hmmkit._labelling.rows import Rows
from hmmkit._labelling.stages import Stages

# The most entries in a piece's emission table, its posteriors or its ranked labels.
_PIECE_CELLS = 2**24


def label_rows(
    stages: Stages, texts: pa.Array, names: Sequence[str], errors: Mapping[int, str] | None = None
) -> Labelled:
    """Give the named columns. Rows that already have `errors` are left without labels."""
    rows = Rows.of(texts, errors or {})
    labelled = Labelled(names, len(texts), rows.errors)
    for places, tokens in _tokenized(stages, rows, labelled):
        lattice = stages.score(tokens)
        paths = stages.decode(lattice, tokens)
        labelled.add(places, Decoded(stages, tokens, lattice, paths))
    return labelled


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
