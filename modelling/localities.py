"""The grammar of what comes after the street: suburb, state, postcode and country."""

from functools import cache

from modelling import remarks
from modelling.draft import Draft, Run
from modelling.vocabulary import COMPASS, cities, foreign_countries, islands, localities, words


def _role(parts: list[str], at: int) -> str:
    part = parts[at]
    # Real names such as North Sydney are what tell a suburb's "North" from a street's.
    if at < 2 and len(parts) > 1 and parts[0] in COMPASS:
        return f"{parts[0]}_{'later' if at else 'prefix'}"
    if at == 0:
        return (
            "prefix" if len(parts) > 1 and part in words("suburb_prefix").probabilities else "first"
        )
    if part in words("suburb_direction").probabilities:
        return "direction"
    return (
        "hyphen"
        if part == "-"
        else "ending"
        if part in words("suburb_ending").probabilities
        else "later"
    )


def _place_states(parts: list[str]) -> list[str]:
    return [f"suburb.{_role(parts, at)}" for at in range(len(parts))]


def _known_place(draft: Draft) -> None:
    draft.draw(_place_states, localities())


def _unseen_place(draft: Draft) -> None:
    if draft.chance(0.11):
        draft.word("suburb.prefix", "suburb_prefix")
        draft.name("suburb.later", possessive=0.01, short=0.002)
    elif draft.chance(0.004):
        draft.spelling(Run("suburb.first", "suburb.later"), "cardinal")
        draft.word("suburb.later", "counted")
    elif draft.chance(0.03):
        draft.word("suburb.first", "street_word")
        draft.word("suburb.ending", "suburb_ending")
        return
    else:
        draft.name("suburb.first", possessive=0.01, short=0.002)
    while draft.chance(0.08):
        if draft.chance(0.15):
            draft.choose("suburb.hyphen", {"-": 10, "of": 1, "on": 0.3})
        draft.name("suburb.later")
    if draft.chance(0.25):
        draft.word("suburb.ending", "suburb_ending")
    elif draft.chance(0.02):  # a campus, a centre or a siding that has its own postcode
        draft.word("suburb.ending", draft.pick({"venue_head": 2, "building_head": 2, "way": 1}))


@cache
def _going_on(state: str) -> str:
    return "suburb.later" if state.endswith(("first", "prefix")) else state


def suburb(draft: Draft) -> None:
    if draft.chance(0.015):
        draft.word("suburb.prefix", "suburb_direction")
        with draft.renamed(_going_on):
            draft.one_of({_known_place: 3, _unseen_place: 1})
        return
    draft.one_of({_known_place: 70, _unseen_place: 30})
    if draft.chance(0.05):
        draft.word("suburb.direction", "suburb_direction")
    elif draft.chance(0.01):
        draft.choose("suburb.ending", {"cbd": 2, "city": 2, "airport": 1, "university": 0.3})


def postal_suburb(draft: Draft) -> None:
    """A post office may be named after its street, or be a delivery centre."""
    follows_box = draft.tokens[-1].state.startswith(("box", "separator.box"))
    if follows_box and draft.chance(0.015):
        draft.name("suburb.office")
        draft.choose(
            "suburb.office_street",
            {"street": 5, "st": 3, "road": 3, "rd": 2, "square": 2, "place": 1},
        )
        if draft.chance(0.4):
            draft.word("suburb.direction", "suburb_direction")
        return
    suburb(draft)
    if draft.chance(0.05):
        draft.word("suburb.postal", "suburb_postal")


@cache
def _as_note(state: str) -> str:
    if state.endswith("prefix"):
        return "note.place_prefix"
    return "note.place" if state == "suburb.first" else "note.place_later"


def city(draft: Draft) -> None:
    draft.draw(Run("note.city_opening", last="note.city_closing", only="note.city"), cities())


def _more_localities(draft: Draft) -> None:
    """A city or region, or the suburb once more, or its neighbour."""
    form = draft.pick({"city": 70, "place": 20, "both": 8})
    if form != "city":
        if draft.chance(0.97):
            draft.separator("suburb")
        with draft.renamed(_as_note):
            draft.one_of({_known_place: 65, _unseen_place: 35})
    if form != "place":
        if draft.chance(0.9):
            draft.separator("suburb")
        city(draft)
        if draft.chance(0.01):
            with draft.renamed(_as_note):
                _known_place(draft)


def _island(draft: Draft) -> None:
    """After a comma only, since "Lord Howe Island" is one name."""
    draft.separator("suburb")
    if draft.chance(0.5):
        draft.draw(Run("note.island", last="note.city_closing"), islands())
    else:
        draft.name("note.island")
        draft.choose("note.city_closing", {"island": 10, "peninsula": 2, "eylandt": 0.5, "is": 1})


def _via(draft: Draft) -> None:
    """The town through which a remote place gets its post."""
    draft.pause("suburb", 0.4)
    draft.say("note.through", "via")
    if draft.chance(0.3):
        city(draft)
    else:
        with draft.renamed(_as_note):
            draft.one_of({_known_place: 80, _unseen_place: 20})


