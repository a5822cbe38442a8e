"""Standard spellings, and keys that are equal for two spellings of one name or number.

The tables are in types.toml. Users store `address_key`, which is made of these keys, so a short
form always takes the key of its full form, and a full form's key never changes.
"""

import re
import tomllib
import unicodedata
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import OSA

CACHED_VALUES = 2**16
DIRECTIONS = frozenset(("NORTH", "SOUTH", "EAST", "WEST", "UPPER", "LOWER", "CENTRAL"))


class Type(NamedTuple):
    """An entry of types.toml."""

    weight: float
    spellings: tuple[str, ...]  # the standard one first


def _type(entry: str) -> Type:
    weight, _, spellings = entry.rpartition(": ")
    return Type(float(weight or 1), tuple(spellings.split(", ")))


_LISTS = tomllib.loads(Path(__file__).with_name("types.toml").read_text(encoding="utf-8"))
TYPES = {name: list(map(_type, entries)) for name, entries in _LISTS.items()}


def _standard_forms(*lists: str) -> dict[str, str]:
    """Map each spelling in these lists, in capitals and without spaces, to its standard form."""
    table: dict[str, str] = {}
    for kind in (kind for name in lists for kind in TYPES[name]):
        for spelling in kind.spellings:
            table.setdefault(spelling.upper().replace(" ", ""), kind.spellings[0].upper())
    return table


@cache
def combined_levels() -> dict[str, str]:
    """Map each combination such as "lwr gnd flr", "lgnd" or "mezz lvl" to its standard form."""

    def parts(name: str) -> list[tuple[str, str]]:
        return [(part, kind.spellings[0]) for kind in TYPES[name] for part in kind.spellings]

    names = parts("level_name")
    grounds = [part for part, standard in names if standard == "ground"]
    for (part, side), ground in product(parts("level_side"), grounds):
        for written in (f"{part} {ground}", side[0] + ground, f"{side[0]}/{ground}"):
            names.append((written, f"{side} ground"))
    names = [(part, standard) for part, standard in names if part not in ("gr", "gd", "base")]
    endings = parts("level_word")
    return (
        {
            f"{part} {ending}": standard
            for part, standard in (*names, *parts("level_name"))
            for ending, _ in endings
        }
        | {
            f"{part} {ending}": f"{side} level"
            for part, side in parts("level_side")
            for ending, _ in endings
        }
        | dict(names)
    )


@cache
def type_spellings() -> Mapping[str, Mapping[str, str]]:
    """For each field of a closed class, map its spellings, without spaces, to standard forms."""
    combined = {
        written.upper().replace(" ", ""): standard.upper()
        for written, standard in combined_levels().items()
    }
    # The codes that are added here are G-NAF's, and nobody types them.
    floors = dict.fromkeys(("FLOOR", "FL", "FLR"), "LEVEL")
    return {
        "unit_type": _standard_forms("unit"),
        "level_type": combined
        | _standard_forms("level", "named_level")
        | floors
        | {"PTHS": "PENTHOUSE"},
        "level_number": _standard_forms("ordinal", "cardinal"),
        "street_type": _standard_forms("street") | {"NTH": "NORTH", "STH": "SOUTH"},
        "street_suffix": _standard_forms("street_suffix") | {"ML": "MALL"},
        "box_type": _standard_forms("box", "care_of_post") | {"BOX": "PO BOX"},
        "state": _standard_forms("state"),
        "country": _standard_forms("country"),
    }


POSTAL_TYPES = {kind.spellings[0].upper(): kind.spellings[1].upper() for kind in TYPES["postal"]}
COMMON_TYPES = frozenset([*POSTAL_TYPES, "LANE", "WAY"])
# For a kind of unit, the list of types.toml that says what it is for.
USES = {
    kind.spellings[0].upper(): use
    for use in ("home", "business", "ancillary", "block")
    for kind in TYPES[use]
}
_PLURAL_TYPES = {
    spelling: standard.removesuffix("S")
    for spelling, standard in _standard_forms("street_plural").items()
}


def _number_words() -> tuple[dict[str, str], dict[str, str]]:
    """Spell out the numbers up to 100, and their ordinals, as keys: 21ST is TWENTYFIRST."""
    cardinals, ordinals = (
        {int(kind.spellings[0]): kind.spellings[1].upper().replace(" ", "") for kind in TYPES[name]}
        for name in ("cardinal", "ordinal")
    )
    for number in range(21, 100):
        tens, units = number - number % 10, number % 10
        cardinals[number] = cardinals[tens] + (cardinals[units] if units else "")
        ordinals[number] = (
            cardinals[tens] + ordinals[units] if units else f"{cardinals[tens][:-1]}IETH"
        )
    endings = {"FIRST": "ST", "SECOND": "ND", "THIRD": "RD"}
    return {str(number): word for number, word in cardinals.items()}, {
        f"{number}{next((end for last, end in endings.items() if word.endswith(last)), 'TH')}": word
        for number, word in ordinals.items()
    }


