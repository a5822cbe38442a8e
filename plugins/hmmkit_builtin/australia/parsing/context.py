"""What a token's surroundings add to its score: the cues in its text, and a gazetteer's match."""

from collections.abc import Callable
from functools import partial

import numpy as np

from hmmkit import Counts, Cues, Lattice, Tokens, kernels
from hmmkit_builtin._types import Floats
from hmmkit_builtin.australia.localities.gazetteer import (
    FIRST,
    LATER,
    SURE_FIRST,
    SURE_LATER,
    Gazetteer,
)
from hmmkit_builtin.australia.parsing import cues, states

# For each cue: a log penalty, and the states that it is subtracted from.
_CUE_PENALTIES = {
    cues.NEW_LINE: (8.0, states.CONTINUING),
    cues.WIDE_GAP: (6.0, states.CONTINUING | states.AFTER_A_HEAD),
    cues.CODE_LETTER: (4.0, states.TYPE_OF_A_NUMBER),
    cues.CODE_NUMBER: (8.0, states.STREET_NUMBER),
    cues.SPACED_DASH: (2.0, states.HYPHEN),
    cues.RANGE_DASH: (4.0, states.SEPARATOR),
    cues.SAID_AGAIN: (4.0, states.LATE_NAME),
    cues.REPETITION: (7.0, states.UNREPEATED),
}
_MATCH_PENALTY, _SURE_MATCH_PENALTY = 2.0, 6.0


def _class_scores(counts: Counts) -> Floats:
    """Return `[class, state]` log scores, where class = cue * `cues.STEP` + gazetteer match."""
    opens = states.having(states.SUBURB_OPENING, counts.states)
    continues = (counts.state_labels == counts.labels.index("suburb")) - opens
    matches = np.zeros((cues.STEP, len(opens)))
    matches[[FIRST, LATER]] = _MATCH_PENALTY * np.array([opens - 1, continues - 1])
    matches[[SURE_FIRST, SURE_LATER]] = _SURE_MATCH_PENALTY * np.array([opens - 1, continues - 1])
    cued = (
        matches - penalty * states.having(role, counts.states)
        for penalty, role in map(_CUE_PENALTIES.__getitem__, range(1, cues.REPETITION + 1))
    )
    return np.concatenate([matches, *cued])


def context(counts: Counts, gazetteer: Gazetteer | None) -> Callable[[Lattice, Tokens], Lattice]:
    # The model of release 0.1.0 keeps its scores, which heeded only line breaks.
    mark, scores = partial(cues.mark, not states.is_older(counts.states)), _class_scores(counts)
    if not gazetteer:
        return Cues(mark, scores)

    def with_matches(lattice: Lattice, tokens: Tokens) -> Lattice:
        classes = gazetteer.match(tokens)
        mark(kernels.utf8(tokens.texts)[0], tokens.offsets, tokens.starts, tokens.ends, classes)
        return kernels.add_by_class(lattice, classes, scores)

    return with_matches
