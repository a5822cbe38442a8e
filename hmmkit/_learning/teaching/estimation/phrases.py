"""Memorises phrases that counts could teach only by changing how all other text is read."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hmmkit._learning.teaching.estimation.extra_counts import ExtraCounts, NewStates, plus
from hmmkit._model.counts import Counts

_MOST_NEW_STATES = 160  # each one slows labelling a little


class Phrase(NamedTuple):
    symbols: list[str]
    labels: list[int]
    before: int  # a state, or -1 for BEGIN
    after: int  # or for END


def with_phrases(counts: Counts, phrases: Iterable[Phrase], weight: float) -> Counts:
    """Give each phrase a chain of states that emit only its words. The shortest get room first."""
    states, chains = NewStates(counts, _MOST_NEW_STATES), []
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
