"""The grammar of units, levels, lots and boxes."""

from functools import cache

from modelling.draft import Draft, Run
from modelling.vocabulary import misspelt_types, number_words, short_levels

_UNIT_LENGTHS = {1: 55.0, 2: 27, 3: 13, 4: 5, 5: 0.1}
_LEVEL_LENGTHS = {1: 75.0, 2: 25, 3: 0.2}
_NUMBER_SIGNS = {"no": 5.0, "#": 3, "number": 1, ",": 1, "-": 0.5, "no ,": 0.2, "/": 0.3}
_JOINERS = {"-": 10.0, "&": 9, "and": 2, "/": 2.5, "+": 0.5, "to": 0.5, ", &": 0.1, ", and": 0.1}


@cache
def after_the_street(state: str) -> str:
    """Rename a state of a unit, a level or a lot, so that no second street may follow."""
    label, _, role = state.partition(".")
    if label == "separator":
        return "separator.street"
    if label == "marker":
        return f"marker.late_{role}"
    if label == "unit_type":
        return "unit_type.late"
    if label == "lot_number":
        return "lot_number.late"
    if role in ("comma", "joiner"):
        return f"{label}.late_joiner"
    if role.endswith("prefix"):
        return f"{label}.late_prefix"
    if role in ("ordinal", "detached", "adjective", "short", "dash"):
        return f"{label}.late_leading"
    if role in ("named", "named_later", "after"):
        return f"{label}.late_closing"
    return f"{label}.late"


def _number_sign(draft: Draft, state: str, likelihood: float) -> None:
    if draft.chance(likelihood):
        draft.choose(state, _NUMBER_SIGNS)


def _prefix(draft: Draft, state: str) -> None:
    if draft.chance(0.7):
        draft.word(state, "unit_prefix")
    else:  # only after a type may it be a whole word
        draft.name(state, short=0.97 if state.endswith("typed_prefix") else 1)
    if draft.chance(0.08):
        draft.say(state, "-")


def _digits(draft: Draft, state: str, padded: float) -> None:
    if draft.chance(padded):
        draft.example(state, f"0{draft.digits({1: 4, 2: 2, 3: 1})}")
    elif draft.chance(0.025):
        draft.example(state, f"{draft.digits({1: 3, 2: 1})}.0{draft.digits({1: 1})}")
    else:
        draft.number(state, _UNIT_LENGTHS, lettered=0.12)


def _unit_number(draft: Draft, role: str) -> None:
    coded = draft.chance(0.12)
    if coded:
        _prefix(draft, f"unit_number.{role}_prefix")
    _digits(draft, f"unit_number.{role}", 0.3 if coded else 0.01)


def _more_units(draft: Draft) -> None:
    if draft.chance(0.006):
        draft.example("unit_number.letter", draft.letter(5))
    elif draft.chance(0.003):  # as in L2 045
        draft.example("unit_number.padded", f"0{draft.digits({1: 1, 2: 2})}")
    more = draft.chance(0.1)
    while more:
        while draft.chance(0.1):
            draft.say("unit_number.comma", ",")
            _unit_number(draft, "last")
        if draft.chance(0.94):
            draft.choose("unit_number.joiner", _JOINERS)
            if draft.chance(0.03):
                draft.example("unit_number.letter", draft.letter(5))
            else:
                _unit_number(draft, "last")
        more = draft.chance(0.08)


def typed_unit(draft: Draft) -> None:
    if draft.chance(0.01):
        draft.draw("unit_type.first", misspelt_types("unit"))
    else:
        draft.spelling(Run("unit_type.first", "unit_type.later"), "unit")
    _number_sign(draft, "marker.unit", 0.015)
    if draft.chance(0.025):
        draft.example("unit_number.letter", draft.letter(draft.pick({7: 5, 26: 1})))
        if draft.chance(0.05):
            draft.choose("unit_number.joiner", _JOINERS)
            draft.example("unit_number.letter", draft.letter(7))
    elif draft.chance(0.004):
        draft.draw("unit_number.letter", number_words())
    else:
        _unit_number(draft, "typed")
        _more_units(draft)


def unit_again(draft: Draft) -> None:
    """The second copy in "Shop 12, Shop 12/40". A cue tells it from another unit."""
    draft.spelling("note.early_stray", "unit")
    if draft.chance(0.12):
        draft.word("note.early_number", "unit_prefix")
    draft.number("note.early_number", _UNIT_LENGTHS, lettered=0.12)


def shop_code(draft: Draft) -> None:
    """A unit with no type, as in K12 and #204."""
    if draft.chance(0.15):
        draft.say("marker.bare", "#")
        _unit_number(draft, "typed")
    else:
        _prefix(draft, "unit_number.code_prefix")
        _digits(draft, "unit_number.typed", 0.25)
    _more_units(draft)


def bare_unit(draft: Draft) -> None:
    """A unit's number alone, as in 3/41."""
    if draft.chance(0.01):
        draft.choose("marker.bare", {"#": 3, "no": 1})
    if draft.chance(0.01):
        draft.example("unit_number.bare", draft.letter(6))
    else:
        _unit_number(draft, "bare")
        if draft.chance(0.02):  # as in 410 B/34
            draft.example("unit_number.letter", draft.letter(6) * (1 + draft.chance(0.05)))
            return
    more = draft.chance(0.03)
    while more:
        draft.choose("unit_number.bare_joiner", {"-": 2, "&": 2, "/": 0.7, ",": 0.7, "and": 0.4})
        draft.number("unit_number.bare_last", _UNIT_LENGTHS, lettered=0.1)
        more = draft.chance(0.15)


