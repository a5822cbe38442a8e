"""The grammar of street numbers, streets and corners.

A street without a number has states of its own, `corner`, since only it may take a number after it.
"""

from functools import cache

from modelling.draft import Draft, Run, Town
from modelling.vocabulary import (
    WORD_SUFFIXES,
    common_streets,
    localities,
    misspelt_streets,
    number_words,
    rarer,
    spellings,
    state_names,
    words,
)

_NUMBER_LENGTHS = {1: 22.0, 2: 44, 3: 28, 4: 5.5, 5: 0.2}
_TYPE_PAIRS = {("street", "other"): 3.0, ("road", "other"): 2, ("other", "other"): 5}
_TYPE_PAIRS |= {("street", "road"): 0.4, ("other", "road"): 1}
_TYPE_PAIRS |= {("road", "street"): 0.2, ("other", "street"): 0.4}


def _fraction(draft: Draft) -> None:
    if draft.chance(0.6):
        draft.choose("street_number.letter", {"½": 8, "¼": 1, "¾": 1})
    else:
        draft.say("street_number.half", "1")
        draft.say("street_number.half_slash", "/")
        draft.say("street_number.half_last", "2")


def street_number(draft: Draft) -> None:
    if draft.chance(0.008):
        draft.choose("marker.number", {"no": 5, "#": 2, "number": 1})
    if draft.chance(0.002):
        draft.spelling("street_number.word", "cardinal")
        return
    if draft.chance(0.0005):
        draft.example("street_number.first", f"0{draft.digits({1: 2, 2: 1})}")
    else:
        draft.number("street_number.first", _NUMBER_LENGTHS, lettered=0.05)
    if draft.chance(0.01):
        draft.say("street_number.letter", draft.letter(draft.pick({4: 6, 8: 4})))
    elif draft.chance(0.0004):
        draft.say("street_number.bracket", "/")
        draft.say("street_number.bracketed", draft.letter(6))
        return
    elif draft.chance(0.0006):
        draft.say("street_number.bracket", "(")
        draft.say("street_number.bracketed", f"{draft.letter(6)} )")
        return
    elif draft.chance(0.0004):
        _fraction(draft)
    elif draft.chance(0.0002):  # a range that lost its dash; a cue makes it likelier
        draft.number("street_number.last", _NUMBER_LENGTHS, lettered=0.03)
        return
    more = draft.chance(0.14)
    while more:
        draft.choose("street_number.joiner", {"-": 100, "&": 3, "to": 1, "and": 0.7, "+": 0.1})
        if draft.chance(0.008):
            draft.say("street_number.letter", draft.letter(draft.pick({4: 9, 8: 1})))
        else:
            draft.number("street_number.last", _NUMBER_LENGTHS, lettered=0.03)
        more = draft.chance(0.01)


def slashed_range(draft: Draft) -> None:
    """The 47/49 of "Shop 1/47/49". A cue makes it likelier where the numbers are near."""
    draft.number("street_number.before_slash", _NUMBER_LENGTHS, lettered=0.02)
    draft.say("street_number.slash", "/")
    draft.number("street_number.last", _NUMBER_LENGTHS, lettered=0.03)


def late_number(draft: Draft) -> None:
    """As in "Finch Street 24". Four digits there are a postcode."""
    if draft.chance(0.08):
        draft.choose("marker.late_number", {"no": 5, "number": 1})
    draft.number("street_number.late", {1: 25, 2: 48, 3: 27, 4: 0.1}, lettered=0.06)
    if draft.chance(0.12):
        draft.say("street_number.late_joiner", "-")
        draft.number("street_number.late", _NUMBER_LENGTHS)


def _counted_name(draft: Draft, role: str) -> None:
    """As in "Nine Mile", and "2 nd" with its ending apart."""
    if role == "street_name.first" and draft.chance(0.35):  # only after a street number
        draft.number(f"{role}_miles", {1: 3, 2: 1})
        if draft.chance(0.8):
            draft.word(f"{role}_mile", "ordinal_ending")
        else:
            draft.say(f"{role}_mile", "mile")
    else:
        draft.draw(f"{role}_prefix", number_words())
        draft.word(f"{role}_later", "counted")


