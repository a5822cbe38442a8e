"""The ways to split the start of a typed address into its premises, its number and the rest.

The model is not used here: it expects a whole address, and reads `12 mitchell st brun` wrongly.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from hmmkit_australia.address.parts import Premises, Site, type_key
from hmmkit_australia.address.spelling import (
    level_key,
    number_key,
    plain_words,
    type_spellings,
)
from hmmkit_australia.suggesting import costs

NO_PREMISES = Premises(*[""] * len(Premises._fields))

_MOST_BEFORE_NUMBER, _MOST_WORDS, _MOST_NUMBERS = 12, 14, 4
_JOINT = re.compile(r"(?<=\d)([A-Z]?) ?[-‐‑‒–—―−] ?(?=\d)")
_TOKEN = re.compile(r"[^\s,/\\#;:()]+")
_NUMBER = re.compile(r"[A-Z]{0,2}\d+(?:\.\d+)?[A-Z]{0,2}(?:[-&][A-Z]?\d+[A-Z]?){0,2}")
_GLUED = re.compile(r"(U(?=[A-Z]\d)|[A-Z]+(?=\d))(.+)")
_ORDINAL = re.compile(r"\d+(ST|ND|RD|TH)")


class Reading(NamedTuple):
    premises: Premises
    site: Site | None
    words: tuple[str, ...]  # from the street's name on
    cost: int


def _is_value(token: str) -> bool:
    return len(token) == 1 or any(map(str.isdigit, token))


def _premises(tokens: Sequence[str]) -> tuple[Premises, int]:
    """Read what stands before the number, and give the cost of any words that are left over."""
    kinds, level_types = type_spellings()["unit_type"], type_spellings()["level_type"]
    found, cost, at = NO_PREMISES, 0, 0
    while at < len(tokens):
        token, following = tokens[at], "".join(tokens[at + 1 : at + 2])
        value = following if following and _is_value(following) else ""
        if value and token in kinds and not found.unit:
            found, at = found._replace(kind=kinds[token], unit=number_key(value)), at + 1
        elif value and token in level_types:
            found, at = (
                found._replace(level_type=level_types[token], level=level_key(value)),
                at + 1,
            )
        elif level_types.get(following) == "LEVEL" and _ORDINAL.fullmatch(token):
            found, at = found._replace(level_type="LEVEL", level=level_key(token)), at + 1
        elif _is_value(token) and not found.unit:
            found = found._replace(unit=number_key(token))
        elif len(token) > 2 and level_types.get(token, "LEVEL") != "LEVEL":
            found = found._replace(level_type=level_types[token])
        elif token not in ("NO", "NUMBER") and not (found.level_type and token in level_types):
            cost = costs.NAME_BEFORE
        at += 1
    return found, cost


def _unglued(tokens: Sequence[str]) -> Iterator[list[str]]:
    """Give the tokens with `U3` as unit 3, and as the unit that is called U3."""
    types = type_spellings()["unit_type"].keys() | type_spellings()["level_type"].keys()
    choices = [
        [[token], [glued[1], glued[2]]]
        if (glued := _GLUED.fullmatch(token)) and glued[1] in types and at >= len(tokens) - 3
        else [[token]]
        for at, token in enumerate(tokens)
    ]
    for chosen in product(*choices):
        yield [token for pieces in chosen for token in pieces]


def _sites(before: list[str], number: str) -> Iterator[tuple[list[str], Site, int]]:
    """Give what may stand before the site, the site, and the cost of reading them so."""
    if before[-1:] == ["LOT"]:
        yield before[:-1], Site("", number, "", ""), 0
        return
    if number.count("-") < 2:
        yield before, Site(number, "", "", ""), 0
    unit, dash, base = number.partition("-")
    if dash:
        follows_type = "".join(before[-1:]) in type_spellings()["unit_type"]
        yield [*before, unit], Site(base, "", "", ""), 0 if follows_type else costs.REREAD


def _words(tokens: Sequence[str]) -> tuple[str, ...]:
    """Leave out the country, or as much of it as has been typed after a postcode or a state."""
    words = plain_words(" ".join(tokens))
    if len(words) > 2 and "AUSTRALIA".startswith(words[-1]):
        states = type_spellings()["state"]
        is_state = words[-2] + "AUSTRALIA" in states  # as Western Australia is
        if not is_state and (len(words[-1]) > 6 or words[-2].isdigit() or words[-2] in states):
            words.pop()
    return tuple(words)


def _numbered(before: list[str], number: str, after: Sequence[str]) -> Iterator[Reading]:
    """Give the readings that take this token for the number. A box's number is never a house's."""
    number, words, leading = number_key(number), _words(after), plain_words(" ".join(before))
    for start in range(len(leading)):
        if box := type_spellings()["box_type"].get("".join(leading[start:])):
            site = Site("", "", "", f"{type_key(box)} {number}")
            yield Reading(
                NO_PREMISES, site, (*box.split(), *words), costs.NAME_BEFORE * bool(start)
            )
            return
    for tokens, site, cost in _sites(before, number):
        for pieces in _unglued(tokens):
            premises, more = _premises(pieces)
            yield Reading(premises, site, words, cost + more)


def readings(text: str) -> list[Reading]:
    """List the readings of a text. One of them has no number, and names a street or a locality."""
    joined = _JOINT.sub(r"\1-", " ".join(text.upper().split()))
    tokens = [token for found in _TOKEN.findall(joined) if (token := found.strip(".-'\""))]
    found = [Reading(NO_PREMISES, None, _words(tokens), 0)]
    numbers = [
        at for at, token in enumerate(tokens[:_MOST_BEFORE_NUMBER]) if _NUMBER.fullmatch(token)
    ]
    for at in numbers[:_MOST_NUMBERS]:
        found += _numbered(tokens[:at], tokens[at], tokens[at + 1 :])
        letter = "".join(tokens[at + 1 : at + 2])
        if len(letter) == 1 and letter.isalpha():  # 30 A Smith St
            found += _numbered(tokens[:at], tokens[at] + letter, tokens[at + 2 :])
    return [one for one in dict.fromkeys(found) if 0 < len(one.words) <= _MOST_WORDS]
