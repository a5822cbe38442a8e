"""The one look-up from a typed name to the listed localities that it may stand for.

Callers differ only in which likenesses they accept, and in how many typos. `spellings` is the same
look-up written out from the list's side, for the kernels, which can only compare whole names.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from enum import IntEnum
from functools import cached_property
from itertools import product
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import OSA

from hmmkit_australia.address.spelling import DIRECTIONS, name_words, word_forms

_CENTRES = ("CBD", "CITY", "CITY CENTRE")
# Australia Post's delivery, business and mail centres, and its post offices.
_FACILITIES = {"DC", "BC", "MC", "MSC", "PO", "LPO", "GPO", "MILPO"}
_FACILITY_NAMES = {
    ("DELIVERY", "CENTRE"): "DC",
    ("BUSINESS", "CENTRE"): "BC",
    ("MAIL", "CENTRE"): "MC",
    ("POST", "OFFICE"): "PO",
}
_FACILITIES_IN_FULL = {short: [" ".join(words)] for words, short in _FACILITY_NAMES.items()}
# A list of postcodes also names post offices after the street or the venue that they are in.
VENUE = re.compile(
    r" (?:STREET|ROAD|AVENUE|PLAZA|SQUARE|FAIR|MALL|CENTRE|UNIVERSITY|HOSPITAL)\b", re.IGNORECASE
)
_PT = re.compile(r"\s*PT\b", re.IGNORECASE)
_SHORTEST_WITH_A_TYPO, _LONGEST_END = 3, 4  # letters
_ISLANDS, _LONGEST_ISLAND = {"ISLAND", "ISLANDS", "ISLE", "EYLANDT", "PENINSULA"}, 3  # words
_MOST_WORDS = 6  # in a name whose short forms are all written out


class Likeness(IntEnum):
    """How a typed name compares with a listed one, from the surest."""

    SAME = 0  # but for case, punctuation and short words such as Mt and Jct
    OTHER_FORM = 1  # East Brunswick for Brunswick East, or Pt Lincoln for Port Lincoln
    CENTRE = 2  # Perth CBD for Perth, or Darwin for Darwin City
    FACILITY = 3  # Seven Hills BC for Seven Hills
    TYPO = 4


class Candidate(NamedTuple):
    key: str
    likeness: Likeness
    edits: int = 0


def turned(words: Sequence[str]) -> list[str]:
    """Return a name with its direction moved to the other end, or nothing if it has none."""
    if len(words) > 1 and words[0] in DIRECTIONS:
        return [*words[1:], words[0]]
    if len(words) > 1 and words[-1] in DIRECTIONS:
        return [words[-1], *words[:-1]]
    return []


def split_facility(words: Sequence[str]) -> tuple[Sequence[str], str]:
    """Return a name without the DC or `Mail Centre` that ends it, and that ending's short form."""
    if len(words) > 1 and words[-1] in _FACILITIES:
        return words[:-1], words[-1]
    if len(words) > 2 and (short := _FACILITY_NAMES.get((words[-2], words[-1]))):
        return words[:-2], short
    return words, ""


def is_island(words: Sequence[str]) -> bool:
    """Return whether a name is an island's or a peninsula's, which people add after a suburb."""
    return 1 < len(words) <= _LONGEST_ISLAND and words[-1] in _ISLANDS


