"""What a token's surroundings add to its score: the cues in its text, and a gazetteer's match."""

from functools import partial

import numpy as np

from hmmkit import Counts, Cues
from hmmkit.columns import Bytes, Floats, Ids, Offsets
from hmmkit.kernels import jit
from hmmkit_australia.parsing import cues, matches, states
from hmmkit_australia.parsing.matches import FIRST, LATER, SURE_FIRST, SURE_LATER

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
_RARE_FORM_PENALTIES = {
    cues.RANGE_START: (6.0, states.LOOSE_NUMBER),
    cues.AFTER_A_BRAND: (3.0, states.SECOND_NAME),
}
_MATCH_PENALTY, _SURE_MATCH_PENALTY = 2.0, 6.0


def _class_scores(counts: Counts) -> Floats:
    """Return `[class, state]` log scores, where class = cue * `cues.STEP` + gazetteer match."""
    opens = states.having(states.SUBURB_OPENING, counts)
    continues = (counts.state_labels == counts.labels.index("suburb")) - opens
    matched = np.zeros((cues.STEP, len(opens)))
    matched[[FIRST, LATER]] = _MATCH_PENALTY * np.array([opens - 1, continues - 1])
    matched[[SURE_FIRST, SURE_LATER]] = _SURE_MATCH_PENALTY * np.array([opens - 1, continues - 1])
    penalties = dict(_CUE_PENALTIES)
    if states.has_rare_forms(counts):
        penalties |= _RARE_FORM_PENALTIES
    cued = np.zeros((cues.COUNT, len(opens)))
    for cue, (penalty, role) in penalties.items():
        cued[cue] = penalty * states.having(role, counts)
    return (matched - cued[:, None]).reshape(-1, len(opens))


@jit
def _mark_with_matches(
    localities: Offsets,
    regions: Offsets,
    all_cues: bool,
    data: Bytes,
    offsets: Offsets,
    starts: Offsets,
    ends: Offsets,
    out: Ids,
) -> int:
    found = matches.mark(localities, regions, data, offsets, starts, ends, out)
    return found + cues.mark(all_cues, data, offsets, starts, ends, out)


def context(counts: Counts, localities: Offsets | None) -> Cues:
    """`localities` is a gazetteer's hash table."""
    # The model of release 0.1.0 keeps its scores, which heeded only line breaks.
    all_cues, scores = not states.is_older(counts), _class_scores(counts)
    if localities is None:
        return Cues(partial(cues.mark, all_cues), scores)
    regions = matches.region_words(counts)
    return Cues(partial(_mark_with_matches, localities, regions, all_cues), scores)
