"""The grammar of what comes after the street: suburb, state, postcode and country."""

from functools import cache

from modelling.draft import Draft, pieces
from modelling.vocabulary import localities, words

_COMPASS = ("north", "south", "east", "west")


@cache
def _listed(name: str) -> frozenset[str]:
    return frozenset(words(name).items)


def _known_place(draft: Draft) -> None:
    parts = pieces(localities().draw(draft.random))
    for at, part in enumerate(parts):
        if at == 0:
            role = "prefix" if len(parts) > 1 and part in _listed("suburb_prefix") else "first"
        elif part in _listed("suburb_direction"):
            role = "direction"
        else:
            role = (
                "hyphen"
                if part == "-"
                else "ending"
                if part in _listed("suburb_ending")
                else "later"
            )
        # Real names such as North Sydney are what tell a suburb's "North" from a street's.
        if at < 2 and len(parts) > 1 and parts[0] in _COMPASS:
            role = f"{parts[0]}_{'later' if at else 'prefix'}"
        draft.say(f"suburb.{role}", part)


def _unseen_place(draft: Draft) -> None:
    if draft.chance(0.11):
        draft.word("suburb.prefix", "suburb_prefix")
        draft.name("suburb.later", possessive=0.01, short=0.002)
    elif draft.chance(0.03):
        draft.word("suburb.first", "street_word")
        draft.word("suburb.ending", "suburb_ending")
        return
    else:
        draft.name("suburb.first", possessive=0.01, short=0.002)
    if draft.chance(0.05):
        if draft.chance(0.15):
            draft.say("suburb.hyphen", draft.pick({"-": 10, "of": 1, "on": 0.3}))
        draft.name("suburb.later")
    if draft.chance(0.25):
        draft.word("suburb.ending", "suburb_ending")


def suburb(draft: Draft) -> None:
    if draft.chance(0.015):
        draft.word("suburb.prefix", "suburb_direction")
        first = len(draft.tokens)
        draft.one_of({_known_place: 3, _unseen_place: 1})
        draft.tokens[first] = draft.tokens[first]._replace(state="suburb.later")
        return
    draft.one_of({_known_place: 65, _unseen_place: 35})
    if draft.chance(0.05):
        draft.word("suburb.direction", "suburb_direction")


def postal_suburb(draft: Draft) -> None:
    """A post office may be named after its street, or be a delivery centre."""
    if draft.chance(0.015):
        draft.name("suburb.office")
        draft.say(
            "suburb.office_street",
            draft.pick({"street": 5, "st": 3, "road": 3, "rd": 2, "square": 2, "place": 1}),
        )
        if draft.chance(0.4):
            draft.word("suburb.direction", "suburb_direction")
        return
    suburb(draft)
    if draft.chance(0.05):
        draft.word("suburb.postal", "suburb_postal")


def _state(draft: Draft, role: str) -> None:
    name = draft.spelling("state")
    if len(pieces(name)) > 1 and draft.chance(0.6):
        name = draft.spelling("state")  # the long forms are rarer than the lists assume
    if len(pieces(name)) == 1:
        draft.say(f"state.{role}", name)
    else:
        draft.say("state.first", name, "state.later", "state.last")


def _postcode(draft: Draft, role: str) -> None:
    first = draft.pick({2: 32, 3: 26, 4: 20, 5: 7, 6: 10, 7: 3, 0: 1.5, 1: 0.7, 8: 0.3, 9: 0.1})
    if first:
        draft.example(f"postcode.{role}", f"{first}{draft.below(1000):03}")
    else:  # spreadsheets drop the leading zero
        code = draft.pick({800: 20, 200: 1}) + draft.below(100)
        draft.example(f"postcode.{role}", f"{'0' * draft.chance(0.7)}{code}")


def salvaged(draft: Draft) -> None:
    """A suburb whose states lead only to a state and a postcode, so that prose cannot pass."""
    if draft.chance(0.15):
        draft.word("suburb.salvaged", "suburb_prefix")
        draft.name("suburb.salvaged_later")
    else:
        draft.name("suburb.salvaged")
    if draft.chance(0.3):
        draft.word("suburb.salvaged_later", draft.pick({"suburb_ending": 2, "suburb_direction": 1}))
    draft.pause("salvaged", 0.6)
    _state(draft, "salvaged")
    _postcode(draft, "last")


def region_then_suburb(draft: Draft) -> None:
    """As in "NSW, Kingsford 2032" and "2032 Kingsford, NSW"."""
    if draft.chance(0.5):
        _state(draft, "before_suburb")
    else:
        _postcode(draft, "before_suburb")
    draft.pause("before_suburb", 0.5)
    suburb(draft)
    draft.pause("suburb", 0.6)
    region(draft, required=True)


def region(draft: Draft, *, required: bool = False) -> None:
    """Write the state, the postcode and the country, or some of them."""
    order = draft.pick({"sp": 80, "s": 5, "p": 6, "ps": 2, "": 0 if required else 7})
    if order == "ps":
        _postcode(draft, "early")
        draft.pause("early_postcode", 0.6)
        _state(draft, "late")
    elif order:
        if "s" in order:
            bracketed = draft.chance(0.003)
            if bracketed:
                draft.say("separator.state_open", "(")
            _state(draft, "only")
            if bracketed:
                draft.say("separator.state", ")")
        if order == "sp":
            draft.pause("state", 0.15)
        if "p" in order:
            _postcode(draft, "last")
    if draft.chance(0.08 if order else 0.02):
        if order:
            draft.pause("region")
        draft.say("country.first", draft.spelling("country"), "country.later")
        if order == "s" and draft.chance(0.4):
            draft.pause("country", 0.5)
            _postcode(draft, "last")
