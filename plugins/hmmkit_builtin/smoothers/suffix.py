"""The smoother `suffix`. docs/internals/algorithms.md explains its terms."""

from itertools import compress

import numpy as np
import pyarrow as pa
from pydantic import Field

from hmmkit import Counts, Scores, Smoother, Transitions
from hmmkit_builtin._types import Floats, Ids
from hmmkit_builtin.smoothers.classic import log
from hmmkit_builtin.smoothers.spelling import KeyCounts, blend, look_up, numbered, shapes

# Tuned on the development split of UD English EWT; accuracy is flat around these values.
_ENDING_STRENGTH = 3.0  # how many words the next shorter ending is worth
_OTHER_CASE_WEIGHT = 0.75  # of a guess, where the word was seen in some letter case
_GUESS_WORTH = 0.4  # in occurrences
_TRUSTED_FROM = 5  # a word seen this often needs no guess
_NEGLIGIBLE = 0.01  # of the likeliest state's probability
_LABEL_STRENGTH, _OVERALL_STRENGTH = 1.5, 8.0  # for each distinct state that followed


def _witten_bell(seen: Floats, fallback: Floats, strength: float) -> Floats:
    variety = np.maximum(np.count_nonzero(seen, axis=1, keepdims=True), 1)
    return blend(seen, fallback, strength * variety)


def _transitions(counts: Counts) -> Transitions:
    """Back off from what follows a state to what follows its label, then to what follows any."""
    seen = counts.transition_matrix
    labels = np.append(counts.state_labels, len(counts.labels))
    after_label = np.add.reduceat(seen, np.flatnonzero(np.diff(labels, prepend=-1)))
    overall = (seen.sum(axis=0) + 1) / (seen.sum() + len(seen))
    by_label = _witten_bell(after_label, overall, _OVERALL_STRENGTH)
    return Transitions.from_matrix(log(_witten_bell(seen, by_label[labels], _LABEL_STRENGTH)))


def _endings(token_shapes: list[str], words: list[str], length: int) -> list[str]:
    """Give each word's key: its shape, with its last `length` characters."""
    if not length:
        return token_shapes
    return [f"{shape} {word[-length:]}" for shape, word in zip(token_shapes, words, strict=True)]


class _Guesser:
    """Gives an unseen word the states of the rare words that look like it.

    `guesses` has a row for all rare words, then one for each key, which backs off to a shorter key.
    """

    def __init__(self, counts: Counts, words: list[str], rare: int, longest: int) -> None:
        word_of = numbered(words)[1][counts.emission_symbols]
        is_rare = np.bincount(word_of, counts.emission_counts)[word_of] <= rare
        if not is_rare.any():
            is_rare[:] = True
        symbols = counts.emission_symbols[is_rare].tolist()
        self.states, columns = np.unique(counts.emission_states[is_rare], return_inverse=True)
        token_shapes = shapes(map(counts.symbols.__getitem__, symbols))
        rare_words = list(map(words.__getitem__, symbols))
        tables = [np.bincount(columns)[None] / max(len(columns), 1)]
        shorter = np.zeros(len(symbols), np.int32)
        self._levels: list[tuple[dict[str, int], int]] = []  # keys, and the row of the first
        for length in range(longest + 1):
            numbers, ids = numbered(_endings(token_shapes, rare_words, length))
            seen, parents = np.zeros((len(numbers), len(self.states))), np.zeros(len(numbers), int)
            np.add.at(seen, (ids, columns), 1)
            parents[ids], shorter = shorter, ids
            self._levels.append((numbers, sum(map(len, tables))))
            tables.append(blend(seen, tables[-1][parents], _ENDING_STRENGTH))
        self.guesses = np.concatenate(tables)
        # Dropping the unlikely states keeps the lattice sparse, and so decoding fast.
        likeliest = self.guesses.max(axis=1, keepdims=True, initial=0)
        self.guesses[self.guesses < _NEGLIGIBLE * likeliest] = 0

    def rows(self, texts: list[str], words: list[str]) -> Ids:
        """Give the row of each text's longest key that was seen."""
        rows, left = np.zeros(len(texts), np.int32), np.arange(len(texts))
        token_shapes = shapes(texts)
        for length, (numbers, first) in reversed(list(enumerate(self._levels))):
            ids = look_up(numbers, _endings(token_shapes, words, length))
            rows[left[ids >= 0]], left = first + ids[ids >= 0], left[ids < 0]
            unseen = (ids < 0).tolist()
            token_shapes, words = (list(compress(both, unseen)) for both in (token_shapes, words))
        return rows


class _Scorer:
    """Works on entries, since a word has few of the states, and fills the dense table last."""

    def __init__(self, counts: Counts, rare: int, longest: int) -> None:
        words = list(map(str.lower, counts.symbols))
        self._counts, self._totals = counts, counts.emitted + _GUESS_WORTH
        self._exact = KeyCounts(counts, counts.symbols, counts.emission_counts)
        self._any_case = KeyCounts(counts, words, counts.emission_counts)
        self._guesser = _Guesser(counts, words, rare, longest)

    def __call__(self, tokens: pa.Array) -> Floats:
        texts = tokens.to_pylist()
        ids, symbols = self._counts.symbol_ids(texts).tolist(), self._counts.symbols
        texts = [symbols[at] if at >= 0 else text for at, text in zip(ids, texts, strict=True)]
        seen_rows, seen_states, seen = self._exact.entries(texts)
        times = np.bincount(seen_rows, seen, len(texts))
        doubtful = np.flatnonzero(times < _TRUSTED_FROM)
        unsure = list(map(texts.__getitem__, doubtful.tolist()))
        words = list(map(str.lower, unsure))

        case_rows, case_states, cased = self._any_case.entries(words)
        cased_times = np.bincount(case_rows, cased, len(unsure))
        weight = np.where(cased_times > times[doubtful], _OTHER_CASE_WEIGHT, 0.0)
        guess = self._guesser.guesses[self._guesser.rows(unsure, words)] * (1 - weight)[:, None]
        guess_rows, guess_columns = np.nonzero(guess)

        rows = np.concatenate([seen_rows, doubtful[case_rows], doubtful[guess_rows]])
        states = np.concatenate([seen_states, case_states, self._guesser.states[guess_columns]])
        guessed = [(weight / np.maximum(cased_times, 1))[case_rows] * cased, guess[guess > 0]]
        evidence = np.concatenate([seen, _GUESS_WORTH * np.concatenate(guessed)])
        scores = np.full(len(texts) * len(self._totals), -np.inf)
        cells = rows * len(self._totals) + states
        scores[cells] = 0.0
        np.add.at(scores, cells, evidence)
        scores[cells] = np.log(scores[cells] / self._totals[states])
        return scores.reshape(len(texts), len(self._totals))


class Suffix(Smoother):
    """Judge unknown and rare words by their endings, case and shape."""

    fine_states = True

    rare: int = Field(default=10, ge=1)
    longest: int = Field(default=4, ge=0, le=20)

    def smooth(self, counts: Counts) -> Scores:
        return Scores(_transitions(counts), _Scorer(counts, self.rare, self.longest))
