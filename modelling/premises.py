"""The grammar of what comes before the street: buildings, units, levels, lots and boxes."""

from modelling.draft import Draft, pieces
from modelling.vocabulary import localities

_NAME, _KIND, _HEAD = "building_name.name", "building_name.kind", "building_name.head"
_UNIT_LENGTHS = {1: 55.0, 2: 27, 3: 13, 4: 5, 5: 0.1}
_LEVEL_LENGTHS = {1: 75.0, 2: 25, 3: 0.2}


def _proper_name(draft: Draft) -> None:
    if draft.chance(0.17):
        draft.word("building_name.opening", "building_opening")
        draft.name(_NAME, possessive=0.35)
    elif draft.chance(0.03):
        draft.word(_NAME, "street_word")
    else:
        draft.name(_NAME, possessive=0.02, short=0.04)
    while draft.chance(0.2):
        if draft.chance(0.12):
            draft.word("building_name.link", "building_link")
        draft.name(_NAME, possessive=0.02, short=0.02)
    if draft.chance(0.22):
        draft.word("building_name.place", "suburb_ending")
    if draft.chance(0.1):
        draft.word("building_name.place", "suburb_direction")
    if draft.chance(0.025):
        draft.say("building_name.street", draft.pick({"street": 5, "road": 4, "st": 2, "rd": 1}))
    elif draft.chance(0.005):
        draft.say("building_name.street", draft.spelling("street"))
    if draft.chance(0.004):
        draft.say(_KIND, draft.spelling("state"))


def _description(draft: Draft) -> None:
    for at in range(draft.pick({0: 25, 1: 58, 2: 14, 3: 3})):
        if at and draft.chance(0.2):
            draft.say("building_name.link", draft.pick({"&": 4, "and": 3, "-": 2, "/": 0.5}))
        if draft.chance(0.07):
            draft.name(_KIND, possessive=0.05, short=0.1)
        else:
            draft.word(_KIND, "building_kind")
    if draft.chance(0.012):  # a range of school years, as in P-12
        draft.say("building_name.years", draft.pick({"p": 5, "k": 2, "r": 2, "prep": 1, "b": 0.3}))
        if draft.chance(0.85):
            draft.say("building_name.years_dash", "-")
        draft.number("building_name.years_number", {1: 1, 2: 1})
    if draft.chance(0.015):
        draft.name(_HEAD)
    else:
        draft.word(_HEAD, "building_head")


def _block(draft: Draft) -> None:
    draft.word("building_name.block", "building_block")
    if draft.chance(0.06):
        draft.say("building_name.block_number", draft.spelling("cardinal"))
        return
    if draft.chance(0.35):
        draft.example("building_name.block_letter", draft.letter(12))
        if draft.chance(0.8):
            return
    draft.number("building_name.block_number", {1: 6, 2: 3, 3: 1}, lettered=0.08)


def _in_brackets(draft: Draft) -> None:
    draft.say("building_name.open", "(")
    for _ in range(draft.pick({1: 4, 2: 4, 3: 2, 4: 1})):
        kind = draft.pick(
            {"name": 8, "building_part": 6, "building_head": 4, "building_kind": 2, "other": 2}
        )
        if kind == "name":
            draft.name("building_name.inside", short=0.08)
        elif kind != "other":
            draft.word("building_name.inside", kind)
        elif draft.chance(0.5):
            draft.number("building_name.inside", {1: 3, 2: 2, 3: 1, 4: 0.3})
        else:
            draft.say(
                "building_name.inside",
                draft.pick(
                    dict.fromkeys(("-", "&", "/", ",", "st", "street", "rd", "road", "of"), 1)
                ),
            )
    draft.say("building_name.close", ")")


