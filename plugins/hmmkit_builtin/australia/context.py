"""What a token's surroundings add to its score: a line break before it, and a gazetteer's match."""

import numpy as np

from hmmkit import Counts, DataFile, Lattice, Tokens, kernels
from hmmkit_builtin._types import Bytes, Floats, Ids, Offsets
from hmmkit_builtin.australia.gazetteer import FIRST, LATER, SURE_FIRST, SURE_LATER, Gazetteer

_LINE_FEED, _RETURN = b"\n\r"
_MATCH_KINDS = 5
# As logs. They are subtracted from the states that disagree, so scores stay below 0.
_LINE_BREAK_PENALTY = 8.0
_MATCH_PENALTY, _SURE_MATCH_PENALTY = 2.0, 6.0

# States that go on with the part before them, which a new line seldom does.
_CONTINUING_LABELS = ("street_type", "street_suffix", "lot_number", "box_number")
_CONTINUING_ROLES = ("later", "ending", "hyphen", "direction", "after_the", "type", "suffix")
_CONTINUING_STATES = ("unit_number.typed", "level_number.first", "street_number.last")
_SUBURB_OPENINGS = ("first", "prefix", "office", "salvaged")


@kernels.jit
def _mark_line_starts(
    data: Bytes, offsets: Offsets, starts: Offsets, ends: Offsets, out: Ids
) -> None:
    for row in range(len(offsets) - 1):
        for token in range(offsets[row] + 1, offsets[row + 1]):
            for at in range(ends[token - 1], starts[token]):
                if data[at] in (_LINE_FEED, _RETURN):
                    out[token] += _MATCH_KINDS
                    break


def _class_scores(states: tuple[str, ...]) -> Floats:
    """Give a row for each kind of match, then the same again for the start of a line."""
    in_suburb = np.array([state.startswith("suburb.") for state in states])
    opens = in_suburb & [state.endswith(_SUBURB_OPENINGS) for state in states]
    goes_on = in_suburb & ~opens
    matches = np.zeros((_MATCH_KINDS, len(states)))
    matches[FIRST, ~opens] = matches[LATER, ~goes_on] = -_MATCH_PENALTY
    matches[SURE_FIRST, ~opens] = -_SURE_MATCH_PENALTY
    matches[SURE_LATER, ~goes_on] = -_SURE_MATCH_PENALTY
    continues = [
        state.startswith(_CONTINUING_LABELS + _CONTINUING_STATES)
        or state.endswith(_CONTINUING_ROLES)
        for state in states
    ]
    return np.concatenate([matches, matches - _LINE_BREAK_PENALTY * np.array(continues)])


def _region_words(counts: Counts) -> frozenset[str]:
    labels = [counts.labels.index(label) for label in ("state", "country", "separator")]
    emitted = np.isin(counts.state_labels[counts.emission_states], labels)
    return frozenset(counts.symbols[symbol] for symbol in counts.emission_symbols[emitted])


class Context:
    def __init__(self, counts: Counts, gazetteer: DataFile | None) -> None:
        self._scores = _class_scores(counts.states)
        self._gazetteer = gazetteer and Gazetteer(gazetteer, _region_words(counts))

    def __call__(self, lattice: Lattice, tokens: Tokens) -> Lattice:
        data = kernels.utf8(tokens.texts)[0]
        has_line_breaks = data.min(initial=255) <= _RETURN
        if self._gazetteer:
            classes = self._gazetteer.match(tokens)
        elif has_line_breaks:
            classes = np.zeros(len(tokens.starts), np.int32)
        else:
            return lattice
        if has_line_breaks:
            _mark_line_starts(data, tokens.offsets, tokens.starts, tokens.ends, classes)
        return kernels.add_by_class(lattice, classes, self._scores)
