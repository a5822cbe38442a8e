"""Completes and corrects the suburb, state and postcode of a batch."""

import re
import struct
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from hmmkit.columns import Ids, Mask
from hmmkit_australia.address import changes
from hmmkit_australia.address.spelling import CACHED_VALUES, name_key, name_words
from hmmkit_australia.distinct import Column, combine, compacted
from hmmkit_australia.localities import weighing
from hmmkit_australia.localities.atlas import Atlas, Place, km
from hmmkit_australia.localities.listing import postcode_of
from hmmkit_australia.localities.names import (
    Candidate,
    Likeness,
    centres,
    is_island,
    split_facility,
)
from hmmkit_australia.localities.places import (
    BOX_POSTCODES,
    CITIES,
    STATES,
    state_code,
    states_of_postcode,
)
from hmmkit_australia.localities.weighing import NOWHERE, SEVERAL

_STATE_BITS = {"": 0} | {state: 1 << at for at, state in enumerate(STATES)}

_CANDIDATE, _POSTCODE_FACTS = struct.Struct("8i2f"), struct.Struct("4i2f")
# By the length of the typed name. Longer ones are TYPO, and shorter ones are never corrected.
_SHORT_TYPOS = {
    3: weighing.TYPO_IN_POSTCODE,
    4: weighing.TYPO_IN_POSTCODE,
    5: weighing.TYPO_IN_STATE,
}
_SUBURB_CELL = re.compile(
    r"(.+?)(?:[ ,]+(NSW|VIC|QLD|SA|WA|TAS|NT|ACT|NEW SOUTH WALES|VICTORIA|QUEENSLAND|TASMANIA"
    r"|(?:SOUTH|WESTERN) AUSTRALIA|NORTHERN TERRITORY|AUSTRALIAN CAPITAL TERRITORY)\.?)?"
    r"(?:[ ,]+([0-9]{4}))?(?:[ ,]+AUSTRALIA)?[ ,]*"
)
_STATES = {bit: state for state, bit in _STATE_BITS.items()}
_RENAMED = weighing.NAME_CORRECTED | weighing.CITY_REPLACED | weighing.CUT
_POSTCODES = ["", *(f"{postcode:04}" for postcode in range(1, 10_000))]


class Localities(NamedTuple):
    """What was typed is kept wherever nothing better is known."""

    suburb: Column[str]
    state: Column[str]
    postcode: Column[str]
    # These three make a key, which is equal for every way of writing one locality.
    suburb_key: Column[str]
    postcode_key: Column[str]  # only where the suburb does not settle which place it is
    state_key: Column[str]
    changes: Ids  # bits of `address/changes.py`
    is_ambiguous: Mask  # something was left as it was, because two answers remain
    is_unlisted_pair: Mask  # the suburb is listed with other postcodes only
    has_box_postcode: Mask  # though the row is a street's


class Name(NamedTuple):
    text: str  # in capitals
    key: str
    candidates: bytes  # of `weighing.CANDIDATE`
    is_split: bool = False  # a state, a postcode or the country followed the name in its cell
    state: str = ""
    postcode: str = ""
    stem: str = ""  # the listed suburb that a mail centre is named after


def _agreed(values: set[int]) -> int:
    return SEVERAL if len(values) > 1 else next(iter(values), NOWHERE)


