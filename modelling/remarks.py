"""The grammar of text that belongs to no field: remarks, stray stretches and placeholders.

Each place in an address has its own states for these, so that the rest is still read in order.
"""

from modelling.draft import Draft, Run
from modelling.vocabulary import cities, localities, prose_alone

_LENGTHS = {1: 3.0, 2: 3, 3: 3, 4: 3, 5: 1, 6: 0.5, 8: 1, 10: 1}
_MARKS = {"-": 5.0, "/": 4, "&": 2, "(": 1, ")": 1, "#": 1, '"': 1, "+": 1, "*": 1, "!": 0.5}
_MARKS |= {"@": 0.5, "?": 0.5}

_PROSE = {"prose": 42.0, "name": 34, "number": 10, "mark": 6, ",": 4, "odd": 3, "state": 0.7}
_PROSE |= {"city": 0.7, "building_head": 1}
# What a remark within an address is made of.
_REMARK = {"prose": 28.0, "name": 30, "number": 10, "mark": 4, "odd": 2, "state": 0.3, "city": 0.5}
_REMARK |= {"building_head": 6, "building_kind": 2, "remark_word": 10, "street": 8}
_ODD_OPENING = {"mark": 1.0, "symbol": 1, "long number": 1}
_NUMBER = {"number": 5.0, "odd": 1}
_KEYWORD_OR_NUMBER = _NUMBER | {"street": 2, "state": 1, "unit": 1, "level": 0.3, "box": 0.3}
_BRACKETED = _REMARK | {",": 2, "locality": 8, "code": 5, "city": 3, "remark_opening": 10}
# What follows a whole address is often its locality again, or a way to get in touch.
AFTERWORD = _REMARK | {",": 15, "locality": 20, "city": 10, "state": 5, "number": 25, "odd": 4}
AFTERWORD |= {"contact": 6, "country": 1, "remark_opening": 4}


def _any_token(draft: Draft, state: str, kinds: dict[str, float]) -> None:
    match kind := draft.pick(kinds):
        case "name":
            draft.name(state, possessive=0.01, short=0.1)
        case "number":
            draft.example(state, "0" * draft.chance(0.15) + draft.digits(_LENGTHS))
        case "code":
            draft.example(state, draft.letter(26))
            draft.example(state, "0" * draft.chance(0.3) + draft.digits({1: 1, 2: 2}))
        case "long number":
            draft.example(
                state, draft.pick({f"0{draft.digits({3: 1})}": 1, draft.digits({8: 1}): 2})
            )
        case "symbol":
            draft.example(state, "@")
        case "odd":
            draft.example(state, draft.pick({"@": 8, "1.5": 2, "5x": 3, "5th": 3}))
        case "mark":
            draft.choose(state, _MARKS)
        case ",":
            draft.say(state, ",")
        case "city":
            draft.draw(state, cities())
        case "locality":
            draft.draw(state, localities())
        case "state" | "street" | "country" | "unit" | "level" | "box":
            draft.spelling(state, kind)
        case _:
            draft.word(state, kind)


def stretch(draft: Draft, state: str, kinds: dict[str, float], goes_on: float = 0.6) -> None:
    """Write one or more tokens of any sort."""
    _any_token(draft, state, kinds)
    while draft.chance(goes_on):
        _any_token(draft, state, kinds)


def no_address(draft: Draft) -> None:
    if draft.chance(0.99):
        stretch(draft, "other.text", _PROSE, 0.75)
    else:
        stretch(draft, "other.rule", {"mark": 1}, 0.9)


def remark(draft: Draft, place: str) -> None:
    """Most remarks open with a word such as "near". The rest are stray text, which costs more.

    None opens with a name, which is read as a building's. So most rows never reach these states.
    """
    if draft.chance(0.03):
        stray(draft, place)
        return
    opening = f"note.{place}_opening"
    if draft.chance(0.8):
        draft.word(Run(opening, f"note.{place}"), "remark_opening")
    elif draft.chance(0.8):
        draft.draw(opening, prose_alone())
    else:
        _any_token(draft, opening, _ODD_OPENING)
    if draft.chance(0.05):  # as in "near Gate 6"
        draft.word(f"note.{place}", "building_block")
        draft.number(f"note.{place}", {1: 2, 2: 1})
    elif draft.chance(0.95 if place == "early" else 0.8):  # "near" alone may stand before a suburb
        stretch(draft, f"note.{place}", _REMARK)


def stray(draft: Draft, place: str) -> None:
    """One token that is out of place. Unless it opens a part, it is a number."""
    if not draft.tokens or draft.ends_in("separator"):
        _any_token(draft, f"note.{place}_stray", _KEYWORD_OR_NUMBER)
    else:
        _any_token(draft, f"note.{place}_number", _NUMBER)


def aside(draft: Draft, place: str, after: str) -> None:
    with draft.brackets(f"{place}_open", after):
        stretch(draft, f"note.{place}_bracketed", _BRACKETED)


def placeholder(draft: Draft, place: str) -> None:
    """What a table holds for a missing part."""
    draft.word(f"note.{place}_placeholder", "placeholder")
