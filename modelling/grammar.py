"""How the parts make an address, and what text that is no address looks like."""

from collections.abc import Callable
from random import Random

from modelling import buildings, localities, premises, remarks, streets
from modelling.draft import Draft, Run

# What comes before the street, in order: Building, Venue, Unit, Level, Way, Numbered building,
# a shop's Code or its Sole number, a Residence with a home's number, and an Early copy of the
# street.
_PREMISES = {
    "": 56,
    "B": 14,
    "U": 9,
    "L": 6,
    "UB": 2,
    "UV": 2,
    "UL": 2,
    "LB": 2,
    "BB": 1.2,
    "BL": 1.2,
}
_PREMISES |= {"BU": 1, "ULB": 1, "LU": 0.8, "BLB": 0.4, "BUB": 0.3, "UBL": 0.3, "LUB": 0.2}
_PREMISES |= {"UBB": 0.2, "BUL": 0.2, "BLU": 0.1, "LBU": 0.1, "C": 0.15, "CB": 0.15, "CL": 0.1}
_PREMISES |= {"BC": 0.05, "LC": 0.05, "LCB": 0.02, "WU": 0.06, "WL": 0.06, "W": 0.05, "BW": 0.03}
_PREMISES |= {"WB": 0.02, "UW": 0.06, "LW": 0.04, "N": 0.15, "LN": 0.08, "UN": 0.06, "NL": 0.04}
_PREMISES |= {"NU": 0.03, "SB": 0.05, "SL": 0.05, "SLB": 0.05, "R": 0.25}


def _subaddress(draft: Draft, part: Callable[[Draft], None], after: str) -> None:
    if draft.chance(0.005):
        with draft.brackets("early_open", after):
            part(draft)
    else:
        part(draft)
    if draft.chance(0.17):
        draft.choose(f"separator.{after}", {"/": 15, "-": 0.7})
    elif draft.chance(0.003):
        draft.choose(f"separator.{after}", {"at": 2, "of": 2, "in": 1, "@": 1})
    else:
        draft.pause(after)


def _unit(draft: Draft) -> None:
    if draft.chance(0.006):  # as in "Shop 1 & Shop 2"
        premises.typed_unit(draft)
        draft.choose("marker.also", {"&": 3, "and": 1})
    elif draft.chance(0.004):  # as in "Shop 15, Shop 17"
        premises.typed_unit(draft)
        draft.pause("unit")
    _subaddress(draft, premises.typed_unit, "unit")
    if draft.chance(0.001):
        _subaddress(draft, premises.unit_again, "unit")


def _level(draft: Draft) -> None:
    if draft.chance(0.015):  # as in "Ground & First Floor"
        premises.level(draft)
        draft.choose("marker.also", {"&": 3, "and": 1})
    _subaddress(draft, premises.level, "level")


def _code(draft: Draft) -> None:
    _subaddress(draft, premises.shop_code, "unit")


def _shop_numbers(draft: Draft) -> None:
    premises.bare_unit(draft)
    draft.pause("numbers")


def _residence(draft: Draft) -> None:
    draft.number("unit_number.bare", {1: 3, 2: 4, 3: 3, 4: 1}, lettered=0.03)
    buildings.residence(draft)


def _lot(draft: Draft) -> None:
    premises.lot(draft)
    if draft.chance(0.08):
        premises.plan(draft)


def _box(draft: Draft) -> None:
    taken = any(token.state.startswith(("box", "street", "marker.care")) for token in draft.tokens)
    if not taken and draft.chance(0.004):  # a reply paid number, as well as the box
        draft.say("note.early_opening", "reply")
        draft.say("note.early", "paid")
        if draft.chance(0.6):
            draft.number("note.early", {2: 1, 3: 2, 4: 3, 5: 4})
        draft.pause("early")
    draft.one_of({premises.box: 98, premises.care_of_post: 0 if taken else 2})
    draft.pause("box")