def _name(draft: Draft, role: str) -> None:
    """Write a street's name in the states `role`, `role`_later and so on."""
    first = role
    if draft.chance(0.06):
        draft.word(f"{role}_prefix", "street_prefix")
        first = f"{role}_later"
    elif draft.chance(0.006):
        draft.word(f"{role}_prefix", "surname_prefix")
        first = f"{role}_later"
    elif role == "street_name.first" and draft.chance(0.0005):  # a saint's St, wrongly spelt out
        draft.say(f"{role}_prefix", "street")
        first = f"{role}_later"
    elif draft.chance(0.003):  # initials
        for _ in range(1 + draft.chance(0.5)):
            draft.example(f"{role}_prefix", draft.letter(26))
        first = f"{role}_later"
    if draft.chance(0.22):
        draft.word(first, "street_word")
    elif draft.chance(0.1):
        draft.draw(Town(first, f"{role}_later", f"{role}_ending", f"{role}_hyphen"), localities())
    elif draft.chance(0.004):
        draft.ordinal(first)
    elif first == role and draft.chance(0.004):
        _counted_name(draft, role)
    elif first == "street_name.first" and draft.chance(0.0001):
        draft.say(first, "vic")  # a keyword, so never taken for an unseen name
    elif first == role and draft.chance(0.0004):
        draft.draw(Run(f"{role}_prefix", last=f"{role}_later", only=first), state_names())
    elif first == role and draft.chance(0.001):  # which is otherwise a kind of delivery
        draft.say(first, "post")
        draft.say(f"{role}_later", "office")
    else:
        draft.name(first, short=0.004)
    while draft.chance(0.06):
        draft.word(f"{role}_ending", "street_ending")
    if draft.chance(0.055):
        if draft.chance(0.4):
            draft.choose(f"{role}_hyphen", {"-": 30, "of": 1, "of the": 0.3})
        if draft.chance(0.08):
            draft.word(f"{role}_later", "street_prefix")
        draft.name(f"{role}_later")
        if draft.chance(0.15):
            draft.word(f"{role}_ending", "street_ending")


def _type(draft: Draft, state: str, *, numbered: bool = False) -> None:
    layout = Run(state, state if state.startswith("cross") else "street_type.type_later")
    if draft.chance(0.002):
        draft.draw(state, misspelt_streets())
    elif numbered and not draft.is_renaming and draft.chance(0.002):
        draft.name(state, short=0.1)  # missing from our list
    elif numbered:
        draft.spelling(layout, "street")
    else:  # without a number, a Plaza is seldom a street
        draft.draw(layout, rarer(spellings("street"), words("seldom_a_street"), 0.2))


def _typeless(draft: Draft, label: str) -> None:
    adjective = "the_adjective" if label == "street_name" else "after_the"
    if draft.chance(0.65):
        draft.say(f"{label}.the", "the")
        if draft.chance(0.25):
            draft.name(f"{label}.after_the")
            return
        if draft.chance(0.1):
            draft.word(f"{label}.{adjective}", "street_prefix")
        draft.word(f"{label}.after_the", "street_after_the")
    elif draft.chance(0.6):
        draft.word(f"{label}.alone", "street_alone")
    else:
        draft.example(f"{label}.alone", draft.invented() + "way")
        return
    if label == "street_name" and draft.chance(0.04):
        draft.choose(f"{label}.of", {"of": 2, "of the": 1})
        draft.name(f"{label}.after_the")


def _suffix(draft: Draft, state: str) -> None:
    if draft.chance(0.022):
        later = state if state.startswith("cross") else f"{state}_later"
        draft.spelling(Run(state, later), "street_suffix")


def word_suffix(draft: Draft) -> None:
    """A suffix such as G-NAF's ON, which only a comma after it tells from an ordinary word."""
    draft.choose("street_suffix.word", dict.fromkeys(WORD_SUFFIXES, 1))
    draft.say("separator.street", ",")


def early_copy(draft: Draft) -> None:
    """The first copy in "Finch Rd, 3/15 Finch Rd". A cue tells it from a building's name."""
    for _ in range(1 + draft.chance(0.2)):
        if draft.chance(0.7):
            draft.name("note.early_street_name")
        else:
            draft.word("note.early_street_name", draft.pick({"street_word": 3, "street_prefix": 1}))
    draft.spelling("note.early_street_type", "street")
    draft.say("separator.way", ",")


def _route(draft: Draft, *, numbered: bool) -> None:
    if draft.chance(0.3):
        draft.word("street_name.route_prefix", "route_prefix")
    elif numbered and draft.chance(0.1):
        draft.name("street_name.first")
    kinds = {"highway": 3, "hwy": 1, "route": 1.5, "road": 1, "m": 1, "a": 1}
    draft.choose("street_name.route", kinds)
    draft.number("street_name.route_number", {1: 3, 2: 2})


def _name_with_a_number(draft: Draft) -> None:
    """As in "No 4 Drain Road" and "Channel 9 Road"."""
    signed = draft.chance(0.6)
    if not signed or draft.chance(0.2):
        _name(draft, "street_name.first")
    if signed:
        draft.choose("street_name.sign", {"no": 5, "number": 2, "#": 0.3})
        draft.number("street_name.signed_number", {1: 4, 2: 1}, lettered=0.03)
        if draft.chance(0.4):
            draft.name("street_name.first_later")
        elif draft.chance(0.4):
            draft.word("street_name.first_ending", "street_ending")
    else:
        draft.number("street_name.number", {1: 4, 2: 2, 3: 0.5})
    draft.spelling(Run("street_type.first", "street_type.type_later"), "street")


