"""How the parts make an address, and what text that is no address looks like."""

from collections.abc import Callable
from random import Random

from modelling import localities, premises, streets
from modelling.draft import Draft
from modelling.vocabulary import words

_NOISE_LENGTHS = {1: 3.0, 2: 3, 3: 3, 4: 3, 5: 1, 8: 1, 10: 1}


def _unit(draft: Draft) -> None:
    premises.typed_unit(draft)
    _after_subaddress(draft, "unit")


def _level(draft: Draft) -> None:
    premises.level(draft)
    _after_subaddress(draft, "level")


def _after_subaddress(draft: Draft, after: str) -> None:
    if draft.chance(0.17):
        draft.say(f"separator.{after}", draft.pick({"/": 15, "-": 1}))
    else:
        draft.pause(after)


def _inside(draft: Draft) -> None:
    """Write a unit, a level, or both."""
    if draft.chance(0.015):  # as in "Ground & First Floor"
        draft.one_of({premises.level: 3, premises.typed_unit: 1})
        draft.say("marker.also", draft.pick({"&": 3, "and": 1}))
    for part in draft.pick({(_unit,): 60, (_level,): 24, (_unit, _level): 11, (_level, _unit): 5}):
        part(draft)


def _in_brackets(draft: Draft, part: Callable[[Draft], None], after: str) -> None:
    draft.say(f"separator.{after}_open", "(")
    part(draft)
    draft.say(f"separator.{after}", ")")


def _box(draft: Draft) -> None:
    premises.box(draft)
    draft.pause("box")


def _street_line(draft: Draft) -> None:
    named, inside = draft.chance(0.25), draft.chance(0.22)
    named_first = named and draft.chance(0.4 if inside else 1)
    if named_first:
        premises.building(draft)
    if draft.chance(0.005):
        draft.word("marker.position", "position")
        draft.pause("position", 0.2)
    if inside:
        _inside(draft)
    if named and not named_first:
        premises.building(draft)
    if named and draft.chance(0.05):
        premises.building(draft)
    has_lot = draft.chance(0.03)
    if has_lot:
        premises.lot(draft)
        _after_subaddress(draft, "lot")
    if draft.chance(0.08 if named else 0.015):
        if draft.chance(0.04):
            streets.street_number(draft)
        streets.corner(draft)
        return
    if draft.chance(0.2 if has_lot else 0.65 if named else 0.96 if inside else 0.9):
        if draft.chance(0.015 if inside or named else 0.12):
            premises.bare_unit(draft)
        streets.street_number(draft)
        if draft.chance(0.0015):
            _in_brackets(draft, premises.lot, "lot")
    streets.street(draft)


def _noise(draft: Draft, state: str, length: int) -> None:
    for _ in range(length):
        kind = draft.pick(
            {"prose": 42, "name": 34, "number": 10, "mark": 11, "odd": 3, "place": 1.5}
        )
        if kind == "prose":
            draft.word(state, "prose")
        elif kind == "place":
            draft.say(
                state,
                draft.spelling("state")
                if draft.chance(0.5)
                else words("capital").draw(draft.random),
            )
        elif kind == "name":
            draft.name(state, possessive=0.01, short=0.1)
        elif kind == "number":
            draft.example(state, "0" * draft.chance(0.15) + draft.digits(_NOISE_LENGTHS))
        elif kind == "mark":
            draft.say(
                state,
                draft.pick(
                    {",": 8, "-": 5, "/": 4, "(": 1, ")": 1, "&": 1, "#": 1, '"': 1, "+": 1}
                ),
            )
        elif draft.chance(0.2):
            draft.ordinal(state)
        else:
            draft.example(state, draft.pick({"@": 8, "1.5": 2, "5x": 2}))


def _not_an_address(draft: Draft) -> None:
    _noise(draft, "other.text", 1)
    while draft.chance(0.75):
        _noise(draft, "other.text", 1)


def _locality(draft: Draft, postal: bool = False) -> None:
    (localities.postal_suburb if postal else localities.suburb)(draft)
    if draft.chance(0.004):
        draft.separator("suburb")
        draft.word("note.city", "capital")
    before = len(draft.tokens)
    draft.pause("suburb", 0.6)
    after = len(draft.tokens)
    localities.region(draft)
    if len(draft.tokens) == after:
        del draft.tokens[before:]


def _street_address(draft: Draft) -> None:
    if draft.chance(0.012):
        _box(draft)
    _street_line(draft)
    if draft.chance(0.004):
        premises.late_building(draft)
    elif draft.chance(0.003):
        _inside(draft)
    elif draft.chance(0.005):
        _box(draft)
    elif draft.chance(0.002):
        _in_brackets(draft, premises.box, "box")
        draft.pause("box")
    if draft.chance(0.002):
        localities.region_then_suburb(draft)
    elif draft.chance(0.94):
        _locality(draft)
    elif draft.chance(0.2):
        localities.region(draft, required=True)
    else:
        while draft.tokens[-1].text == ",":
            draft.tokens.pop()


def _postal_address(draft: Draft) -> None:
    if draft.chance(0.08):
        premises.building(draft)
    if draft.chance(0.96):
        _box(draft)
        _locality(draft, postal=True)
    else:
        premises.box(draft)


def _named_place(draft: Draft) -> None:
    """A campus or a centre needs no street. It does need a suburb: a name alone is no address."""
    if draft.chance(0.2):
        _inside(draft)
    premises.building(draft)
    _locality(draft)


def _locality_alone(draft: Draft) -> None:
    localities.suburb(draft)
    if draft.chance(0.85):
        draft.pause("suburb", 0.6)
        localities.region(draft, required=True)


def _unreadable_line(draft: Draft) -> None:
    """However odd the rest is, a suburb before a state and a postcode can be salvaged."""
    _noise(draft, "other.line", 2 + draft.below(8))
    if draft.chance(0.7):
        draft.say("other.line_end", draft.spelling("street"))
    draft.pause("unreadable")
    localities.salvaged(draft)


def _region_alone(draft: Draft) -> None:
    localities.region(draft, required=True)


def address(random: Random) -> Draft:
    draft = Draft(random)
    if draft.chance(0.002):
        draft.say("separator.start", draft.pick({",": 5, "-": 1, '"': 2}))
    draft.one_of(
        {
            _street_address: 87,
            _postal_address: 10,
            _named_place: 0.7,
            _locality_alone: 2.8,
            _region_alone: 0.2,
            _unreadable_line: 0.1,
        }
    )
    if draft.chance(0.01):
        draft.say("separator.end", draft.pick({",": 8, '"': 2, "-": 0.3}))
    elif draft.chance(0.003) and draft.tokens[-1].state.startswith(("postcode.last", "country")):
        draft.pause("before_note")
        if draft.chance(0.5):
            draft.word("note.after", "contact")
        _noise(draft, "note.after", 1 + draft.below(4))
    return draft


def any_text(random: Random) -> Draft:
    """What a column of addresses holds: mostly addresses."""
    if random.random() >= 0.05:
        return address(random)
    draft = Draft(random)
    _not_an_address(draft)
    return draft
