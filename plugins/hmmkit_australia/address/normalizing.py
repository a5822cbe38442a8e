"""How each field is written in capitals: the rules of the model's column `normalized`.

The patterns must suit both RE2, which applies them to that column, and Python.
"""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

from hmmkit_australia.address.spelling import TYPES, type_spellings

_Rewrites = list[tuple[str, str]]

_PLAIN: _Rewrites = [
    ("[‘’ʼ`´]", "'"),
    ("[“”]", '"'),
    (r"\s*[-‐‑‒–—―−]\s*", "-"),
    (r"^'(.*)'$", r"\1"),
]
_TRIMMED: _Rewrites = [("  +", " "), ("^ | $", "")]
# A type is looked up without its stops and spaces, so that "P. O. Box" finds "POBOX".
_SQUEEZED: _Rewrites = [*_PLAIN, ("[. ']", "")]
_NUMBER: _Rewrites = [
    *_PLAIN,
    (r"\.$", ""),
    (r" TO ", "-"),
    (r"\s*(?:&|\bAND\b|\+)\s*", " & "),
    (r"(\d) ([A-Z])\b", r"\1\2"),
    (r"\b([A-Z]) (\d)", r"\1\2"),
]
_STREET_NUMBER: _Rewrites = [
    (r"^(\d+) ?[-–—(/] ?([A-Z]) ?\)?$", r"\1\2"),  # 27-B, 44/B and 6(A)
    *_NUMBER,
    (r"^(\d+[A-Z]?) ?/ ?(\d+[A-Z]?)$", r"\1-\2"),  # the 47/49 of Shop 1/47/49
]
_NAME: _Rewrites = [*_PLAIN, (r"([A-Z]{2})\.", r"\1 "), (r"\.", ""), *_TRIMMED]
_PLACE: _Rewrites = [
    *_NAME,
    (r"\bMT\b", "MOUNT"),
    (r"^SAINT\b", "ST"),
    (r"\bNTH\b", "NORTH"),
    (r"\bSTH\b", "SOUTH"),
]


def _type_at_the_end() -> _Rewrites:
    """A cross street is one field, so its type is respelt in place. Only common types are."""
    kinds = [kind for kind in TYPES["street"] if kind.weight >= 20]
    plurals = [
        (kind.spellings[0].removesuffix("s"), kind.spellings) for kind in TYPES["street_plural"]
    ]
    return [
        (f" (?:{'|'.join(others).upper()})( NORTH| SOUTH| EAST| WEST)?$", rf" {standard.upper()}\1")
        for standard, others in [*((kind.spellings[0], kind.spellings) for kind in kinds), *plurals]
    ]


@cache
def normalization() -> dict[str, dict[str, Any]]:
    """Return the rules as a model's profile holds them."""
    looked_up = {name: dict(table) for name, table in type_spellings().items()}
    level_numbers = looked_up.pop("level_number")
    numbers = ("unit_number", "lot_number", "box_number")
    return {
        **{name: {"rewrites": _SQUEEZED, "spellings": table} for name, table in looked_up.items()},
        **{name: {"rewrites": _NUMBER} for name in numbers},
        "street_number": {"rewrites": _STREET_NUMBER},
        "level_number": {
            "rewrites": [*_NUMBER, (r"^(\d+)(?:ST|ND|RD|TH)$", r"\1")],
            "spellings": level_numbers,
        },
        "building_name": {"rewrites": _NAME},
        "street_name": {"rewrites": _PLACE},
        "cross_street": {"rewrites": [*_PLACE, *_type_at_the_end()]},
        "suburb": {"rewrites": _PLACE},
        "postcode": {"rewrites": [(r"\D", ""), (r"^(\d{3})$", r"0\1")]},
    }


def _compiled(rewrites: _Rewrites) -> Callable[[str], str]:
    patterns = [(re.compile(pattern, re.ASCII), new) for pattern, new in rewrites]
    any_pattern = re.compile("|".join(pattern for pattern, _ in rewrites), re.ASCII)

    def rewrite(text: str) -> str:
        if any_pattern.search(text):
            for pattern, new in patterns:
                if pattern.search(text):  # far quicker than a `sub` that finds nothing
                    text = pattern.sub(new, text)
        return text

    return rewrite


@cache
def normalizer(field: str) -> Callable[[str], str]:
    """Return the function that normalizes one field. An unlisted type keeps its words apart."""
    rules = normalization()[field]
    rewrite, spellings = _compiled(rules["rewrites"]), rules.get("spellings", {})
    unlisted = _compiled(_NAME if rules["rewrites"] is _SQUEEZED else rules["rewrites"])

    def normalize(text: str) -> str:
        if text.isdigit():
            return text
        if not text.isprintable():
            text = "".join(character if character.isprintable() else " " for character in text)
        text = " ".join(text.upper().split())
        return (spellings and spellings.get(rewrite(text))) or unlisted(text)

    return normalize


def split_street(text: str) -> tuple[str, str, str]:
    """Return the normalized name, type and suffix of a street that is written as one text."""
    words, spellings = normalizer("street_name")(text).split(), type_spellings()
    types, suffix = spellings["street_type"], ""
    if len(words) > 2 and words[-1] in spellings["street_suffix"] and words[-2] in types:
        suffix = spellings["street_suffix"][words.pop()]
    if words[:-1] not in ([], ["THE"]) and words[-1] in types:
        return " ".join(words[:-1]), types[words[-1]], suffix
    return " ".join(words), "", suffix