_CARDINALS, _ORDINALS = _number_words()
_WORDS = {"AND": "", **_standard_forms("name_word"), **_ORDINALS}
_LEADING_WORDS, _LAST_WORDS = _standard_forms("leading_word"), _standard_forms("last_word")
_AMBIGUOUS_WORDS = {"PT": ["PORT"], "LT": ["LIEUTENANT"], "N": ["NORTH"], "S": ["SOUTH"]}
_AMBIGUOUS_WORDS |= {"E": ["EAST"], "W": ["WEST"]}
_QUALIFIERS = {*DIRECTIONS, "OLD", "NEW", "LITTLE", "GREAT", "MOUNT", "ST", "LAKE", "POINT", "PORT"}
_VENUE_WORDS = _standard_forms("venue_word")

_APOSTROPHES = re.compile("['‘’ʼ`´]")
_WORD = re.compile(r"[^\W_]+")
_NOT_OF_A_TYPE = re.compile("[. '‘’ʼ`´]")
_DASH = re.compile(r"[-‐‑‒–—―−]|\bTO\b")
_AND = re.compile(r"[&+,]|\bAND\b|(?<=\d) +(?=\d)")
_NOT_OF_A_NUMBER = re.compile(r"[^\w&/.-]|(?<!\d)\.|\.(?!\d)")
_LEADING_ZEROS = re.compile(r"(?<![\d.])0+(?=\d)")
_DETACHED_LETTER = re.compile(r"^(\d+)-([A-Z])$")
_ORDINAL_ENDING = re.compile(r"(?<=\d)(?:ST|ND|RD|TH)\b")

SHORTEST_WITH_TYPOS = 4, 9  # letters, for one typo and for two
_DISTINGUISHING = re.compile("|".join(["[0-9]+", *sorted(DIRECTIONS), "^OLD", "^NEW"]))
_NUMBER_WORDS = {*_CARDINALS.values(), *_ORDINALS.values()}
_NUMBER_WORD = re.compile("|".join(sorted(_NUMBER_WORDS, key=len, reverse=True)))
# The number words' first letters: a quick test that rules out most names before `_NUMBER_WORD`.
_NUMBER_STEM = re.compile("|".join(sorted({word[:3] for word in _NUMBER_WORDS})))
# Of two keys that `are_opposed`, at least one matches this.
OPPOSABLE = f"{_DISTINGUISHING.pattern}|{_NUMBER_STEM.pattern}"


def _capitals(text: str) -> str:
    """Give upper case without accents."""
    if text.isascii():
        return text.upper()
    decomposed = unicodedata.normalize("NFKD", _APOSTROPHES.sub("", text))
    return "".join(c for c in decomposed if not unicodedata.combining(c)).upper()


@lru_cache(CACHED_VALUES)
def standard_type(field: str, text: str) -> str:
    """Give the standard form of a type, such as CRESCENT for `Cres.`, or else its capitals."""
    squeezed = _NOT_OF_A_TYPE.sub("", _DASH.sub("-", text.upper()) if "-" in text else text.upper())
    return type_spellings()[field].get(squeezed, squeezed)


def type_of_cross_street(word: str) -> str:
    """Give the standard form of a word that is a street type, or its plural, and else ""."""
    return _PLURAL_TYPES.get(word) or type_spellings()["street_type"].get(word, "")


def plain_words(text: str) -> list[str]:
    """Give the words in capitals, without accents, apostrophes or punctuation."""
    text = _capitals(text)
    words = text.split()
    return words if "".join(words).isalnum() else _WORD.findall(_APOSTROPHES.sub("", text))


def name_words(text: str) -> list[str]:
    """Give the words of a street's or locality's name, each in one standard form."""
    if text.isascii() and text.isalpha():  # one word, as most are
        word = _WORDS.get(text.upper(), text.upper())
        return [word] if word else []
    words = plain_words(text)
    if not _WORDS.keys().isdisjoint(words):
        words = [word for short in words if (word := _WORDS.get(short, short))]
    if len(words) > 1:
        *leading, last = words
        if leading[0] in _CARDINALS and len(words[1]) > len("TH"):  # 9 Mile, but not 5 th
            leading[0] = _CARDINALS[leading[0]]
        if "MILE" in words:
            leading = list(map(_CARDINALS.get, leading, leading))
        words = [*map(_LEADING_WORDS.get, leading, leading), _LAST_WORDS.get(last, last)]
    return words