def _ordinal_level(draft: Draft) -> None:
    if draft.chance(0.55):
        draft.ordinal("level_number.ordinal")
    elif draft.chance(0.88):
        draft.spelling("level_number.ordinal", "ordinal")
    else:
        draft.number("level_number.ordinal", _LEVEL_LENGTHS)
        if draft.chance(0.4):
            draft.word("level_number.detached", "ordinal_ending")
        elif draft.chance(0.3):  # as in 5/F
            draft.say("level_type.dash", "/")
            draft.say("level_type.after", "f")
            return
    if draft.chance(0.03):
        draft.choose("level_number.detached", {"&": 3, "and": 2, "-": 1, "/": 0.5})
        draft.ordinal("level_number.ordinal")
    draft.choose(
        "level_type.after", {"floor": 30, "fl": 3, "flr": 3, "level": 3, "lvl": 1, "floors": 1}
    )


def _numbered_level(draft: Draft) -> None:
    if draft.chance(0.01):
        draft.word("level_type.adjective", "level_adjective")
    if draft.chance(0.002):
        draft.draw("level_type.first", misspelt_types("level"))
    else:
        draft.spelling(Run("level_type.adjective", "level_type.dash", "level_type.first"), "level")
    _number_sign(draft, "marker.level", 0.005)
    if draft.chance(0.015):
        draft.spelling("level_number.word", "cardinal")
        return
    if draft.chance(0.004):
        draft.example("level_number.word", draft.letter(8))
        return
    if draft.chance(0.025):
        draft.word("level_number.word", "level_code")
        if draft.chance(0.6):
            return
    if draft.chance(0.01):
        draft.example("level_number.first", f"0{draft.digits({1: 1})}")
    else:
        draft.number("level_number.first", _LEVEL_LENGTHS, lettered=0.015)
    more = draft.chance(0.04)
    while more:
        draft.choose("level_number.joiner", _JOINERS | {",": 6})
        draft.number("level_number.last", _LEVEL_LENGTHS)
        more = draft.chance(0.25)
    if draft.chance(0.004):
        draft.word("level_type.named_later", "suburb_direction")


def level(draft: Draft) -> None:
    form = draft.pick({"numbered": 70, "ordinal": 11, "named": 18, "described": 1.5, "short": 2})
    if draft.chance(0.006):  # G-NAF's code alone, as in "M 12 Finch St"
        draft.choose("level_type.named", {"b": 1, "m": 1})
    elif form == "named":
        draft.spelling(Run("level_type.named", "level_type.named_later"), "named_level")
    elif form == "short":
        layout = Run("level_type.short", "level_type.named_later", only="level_type.named")
        draft.draw(layout, short_levels())
    elif form == "described":
        if draft.chance(0.1):
            draft.choose("level_type.adjective", {"lower": 1, "upper": 1})
        draft.word("level_type.adjective", "level_adjective")
        draft.choose("level_type.named_later", {"level": 3, "floor": 1})
    elif form == "ordinal":
        _ordinal_level(draft)
    else:
        _numbered_level(draft)


def lot(draft: Draft) -> None:
    kinds = {"lot": 60, "lots": 3, "lt": 1, "allotment": 1, "portion": 0.5, "nt portion": 0.3}
    kinds |= {"loc": 1.5, "location": 0.7, "locn": 0.2}
    draft.choose("marker.lot", kinds)
    _number_sign(draft, "marker.lot_sign", 0.02)
    lengths = {1: 35.0, 2: 30, 3: 25, 4: 10, 5: 0.5}
    if draft.chance(0.02):
        draft.example("lot_number.first", draft.letter(6))
    elif draft.chance(0.004):
        draft.spelling("lot_number.first", "cardinal")
    else:
        draft.number("lot_number.first", lengths, lettered=0.04)
    if draft.chance(0.04):
        draft.choose("lot_number.joiner", {"-": 2, "&": 2, "and": 0.5})
        draft.number("lot_number.last", lengths)


def plan(draft: Draft) -> None:
    """The registered plan that a lot is on."""
    if draft.chance(0.25):
        draft.choose("note.plan", {",": 4, "on": 2, "/": 1, "in": 0.5})
    if draft.chance(0.1):
        draft.choose("note.plan", {"sec": 1, "section": 1})
        draft.number("note.plan_number", {1: 2, 2: 1, 3: 0.5})
    draft.word("note.plan", "plan")
    draft.number("note.plan_number", {3: 0.5, 4: 1, 5: 3, 6: 5, 7: 2}, lettered=0.05)


def care_of_post(draft: Draft) -> None:
    """Never written after a box or a street, where "Post Office" is the name of a building."""
    draft.spelling(Run("box_type.care", last="box_type.care_last"), "care_of_post")


def box(draft: Draft) -> None:
    layout = Run("box_type.first", "box_type.later", "box_type.last", "box_type.only")
    kind = draft.spelling(layout, "box")
    _number_sign(draft, "marker.box", 0.02)
    if kind.startswith("parcel"):
        draft.number("box_number.first", {5: 9, 10: 1})
        draft.number("box_number.last", {5: 1})
        return
    if draft.chance(0.02):
        draft.example("box_number.prefix", draft.letter(26) + draft.letter(26) * draft.chance(0.2))
    draft.number("box_number.first", {1: 10, 2: 25, 3: 38, 4: 25, 5: 2}, lettered=0.015)
    if draft.chance(0.002):
        draft.example("box_number.last", draft.letter(26))
