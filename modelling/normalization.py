"""The tables behind the column `normalized`."""

from typing import Any

from modelling.vocabulary import combined_levels, types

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
_NAME: _Rewrites = [*_PLAIN, (r"([A-Z]{2})\.", r"\1 "), (r"\.", ""), *_TRIMMED]
_PLACE: _Rewrites = [
    *_NAME,
    (r"\bMT\b", "MOUNT"),
    (r"^SAINT\b", "ST"),
    (r"\bNTH\b", "NORTH"),
    (r"\bSTH\b", "SOUTH"),
]


def _spellings(*names: str) -> dict[str, str]:
    table: dict[str, str] = {}
    for kind in (kind for name in names for kind in types()[name]):
        for spelling in kind.spellings:
            table.setdefault(spelling.upper().replace(" ", ""), kind.spellings[0].upper())
    return table


def _combined_levels() -> dict[str, str]:
    levels = combined_levels().items()
    return {written.upper().replace(" ", ""): standard.upper() for written, standard in levels}


def _type_at_the_end() -> _Rewrites:
    """A cross street is one field, so its type is respelt in place. Only common types are."""
    kinds = [kind for kind in types()["street"] if kind.weight >= 20]
    plurals = [
        (kind.spellings[0].removesuffix("s"), kind.spellings) for kind in types()["street_plural"]
    ]
    return [
        (f" (?:{'|'.join(others).upper()})( NORTH| SOUTH| EAST| WEST)?$", rf" {standard.upper()}\1")
        for standard, others in [*((kind.spellings[0], kind.spellings) for kind in kinds), *plurals]
    ]


def normalization() -> dict[str, dict[str, Any]]:
    looked_up = {
        "unit_type": _spellings("unit"),
        "level_type": _combined_levels()
        | _spellings("level", "named_level")
        | {"FLOOR": "LEVEL", "FL": "LEVEL", "FLR": "LEVEL"},
        "street_type": _spellings("street"),
        "street_suffix": _spellings("street_suffix"),
        "box_type": _spellings("box", "care_of_post") | {"BOX": "PO BOX"},
        "state": _spellings("state"),
        "country": _spellings("country"),
    }
    numbers = ("unit_number", "lot_number", "street_number", "box_number")
    return {
        **{name: {"rewrites": _SQUEEZED, "spellings": table} for name, table in looked_up.items()},
        **{name: {"rewrites": _NUMBER} for name in numbers},
        "level_number": {
            "rewrites": [*_NUMBER, (r"^(\d+)(?:ST|ND|RD|TH)$", r"\1")],
            "spellings": _spellings("ordinal", "cardinal"),
        },
        "building_name": {"rewrites": _NAME},
        "street_name": {"rewrites": _PLACE},
        "cross_street": {"rewrites": [*_PLACE, *_type_at_the_end()]},
        "suburb": {"rewrites": _PLACE},
        "postcode": {"rewrites": [(r"\D", ""), (r"^(\d{3})$", r"0\1")]},
    }