def _after_the_suburb(draft: Draft) -> None:
    if draft.chance(0.05):
        _more_localities(draft)
    elif draft.chance(0.008):
        draft.one_of({_island: 1, _via: 2})
    if draft.chance(0.004):
        draft.pause("suburb", 0.1)
        remarks.aside(draft, "late", "suburb")
    elif draft.chance(0.003):
        draft.pause("suburb")
        remarks.remark(draft, "late")
    elif draft.chance(0.004):
        draft.pause("suburb")
        remarks.placeholder(draft, "late")


def locality(draft: Draft, *, postal: bool = False, required: bool = False) -> None:
    """Write a suburb and all that may follow it."""
    (postal_suburb if postal else suburb)(draft)
    _after_the_suburb(draft)
    # A second place before a state is more likely the suburb than the first is.
    likelihood = (
        0.25 if "place" in draft.tokens[-1].state else 0.6 if draft.ends_in("note") else 0.9
    )
    if required or draft.chance(likelihood):
        draft.pause("suburb", 0.6)
        region(draft)


def named_after_a_road(draft: Draft) -> None:
    """A suburb such as "Lakeview Road". With a second locality after it, that would be a street."""
    if draft.chance(0.5):
        draft.name("suburb.first")
    else:
        _known_place(draft)
    draft.say("suburb.road", "road")
    if draft.chance(0.9):
        draft.pause("before_region", 0.6)
        region(draft)


def city_centre(draft: Draft) -> None:
    """A capital with its own postcode, which shows that it is the suburb itself."""
    draft.word("suburb.capital", "capital")
    draft.pause("centre", 0.4)
    if draft.chance(0.9):
        draft.spelling("state.capital", "state")
        draft.pause("centre", 0.2)
    draft.word("postcode.capital", "capital_postcode")


def _state(draft: Draft, role: str) -> None:
    draft.spelling(Run("state.first", "state.later", "state.last", f"state.{role}"), "state")


def _postcode(draft: Draft, role: str) -> None:
    first = draft.pick({2: 32, 3: 26, 4: 20, 5: 7, 6: 10, 7: 3, 0: 1.5, 1: 0.7, 8: 0.3, 9: 0.1})
    if first:
        draft.example(f"postcode.{role}", f"{first}{draft.below(1000):03}")
    else:  # spreadsheets drop the leading zero
        code = draft.pick({800: 20, 200: 1}) + draft.below(100)
        draft.example(f"postcode.{role}", f"{'0' * draft.chance(0.7)}{code}")


def region_then_suburb(draft: Draft) -> None:
    """As in "NSW, Kingsford 2032" and "2032 Kingsford, NSW"."""
    order = draft.pick({"s": 4, "p": 4, "sp": 2})
    if "s" in order:
        _state(draft, "before_suburb")
    if "p" in order:
        _postcode(draft, "before_suburb")
    draft.pause("before_suburb", 0.7)
    locality(draft)


def leading_locality(draft: Draft) -> None:
    """Before the street. Only a state, a postcode or a known value tells it from a building."""
    order = draft.pick(
        {"lsp": 50, "l": 15, "ls": 8, "lp": 8, "spl": 8, "sl": 4, "pl": 4, "lps": 4, "pls": 4}
    )
    for at, part in enumerate(order):
        if at:
            draft.pause("leading_suburb", 0.3)
        if part == "s":
            draft.spelling("state.leading", "state")
        elif part == "p":
            _postcode(draft, "leading")
        elif draft.chance(0.7):
            draft.draw("suburb.leading", localities())
        else:
            draft.name("suburb.leading")
    if len(order) < len("lsp") or order[-1] == "l" or draft.chance(0.8):
        draft.say("separator.leading", ",")


def _country(draft: Draft) -> None:
    if draft.chance(0.93):
        draft.spelling(Run("country.first", "country.later"), "country")
    else:
        layout = Run(
            "country.foreign_opening", last="country.foreign_closing", only="country.foreign"
        )
        draft.draw(layout, foreign_countries())


def _state_first(draft: Draft) -> None:
    if draft.chance(0.003):
        with draft.brackets("late_open", "state"):
            _state(draft, "only")
    else:
        _state(draft, "only")
    if draft.chance(0.001):
        draft.pause("state", 0.5)
        if draft.chance(0.4):
            draft.draw("note.state", localities())
            draft.pause("state", 0.5)
        draft.spelling("note.state", "state")


def region(draft: Draft) -> None:
    """Write the state, the postcode and the country, or some of them."""
    order = draft.pick({"sp": 80, "s": 5, "p": 7, "ps": 4, "": 1})
    if order == "ps":
        _postcode(draft, "early")
        draft.pause("early_postcode", 0.6)
        _state(draft, "late")
    elif order:
        if "s" in order:
            _state_first(draft)
        if order == "sp":
            draft.pause("state", 0.15)
        if "p" in order:
            _postcode(draft, "last")
    if not order or draft.chance(0.08):
        if order:
            draft.pause("region")
        _country(draft)
        if order in ("s", "") and draft.chance(0.3):
            draft.pause("country", 0.5)
            _postcode(draft, "last")
