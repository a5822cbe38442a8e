"""The grammar of the names of buildings, venues and businesses."""

from functools import cache

from modelling.draft import Draft, Run, Town
from modelling.vocabulary import localities, prose_in_names, rarer, state_names, words

_NAME, _KIND, _HEAD = "building_name.name", "building_name.kind", "building_name.head"
_LINK, _PLACE = "building_name.link", "building_name.place"
_NUMBER_LENGTHS = {1: 6.0, 2: 3, 3: 1, 4: 0.2}


def _proper_name(draft: Draft) -> None:
    opened = draft.chance(0.17)
    if opened:
        draft.word("building_name.opening", "building_opening")
    if draft.chance(0.1):
        draft.draw(Town(_NAME, _NAME, _PLACE, _LINK), localities())
    elif draft.chance(0.06):
        draft.word(_NAME, draft.pick({"street_word": 1, "prose": 0.5, "business_word": 1}))
    else:
        draft.name(_NAME, possessive=0.3 if opened else 0.03, short=0.04)
    while draft.chance(0.2):
        if draft.chance(0.12):
            draft.word(_LINK, "building_link")
        draft.name(_NAME, possessive=0.02, short=0.03)
    if draft.chance(0.18):
        draft.word(_PLACE, "suburb_ending")
    if draft.chance(0.07):
        draft.word(_PLACE, "suburb_direction")


def _kinds(draft: Draft, count: int) -> None:
    if draft.chance(0.025):
        draft.choose("building_name.street", {"street": 5, "road": 4, "st": 2, "rd": 1})
    elif draft.chance(0.008):
        draft.spelling("building_name.street", "street")
    if draft.chance(0.004):
        draft.spelling(_KIND, "state")
    for at in range(count):
        if at and draft.chance(0.2):
            draft.choose(_LINK, {"&": 4, "and": 3, "-": 2, "/": 0.5})
        if draft.chance(0.07):
            draft.name(_NAME, possessive=0.05, short=0.1)
        else:
            draft.word(_KIND, "building_kind")


def _school_years(draft: Draft) -> None:
    """As in P-12."""
    draft.choose("building_name.years", {"p": 5, "k": 2, "r": 2, "prep": 1, "b": 0.5})
    if draft.chance(0.85):
        draft.say("building_name.years_dash", "-")
    draft.number("building_name.years_number", {1: 1, 2: 1})


def _description(draft: Draft) -> None:
    _kinds(draft, draft.pick({0: 35, 1: 50, 2: 12, 3: 3}))
    if draft.chance(0.012):
        _school_years(draft)
    if draft.chance(0.015):
        draft.name(_NAME)
    elif draft.chance(0.03):
        draft.word(_HEAD, "building_kind")
    else:
        draft.word(_HEAD, "building_head")


def _block(draft: Draft) -> None:
    draft.word("building_name.block", "building_block")
    if draft.chance(0.06):
        draft.spelling("building_name.block_number", "cardinal")
        return
    if draft.chance(0.35):
        draft.example("building_name.block_letter", draft.letter(26) * (1 + draft.chance(0.15)))
        if draft.chance(0.7):
            return
    draft.number("building_name.block_number", _NUMBER_LENGTHS, lettered=0.08)
    if not draft.is_renaming and draft.chance(0.03):  # as in "Pier 8-9"
        draft.say("building_name.years_dash", "-")
        draft.number("building_name.years_number", {1: 2, 2: 1})


def _in_brackets(draft: Draft) -> None:
    inside = "building_name.inside"
    draft.say("building_name.open", "(")
    is_a_campus = draft.chance(0.25)
    if is_a_campus:
        draft.draw(inside, localities())
    for _ in range(draft.pick({0: 2, 1: 1} if is_a_campus else {1: 4, 2: 4, 3: 2, 4: 1})):
        kind = draft.pick(
            {"name": 8, "building_part": 6, "building_head": 4, "building_kind": 2, "other": 1}
        )
        if kind == "name":
            draft.name(inside, short=0.05)
        elif kind != "other":
            draft.word(inside, kind)
        elif draft.chance(0.3):
            draft.number(inside, _NUMBER_LENGTHS)
        else:
            marks = ("-", "&", "/", ",", "st", "street", "rd", "road", "of")
            draft.choose(inside, dict.fromkeys(marks, 1))
    draft.say("building_name.close", ")")


