"""python-crfsuite as its tutorial uses it: features as strings, and 100 iterations of L-BFGS."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import pycrfsuite

Sentences: TypeAlias = Sequence[Sequence[str]]

_SETTINGS = {"c1": 0.1, "c2": 0.1, "max_iterations": 100, "feature.possible_transitions": True}
_REPEATS = re.compile(r"(.)\1+")


def _shape(word: str) -> str:
    kinds = (
        "X" if c.isupper() else "x" if c.isalpha() else "d" if c.isdigit() else c for c in word
    )
    return _REPEATS.sub(r"\1", "".join(kinds))


def features(tokens: Sequence[str]) -> list[list[str]]:
    """A token's lower case, shape, prefixes and suffixes, and the words around it."""
    words, shapes = [token.lower() for token in tokens], list(map(_shape, tokens))
    rows = []
    for at, word in enumerate(words):
        own = ["bias", f"word={word}", f"shape={shapes[at]}"]
        own += [f"prefix{size}={word[:size]}" for size in (1, 2, 3)]
        own += [f"suffix{size}={word[-size:]}" for size in (1, 2, 3, 4)]
        for offset in (-2, -1, 1, 2):
            if not 0 <= at + offset < len(words):
                own.append(f"{offset}:edge")
                continue
            own.append(f"{offset}:word={words[at + offset]}")
            if abs(offset) == 1:
                own.append(f"{offset}:shape={shapes[at + offset]}")
        rows.append(own)
    return rows


def train(tokens: Sentences, labels: Sentences, model: Path) -> None:
    trainer = pycrfsuite.Trainer(params=_SETTINGS, verbose=False)
    for words, tags in zip(tokens, labels, strict=True):
        trainer.append(features(words), tags)
    trainer.train(str(model))


class Tagger:
    def __init__(self, model: Path) -> None:
        self._tagger = pycrfsuite.Tagger()
        self._tagger.open(str(model))

    def tag(self, tokens: Sentences) -> list[list[str]]:
        return [self._tagger.tag(features(words)) for words in tokens]