def _institution(draft: Draft) -> None:
    if draft.chance(0.012):
        if draft.chance(0.5):
            draft.ordinal("building_name.count")
        else:
            draft.number("building_name.count", {1: 2, 2: 2, 3: 1})
            if draft.chance(0.15):
                draft.say("building_name.link", "-")
    if draft.chance(0.9):
        _proper_name(draft)
    if draft.chance(0.008):
        _in_brackets(draft)
    elif draft.chance(0.006):
        draft.number("building_name.inner_number", {1: 3, 2: 2, 3: 1, 4: 0.5})
        if draft.chance(0.4):
            draft.name(_NAME, short=0.1)
    _description(draft)
    if draft.chance(0.13):
        if draft.chance(0.45):
            draft.word("building_name.link", "building_link")
        if draft.chance(0.4):
            _proper_name(draft)
        _description(draft)
    if draft.chance(0.05):
        if draft.chance(0.4):
            draft.say(
                "building_name.tail_link", draft.pick({"of": 4, "-": 3, "at": 0.3, "of the": 1})
            )
        if draft.chance(0.5):
            draft.say("building_name.tail", localities().draw(draft.random))
        else:
            draft.name("building_name.tail")
            if draft.chance(0.25):
                draft.word("building_name.tail", "suburb_ending")
    if draft.chance(0.03):
        _in_brackets(draft)
    elif draft.chance(0.006):
        _block(draft)


def _quoted(draft: Draft) -> None:
    draft.say("separator.quote", '"')
    draft.one_of({_proper_name: 3, _institution: 1})
    draft.say("separator.building", '"')


def building(draft: Draft) -> None:
    if draft.chance(0.02):
        draft.word("marker.care_of", "care_of")
        draft.pause("start", 0.2)
    form = draft.pick({_institution: 85, _proper_name: 10, _block: 4, _quoted: 1})
    form(draft)
    if form is _proper_name and draft.chance(0.6):
        draft.separator("building")
    else:
        draft.pause("building")


def late_building(draft: Draft) -> None:
    """A centre or district between the street and the suburb, set off by separators."""
    draft.separator("street")
    for _ in range(draft.pick({1: 6, 2: 3, 3: 1})):
        if draft.chance(0.7):
            draft.name("building_name.late")
        else:
            draft.word("building_name.late", draft.pick({"building_kind": 2, "suburb_ending": 1}))
    if draft.chance(0.8):
        draft.word("building_name.late_head", "building_head")
    draft.separator("late")


def _number_sign(draft: Draft, state: str, likelihood: float) -> None:
    if draft.chance(likelihood):
        draft.say(state, draft.pick({"no": 5, "#": 3, "number": 1, ",": 1, "-": 0.5}))


def _unit_number(draft: Draft, role: str) -> None:
    state = f"unit_number.{role}"
    if draft.chance(0.1):
        prefix = draft.pick(
            {"g": 6, "t": 3, "l": 1, "lg": 1, "k": 1, "m": 1, "b": 1, "a": 1, "": 6}
        )
        if prefix:
            draft.say(f"{state}_prefix", prefix)
        else:
            draft.example(
                f"{state}_prefix", draft.letter(26) + draft.letter(26) * draft.chance(0.3)
            )
        if draft.chance(0.08):
            draft.say(f"{state}_prefix", "-")
        if draft.chance(0.3):
            draft.example(state, f"0{draft.digits({1: 4, 2: 2, 3: 1})}")
            return
    if draft.chance(0.025):
        draft.example(state, f"{draft.digits({1: 3, 2: 1})}.0{draft.digits({1: 1})}")
    else:
        draft.number(state, _UNIT_LENGTHS, lettered=0.12)


def typed_unit(draft: Draft) -> None:
    draft.say("unit_type.first", draft.spelling("unit"), "unit_type.later")
    _number_sign(draft, "marker.unit", 0.015)
    if draft.chance(0.025):
        draft.example("unit_number.letter", draft.letter(draft.pick({7: 5, 26: 1})))
    elif draft.chance(0.003):
        draft.say("unit_number.letter", draft.spelling("cardinal"))
    else:
        _unit_number(draft, "typed")
        if draft.chance(0.008):
            draft.example("unit_number.letter", draft.letter(5))
        elif draft.chance(0.002):  # as in L2 045
            draft.example("unit_number.padded", f"0{draft.digits({1: 1, 2: 2})}")
    if draft.chance(0.07):
        while draft.chance(0.1):
            draft.say("unit_number.comma", ",")
            draft.number("unit_number.listed", _UNIT_LENGTHS, lettered=0.1)
        draft.say(
            "unit_number.joiner", draft.pick({"-": 10, "&": 9, "and": 2, "+": 0.5, "to": 0.5})
        )
        _unit_number(draft, "last")


