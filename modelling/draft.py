"""An address being written: its tokens, each with the state that emitted it."""

import re
from collections.abc import Callable
from random import Random
from typing import NamedTuple, TypeVar

from modelling.vocabulary import Weighted, spellings, words

T = TypeVar("T")

_PIECES = re.compile(r"[-/&]|[^-/&\s]+")
_ONSETS = "b br c ch cl d f g gl h j k l m n p r s sh st t th w y".split()  # noqa: SIM905
_VOWELS = "a e i o u oo ar er ee ay".split()  # noqa: SIM905
_CODAS = "ton ley son ford wood ra na by ham more ll ng ck s n a le".split()  # noqa: SIM905
_NO_SPACE_BEFORE, _NO_SPACE_AFTER = set(",)/-"), set("(/-#")


class Token(NamedTuple):
    state: str  # "label.role"
    text: str
    is_example: bool  # it stands for any token of its shape, not for itself


def pieces(phrase: str) -> list[str]:
    return _PIECES.findall(phrase)


class Draft:
    def __init__(self, random: Random) -> None:
        self.random = random
        self.tokens: list[Token] = []
        # Writers tend to use commas everywhere or nowhere.
        self._commas = self.pick({0.0: 35, 0.5: 15, 0.97: 50})

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def below(self, stop: int) -> int:
        return int(self.random.random() * stop)

    def pick(self, weights: dict[T, float]) -> T:
        return Weighted(weights.items()).draw(self.random)

    def one_of(self, choices: dict[Callable[["Draft"], None], float]) -> None:
        self.pick(choices)(self)

    def say(
        self, state: str, phrase: str, later: str | None = None, last: str | None = None
    ) -> None:
        """Write a phrase. Its later words, and its last one, may have states of their own."""
        parts = pieces(phrase)
        for at, part in enumerate(parts):
            own = last if at == len(parts) - 1 else None
            self.tokens.append(Token(own or (later if at else None) or state, part, False))

    def word(self, state: str, name: str) -> None:
        self.say(state, words(name).draw(self.random))

    def spelling(self, name: str) -> str:
        return spellings(name).draw(self.random)

    def example(self, state: str, text: str) -> None:
        self.tokens.append(Token(state, text, True))

    def invented(self) -> str:
        def any_of(options: list[str]) -> str:
            return options[self.below(len(options))]

        syllables = (any_of(_ONSETS) + any_of(_VOWELS) for _ in range(1 + self.chance(0.3)))
        return "".join(syllables) + any_of(_CODAS)

    def name(self, state: str, *, possessive: float = 0.004, short: float = 0.01) -> None:
        """Write a proper name that the model will never have seen."""
        if self.chance(short):
            self.example(state, self.letter(26) + self.letter(26) * self.chance(0.6))
        else:
            ending = "'s" if self.chance(possessive) else "way" if self.chance(0.008) else ""
            self.example(state, self.invented() + ending)

    def letter(self, among: int) -> str:
        return chr(ord("a") + self.below(among))

    def digits(self, lengths: dict[int, float]) -> str:
        length = self.pick(lengths)
        # Leading digits are mostly small, as in most counts of things.
        return str(int(10 ** (length - 1 + self.random.random())))

    def number(self, state: str, lengths: dict[int, float], lettered: float = 0.0) -> None:
        suffix = self.letter(6) if self.chance(lettered) else ""
        self.example(state, self.digits(lengths) + suffix)

    def ordinal(self, state: str) -> None:
        value = 1 + self.below(19)
        self.example(state, f"{value}{ {1: 'st', 2: 'nd', 3: 'rd'}.get(value, 'th') }")

    def pause(self, after: str, likelihood: float = 1.0) -> None:
        """Perhaps write a separator. Its state remembers what came before."""
        if self.chance(self._commas * likelihood):
            self.separator(after)

    def separator(self, after: str) -> None:
        self.say(f"separator.{after}", self.pick({",": 400, "-": 3, ", ,": 3, "/": 0.5}))

    def text(self) -> str:
        written, before = "", "("
        for token in self.tokens:
            tight = token.text in _NO_SPACE_BEFORE or before in _NO_SPACE_AFTER
            written += " " * (not tight) + token.text[:1].upper() + token.text[1:]
            before = token.text
        return written
