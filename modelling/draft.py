"""An address being written: its tokens, each with the state that emitted it."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import sqrt
from random import Random
from typing import NamedTuple, TypeAlias, TypeVar

from modelling.vocabulary import Lexicon, spellings, words

T = TypeVar("T")

_PIECES = re.compile(r"[-/&]|[^-/&\s]+")
_ONSETS = "b br c ch cl d f g gl h j k l m n p r s sh st t th w y".split()  # noqa: SIM905
_VOWELS = "a e i o u oo ar er ee ay".split()  # noqa: SIM905
_CODAS = "ton ley son ford wood ra na by ham more ll ng ck s n a le".split()  # noqa: SIM905
_NO_SPACE_BEFORE, _NO_SPACE_AFTER = set(",)/-"), set("(/-#")

Renaming: TypeAlias = Callable[[str], str]


class Token(NamedTuple):
    state: str  # "label.role"
    text: str
    # It stands for itself, for any token of its shape, or for all of the lexicon that it came from.
    stands_for: str


class Run(NamedTuple):
    """The usual layout. A phrase's later words, its last, or its only one may have own states."""

    first: str
    later: str | None = None
    last: str | None = None
    only: str | None = None

    def __call__(self, parts: list[str]) -> list[str]:
        if len(parts) == 1:
            return [self.only or self.last or self.first]
        later = self.later or self.first
        return [self.first, *[later] * (len(parts) - 2), self.last or later]


class Town(NamedTuple):
    """The layout of a locality's name within another name."""

    first: str
    later: str
    ending: str
    hyphen: str

    def __call__(self, parts: list[str]) -> list[str]:
        endings = words("suburb_ending").probabilities
        later = (
            self.hyphen if part == "-" else self.ending if part in endings else self.later
            for part in parts[1:]
        )
        return [self.first, *later]


# It gives a state to each piece of a phrase.
Layout: TypeAlias = Run | Town | Callable[[list[str]], list[str]]


class Source(NamedTuple):
    """A lexicon, and the states that its phrases take."""

    lexicon: Lexicon
    layout: Layout
    renaming: Renaming

    def laid_out(self, phrase: str) -> Iterator[tuple[str, str]]:
        parts = pieces(phrase)
        return zip(map(self.renaming, self.layout(parts)), parts, strict=True)


def pieces(phrase: str) -> list[str]:
    return _PIECES.findall(phrase)


class Draft:
    def __init__(self, random: Random, *, eccentric: bool = False) -> None:
        """An eccentric writer takes the rare choices far more often, and so combines them."""
        self.random = random
        self.tokens: list[Token] = []
        self.sources: list[Source] = []
        self._eccentric = eccentric
        self._renaming: Renaming = str
        # Writers tend to use commas everywhere or nowhere.
        self._commas = self.pick({0.0: 30, 0.5: 15, 0.97: 55})

    def chance(self, probability: float) -> bool:
        if self._eccentric and 0 < probability < 1:
            return self.pick({True: probability, False: 1 - probability})
        return self.random.random() < probability

    def below(self, stop: int) -> int:
        return int(self.random.random() * stop)

    def pick(self, weights: dict[T, float]) -> T:
        scaled = list(map(sqrt, weights.values())) if self._eccentric else weights.values()
        left = self.random.random() * sum(scaled)
        for choice, weight in zip(weights, scaled, strict=True):  # noqa: B007
            left -= weight
            if left < 0:
                break
        return choice

    def one_of(self, choices: dict[Callable[["Draft"], None], float]) -> None:
        self.pick(choices)(self)

    @contextmanager
    def renamed(self, renaming: Renaming) -> Iterator[None]:
        """Rename the states written inside the block, for a part that is out of its usual place."""
        self._renaming = renaming
        yield
        self._renaming = str

    @property
    def is_renaming(self) -> bool:
        return self._renaming is not str

    def say(self, state: str, phrase: str) -> None:
        self.tokens += (Token(self._renaming(state), part, "itself") for part in pieces(phrase))

    def choose(self, state: str, phrases: dict[str, float]) -> None:
        self.say(state, self.pick(phrases))

    def draw(self, layout: str | Layout, lexicon: Lexicon) -> str:
        """Write one phrase of a lexicon. Counting credits every phrase by its probability."""
        source = Source(lexicon, Run(layout) if isinstance(layout, str) else layout, self._renaming)
        phrase = lexicon.draw(self.random)
        self.sources.append(source)
        self.tokens += (Token(state, part, "lexicon") for state, part in source.laid_out(phrase))
        return phrase

    def word(self, layout: str | Layout, name: str) -> str:
        return self.draw(layout, words(name))

    def spelling(self, layout: str | Layout, name: str) -> str:
        return self.draw(layout, spellings(name))

    def example(self, state: str, text: str) -> None:
        self.tokens.append(Token(self._renaming(state), text, "shape"))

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
            ending = self.pick({"": 1, "'s": possessive, "way": 0.008, "ø": 0.0005})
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
        if self.random.random() < self._commas * likelihood:
            self.separator(after)

    def separator(self, after: str) -> None:
        self.choose(f"separator.{after}", {",": 400, "-": 6, ", ,": 3, "/": 0.5})

    def drop_separators(self) -> None:
        while self.ends_in("separator") and self.tokens[-1].text in ",-/":
            self.tokens.pop()

    def ends_in(self, *labels: str) -> bool:
        return bool(self.tokens) and self.tokens[-1].state.partition(".")[0] in labels

    @contextmanager
    def brackets(self, opening: str, closing: str) -> Iterator[None]:
        self.say(f"separator.{opening}", "(")
        yield
        self.say(f"separator.{closing}", ")")

    def text(self) -> str:
        written, before = "", "("
        for token in self.tokens:
            tight = token.text in _NO_SPACE_BEFORE or before in _NO_SPACE_AFTER
            written += " " * (not tight) + token.text[:1].upper() + token.text[1:]
            before = token.text
        return written