class _Candidates:
    """What the list says of each typed suburb and postcode, packed for the kernel."""

    def __init__(self, atlas: Atlas) -> None:
        self._atlas = atlas
        self.name = lru_cache(CACHED_VALUES)(self._read_name)
        self.postcode_facts = cache(self._find_postcode_facts)

    def _read_name(self, cell: str, city: str) -> Name:
        """`cell` is in capitals. `city` is the key of a city that the row names after it."""
        text = " ".join(cell.split())
        key = name_key(text)
        # Mount Victoria is a name as it stands.
        parts = " " in text and not self._atlas.is_listed(key) and _SUBURB_CELL.fullmatch(text)
        if parts and parts[1] != text:
            name, state = parts[1], parts[2] or ""
            if state and self._atlas.is_listed(name_key(f"{name} {state}")):
                name, state = f"{name} {state}", ""
            return self.name(name, city)._replace(
                is_split=True, state=state_code(state), postcode=parts[3] or ""
            )
        packed = [
            self._packed(place, likeness, city)
            for listed, likeness in self._meanings(text, key, city)
            for place in self._atlas.named(listed)
        ]
        if key in CITIES:
            state, postcode = CITIES[key]
            ids = weighing.CITY, NOWHERE, NOWHERE, _STATE_BITS[state], 0, 0, 0, 0
            packed.append(_CANDIDATE.pack(*ids, *self._atlas.area(postcode).centre))
        stem, facility = split_facility(text.replace(".", "").split())
        is_centre = facility and self._atlas.is_listed(name_key(" ".join(stem)))
        return Name(text, key, b"".join(packed), stem=" ".join(stem) if is_centre else "")

    def _meanings(self, text: str, key: str, city: str) -> Iterator[tuple[str, int]]:
        """Yield the keys that a name may stand for, each with the kernel's likeness."""
        names = self._atlas.names
        found = names.candidates(text)
        if city and f"{city} {text}" in centres(city):  # as in "CBD, Perth"
            found = [Candidate(city, Likeness.CENTRE)]
        elif city and key and not self._atlas.is_listed(key):
            # The parser may have cut a misspelt East Melbourne in two.
            found += names.typos(f"{text} {city}", 1)
        for listed, likeness, _ in found:
            if likeness == Likeness.TYPO:
                yield listed, _SHORT_TYPOS.get(len(key), weighing.TYPO)
            elif likeness == Likeness.SAME:
                yield listed, weighing.SAME
            elif likeness != Likeness.FACILITY:
                yield listed, weighing.OTHER_FORM
        if not found:
            yield from ((head, weighing.HEAD) for head in self._heads(name_words(text)))

    def _heads(self, words: list[str]) -> Iterator[str]:
        """Yield the key of each opening of a name that an island or another locality follows."""
        for at in range(1, len(words)):
            tail = words[at + (words[at] == "VIA") :]
            if is_island(tail) or self._atlas.is_listed("".join(tail)):
                yield "".join(words[:at])

    def _packed(self, place: Place, likeness: int, city: str) -> bytes:
        atlas = self._atlas
        centre, remoteness = atlas.area(place.postcodes[0]).centre, 2
        if city and place.state == CITIES[city].state:
            remoteness = (
                not km(centre, atlas.area(CITIES[city].postcode).centre) <= weighing.CITY_KM
            )
        name = atlas.listing.by_key[atlas.listing.keys[place.row]][0]
        before = likeness, place.row, name, _STATE_BITS[place.state]
        after = place.street_postcode, place.box_postcode, remoteness, *centre
        return b"".join([_CANDIDATE.pack(*before, code, *after) for code in place.postcodes])

    def _find_postcode_facts(self, postcode: int) -> bytes:
        """Give a record of `weighing.POSTCODE_FACTS`."""
        possible = [_STATE_BITS[state] for state in states_of_postcode(postcode)]
        suburbs = self._atlas.suburbs(postcode) if postcode else []
        listed = {_STATE_BITS[place.state] for place in suburbs}
        state = _agreed(set(possible) if len(possible) < 2 else listed)
        # Brisbane and Brisbane City share a key.
        places = {place.key: place.row for place in reversed(suburbs)}
        ids = postcode, sum(possible), max(state, 0), _agreed(set(places.values()))
        return _POSTCODE_FACTS.pack(*ids, *self._atlas.area(postcode).centre)


def _state_bit(text: str) -> int:
    """Give a typed state's bit, or 0 for none. G-NAF's OT counts as none, as post never uses it."""
    return 0 if (code := state_code(text)) == "OT" else _STATE_BITS[code]


@cache
def _box_postcodes() -> Mask:
    found = np.zeros(len(_POSTCODES), np.bool_)
    for span in BOX_POSTCODES:
        found[span.start : span.stop] = True
    return found


