"""One iteration of Baum-Welch on unlabelled text. A second one was measured to add nothing."""

import numpy as np

from hmmkit._components.tokens import Tokens
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.teaching.estimation.extra_counts import ExtraCounts, base_rows
from hmmkit.kernels._forward_backward import expected_counts

# As a fraction of the rows that the base counted. All rows together weigh no more than those.
_ROW_WEIGHT = 1e-3
# Counting a rarer word would only confirm the model's first guess, so its word class is counted.
_FEWEST_OCCURRENCES = 6
_NEGLIGIBLE = 0.01


def unlabelled_counts(stages: Stages, tokens: Tokens) -> tuple[ExtraCounts, int]:
    """Return the expected counts, weighted, and the number of rows that have a possible path."""
    lattice, counted = stages.score(tokens), base_rows(stages.counts)
    weight = min(max(_ROW_WEIGHT * counted, 1), counted / lattice.rows)
    pairs = list(map(stages.counted_as, tokens.distinct.to_pylist()))
    _, symbol_of = np.unique(np.array([own for own, _ in pairs], object), return_inverse=True)
    recurs = (np.bincount(symbol_of[tokens.ids]) >= _FEWEST_OCCURRENCES)[symbol_of]
    symbols = [
        own if often else word_class or own
        for (own, word_class), often in zip(pairs, recurs, strict=True)
    ]
    expected = expected_counts(lattice, tokens.ids, len(pairs))
    times = weight * expected.emissions
    which, states = np.nonzero(times > _NEGLIGIBLE)
    extra = ExtraCounts(
        weight * expected.transitions,
        [symbols[at] for at in which.tolist()],
        states.astype(np.int32),
        times[which, states],
    )
    return extra, int((expected.log_likelihoods > -np.inf).sum())