def _tail(draft: Draft) -> None:
    """The place after a name, as in "University of Lakeview"."""
    if draft.chance(0.4):
        draft.choose(
            "building_name.tail_link", {"of": 5, "-": 3, "at": 0.7, "of the": 1, "in": 0.7}
        )
    if draft.chance(0.5):
        draft.draw("building_name.tail", localities())
    elif draft.chance(0.1):
        draft.draw("building_name.tail", state_names())
    elif draft.chance(0.08):
        draft.spelling("building_name.tail", draft.pick({"state": 2, "country": 1}))
    else:
        draft.name("building_name.tail")
        if draft.chance(0.25):
            draft.word("building_name.tail", "suburb_ending")


def _legal_form(draft: Draft) -> None:
    draft.word(Run(_KIND, last="building_name.legal"), "legal_form")


def _institution(draft: Draft) -> None:
    if draft.chance(0.012):
        if draft.chance(0.5):
            draft.ordinal("building_name.count")
        else:
            draft.number("building_name.count", {1: 2, 2: 2, 3: 1})
            if draft.chance(0.15):
                draft.say(_LINK, "-")
    if draft.chance(0.88):
        _proper_name(draft)
    elif draft.chance(0.4):
        draft.say("building_name.opening", "the")
    if draft.chance(0.008):
        _in_brackets(draft)
    elif draft.chance(0.006):
        draft.number("building_name.inner_number", _NUMBER_LENGTHS)
        if draft.chance(0.4):
            draft.name(_NAME, short=0.1)
    _description(draft)
    if draft.chance(0.13):
        if draft.chance(0.45):
            draft.word(_LINK, "building_link")
        if draft.chance(0.4):
            _proper_name(draft)
        _description(draft)
    if draft.chance(0.06):
        _tail(draft)
    if draft.chance(0.03):
        _in_brackets(draft)
    elif draft.chance(0.015):
        draft.one_of({_block: 2, _school_years: 1})
    elif draft.chance(0.02):
        _legal_form(draft)


def venue(draft: Draft) -> None:
    """A place of many shops or offices. Unlike other names, it may end a line."""
    if draft.chance(0.9):
        _proper_name(draft)
    elif draft.chance(0.5):
        draft.say("building_name.opening", "the")
    if draft.chance(0.08):
        draft.word(_HEAD, "venue_head")
    if draft.chance(0.55):
        draft.word(Run(_KIND, last="building_name.venue"), "venue_phrase")
    else:
        draft.word("building_name.venue", "venue_head")


def _business(draft: Draft) -> None:
    if draft.chance(0.7):
        _proper_name(draft)
    else:
        draft.name(_NAME, short=0.1)
        draft.word(_NAME, "business_word")
    if draft.chance(0.25):
        _tail(draft)


def _shop(draft: Draft) -> None:
    """A name that opens with an ordinary word, as in "Simply Socks"."""
    opening = words("shop_opening") if draft.chance(0.5) else prose_in_names()
    draft.draw("building_name.opening", opening)
    if draft.chance(0.3):
        draft.word(_NAME, draft.pick({"prose": 2, "business_word": 1}))
    draft.name(_NAME)


def _slashed_name(draft: Draft, *, named: bool = True) -> None:
    """As in "Riverbend Gym 24/7". Straight before a street, 24/7 is a unit and a number."""
    if named:
        draft.one_of({_institution: 2, _business: 1})
    layout = Run("building_name.slashed", "building_name.slash", "building_name.slashed_last")
    if not named or draft.chance(0.95):
        draft.word(layout, "slashed_number")
    else:
        draft.number(layout.first, {1: 1, 2: 1})
        draft.say("building_name.slash", "/")
        draft.number("building_name.slashed_last", {1: 1, 2: 1})