def _by_standard_form(table: Mapping[str, str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for short, word in (_WORDS | dict(table)).items():
        found.setdefault(word, [word]).extend([short] * (short != word))
    return found


_FORMS, _LEADING_FORMS, _LAST_FORMS = map(_by_standard_form, ({}, _LEADING_WORDS, _LAST_WORDS))


def word_forms(words: Sequence[str]) -> list[list[str]]:
    """For each of `name_words`, list it and the other spellings that it may have in its place."""
    by_place = [_LEADING_FORMS] * (len(words) - 1) + [_LAST_FORMS if len(words) > 1 else _FORMS]
    return [forms.get(word, [word]) for word, forms in zip(words, by_place, strict=False)]


def name_key(text: str) -> str:
    """Give a name's letters and digits: O'Connell is OCONNELL, and Mt Eliza is MOUNTELIZA."""
    return "".join(name_words(text))


def street_key(name: str) -> str:
    """Like `name_key`, without a leading The: The Esplanade is Esplanade."""
    words = name_words(name)
    return "".join(words[1:] if len(words) > 1 and words[0] == "THE" else words)


def other_street_keys(name: str) -> list[str]:
    """Give the keys of what a street's name may stand for, where its short forms are ambiguous."""
    first, _, rest = name.upper().partition(" ")
    forms = [f"{full} {rest}" for full in _AMBIGUOUS_WORDS.get(first.rstrip("."), ()) if rest]
    if "STREET" in first:  # what replacing every ST does to Stanley
        forms.append(name.upper().replace("STREET", "ST"))
    return list(map(street_key, forms))


def shorter_street_keys(name: str) -> list[str]:
    """Give the keys of a name without its first words, unless those qualify it, as Old does."""
    words = name_words(name)
    starts = (at for at in range(1, len(words)) if words[at - 1] not in _QUALIFIERS)
    return ["".join(words[start:]) for start in starts]


def locality_key(text: str) -> str:
    """Like `name_key`, with directions last, so that East Brunswick equals Brunswick East."""
    return "".join(sorted(name_words(text), key=DIRECTIONS.__contains__))


def venue_key(name: str) -> tuple[str, bool]:
    """Give the key of a building's or a business's name, and whether it is a common one.

    A common name, such as Community Hall, has no word that tells it from others of its kind.
    Nor is one word enough, since it may be a chain's.
    """
    words = [_VENUE_WORDS.get(word, word) for word in name_words(name) if word != "THE"]
    is_generic = all(word in _VENUE_WORDS or word.isdigit() for word in words)
    return "".join(words), is_generic or len(words) == 1


def number_key(text: str) -> str:
    """Give a number without spaces or leading zeros: 73-75, 30A, 3&4, or G1 for G01."""
    if text.isascii() and text.isdigit():
        return text.lstrip("0") or "0"
    marked = _AND.sub("&", _DASH.sub("-", _capitals(text)))
    key = _LEADING_ZEROS.sub("", _NOT_OF_A_NUMBER.sub("", marked))
    return _DETACHED_LETTER.sub(r"\1\2", key)


def level_key(text: str) -> str:
    """Like `number_key`, for a level, which may be `2nd` or `Second`."""
    in_figures = type_spellings()["level_number"].get(_NOT_OF_A_TYPE.sub("", text.upper()))
    return in_figures or number_key(_ORDINAL_ENDING.sub("", text.upper()))


def typos_allowed(key: str) -> int:
    """Give the most edits that may part a name of this length from another spelling of it."""
    return bisect_right(SHORTEST_WITH_TYPOS, len(key))


def near_names(key: str, keys: Sequence[str]) -> list[tuple[int, int]]:
    """Find the keys that `key` could be a typo of, as (index, edits), nearest first.

    An edit adds, drops or changes a letter, or swaps two. The longer name sets how many are
    allowed. Names that differ in a number or a direction are different names.
    """
    found = process.extract(
        key, keys, scorer=OSA.distance, score_cutoff=typos_allowed(key + " "), limit=None
    )
    return [
        (at, edits)
        for other, edits, at in found
        if not edits
        or (edits <= typos_allowed(max(key, other, key=len)) and not are_opposed(key, other))
    ]


def are_opposed(key: str, other: str) -> bool:
    """Tell whether two keys differ in a number or a direction, which is never a typo."""
    ours, theirs = _DISTINGUISHING.findall(key), _DISTINGUISHING.findall(other)
    has_digits = any(map(str.isdigit, ours + theirs))
    if ours != theirs and (has_digits or len(ours) == len(theirs)):
        return True
    if not (_NUMBER_STEM.search(key) and _NUMBER_STEM.search(other)):
        return False
    rest = _NUMBER_WORD.sub("#", key)
    return "#" in rest and key != other and rest == _NUMBER_WORD.sub("#", other)