def _end_size(length: int) -> int:
    """One typo leaves one end of a name whole, so long as the two ends do not touch."""
    return max(1, min((length - 1) // 2, _LONGEST_END))


class Names:
    """Any collection of localities, each given by its `name_key` or its `locality_key`."""

    def __init__(self, keys: Collection[str]) -> None:
        """`keys` should be a set or a dict, since it is asked what it holds."""
        self._keys = keys

    def candidates(self, name: str, edits: int = 1) -> list[Candidate]:
        """Return what a name may stand for, the surest first, with up to `edits` typos."""
        forms = self.forms(name)
        # A listed name is never a typo, or one real place would turn into another.
        if any(form.likeness != Likeness.OTHER_FORM for form in forms):
            return forms
        return forms + self.typos(name, edits)

    def forms(self, name: str) -> list[Candidate]:
        """Return the candidates that need no typo."""
        found: dict[str, Likeness] = {}
        for key, likeness in _forms(name):
            if key and key in self._keys:
                found.setdefault(key, likeness)
        return [Candidate(*pair) for pair in found.items()]

    def typos(self, name: str, edits: int, among: Collection[str] | None = None) -> list[Candidate]:
        """Return the keys within `edits` of a name, nearest first, perhaps of only a few keys.

        An edit adds, drops or changes a letter, or swaps two. It never changes a direction, a
        number or the kind of a mail centre.
        """
        words = name_words(name)
        marks = [word for word in words if word in DIRECTIONS or word.isdigit()]
        facility = split_facility(words)[1]
        found: dict[str, int] = {}
        for form in "".join(words), "".join(turned(words)):
            if not edits or len(form) < _SHORTEST_WITH_A_TYPO:
                continue
            keys = self._within_reach(form, edits) if among is None else list(among)
            near = process.extract(form, keys, scorer=OSA.distance, score_cutoff=edits, limit=None)
            for key, count, _ in near:
                if count and key.endswith(facility) and all(mark in key for mark in marks):
                    found[key] = min(count, found.get(key, count))
        nearest = sorted(found, key=found.__getitem__)
        return [Candidate(key, Likeness.TYPO, found[key]) for key in nearest]

    def _within_reach(self, key: str, edits: int) -> list[str]:
        if edits > 1:
            return self._listed
        size = _end_size(len(key))
        return self._by_end.get(key[:size], []) + self._by_end.get(f" {key[-size:]}", [])

    @cached_property
    def _listed(self) -> list[str]:
        return list(self._keys)

    @cached_property
    def _by_end(self) -> dict[str, list[str]]:
        """The keys by their first letters, and, after a space, by their last."""
        found: dict[str, list[str]] = {}
        for key in self._keys:
            for size in {_end_size(len(key) - 1), _end_size(len(key) + 1), _end_size(len(key))}:
                found.setdefault(key[:size], []).append(key)
                found.setdefault(f" {key[-size:]}", []).append(key)
        return found


def _forms(name: str) -> Iterator[tuple[str, Likeness]]:
    words = name_words(name)
    key = "".join(words)
    yield key, Likeness.SAME
    yield "".join(turned(words)), Likeness.OTHER_FORM
    if _PT.match(name):  # the key takes Pt for Point
        port = ["PORT", *words[1:]]
        yield "".join(port), Likeness.OTHER_FORM
        yield "".join(turned(port)), Likeness.OTHER_FORM
    stem, facility = split_facility(words)
    if facility:
        yield "".join([*stem, facility]), Likeness.OTHER_FORM
        yield "".join(name_words(" ".join(stem))), Likeness.FACILITY
    for centre in _CENTRES:
        if key.endswith(ending := centre.replace(" ", "")):
            key = key.removesuffix(ending)
            yield key, Likeness.CENTRE
            break
    yield key and f"{key}CITY", Likeness.CENTRE


def spellings(words: Sequence[str]) -> Iterator[str]:
    """Write a name's standard words in each way: with every word in full and in its short forms."""
    if len(words) > _MOST_WORDS:
        return iter([" ".join(words)])
    forms = word_forms(words)
    if len(words) > 1:
        forms[0] = forms[0] + ["PT"] * (words[0] == "PORT")
        forms[-1] = forms[-1] + _FACILITIES_IN_FULL.get(words[-1], [])
    return map(" ".join, product(*forms))


def centres(city: str) -> list[str]:
    """Return the ways to write a city's centre."""
    return [f"{city} {centre}" for centre in _CENTRES]