def _two_types(draft: Draft) -> None:
    """As in "Finch St Lane". Not "St Street" or "Rd Road", which are one type given twice."""
    _name(draft, "street_name.first")
    first, second = draft.pick(_TYPE_PAIRS)
    draft.draw(f"street_name.inner_{first}", common_streets(first))
    lexicon = words("second_type") if second == "other" else common_streets(second)
    draft.draw(f"street_type.second_{second}", lexicon)


def street(draft: Draft, *, numbered: bool) -> None:
    if numbered and not draft.is_renaming and draft.chance(0.003):
        draft.one_of({_two_types: 5, _name_with_a_number: 1})
        return
    role = "first" if numbered else "corner"
    untyped = 8 if numbered else 1
    form = draft.pick({"typed": 975, "typeless": 16, "untyped": untyped, "the": 3, "route": 0.8})
    if form == "typeless":
        _typeless(draft, "street_name")
    elif form == "route":
        _route(draft, numbered=numbered)
    elif form == "the":
        draft.say(f"street_name.{role}_prefix", "the")
        draft.name(f"street_name.{role}_later")
    else:
        _name(draft, f"street_name.{role}")
    if form in ("typed", "the"):
        _type(draft, f"street_type.{role}", numbered=numbered)
    if form != "untyped":
        _suffix(draft, f"street_suffix.{role}")


@cache
def _as_note(state: str) -> str:
    label = state.partition(".")[0]
    if label in ("street_name", "street_type", "street_suffix"):
        return "note.street_name" if label == "street_name" else "note.street_type"
    return "note.street_number"


def street_again(draft: Draft) -> None:
    """A street after a numbered one, most often the very same."""
    with draft.renamed(_as_note):
        if not draft.ends_in("separator"):  # then only a number shows where it starts
            street_number(draft)
            street(draft, numbered=True)
            return
        if draft.chance(0.15):
            if draft.chance(0.4):
                draft.spelling("unit_type.first", draft.pick({"unit": 3, "level": 1}))
            draft.number("unit_number.bare", _NUMBER_LENGTHS)
            draft.choose("separator.slash", {"/": 3, ",": 1})
        if draft.chance(0.8):
            street_number(draft)
        street(draft, numbered=True)


def _cross_street(draft: Draft, plural: float) -> None:
    if draft.chance(0.02):
        _typeless(draft, "cross_street")
        return
    _name(draft, "cross_street.first")
    if draft.chance(0.01):  # a third street
        draft.choose("cross_street.first_hyphen", {"&": 3, "and": 2})
        draft.name("cross_street.first_later")
    if draft.chance(plural):
        draft.spelling("cross_street.type", "street_plural")
    elif draft.chance(0.98):
        _type(draft, "cross_street.type")
    _suffix(draft, "cross_street.suffix")


def corner_word(draft: Draft, state: str = "marker.corner") -> None:
    draft.word(state, "corner")
    if draft.chance(0.2):
        draft.choose(f"{state}_of", {"of": 20, ",": 1, "with": 0.3})


def _and(draft: Draft) -> None:
    draft.choose("marker.and", {"&": 60, "and": 35, "/": 3, "+": 0.5, "at": 0.3, "& amp": 0.1})
    if draft.chance(0.02):
        draft.say("separator.and", ",")


def second_street(draft: Draft) -> None:
    """As in "12 High St & Low Rd" and "12 High St (cnr Low Rd)"."""
    form = draft.pick({"and": 40, "bracketed": 25, "plain": 35})
    if form == "and":
        _and(draft)
        if draft.chance(0.15):
            draft.number("cross_street.number", _NUMBER_LENGTHS)
            if draft.chance(0.3):
                draft.say("cross_street.number_joiner", "-")
                draft.number("cross_street.number", _NUMBER_LENGTHS)
        _cross_street(draft, 0.0)
    elif form == "bracketed":
        with draft.brackets("middle_open", "street"):
            corner_word(draft, "marker.late_corner")
            _cross_street(draft, 0.0)
    else:
        draft.pause("street")
        corner_word(draft, "marker.late_corner")
        _cross_street(draft, 0.0)


def parted_street(draft: Draft, after: str) -> None:
    """A second street after a comma, with a name such as "Finch Grove" that a suburb might have."""
    draft.say(f"separator.{after}", ",")
    if draft.chance(0.2):
        draft.word("cross_street.parted", "street_word")
    else:
        draft.name("cross_street.parted")
    draft.word("cross_street.parted_type", "street_or_suburb")
    draft.say("separator.parted", ",")


def corner(draft: Draft) -> None:
    marked = draft.chance(0.85)
    if marked:
        corner_word(draft)
    typed = draft.chance(0.65 if marked else 0.9)
    if typed:
        street(draft, numbered=False)
    else:
        _name(draft, "street_name.corner")
    commas = draft.chance(0.015)
    if commas:
        draft.say("separator.before_and", ",")
    if draft.chance(0.5 if commas else 0.98 if typed else 1):
        _and(draft)
    _cross_street(draft, 0.02 if typed else 0.75)
    if draft.chance(0.01):
        _and(draft)
        _cross_street(draft, 0.0)