def _settle(found: weighing.Verdicts, rows: Mask, states: Ids, postcodes: Ids) -> None:
    """Undo the corrections in these rows, with all that was filled in on the strength of one."""
    is_corrected = found.notes & _RENAMED > 0
    is_corrected |= (postcodes > 0) & (found.postcode != postcodes)
    is_corrected |= (states > 0) & (found.state != states)
    undone = rows & is_corrected
    found.place[undone] = found.named_as[undone] = NOWHERE
    found.state[undone], found.postcode[undone] = states[undone], postcodes[undone]
    found.notes[rows] &= weighing.KEYED_BY_POSTCODE


def _needs_padding(postcode: str) -> bool:
    return len(postcode) != len("0800")


class Resolver:
    def __init__(self, atlas: Atlas) -> None:
        self.atlas, self._candidates = atlas, _Candidates(atlas)

    def resolve(
        self,
        suburb: Column[str],
        state: Column[str],
        postcode: Column[str],
        *,
        city: Column[str],
        street: Column[str],
        is_box: Mask,
        is_settled: Mask | None = None,
    ) -> Localities:
        """`city` has the key of any city that a row names after its suburb.

        `street` is blank where the post goes to a box. A settled row is never corrected.
        """
        is_open = np.ones(len(is_box), np.bool_) if is_settled is None else ~is_settled
        is_swapped = suburb.map(str.isdigit).mask() & ~postcode.map(postcode_of).mask()
        suburb, postcode = suburb.unless(is_swapped, postcode), postcode.unless(is_swapped, suburb)
        names = combine(self._candidates.name, suburb.map(str.upper), city)
        is_split = names.field("is_split").mask()
        if is_split.any():
            state = state.unless(~state.mask(), names.field("state"))
            postcode = postcode.unless(~postcode.mask(), names.field("postcode"))
        codes = postcode.map(postcode_of)
        typed_codes = codes.numbers()
        is_centre = names.field("stem").mask() & street.mask() & is_open
        if is_centre.any():  # a street is in the suburb itself, and has that one's postcode
            stems = names.field("stem").where(is_centre)
            names = names.unless(is_centre, combine(self._candidates.name, stems, city))
            codes = codes.unless(is_centre, combine(self._suburbs_postcode, stems, codes))
        typed = names.field("text")
        has_name, typed_states = typed.mask(), state.map(_state_bit)

        found = self._weighed(names, typed_states.numbers(), codes, has_name, is_box)
        was_filled = (found.postcode > 0) & ~codes.mask()
        self._heed_streets(found, street, was_filled, names)
        if is_settled is not None:
            _settle(found, is_settled, typed_states.numbers(), typed_codes)

        is_named, notes = found.named_as >= 0, found.notes
        named_as = compacted(found.named_as)
        places = named_as.map(self._listed_name)
        is_respelt = is_named & has_name & places.map(str.upper).differs(typed)
        if is_respelt.any():
            rows = compacted(np.where(is_respelt, found.named_as, np.int32(NOWHERE)))
            is_kept = combine(self._keeps_spaces, rows, typed.where(is_respelt)).mask()
            places, is_respelt = places.unless(is_kept, typed), is_respelt & ~is_kept
        new_state = compacted(found.state).map(_STATES.__getitem__)
        new_postcode = compacted(found.postcode).map(_POSTCODES.__getitem__)
        is_new_state = (found.state > 0) & new_state.differs(state.map(state_code))
        needs_padding = postcode.map(_needs_padding).mask()
        is_new_postcode = (found.postcode > 0) & ((found.postcode != typed_codes) | needs_padding)
        had_state, had_postcode = state.mask(), postcode.mask()
        is_other_name = notes & _RENAMED > 0
        changed = {
            changes.SUBURB_POSTCODE_SWAPPED: is_swapped,
            changes.SUBURB_SPLIT: is_split,
            changes.SUBURB_FILLED: is_named & ~has_name,
            changes.SUBURB_STANDARDISED: is_respelt & ~is_other_name,
            changes.SUBURB_CORRECTED: is_respelt & (notes & weighing.NAME_CORRECTED > 0),
            changes.CITY_REPLACED: is_respelt & (notes & weighing.CITY_REPLACED > 0),
            changes.PLACE_REMOVED: is_respelt & (notes & weighing.CUT > 0),
            changes.MAIL_CENTRE_REPLACED: is_centre,
            changes.STATE_FILLED: is_new_state & ~had_state,
            changes.STATE_CORRECTED: is_new_state & had_state,
            changes.POSTCODE_FILLED: is_new_postcode & ~had_postcode,
            changes.POSTCODE_CORRECTED: is_new_postcode & had_postcode,
        }
        is_for_a_box = (notes & weighing.BOX_POSTCODE > 0) | _box_postcodes()[found.postcode]
        listed_keys = named_as.map(self._listed_key)
        keys = names.field("key").unless(is_named, listed_keys)
        return Localities(
            typed.unless(is_named, places),
            state.unless(found.state > 0, new_state),
            postcode.unless(found.postcode > 0, new_postcode),
            keys.unless(found.place >= 0, compacted(found.place).map(self._place_key)),
            new_postcode.where(notes & weighing.KEYED_BY_POSTCODE > 0),
            new_state,
            np.fromiter(changed, np.int32) @ np.array(list(changed.values())),
            notes & weighing.AMBIGUOUS > 0,
            notes & weighing.UNLISTED_PAIR > 0,
            is_for_a_box & street.mask() & is_open,
        )

    def _suburbs_postcode(self, suburb: str, postcode: int) -> int:
        """Return the streets' postcode of the place of this name that is nearest to a postcode."""
        if not (suburb and postcode):
            return postcode
        centre, states = self.atlas.area(postcode).centre, states_of_postcode(postcode)
        places = [place for place in self.atlas.named(name_key(suburb)) if place.state in states]
        nearest = min(places, key=lambda place: km(place.point, centre), default=None)
        return (nearest and nearest.street_postcode) or postcode

    def _keeps_spaces(self, row: int, typed: str) -> bool:
        """Return whether a name that differs from the list's only in its spaces should stay.

        The list gives namesakes in one state one spelling, such as RED HEAD for Redhead too.
        """
        if not typed or self._listed_name(row).upper().replace(" ", "") != typed.replace(" ", ""):
            return False
        states = [place.state for place in self.atlas.named(self._listed_key(row))]
        return states.count(self.atlas.listing.states[row]) > 1

    def _listed_name(self, row: int) -> str:
        return self.atlas.listing.names[row] if row >= 0 else ""

    def _listed_key(self, row: int) -> str:
        return self.atlas.listing.keys[row] if row >= 0 else ""

    def _place_key(self, row: int) -> str:
        return self.atlas.places[row].key if row >= 0 else ""

    def _weighed(
        self, names: Column[Name], states: Ids, codes: Column[int], has_name: Mask, is_box: Mask
    ) -> weighing.Verdicts:
        packed, facts = names.field("candidates"), codes.map(self._candidates.postcode_facts)
        rows = weighing.Rows(
            packed.ids,
            *packed.record_lists(weighing.CANDIDATE),
            facts.ids,
            facts.records(weighing.POSTCODE_FACTS),
            states,
            has_name,
            is_box,
        )
        found = weighing.Verdicts(
            *np.empty((len(weighing.Verdicts._fields), len(states)), np.int32)
        )
        weighing.weigh(rows, found)
        return found

    def _heed_streets(
        self, found: weighing.Verdicts, street: Column[str], rows: Mask, names: Column[Name]
    ) -> None:
        """Let the street choose among the postcodes of a city's centre."""
        asked = rows & street.mask() & (found.place >= 0)
        if (
            asked.any()
            and (asked := asked & names.field("key").map(CITIES.__contains__).mask()).any()
        ):
            places = compacted(np.where(asked, found.place, np.int32(weighing.NOWHERE)))
            chosen = combine(self._street_postcode, places, street.where(asked)).numbers()
            np.copyto(found.postcode, chosen, where=chosen > 0)

    def _street_postcode(self, row: int, street: str) -> int:
        """The list has St Kilda Road Melbourne, which shows that street's part of Melbourne."""
        if not street:
            return 0
        place = self.atlas.places[row]
        keys = {f"{name_key(street)}{kind}{place.key}" for kind in ("ROAD", "ST")}
        return next((code for code in place.postcodes if keys & set(self.atlas.within(code))), 0)


@lru_cache(maxsize=4)
def resolver_of(atlas: Atlas) -> Resolver:
    """Annotators that use one list share its resolver, and so what it has worked out."""
    return Resolver(atlas)
