"""What a token's surroundings add to its score: the spacing around it, and a gazetteer's match."""

import numpy as np

from hmmkit import Counts, Lattice, Tokens, kernels
from hmmkit_builtin._types import Bytes, Floats, Ids, Offsets
from hmmkit_builtin.australia import states
from hmmkit_builtin.australia.gazetteer import FIRST, LATER, SURE_FIRST, SURE_LATER, Gazetteer

_MATCH_KINDS = 5
_NEW_LINE, _WIDE_GAP, _CODE_LETTER, _CODE_NUMBER, _SPACED_DASH = range(1, 6)
# As logs. They are subtracted from the states that disagree, so scores stay below 0.
_SPACING_PENALTIES = {
    _NEW_LINE: (8.0, states.CONTINUING),
    _WIDE_GAP: (4.0, states.CONTINUING),  # a double space or a tab is often a lost comma
    _CODE_LETTER: (4.0, states.TYPE_OF_A_NUMBER),  # the F of F2
    _CODE_NUMBER: (8.0, states.STREET_NUMBER),  # the 22 of L22
    _SPACED_DASH: (2.0, states.HYPHEN),
}
_MATCH_PENALTY, _SURE_MATCH_PENALTY = 2.0, 6.0

_TAB, _LINE_FEED, _RETURN, _SPACE, _DASH = b"\t\n\r -"


@kernels.jit
def _is_letter(byte: int) -> bool:
    return ord("a") <= byte | 0x20 <= ord("z")


@kernels.jit
def _gap(data: Bytes, start: int, stop: int) -> int:
    spaces = 0
    for at in range(start, stop):
        if data[at] == _LINE_FEED or data[at] == _RETURN:
            return _NEW_LINE
        spaces += (data[at] == _SPACE) + 2 * (data[at] == _TAB)
    return _WIDE_GAP if spaces > 1 else 0


@kernels.jit
def _classify(
    data: Bytes, offsets: Offsets, starts: Offsets, ends: Offsets, last_kind: int, out: Ids
) -> int:
    """Add to `out` each token's kind of spacing, up to `last_kind`. Give 0 if none has any."""
    found = 0
    for row in range(len(offsets) - 1):
        for token in range(np.uint64(offsets[row] + 1), np.uint64(offsets[row + 1])):
            before = token - np.uint64(1)
            edge, start = ends[before], starts[token]
            opening, kind = data[np.uint64(start)], 0
            if start > edge and (start > edge + 1 or data[np.uint64(edge)] != _SPACE):
                kind = _gap(data, edge, start)
            elif opening == _DASH:
                spaced = start > edge or (start + 1 < len(data) and data[start + 1] == _SPACE)
                kind = _SPACED_DASH if spaced and _is_letter(data[edge - 1]) else 0
            elif start == edge and ord("0") <= opening <= ord("9") and _is_letter(data[edge - 1]):
                size, letter = edge - starts[before], data[edge - 1] | 0x20
                if size == 1 or (size == 2 and letter != ord("o")):  # No12 is a street number
                    kind = _CODE_NUMBER
                is_type = letter == ord("u") or letter == ord("l")
                if size == 1 and not is_type and last_kind > 1 and out[before] < _MATCH_KINDS:
                    out[before] += _CODE_LETTER * _MATCH_KINDS
            if 0 < kind <= last_kind:
                out[token] += kind * _MATCH_KINDS
                found += 1
    return found


def _class_scores(counts: Counts) -> Floats:
    """Give a row for each kind of match, then the same again for each kind of spacing."""
    opens = states.having(states.SUBURB_OPENING, counts.states)
    goes_on = (counts.state_labels == counts.labels.index("suburb")) - opens
    matches = np.zeros((_MATCH_KINDS, len(opens)))
    matches[[FIRST, LATER]] = _MATCH_PENALTY * np.array([opens - 1, goes_on - 1])
    matches[[SURE_FIRST, SURE_LATER]] = _SURE_MATCH_PENALTY * np.array([opens - 1, goes_on - 1])
    spaced = (
        matches - penalty * states.having(role, counts.states)
        for penalty, role in _SPACING_PENALTIES.values()
    )
    return np.concatenate([matches, *spaced])


class Context:
    def __init__(self, counts: Counts, gazetteer: Gazetteer | None) -> None:
        self._scores, self._gazetteer = _class_scores(counts), gazetteer
        # The model of release 0.1.0 keeps its scores, which heeded only line breaks.
        self._last_kind = _SPACED_DASH if states.RETIRED.isdisjoint(counts.states) else _NEW_LINE

    def __call__(self, lattice: Lattice, tokens: Tokens) -> Lattice:
        if self._gazetteer:
            classes = self._gazetteer.match(tokens)
        else:
            classes = np.zeros(len(tokens.starts), np.int32)
        data, spans = kernels.utf8(tokens.texts)[0], (tokens.offsets, tokens.starts, tokens.ends)
        if _classify(data, *spans, self._last_kind, classes) or self._gazetteer:
            return kernels.add_by_class(lattice, classes, self._scores)
        return lattice