_PARTS = {
    "B": buildings.building,
    "U": _unit,
    "L": _level,
    "V": buildings.venue_line,
    "C": _code,
    "S": _shop_numbers,
    "W": buildings.way,
    "N": buildings.numbered_building,
    "R": _residence,
    "E": streets.early_copy,
}


def _early_remark(draft: Draft) -> None:
    """Perhaps write a remark, in the place of a separator."""
    if not draft.chance(0.015 if draft.tokens else 0.005):
        return
    if draft.tokens and draft.chance(0.6):
        draft.drop_separators()
    if draft.chance(0.5):
        remarks.aside(draft, "early", "early")
    elif draft.chance(0.9):
        remarks.remark(draft, "early")
    else:
        remarks.placeholder(draft, "early")
    draft.pause("early")


def _opening(draft: Draft) -> None:
    _early_remark(draft)
    if draft.chance(0.008):
        draft.word(Run("marker.care_of", last="marker.care_of_last"), "care_of")
        draft.pause("start", 0.2)
    elif draft.chance(0.004):
        draft.word("marker.position", "position")
        draft.pause("position", 0.4)


def _premises(draft: Draft, parts: str) -> None:
    for part in parts:
        _PARTS[part](draft)
        _early_remark(draft)


def _number(draft: Draft, *, inside: bool) -> None:
    if draft.tokens and draft.tokens[-1].state == "separator.unit" and draft.chance(0.002):
        streets.slashed_range(draft)
        return
    if draft.chance(0.015 if inside else 0.12):
        premises.bare_unit(draft)
        draft.choose("separator.slash", {"/": 96, ",": 2, "": 1, "/ ,": 0.1})
    if draft.ends_in("lot_number") and draft.chance(0.3):  # as in "Lot 14 (52) Finch Rd"
        with draft.brackets("lot_bracket", "number"):
            streets.street_number(draft)
        return
    if draft.chance(0.002):
        with draft.brackets("early_open", "number"):
            streets.street_number(draft)
        return
    streets.street_number(draft)
    if draft.chance(0.002):
        part = draft.pick({_lot: 3, premises.typed_unit: 1})
        with draft.brackets("early_open", "lot"):
            part(draft)
    elif draft.chance(0.0006):
        draft.one_of({_unit: 1, _level: 1})
    else:
        draft.pause("number", 0.02)


def _street(draft: Draft, parts: str) -> None:
    has_lot = draft.chance(0.03)
    if has_lot:
        _subaddress(draft, _lot, "lot")
    named, needs_number = (
        "B" in parts or "V" in parts or "R" in parts,
        parts.endswith(("W", "N", "E")),
    )
    if not needs_number and draft.chance(0.1 if named else 0.02):
        if draft.chance(0.04):
            _number(draft, inside=bool(parts))
        streets.corner(draft)
        if draft.chance(0.003):
            draft.separator("numbered")
            streets.street_again(draft)
    elif needs_number or draft.chance(0.2 if has_lot else 0.65 if named else 0.93):
        if draft.chance(0.0003):
            streets.corner_word(draft)
        _number(draft, inside=bool(parts))
        streets.street(draft, numbered=True)
        if draft.ends_in("street_type") and draft.chance(0.0003):
            streets.word_suffix(draft)
            return
        _after_a_numbered_street(draft)
    else:
        if draft.chance(0.015):
            streets.corner_word(draft)
        streets.street(draft, numbered=False)
        if draft.chance(0.02):
            draft.pause("corner", 0.7)
            streets.late_number(draft)
        elif draft.chance(0.004):
            streets.second_street(draft)
        elif draft.chance(0.95):
            draft.pause("corner")
            return
    draft.pause("street")


def _after_a_numbered_street(draft: Draft) -> None:
    if draft.chance(0.006):
        streets.second_street(draft)
    elif draft.chance(0.003):
        draft.pause("numbered")
        streets.street_again(draft)