def _slashed_line(draft: Draft) -> None:
    named = draft.chance(0.9)
    _slashed_name(draft, named=named)
    if not named:  # as in "24/7 Riverbend Gym"
        draft.name("building_name.slashed_tail")
        draft.word("building_name.slashed_tail", "building_head")
    elif draft.chance(0.2):
        draft.draw("building_name.slashed_tail", localities())
    elif draft.chance(0.1):
        draft.name("building_name.slashed_tail")
    elif draft.chance(0.2):
        draft.word("building_name.slashed_tail", "building_head")
    draft.separator("building")


def residence(draft: Draft) -> None:
    """A block of flats or a village, whose name may follow a home's bare number."""
    home = "building_name.home"
    if draft.chance(0.1):
        draft.say(home, "the")
    draft.name(home)
    if draft.chance(0.2):
        draft.word(home, "suburb_ending")
    if draft.chance(0.3):
        draft.word(home, "residence_kind")
    draft.word("building_name.home_head", "residence_head")
    draft.pause("home")


def remote_property(draft: Draft) -> None:
    """As in "Lakeview Station via", where the town that follows is the only locality."""
    _proper_name(draft)
    draft.word(_HEAD, "property_head")
    draft.pause("building", 0.6)
    draft.say("note.early_opening", "via")


def organisation(draft: Draft) -> None:
    """A name that its last word shows to be one, so that it needs no place after it."""
    if draft.chance(0.5):
        draft.one_of({_institution: 2, _business: 1})
        _legal_form(draft)
    else:
        _proper_name(draft)
        _kinds(draft, draft.pick({0: 1, 1: 3, 2: 1}))
        draft.word(_HEAD, "building_head")


def _trade(draft: Draft) -> None:
    """A name that ends in a type of unit. Only a comma, or a word such as Coffee, shows that."""
    if draft.chance(0.75):
        draft.one_of({_proper_name: 6, venue: 1, _institution: 1})
    elif draft.chance(0.6):
        draft.say("building_name.opening", "the")
    if draft.chance(0.6):
        draft.word(Run("building_name.trade", last="building_name.trade_head"), "trade")
        draft.pause("building")
    else:
        draft.word("building_name.room", "room")
        draft.separator("building")


def _quoted(draft: Draft) -> None:
    draft.say("separator.quote", '"')
    draft.one_of({_proper_name: 3, _institution: 1})
    draft.say("separator.building", '"')


def _coded(draft: Draft) -> None:
    """An age group's U12 or a terminal's T1, which only the next word tells from a unit."""
    is_team = draft.chance(0.5)
    draft.choose("building_name.years", {"u": 3, "under": 1} if is_team else {"t": 1})
    draft.number("building_name.years_number", {1: 1, 2: 3} if is_team else {1: 1}, lettered=0.05)
    draft.word("building_name.after_code", "sport" if is_team else "terminal")
    if draft.chance(0.5):
        draft.one_of({_business: 1, _description: 2})


def venue_line(draft: Draft) -> None:
    venue(draft)
    if draft.chance(0.06):
        _tail(draft)
        draft.pause("building")
    else:
        draft.pause("venue")


def building(draft: Draft) -> None:
    form = draft.pick(
        {
            _institution: 54,
            venue_line: 24,
            _business: 15,
            _block: 4,
            _trade: 2,
            _shop: 1.5,
            _quoted: 0.6,
            _coded: 0.5,
            _slashed_line: 0.3,
        }
    )
    form(draft)
    if form in (_trade, venue_line, _slashed_line):
        return
    if form in (_business, _shop) and draft.chance(0.6):
        draft.separator("building")
    elif form is _block and draft.chance(0.1):
        draft.say("separator.building", "/")
    else:
        draft.pause("building")


def numbered_building(draft: Draft) -> None:
    """As in "Riverbend Park 2". A street number must follow, or this would be taken for it."""
    if draft.chance(0.05):
        _slashed_name(draft)
    else:
        draft.one_of({_institution: 2, venue: 2, _business: 3})
        draft.number("building_name.number", {1: 8, 2: 2, 3: 0.5}, lettered=0.03)
    draft.pause("way", 0.7)