def bare_unit(draft: Draft) -> None:
    """A unit's number alone, as in 3/41."""
    if draft.chance(0.01):
        draft.say("marker.bare", draft.pick({"#": 3, "no": 1}))
    if draft.chance(0.01):
        draft.example("unit_number.bare", draft.letter(6))
    else:
        _unit_number(draft, "bare")
    if draft.chance(0.025):
        draft.say("unit_number.bare_joiner", draft.pick({"-": 2, "&": 2, "/": 0.5, "and": 0.3}))
        draft.number("unit_number.bare_last", _UNIT_LENGTHS, lettered=0.1)
    if draft.chance(0.97):
        draft.say("separator.slash", "/")
    elif draft.chance(0.5):
        draft.say("separator.slash", ",")


def level(draft: Draft) -> None:
    form = draft.pick({"numbered": 70, "ordinal": 12, "named": 18})
    if form == "named":
        draft.say("level_type.named", draft.spelling("named_level"), "level_type.named_later")
    elif form == "ordinal":
        if draft.chance(0.55):
            draft.ordinal("level_number.ordinal")
        elif draft.chance(0.9):
            draft.say("level_number.ordinal", draft.spelling("ordinal"))
        else:
            draft.number("level_number.ordinal", _LEVEL_LENGTHS)
        draft.say(
            "level_type.after", draft.pick({"floor": 30, "fl": 3, "flr": 3, "level": 3, "lvl": 1})
        )
    else:
        draft.say("level_type.first", draft.spelling("level"))
        _number_sign(draft, "marker.level", 0.005)
        if draft.chance(0.03):
            named = draft.pick(
                {"g": 5, "lg": 2, "ug": 1, "m": 1, "b": 2, "p": 1, "ground": 1, "": 4}
            )
            draft.say("level_number.word", named or draft.spelling("cardinal"))
            if named not in ("b", "p"):
                return
        draft.number("level_number.first", _LEVEL_LENGTHS, lettered=0.015)
        if draft.chance(0.02):
            draft.say("level_number.joiner", draft.pick({"-": 2, "&": 4, "and": 1}))
            draft.number("level_number.last", _LEVEL_LENGTHS)


def lot(draft: Draft) -> None:
    draft.say(
        "marker.lot", draft.pick({"lot": 60, "lots": 2, "lt": 1, "allotment": 1, "portion": 0.5})
    )
    _number_sign(draft, "marker.lot_sign", 0.02)
    lengths = {1: 35.0, 2: 30, 3: 25, 4: 10, 5: 0.5}
    if draft.chance(0.02):
        draft.example("lot_number.first", draft.letter(6))
    else:
        draft.number("lot_number.first", lengths, lettered=0.04)
    if draft.chance(0.04):
        draft.say("lot_number.joiner", draft.pick({"-": 2, "&": 2, "and": 0.5}))
        draft.number("lot_number.last", lengths)
    if draft.chance(0.04):  # the registered plan
        draft.say("note.plan", draft.pick({"dp": 6, "sp": 2, "rp": 2, "ps": 1, "lp": 1, "plan": 1}))
        draft.number("note.plan_number", {4: 1, 5: 3, 6: 5, 7: 2}, lettered=0.05)


def box(draft: Draft) -> None:
    if draft.chance(0.02):
        draft.say("box_type.care", draft.spelling("care_of_post"), last="box_type.care_last")
        return
    kind = draft.spelling("box")
    if len(pieces(kind)) == 1:
        draft.say("box_type.only", kind)
    else:
        draft.say("box_type.first", kind, "box_type.later", "box_type.last")
    _number_sign(draft, "marker.box", 0.02)
    if kind.startswith("parcel"):
        draft.number("box_number.first", {5: 9, 10: 1})
        draft.number("box_number.last", {5: 1})
        return
    if draft.chance(0.02):
        draft.example("box_number.prefix", draft.letter(26) + draft.letter(26) * draft.chance(0.2))
    draft.number("box_number.first", {1: 10, 2: 25, 3: 38, 4: 25, 5: 2}, lettered=0.015)