def _late_subaddress(draft: Draft) -> None:
    with draft.renamed(premises.after_the_street):
        form = draft.pick({"unit": 10, "level": 10, "both": 2, "sign": 2, "lot": 1})
        if form == "sign":
            draft.say("marker.bare", "#")
            draft.number("unit_number.typed", {1: 2, 2: 2, 3: 2, 4: 1}, lettered=0.1)
        elif form == "lot":
            premises.lot(draft)
        if form in ("unit", "both"):
            premises.typed_unit(draft)
        if form in ("level", "both"):
            premises.level(draft)
            if draft.chance(0.04):
                draft.choose("marker.level", {"&": 3, "and": 1})
                premises.level(draft)


def _after_the_street(draft: Draft) -> None:
    form = draft.pick(
        {"building": 14, "inside": 10, "aside": 6, "remark": 4, "box": 4, "type": 0.3}
        | {"bracketed": 1}
    )
    if form in ("aside", "bracketed", "type") and draft.chance(0.9):
        draft.drop_separators()
    if form == "building":
        buildings.late_building(draft)
    elif form == "box":
        _box(draft)
    elif form == "bracketed":
        part, closing = draft.pick({(_late_subaddress, "street"): 1, (premises.box, "box"): 1})
        with draft.brackets("middle_open", closing):
            part(draft)
    elif form == "aside":
        remarks.aside(draft, "middle", "street")
    elif form == "inside":
        _late_subaddress(draft)
    elif form == "remark":
        remarks.remark(draft, "middle")
    if form == "type" or (form == "aside" and draft.chance(0.1)):
        draft.spelling("note.street_type", "street")
    if form not in ("building", "box"):
        draft.pause("street")
    if draft.chance(0.1):
        _after_the_street(draft)


def _ending(draft: Draft, *, postal: bool = False) -> None:
    """The locality, or as much of it as a table did not keep in other columns."""
    # Before a state, a name is nearly always the suburb.
    named = any(token.state.startswith(("building", "note")) for token in draft.tokens[-2:])
    region = 0.1 if named else 1
    form = draft.pick(
        {"locality": 90, "region": region, "region first": 0.3 * region, "nothing": 8}
    )
    if draft.chance(0.004):
        for _ in range(draft.pick({1: 6, 2: 2, 3: 1})):
            remarks.placeholder(draft, "middle")
            draft.pause("placeholder")
        form = draft.pick({"locality": 3, "region": 5, "nothing": 2})
    if draft.chance(0.004):
        draft.drop_separators()
        draft.separator("street")
        draft.word("note.capital", "capital")
        draft.separator("capital")
        form = "locality"
    if form == "locality" and draft.chance(0.0001):
        localities.named_after_a_road(draft)
    elif form == "locality":
        localities.locality(draft, postal=postal)
    elif form == "region":
        localities.region(draft)
    elif form == "region first":
        localities.region_then_suburb(draft)
    else:
        draft.drop_separators()


def _street_address(draft: Draft) -> None:
    if draft.chance(0.01):
        _box(draft)
    parts = draft.pick(_PREMISES)
    if not draft.tokens and draft.chance(0.0001):
        parts = draft.pick({"E": 4, "EU": 1})
    _premises(draft, parts)
    _street(draft, parts)
    if draft.chance(0.04):
        _after_the_street(draft)
    _ending(draft)


def _two_streets(draft: Draft) -> None:
    _premises(draft, draft.pick({"": 8, "U": 1, "B": 1}))
    numbered = draft.chance(0.3)
    if numbered:
        streets.street_number(draft)
    streets.street(draft, numbered=numbered)
    streets.parted_street(draft, "street" if numbered else "corner")
    localities.city_centre(draft)


def _backward_address(draft: Draft) -> None:
    localities.leading_locality(draft)
    parts = draft.pick({"": 6, "U": 2, "L": 1, "B": 1})
    _premises(draft, parts)
    _street(draft, parts)
    draft.drop_separators()


