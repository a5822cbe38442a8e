"""New states for gaps and for phrases.

A gap is a run of tokens in no field, such as a separator or a reference code, and often says which
field comes next. States shared with other uses would forget that, so a gap's token gets a state
named after its kind and after what came before it. Its kind is its own symbol, if that is a mark or
a keyword, and otherwise any number or any word.

A phrase is memorised where counts could teach it only by changing how all other text is read.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from hmmkit._base.arrays import Ids, Mask
from hmmkit._learning.teaching.estimation.extra_counts import ExtraCounts, NewStates, plus
from hmmkit._learning.teaching.estimation.inference import Row, rare_transitions
from hmmkit._model.counts import Counts
from hmmkit._model.model import BEGIN, Model

_MOST_GAP_STATES = 48
_FEWEST_USES = 2
# A keyword is in this many gaps, and in this fraction of the rows that have a gap.
_FEWEST_FOR_A_KEYWORD, _FRACTION_FOR_A_KEYWORD = 3, 0.25
_MOST_PHRASE_STATES = 160  # each one slows labelling a little


class _GapFinder:
    def __init__(self, model: Model) -> None:
        self._counts = counts = model.counts
        self._in_no_field: Mask = model.label_fields < 0
        self._is_readable = np.array(counts.labels) != (model.profile.background or "")
        self._rare, self._by_label = rare_transitions(counts), counts.by_label()

    def gaps(self, row: Row, is_styled: bool) -> list[list[int]]:
        """Return the tokens of each gap that needs new states.

        In a house style, all do. In another wrong row, those with a rare transition or with a word
        that is new to its state.
        """
        if not row.is_wrong:
            return []
        counts, tokens = self._counts, np.arange(len(row.states))
        labels, rare = counts.state_labels[row.states], self._rare[row.steps]
        seen = counts.emission_rows(counts.symbol_ids(own for own, _ in row.symbols))
        usual = self._is_readable[labels] & (seen[tokens, row.states] > 0) & ~rare[:-1] & ~rare[1:]
        runs = groupby(tokens.tolist(), self._in_no_field[labels].__getitem__)
        gaps = [list(run) for is_gap, run in runs if is_gap]
        return [gap for gap in gaps if is_styled or not usual[gap].all()]

    def _label(self, kind: str, word_class: str | None, allowed: Mask) -> int:
        """Choose the label that most often has this token, or else its word class.

        The background label is the last resort, since it marks a row as unreadable.
        """
        seen = self._by_label.emission_rows(self._counts.symbol_ids([word_class or "", kind]))
        return int(np.lexsort((*seen, self._is_readable, allowed & self._in_no_field))[-1])

    def states(
        self, row: Row, gap: list[int], keywords: set[str], prefix: str
    ) -> Iterator[tuple[int, str]]:
        """Yield the label and the description of the state of each of a gap's tokens."""
        labels = self._counts.labels
        before = labels[self._counts.state_labels[row.states[gap[0] - 1]]] if gap[0] else BEGIN
        anchor = before  # the parts of a code come in any order, so they go by what led to it
        for at in gap:
            kind, word_class = row.symbols[at]
            if is_any := kind not in keywords and any(map(str.isalnum, kind)):
                kind = "<any number>" if any(map(str.isdigit, kind)) else "<any word>"
            about = f"{prefix}{anchor if is_any else before} {kind}"
            yield self._label(kind, word_class, row.allowed[at]), about
            before, anchor = kind, anchor if is_any else kind


def with_gap_states(model: Model, rows: Sequence[Row], styled: Mask) -> tuple[Counts, list[Ids]]:
    """Return the counts with the new states, all at 0, and each row's path through them."""
    finder = _GapFinder(model)
    gaps = [(at, gap) for at, row in enumerate(rows) for gap in finder.gaps(row, styled[at])]
    words = Counter(word for at, gap in gaps for word in {rows[at].symbols[t][0] for t in gap})
    fewest = max(_FEWEST_FOR_A_KEYWORD, _FRACTION_FOR_A_KEYWORD * len({at for at, _ in gaps}))
    keywords = {word for word, times in words.items() if times >= fewest and not word.isdecimal()}
    prefix = f"style {len(model.counts.states)}: "  # apart from any earlier teaching's
    chains = [
        list(finder.states(rows[at], gap, keywords, prefix if styled[at] else ""))
        for at, gap in gaps
    ]
    uses = Counter(state for chain in chains for state in set(chain))
    typical_uses = [median(map(uses.__getitem__, chain)) for chain in chains]

    states, paths = NewStates(model.counts, _MOST_GAP_STATES), [row.states.copy() for row in rows]
    for used, (at, gap), chain in sorted(zip(typical_uses, gaps, chains, strict=True))[::-1]:
        if numbers := states.numbered(chain, may_add=used >= _FEWEST_USES or styled[at]):
            paths[at][gap] = numbers
    counts, ids = states.added()
    return counts, [ids[path] for path in paths]


class Phrase(NamedTuple):
    symbols: list[str]
    labels: list[int]
    before: int  # a state, or -1 for BEGIN
    after: int  # or for END


def with_phrases(counts: Counts, phrases: Iterable[Phrase], weight: float) -> Counts:
    """Give each phrase a chain of states that emit only its words. The shortest get room first."""
    states, chains = NewStates(counts, _MOST_PHRASE_STATES), []
    for phrase in sorted(phrases, key=lambda phrase: len(phrase.symbols)):
        words = " ".join(phrase.symbols)
        described = [(label, f"{words} #{at}") for at, label in enumerate(phrase.labels, 1)]
        if chain := states.numbered(described):
            chains.append((phrase, chain))
    if not chains:
        return counts
    wider, ids = states.added()
    transitions = np.zeros((len(ids), len(ids)))
    for phrase, chain in chains:
        for step in pairwise(ids[[phrase.before, *chain, phrase.after]]):
            transitions[step] += weight
    symbols = [symbol for phrase, _ in chains for symbol in phrase.symbols]
    emitting = ids[[state for _, chain in chains for state in chain]]
    return plus(wider, ExtraCounts(transitions, symbols, emitting, np.full(len(symbols), weight)))
