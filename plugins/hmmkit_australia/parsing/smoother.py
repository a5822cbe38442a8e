"""The smoother `au-address`: a score for each token, and what its surroundings add to that."""

from functools import partial

import numpy as np
import pyarrow as pa

from hmmkit import Counts, Cues, Scores, Smoother, add_k_transitions
from hmmkit.columns import Bytes, Floats, Ids, Offsets
from hmmkit.kernels import jit
from hmmkit_australia.localities.gazetteer import locality_table
from hmmkit_australia.localities.listing import GazetteerOption
from hmmkit_australia.parsing import cues, matches, states
from hmmkit_australia.parsing.matches import FIRST, LATER, SURE_FIRST, SURE_LATER
from hmmkit_australia.parsing.symbols import SHAPE_SIZES, key, shape

_KEYWORDS = (*",-/&", "street", "st", "road", "rd", "avenue", "ave", "nsw", "vic", "qld", "wa")
# For each cue: a log penalty, and the states that it is subtracted from.
_CUE_PENALTIES = {
    cues.NEW_LINE: (8.0, states.CONTINUING),
    cues.WIDE_GAP: (6.0, states.CONTINUING | states.AFTER_A_HEAD),
    cues.CODE_LETTER: (4.0, states.TYPE_OF_A_NUMBER),
    cues.CODE_NUMBER: (8.0, states.STREET_NUMBER),
    cues.SPACED_DASH: (2.0, states.HYPHEN),
    cues.RANGE_DASH: (4.0, states.SEPARATOR),
    cues.SAID_AGAIN: (4.0, states.LATE_NAME | states.CROSS_STREET),
    cues.RANGE_SLASH: (-6.0, states.RANGE_SLASH),  # so it speaks for them
    cues.REPETITION: (7.0, states.UNREPEATED),
}
_RARE_FORM_PENALTIES = {
    cues.RANGE_START: (6.0, states.LOOSE_NUMBER),
    cues.AFTER_A_BRAND: (3.0, states.SECOND_NAME),
}
_NEWEST_PENALTIES = {cues.EARLY_COPY: (7.0, states.UNREPEATED)}
_MATCH_PENALTY, _SURE_MATCH_PENALTY = 2.0, 6.0


class _Scorer:
    """A state emits a token as that very key, or as one of the many keys of its shape.

    A keyword, such as Street or NSW, is not taken for an unseen name, except in free text. That
    leaves few states alive after it, which makes decoding quicker.
    """

    def __init__(self, counts: Counts) -> None:
        self._counts, self._symbols = counts, frozenset(counts.symbols)
        self._shape_ids = {name: at for at, name in enumerate(SHAPE_SIZES)}
        sizes = np.array(list(SHAPE_SIZES.values()))[:, None]
        self._by_shape = counts.emission_rows(counts.symbol_ids(SHAPE_SIZES)) / sizes
        self._unseen = self._log_probabilities(self._by_shape)
        self._is_free_text = states.having(states.FREE_TEXT, counts) > 0
        keywords = () if states.is_older(counts) else _KEYWORDS
        self._keywords = counts.symbol_ids(filter(self._symbols.__contains__, keywords))

    def _log_probabilities(self, evidence: Floats) -> Floats:
        emitted = self._counts.emitted
        with np.errstate(divide="ignore"):
            return np.log(evidence / np.where(emitted > 0, emitted, np.inf))

    def alike(self, token: str) -> tuple[str | None, str | None]:
        text = key(token)
        return (text, None) if text in self._symbols else (None, shape(text))

    def __call__(self, tokens: pa.Array) -> Floats:
        keys = list(map(key, tokens.to_pylist()))
        shapes = np.fromiter((self._shape_ids.get(shape(text), -1) for text in keys), np.int32)
        known = np.flatnonzero(list(map(self._symbols.__contains__, keys)))
        symbols = self._counts.symbol_ids(map(keys.__getitem__, known.tolist()))
        evidence = self._counts.emission_rows(symbols)
        is_keyword = (symbols[:, None] == self._keywords).any(axis=1, keepdims=True)
        evidence += self._by_shape[shapes[known]] * (self._is_free_text | ~is_keyword)
        scores: Floats = self._unseen[shapes]
        scores[known] = self._log_probabilities(evidence)
        return scores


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
    if states.is_newest(counts):
        penalties |= _NEWEST_PENALTIES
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


def _context(counts: Counts, localities: Offsets | None) -> Cues:
    """`localities` is a gazetteer's hash table."""
    # The model of release 0.1.0 keeps its scores, which heeded only line breaks.
    all_cues, scores = not states.is_older(counts), _class_scores(counts)
    if localities is None:
        return Cues(partial(cues.mark, all_cues), scores)
    regions = matches.region_words(counts)
    return Cues(partial(_mark_with_matches, localities, regions, all_cues), scores)


class AuAddressSmoother(Smoother):
    """Score tokens for the model au-address, in any letter case, with an optional gazetteer."""

    fine_states = True

    gazetteer: GazetteerOption | None = None

    def smooth(self, counts: Counts) -> Scores:
        states.check(counts)
        localities = locality_table(self.gazetteer) if self.gazetteer else None
        # Unsmoothed: a transition that the grammar never makes is impossible.
        transitions, scorer = add_k_transitions(counts, 0.0), _Scorer(counts)
        return Scores(transitions, scorer, _context(counts, localities), alike=scorer.alike)
