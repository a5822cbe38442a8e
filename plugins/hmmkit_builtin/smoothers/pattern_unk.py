"""The smoother `pattern-unk`. docs/internals/algorithms.md explains its terms."""

import re

import numpy as np
import pyarrow as pa

from hmmkit import Counts, Scores, Smoother, add_k_transitions
from hmmkit_builtin._rules import Rule, RuleSet, plain_word
from hmmkit_builtin._types import Floats
from hmmkit_builtin.smoothers.classic import log, ratio
from hmmkit_builtin.smoothers.spelling import KeyCounts, shapes

# What each kind of indirect evidence is worth, against 1 for seeing the token itself.
_OTHER_SPELLING = 0.3
_SAME_PREFIX = 0.1
_GLUED_TO_A_NUMBER = 0.1
# Added to a state's count of symbols seen once, so that no state is closed to new tokens.
_LEAST_NOVELTY = 0.1
# The tokens of a shape are taken to be those that were seen, and this many more.
_UNSEEN_OF_A_SHAPE = 10
_UNSEEN_OUTLINE = 0.015
_PREFIX_LENGTH = 4

_LETTERS, _DIGITS = re.compile("[Aa]+"), re.compile(r"\d+")
_STEM = re.compile(r"[^\W\d_]+(?=\d)")


def _outline(shape: str) -> str:
    """Keep only the order of letters, digits and marks."""
    return _DIGITS.sub("9", _LETTERS.sub("a", shape))


def _stem(word: str) -> str:
    """Give the letters before a number, as in `shp2b`; otherwise nothing."""
    return stem[0] if (stem := _STEM.match(word)) else ""


def _prefix(word: str) -> str:
    if word.isalpha():
        return word[:_PREFIX_LENGTH]
    return f"{stem}9" if (stem := _stem(word)) else _DIGITS.sub("9", word)


class _Scorer:
    def __init__(self, counts: Counts, rules: RuleSet) -> None:
        self._counts, self._rules = counts, rules
        words, symbol_shapes = list(map(plain_word, counts.symbols)), shapes(counts.symbols)
        outlines = {shape: _outline(shape) for shape in set(symbol_shapes)}
        once = np.ones(len(counts.emission_counts))
        self._by_word = KeyCounts(counts, words, counts.emission_counts)
        self._by_prefix = KeyCounts(counts, map(_prefix, words), once)
        self._by_shape = KeyCounts(counts, symbol_shapes, once)
        self._by_outline = KeyCounts(counts, map(outlines.__getitem__, symbol_shapes), once)
        seen_once = counts.emission_states[counts.emission_counts == 1]
        self._novelty = np.bincount(seen_once, minlength=len(counts.states)) + _LEAST_NOVELTY
        self._totals = counts.emitted + self._novelty
        numeric = self._by_outline.rows(["9"]) / (counts.distinct_emitted + 1)
        self._then_number = ratio(counts.between, counts.between.sum(axis=1)[:, None]) * numeric

    def _as_new_token(self, texts: list[str]) -> Floats:
        """Give the chance that a state's next new token is this one, going by its shape."""
        token_shapes, types = shapes(texts), self._counts.distinct_emitted
        of_shape = self._by_shape.rows(token_shapes)
        of_outline = self._by_outline.rows(list(map(_outline, token_shapes)))
        in_all_states = of_shape.sum(axis=1, keepdims=True)
        shape_given_outline = (in_all_states + 1) / (of_outline.sum(axis=1, keepdims=True) + 2)
        by_outline = (of_outline + _UNSEEN_OUTLINE) / (types + 1) * shape_given_outline
        by_shape = (of_shape + by_outline) / (types + 1)
        return np.asarray(by_shape / (in_all_states + _UNSEEN_OF_A_SHAPE))

    def __call__(self, tokens: pa.Array) -> Floats:
        texts = tokens.to_pylist()
        words = list(map(plain_word, texts))
        seen = self._counts.emission_rows(self._counts.symbol_ids(texts))
        prefixed = self._by_prefix.rows(list(map(_prefix, words)))
        evidence = (
            seen
            + _OTHER_SPELLING * (self._by_word.rows(words) - seen)
            + _SAME_PREFIX * prefixed / (prefixed.sum(axis=1, keepdims=True) + 1)
            + self._novelty * self._as_new_token(texts)
        )
        # `U3` belongs to the state in which a number follows `U`.
        glued = self._by_word.rows(list(map(_stem, words))) / self._totals @ self._then_number
        probabilities = evidence / self._totals + _GLUED_TO_A_NUMBER * glued
        return log(self._rules.apply(probabilities, tokens, words))


class PatternUnk(Smoother):
    """Judge unknown tokens by their shape, case-folded form and prefix, and by rules."""

    rules: tuple[Rule, ...] = ()
    australian_rules: bool = True

    def smooth(self, counts: Counts) -> Scores:
        rules = RuleSet(counts, self.rules, self.australian_rules)
        return Scores(add_k_transitions(counts, 1.0), _Scorer(counts, rules))