def _postal_address(draft: Draft) -> None:
    if draft.chance(0.08):
        _premises(draft, draft.pick({"B": 10, "BB": 1, "U": 0.5, "L": 0.5}))
    _box(draft)
    if draft.chance(0.04):
        buildings.department(draft)
    elif draft.chance(0.004):
        if draft.chance(0.5):
            draft.spelling(Run("note.middle_opening", "note.middle"), "box")
        else:
            draft.say("note.middle_opening", "reply")
            draft.say("note.middle", "paid")
        if draft.chance(0.8):
            draft.number("note.middle", {2: 1, 3: 2, 4: 3, 5: 4})
        draft.pause("street")
    elif draft.chance(0.005):
        _after_the_street(draft)
    _ending(draft, postal=True)


def _without_a_street(draft: Draft) -> None:
    """A campus, a centre or a lot needs no street. A name needs a suburb, or it is no address."""
    if draft.chance(0.04):
        buildings.remote_property(draft)
        localities.locality(draft)
        return
    parts = draft.pick(
        {
            "B": 30,
            "UB": 10,
            "UV": 40,
            "BB": 10,
            "LB": 6,
            "ULB": 4,
            "BLB": 2,
            "BL": 2,
            "BU": 2,
            "U": 2,
        }
        | {"L": 0.5, "CB": 1, "lot": 10}
    )
    if parts == "lot":
        _subaddress(draft, _lot, "lot")
    else:
        _premises(draft, parts)
    if parts.endswith(("B", "V")) or draft.chance(0.85):
        localities.locality(draft)
    else:
        draft.drop_separators()


def _venue_alone(draft: Draft) -> None:
    if draft.chance(0.85):
        draft.one_of({_unit: 4, _level: 1})
    buildings.venue(draft)
    if draft.chance(0.03):
        draft.pause("venue")
        localities.region(draft)


def _locality_alone(draft: Draft) -> None:
    if draft.chance(0.01):  # the street was left out
        draft.number("street_number.alone", {1: 2, 2: 4, 3: 3}, lettered=0.05)
        draft.separator("alone")
    elif draft.chance(0.05):
        if draft.chance(0.5):
            remarks.aside(draft, "early", "early")
        else:
            draft.pick({remarks.remark: 2, remarks.placeholder: 1})(draft, "early")
        draft.pause("early")
    localities.locality(draft, required=draft.chance(0.3))


def _afterword(draft: Draft) -> None:
    draft.pause("before_note")
    if draft.chance(0.05):
        _late_subaddress(draft)
    elif draft.chance(0.05):
        premises.box(draft)
    else:
        remarks.stretch(draft, "note.after", remarks.AFTERWORD, 0.7)


def _address(draft: Draft) -> None:
    if draft.chance(0.003):
        draft.choose("separator.start", {",": 5, "-": 1, '"': 2, ", ,": 1, "*": 0.3})
    form = draft.pick(
        {
            _street_address: 85,
            _postal_address: 9,
            _without_a_street: 3.5,
            _venue_alone: 0.3,
            _locality_alone: 2.5,
            localities.region: 0.2,
            _backward_address: 0.06,
            _two_streets: 0.04,
            buildings.organisation: 0.06,
        }
    )
    if form not in (_locality_alone, localities.region, _backward_address):
        _opening(draft)
    form(draft)
    if draft.chance(0.01):
        draft.choose("separator.end", {",": 8, '"': 2, "-": 0.5, ", ,": 1, ")": 0.2})
    elif draft.chance(0.008) and draft.ends_in("postcode", "country", "state"):
        _afterword(draft)


def address(random: Random) -> Draft:
    draft = Draft(random)
    _address(draft)
    return draft


def any_text(random: Random, *, eccentric: bool = False) -> Draft:
    """What a column of addresses holds: mostly addresses."""
    draft = Draft(random, eccentric=eccentric)
    if random.random() < 0.1:
        remarks.no_address(draft)
    else:
        _address(draft)
    return draft
