"""Compares a field's value, as a person typed it, with the text that it comes from."""

import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

from hmmkit._base.errors import quote

_MOST_PLACEMENTS = 32

_Placement = tuple[int, dict[int, str]]  # how many runs it has, and the field of each placed token


def squeezed(text: str) -> str:
    """Drop letter case, spaces, and the difference between dashes."""
    folded = "".join(unicodedata.normalize("NFKC", text).casefold().split())
    if folded.isascii():
        return folded
    return "".join("-" if unicodedata.category(c) == "Pd" else c for c in folded)


def plain(text: str) -> str:
    return "".join(filter(str.isalnum, squeezed(text)))


def same(one: str | None, other: str | None) -> bool:
    """Compare by letters and digits, if any. A spreadsheet drops a number's leading zeros."""
    return one == other or _compared(one or "") == _compared(other or "")


def _compared(value: str) -> str:
    key = plain(value)
    return key.lstrip("0") or "0" if key.isdecimal() else key or squeezed(value)


def agrees(expected: str | None, found: str | None, tokens: Sequence[str]) -> bool:
    """Tell whether a model that found this value took the tokens that `expected` stands for.

    So `St` agrees with `St.` where that is one token, but `9` does not with `-9` where that is two.
    """
    if not same(expected, found):
        return False
    if not expected or not found or squeezed(expected) == squeezed(found):
        return True
    places = _Value(expected).places(tokens, list(map(plain, tokens)))
    spellings = {squeezed("".join(tokens[at] for at in sorted(place))) for _, place in places}
    return not spellings or squeezed(found) in spellings


class _Value:
    """A field's value, to be found among tokens by its letters and digits."""

    def __init__(self, text: str) -> None:
        self._marks: dict[int, str] = defaultdict(str)
        self._spaces = {0}
        self._has_words = bool(plain(text))
        self._key = ""
        for word in map(squeezed, text.split()):
            self._spaces.add(len(self._key))
            for character in word:
                if character.isalnum() or not self._has_words:
                    self._key += character
                else:
                    self._marks[len(self._key)] += character

    def places(self, tokens: Sequence[str], keys: Sequence[str]) -> list[tuple[int, list[int]]]:
        """Return each match as its number of runs of adjacent tokens, and those tokens.

        `keys` has each token's letters and digits. Runs may part only where the value has a space.
        """
        if not self._has_words:
            keys = list(map(squeezed, tokens))
        words = [at for at, key in enumerate(keys) if key]
        matches: dict[int, list[tuple[int, list[int]]]] = {0: [(0, [])]}  # by characters matched
        for before, at in pairwise([-1, *words]):
            for done in sorted(matches, reverse=True):
                if self._key.startswith(keys[at], done):
                    reached = done + len(keys[at])
                elif not done and self._key.isdecimal() and same(self._key, keys[at]):
                    reached = len(self._key)
                else:
                    continue
                longer = [
                    (runs + (taken[-1:] != [before]), [*taken, at])
                    for runs, taken in matches[done]
                    if taken[-1:] == [before] or done in self._spaces
                ]
                both = sorted(longer + matches.get(reached, []), key=lambda match: match[0])
                matches[reached] = both[:_MOST_PLACEMENTS]
        whole = matches.get(len(self._key), [])
        return [(runs, self._with_marks(taken, tokens, keys)) for runs, taken in whole]

    def _with_marks(
        self, words: list[int], tokens: Sequence[str], keys: Sequence[str]
    ) -> list[int]:
        """Add the marks beside each word that the value has in the same place."""
        marks, taken, done = self._marks.copy(), list(words), 0
        for word in words:
            for step, gap in ((-1, done), (1, done + len(keys[word]))):
                at = word + step
                while 0 <= at < len(keys) and not keys[at] and at not in taken:
                    if (mark := squeezed(tokens[at])) not in marks[gap]:
                        break
                    marks[gap] = marks[gap].replace(mark, "", 1)
                    taken.append(at)
                    at += step
            done += len(keys[word])
        return taken


def placements_of(
    values: Mapping[str, str], tokens: Sequence[str]
) -> tuple[list[dict[int, str]], dict[str, str]]:
    """Give the placements with the fewest runs, and why any value has no place."""
    keys = list(map(plain, tokens))
    placements: list[_Placement] = [(0, {})]
    missing = {}
    for name, value in values.items():
        places = _Value(value).places(tokens, keys)
        fitting = [
            (runs + more, taken | dict.fromkeys(place, name))
            for runs, taken in placements
            for more, place in places
            if taken.keys().isdisjoint(place)
        ]
        if fitting:
            placements = sorted(fitting, key=lambda placement: placement[0])[:_MOST_PLACEMENTS]
        else:
            missing[name] = _why_missing(value, tokens, keys, bool(places))
    return [taken for runs, taken in placements if runs == placements[0][0]], missing


def _why_missing(value: str, tokens: Sequence[str], keys: Sequence[str], is_taken: bool) -> str:
    if is_taken:
        return "is in the text only where another field's value is"
    wanted = plain(value)
    for token, key in zip(tokens, keys, strict=True):
        if wanted and (key.startswith(wanted) or key.endswith(wanted)):
            return f"is not in the text, but for part of {quote(token)}, which cannot be split"
    return "is not in the text"
