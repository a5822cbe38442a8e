"""The smoother `suffix`. docs/algorithms.md explains its terms."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pydantic import Field

from hmmkit import Counts, Scores, Smoother, Transitions
from hmmkit_builtin._classic import as_transitions, move_counts
from hmmkit_builtin._spelling import KeyCounts, blend, numbered, shapes
from hmmkit_builtin._types import Floats

# Tuned on the development split of UD English EWT; accuracy is flat around these values.
_ENDING_STRENGTH = 3.0  # how many words the next shorter ending is worth
_OTHER_CASE_SHARE = 0.75  # of a guess, where the word was seen in some letter case
_GUESS_WORTH = 0.4  # in occurrences
_TRUSTED_FROM = 5  # a word seen this often needs no guess
_NEGLIGIBLE = 0.01  # of the likeliest state's share
_LABEL_STRENGTH, _OVERALL_STRENGTH = 1.5, 8.0  # for each distinct state that followed


def _witten_bell(moves: Floats, fallback: Floats, strength: float) -> Floats:
    variety = np.maximum(np.count_nonzero(moves, axis=1, keepdims=True), 1)
    return blend(moves, fallback, strength * variety)


def _transitions(counts: Counts) -> Transitions:
    """Back off from what follows a state to what follows its label, then to what follows any."""
    moves = move_counts(counts)
    labels = np.append(counts.state_labels, len(counts.labels))
    after_label = np.add.reduceat(moves, np.flatnonzero(np.diff(labels, prepend=-1)))
    overall = (moves.sum(axis=0) + 1) / (moves.sum() + len(moves))
    by_label = _witten_bell(after_label, overall, _OVERALL_STRENGTH)
    return as_transitions(_witten_bell(moves, by_label[labels], _LABEL_STRENGTH))


class _Guesser:
    """Gives an unseen word the states of the rare words that look like it."""

    def __init__(self, counts: Counts, words: list[str], rare: int, longest: int) -> None:
        word_of = numbered(words)[1][counts.emission_symbols]
        is_rare = np.bincount(word_of, counts.emission_counts)[word_of] <= rare
        if not is_rare.any():
            is_rare[:] = True
        symbols, entry_symbols = np.unique(counts.emission_symbols[is_rare], return_inverse=True)
        self.states, columns = np.unique(counts.emission_states[is_rare], return_inverse=True)
        self._prior, self._longest = np.bincount(columns) / max(len(columns), 1), longest
        self._tables = [
            KeyCounts(keys, entry_symbols, columns, np.ones(len(columns)), len(self.states) or 1)
            for keys in self._keys([counts.symbols[symbol] for symbol in symbols])
        ]

    def _keys(self, texts: list[str]) -> Iterator[list[str]]:
        """Give the shape, then the shape with ever more of the ending."""
        token_shapes = shapes(texts)
        yield token_shapes
        pairs = list(zip(token_shapes, map(str.lower, texts), strict=True))
        for length in range(1, self._longest + 1):
            yield [f"{shape} {word[-length:]}" for shape, word in pairs]

    def __call__(self, texts: list[str]) -> Floats:
        """Give `[len(texts), len(self.states)]` probabilities."""
        guess = self._prior
        for table, keys in zip(self._tables, self._keys(texts), strict=True):
            guess = blend(table.rows(keys), guess, _ENDING_STRENGTH)
        # Dropping the unlikely states keeps the lattice sparse, and so decoding fast.
        return np.where(guess < _NEGLIGIBLE * guess.max(axis=1, keepdims=True, initial=0), 0, guess)


class _Scorer:
    """Works on entries, since a word has few of the states, and fills the dense table last."""

    def __init__(self, counts: Counts, rare: int, longest: int) -> None:
        words = list(map(str.lower, counts.symbols))
        self._log_totals = np.log(counts.emitted + _GUESS_WORTH)
        self._exact = KeyCounts.by_state(counts, counts.symbols, counts.emission_counts)
        self._any_case = KeyCounts.by_state(counts, words, counts.emission_counts)
        self._guesser = _Guesser(counts, words, rare, longest)

    def __call__(self, tokens: pa.Array) -> Floats:
        texts = tokens.to_pylist()
        seen_rows, seen_states, seen = self._exact.entries(texts)
        times = np.bincount(seen_rows, seen, len(texts))
        doubtful = np.flatnonzero(times < _TRUSTED_FROM)
        unsure = list(map(texts.__getitem__, doubtful.tolist()))

        case_rows, case_states, cased = self._any_case.entries(map(str.lower, unsure))
        cased_times = np.bincount(case_rows, cased, len(unsure))
        share = np.where(cased_times > times[doubtful], _OTHER_CASE_SHARE, 0.0)
        guess = self._guesser(unsure) * (1 - share)[:, None]
        guess_rows, guess_columns = np.nonzero(guess)

        rows = np.concatenate([seen_rows, doubtful[case_rows], doubtful[guess_rows]])
        states = np.concatenate([seen_states, case_states, self._guesser.states[guess_columns]])
        guessed = [(share / np.maximum(cased_times, 1))[case_rows] * cased, guess[guess > 0]]
        evidence = np.concatenate([seen, _GUESS_WORTH * np.concatenate(guessed)])
        scores = np.full((len(texts), len(self._log_totals)), -np.inf)
        scores[rows, states] = 0.0
        np.add.at(scores, (rows, states), evidence)
        scores[rows, states] = np.log(scores[rows, states]) - self._log_totals[states]
        return scores


class Suffix(Smoother):
    """Judge unknown and rare words by their endings, case and shape."""

    fine_states = True

    rare: int = Field(default=10, ge=1)
    longest: int = Field(default=4, ge=0, le=20)

    def smooth(self, counts: Counts) -> Scores:
        return Scores(_transitions(counts), _Scorer(counts, self.rare, self.longest))
