"""The grammar of street numbers, streets and corners."""

from modelling.draft import Draft

_NUMBER_LENGTHS = {1: 22.0, 2: 44, 3: 28, 4: 5.5, 5: 0.2}


def street_number(draft: Draft) -> None:
    bracketed = draft.chance(0.002)
    if bracketed:
        draft.say("separator.number_open", "(")
    if draft.chance(0.006):
        draft.say("marker.number", draft.pick({"no": 5, "#": 2, "number": 1}))
    draft.number("street_number.first", _NUMBER_LENGTHS, lettered=0.05)
    if draft.chance(0.003):
        draft.say("street_number.letter", draft.letter(4))
    if draft.chance(0.14):
        draft.say("street_number.joiner", draft.pick({"-": 100, "&": 3, "to": 1, "and": 0.7}))
        draft.number("street_number.last", _NUMBER_LENGTHS, lettered=0.03)
        if draft.chance(0.01):
            draft.say("street_number.joiner", draft.pick({"-": 1, "&": 2}))
            draft.number("street_number.last", _NUMBER_LENGTHS)
    if bracketed:
        draft.say("separator.number", ")")
    else:
        draft.pause("number", 0.015)


def _name(draft: Draft, role: str) -> None:
    """Write a street's name in the states `role`, `role`_later and so on."""
    first = role
    if draft.chance(0.055):
        draft.word(f"{role}_prefix", "street_prefix")
        first = f"{role}_later"
    if draft.chance(0.22):
        draft.word(first, "street_word")
    elif draft.chance(0.003):
        draft.ordinal(first)
    elif draft.chance(0.001):
        draft.number(f"{role}_miles", {1: 1, 2: 1})
        draft.say(f"{role}_mile", "mile")
    else:
        draft.name(first, short=0.004)
    if draft.chance(0.075):
        draft.word(f"{role}_ending", "street_ending")
    if draft.chance(0.055):
        if draft.chance(0.4):
            draft.say(f"{role}_hyphen", draft.pick({"-": 30, "of": 1, "of the": 0.3}))
        if draft.chance(0.08):
            draft.word(f"{role}_later", "street_prefix")
        draft.name(f"{role}_later")
        if draft.chance(0.15):
            draft.word(f"{role}_ending", "street_ending")


def _type(draft: Draft, state: str) -> None:
    if draft.chance(0.003):
        draft.name(state, short=0.1)  # misspelt, or missing from our list
    else:
        draft.say(state, draft.spelling("street"), f"{state.partition('.')[0]}.type_later")


def _typeless(draft: Draft, label: str) -> None:
    if draft.chance(0.65):
        draft.say(f"{label}.the", "the")
        if draft.chance(0.75):
            draft.word(f"{label}.after_the", "street_after_the")
        else:
            if draft.chance(0.3):
                draft.word(f"{label}.the_adjective", "street_prefix")
                draft.word(f"{label}.after_the", "street_after_the")
            else:
                draft.name(f"{label}.after_the")
    elif draft.chance(0.6):
        draft.word(f"{label}.alone", "street_alone")
        if draft.chance(0.1):
            draft.say(f"{label}.of", draft.pick({"of": 2, "of the": 1}))
            draft.name(f"{label}.after_the")
    else:
        draft.example(f"{label}.alone", draft.invented() + "way")


def _suffix(draft: Draft, state: str) -> None:
    if draft.chance(0.016):
        draft.say(state, draft.spelling("street_suffix"), f"{state}_later")


def street(draft: Draft) -> None:
    form = draft.pick({"typed": 975, "typeless": 14, "type left out": 5, "the": 3, "route": 0.5})
    if form == "typeless":
        _typeless(draft, "street_name")
    elif form == "route":
        draft.say(
            "street_name.route", draft.pick({"highway": 3, "route": 1, "road": 1, "m": 1, "a": 1})
        )
        draft.number("street_name.route_number", {1: 3, 2: 1})
    else:
        if form == "the":
            draft.say("street_name.first_prefix", "the")
            draft.name("street_name.first_later")
        else:
            _name(draft, "street_name.first")
        if form == "type left out":
            draft.pause("street")
            return
        _type(draft, "street_type.first")
    _suffix(draft, "street_suffix.first")
    if draft.chance(0.006):
        _second_street(draft)
    elif draft.chance(0.006):
        _note(draft)
    draft.pause("street")


def _cross_street(draft: Draft, plural: float) -> None:
    if draft.chance(0.02):
        _typeless(draft, "cross_street")
        return
    _name(draft, "cross_street.first")
    if draft.chance(plural):
        draft.say("cross_street.type", draft.spelling("street_plural"))
    elif draft.chance(0.98):
        _type(draft, "cross_street.type")
    _suffix(draft, "cross_street.suffix")


def _corner_word(draft: Draft, state: str) -> None:
    draft.say(
        state,
        draft.pick(
            {"cnr": 70, "corner": 25, "crn": 2, "cr": 1, "cor": 1, "c/r": 0.5, "intersection": 0.5}
        ),
    )
    if draft.chance(0.15):
        draft.say(f"{state}_of", draft.pick({"of": 20, ",": 1}))


def _and(draft: Draft) -> None:
    draft.say("marker.and", draft.pick({"&": 60, "and": 35, "/": 3, "+": 0.5, "at": 0.3}))


def _second_street(draft: Draft) -> None:
    """As in "High St & Low Rd" and "12 High St (cnr Low Rd)"."""
    if draft.chance(0.45):
        _and(draft)
        if draft.chance(0.15):
            draft.number("cross_street.number", _NUMBER_LENGTHS)
            if draft.chance(0.3):
                draft.say("cross_street.number_joiner", "-")
                draft.number("cross_street.number", _NUMBER_LENGTHS)
        _cross_street(draft, 0.0)
        return
    bracketed = draft.chance(0.4)
    if bracketed:
        draft.say("separator.street_open", "(")
    else:
        draft.pause("street")
    _corner_word(draft, "marker.late_corner")
    _cross_street(draft, 0.0)
    if bracketed:
        draft.say("separator.street", ")")


def _note(draft: Draft) -> None:
    """Directions after the street, such as "(off High St)"."""
    bracketed = draft.chance(0.7)
    if bracketed:
        draft.say("separator.street_open", "(")
    else:
        draft.pause("street")
    state = "note.bracketed" if bracketed else "note.via"
    if not bracketed or draft.chance(0.5):
        draft.word(f"{state}_opening" if not bracketed else state, "note_opening")
    for _ in range(draft.pick({1: 6, 2: 2, 3: 1}) if bracketed else 1):
        if not bracketed or draft.chance(0.6):
            draft.name(state)
        elif draft.chance(0.2):
            draft.number(state, _NUMBER_LENGTHS)
        else:
            draft.word(state, draft.pick({"building_head": 1, "building_part": 1, "prose": 1}))
    if draft.chance(0.6):
        draft.say(state if bracketed else f"{state}_type", draft.spelling("street"))
    if bracketed:
        draft.say("separator.street", ")")


def corner(draft: Draft) -> None:
    marked = draft.chance(0.96)
    if marked:
        _corner_word(draft, "marker.corner")
    typed = marked and draft.chance(0.55)
    if draft.chance(0.02):
        _typeless(draft, "street_name")
    else:
        _name(draft, "street_name.corner")
        if typed:
            _type(draft, "street_type.corner")
            _suffix(draft, "street_suffix.corner")
    if not typed or draft.chance(0.97):
        _and(draft)
    _cross_street(draft, 0.02 if typed else 0.75)
    draft.pause("street")