def way(draft: Draft) -> None:
    """An arcade or a lane that is named before the street proper."""
    _proper_name(draft)
    if draft.chance(0.5):
        draft.word("building_name.way", "way")
    else:
        draft.spelling("building_name.way", "street")
    draft.pause("way")


@cache
def _late_state(state: str) -> str:
    label, _, role = state.partition(".")
    return f"{label}.late_{'block' if role == 'block' else 'number'}"


def _post_office(draft: Draft) -> None:
    """As in "Lakeview LPO", which a comma must part from the suburb."""
    if draft.chance(0.7):
        draft.draw("building_name.late_kind", localities())
    else:
        draft.name("building_name.late")
    draft.word("building_name.late_postal", "suburb_postal")
    draft.separator("late_building")


def department(draft: Draft) -> None:
    if draft.chance(0.5):
        draft.word(Run("building_name.late_kind", last="building_name.late_head"), "department")
        draft.pause("late_building")
    elif draft.chance(0.4):
        _post_office(draft)
    else:
        late_building(draft)


def _late_tail(draft: Draft, *, linked: bool) -> None:
    """As in "Academy of Lakeview". The place is often the very suburb that follows the comma."""
    if linked:
        draft.choose("building_name.late_of", {"of": 9, "-": 1, "&": 1, "and": 1, "for": 1})
    if linked and draft.chance(0.1):
        draft.draw("building_name.late_tail", state_names())
    elif not linked or draft.chance(0.6):
        draft.draw("building_name.late_tail", localities())
    else:
        draft.name("building_name.late_tail")
    draft.separator("late_building")


def late_building(draft: Draft) -> None:
    """A name between the street and the suburb. Without a word such as Centre, commas show it."""
    name, kind, head = "building_name.late", "building_name.late_kind", "building_name.late_head"
    if draft.chance(0.08):
        with draft.renamed(_late_state):
            _block(draft)
        draft.pause("late_building")
        return
    if draft.chance(0.02):
        _post_office(draft)
        return
    if draft.chance(0.015):
        draft.word("marker.late_care_of", "care_of")
        draft.choose(head, {"post office": 3, "po": 1})
        draft.pause("late_building")
        return
    if draft.chance(0.2):
        draft.word("building_name.late_opening", "building_opening")
    names = draft.pick({0: 1, 1: 6, 2: 2.5, 3: 0.5})
    if names and draft.chance(0.09):  # a place's name, with a last word that no suburb has
        draft.draw(Town(kind, kind, kind, kind), localities())
        draft.word(Run(kind, last=head), "venue_phrase")
        draft.pause("late_building")
        return
    for at in range(names):
        if at and draft.chance(0.1):
            draft.word("building_name.late_link", "building_link")
        draft.name(name, possessive=0.05, short=0.04)
    if names and draft.chance(0.15):
        draft.word(name, draft.pick({"suburb_ending": 4, "way": 1, "suburb_direction": 1}))
    if names and draft.chance(0.16):
        draft.separator("late_building")
        return
    if names and draft.chance(0.06):
        _late_tail(draft, linked=draft.chance(0.65))
        return
    if names and draft.chance(0.06):
        draft.choose(kind, {"street": 3, "st": 1, "road": 2, "rd": 1})
    while draft.chance(0.3):
        draft.word(kind, "building_kind")
    if draft.chance(0.16):
        draft.word(Run(kind, last=head), draft.pick({"venue_phrase": 3, "trade": 1}))
    elif draft.chance(0.02):
        draft.word(head, "room")
    else:
        # Hyde Park before a city is far more often a suburb.
        heads = words(draft.pick({"building_head": 4, "venue_head": 1}))
        draft.draw(head, rarer(heads, words("suburb_ending"), 0.2))
    if draft.chance(0.16):
        _late_tail(draft, linked=draft.chance(0.8))
    else:
        draft.pause("late_building")
