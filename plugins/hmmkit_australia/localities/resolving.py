"""Completes and corrects the suburb, state and postcode of a batch."""

from collections.abc import Sequence
from functools import cache, lru_cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from hmmkit.columns import Ids, Mask
from hmmkit_australia.address.spelling import name_key
from hmmkit_australia.distinct import Column, combine, compacted
from hmmkit_australia.localities import weighing
from hmmkit_australia.localities.atlas import Atlas
from hmmkit_australia.localities.candidates import STATE_BITS, Candidates, Name, postcode_of
from hmmkit_australia.localities.places import CITIES, state_code

_POSTCODES = ["", *(f"{postcode:04}" for postcode in range(1, 10_000))]
_STATES = {bit: state for state, bit in STATE_BITS.items()}
_CHANGES = (
    *("suburb_postcode_swapped", "suburb_split", "suburb_filled", "suburb_standardised"),
    *("suburb_corrected", "city_replaced", "state_filled", "state_corrected"),
    *("postcode_filled", "postcode_corrected"),
)
_CHANGE_BITS = 1 << np.arange(len(_CHANGES), dtype=np.int32)
_postcode_of = lru_cache(2**14)(postcode_of)


class Localities(NamedTuple):
    """What was typed is kept wherever nothing better is known."""

    suburb: Column[str]
    state: Column[str]
    postcode: Column[str]
    # These three make a key, which is equal for every way of writing one locality.
    suburb_key: Column[str]
    postcode_key: Column[str]  # only where the suburb does not settle which place it is
    state_key: Column[str]
    changes: Column[Sequence[str]]
    is_ambiguous: Mask  # something was left as it was, because two answers remain


@cache
def _changes(bits: int) -> Sequence[str]:
    return tuple(code for at, code in enumerate(_CHANGES) if bits >> at & 1)


def _state_bit(text: str) -> int:
    """Give a typed state's bit, or 0 for none. G-NAF's OT counts as none, as post never uses it."""
    return 0 if (code := state_code(text)) == "OT" else STATE_BITS[code]


def _differs(one: Column[str], other: Column[str]) -> Mask:
    return combine(str.__ne__, one, other).mask()


class Resolver:
    def __init__(self, atlas: Atlas) -> None:
        self.atlas, self._candidates = atlas, Candidates(atlas)

    def resolve(
        self,
        suburb: Column[str],
        state: Column[str],
        postcode: Column[str],
        city: Column[str],
        street: Column[str],
        is_box: Mask,
    ) -> Localities:
        """`city` has the key of any city that a row names after its suburb."""
        is_swapped = suburb.map(str.isdigit).mask() & ~postcode.map(_postcode_of).mask()
        suburb, postcode = suburb.unless(is_swapped, postcode), postcode.unless(is_swapped, suburb)
        names = combine(self._candidates.name, suburb.map(str.upper).merged(), city)
        is_split = names.map(lambda name: name.state or name.postcode).mask()
        if is_split.any():
            state = state.unless(~state.mask(), names.map(attrgetter("state")))
            postcode = postcode.unless(~postcode.mask(), names.map(attrgetter("postcode")))
        typed, codes = names.map(attrgetter("text")), postcode.map(_postcode_of)
        has_name, typed_states = typed.mask(), state.map(_state_bit)

        found = self._weighed(names, typed_states.numbers(), codes, has_name, is_box)
        was_filled = (found.postcode > 0) & ~codes.mask()
        self._heed_streets(found, street.where(was_filled & ~is_box), names)

        is_named, notes = found.named_as >= 0, found.notes
        places = compacted(found.named_as).map(self._listed_name)
        new_state = compacted(found.state).map(_STATES.__getitem__)
        new_postcode = compacted(found.postcode).map(_POSTCODES.__getitem__)
        is_respelt = is_named & has_name & _differs(places.map(str.upper), typed)
        is_new_state = (found.state > 0) & _differs(new_state, state.map(state_code))
        is_padded = postcode.map(lambda text: len(text) != len("0800")).mask()
        is_new_postcode = (found.postcode > 0) & ((found.postcode != codes.numbers()) | is_padded)
        had_state, had_postcode = state.mask(), postcode.mask()
        changed = [
            is_swapped,
            is_split,
            is_named & ~has_name,
            is_respelt & (notes & (weighing.NAME_CORRECTED | weighing.CITY_REPLACED) == 0),
            is_respelt & (notes & weighing.NAME_CORRECTED > 0),
            is_respelt & (notes & weighing.CITY_REPLACED > 0),
            is_new_state & ~had_state,
            is_new_state & had_state,
            is_new_postcode & ~had_postcode,
            is_new_postcode & had_postcode,
        ]
        listed_keys = compacted(found.named_as).map(self._listed_key)
        keys = names.map(attrgetter("key")).unless(is_named, listed_keys)
        return Localities(
            typed.unless(is_named, places),
            state.unless(found.state > 0, new_state),
            postcode.unless(found.postcode > 0, new_postcode),
            keys.unless(found.place >= 0, compacted(found.place).map(self._place_key)),
            new_postcode.where(notes & weighing.KEYED_BY_POSTCODE > 0),
            new_state,
            compacted(_CHANGE_BITS @ np.array(changed)).map(_changes),
            notes & weighing.AMBIGUOUS > 0,
        )

    def _listed_name(self, row: int) -> str:
        return self.atlas.listing.names[row] if row >= 0 else ""

    def _listed_key(self, row: int) -> str:
        return self.atlas.listing.keys[row] if row >= 0 else ""

    def _place_key(self, row: int) -> str:
        return self.atlas.places[row].key if row >= 0 else ""

    def _weighed(
        self, names: Column[Name], states: Ids, codes: Column[int], has_name: Mask, is_box: Mask
    ) -> weighing.Verdicts:
        packed = [name.candidates for name in names.values]
        facts = b"".join(map(self._candidates.postcode_facts, codes.values))
        rows = weighing.Rows(
            names.ids,
            np.cumsum([0, *map(len, packed)], dtype=np.int64) // weighing.CANDIDATE.itemsize,
            np.frombuffer(b"".join(packed), weighing.CANDIDATE),
            codes.ids,
            np.frombuffer(facts, weighing.POSTCODE_FACTS),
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
        self, found: weighing.Verdicts, street: Column[str], names: Column[Name]
    ) -> None:
        """Let the street choose among the postcodes of a city's centre."""
        asked = street.mask() & (found.place >= 0)
        if (
            asked.any()
            and (asked := asked & names.map(lambda name: name.key in CITIES).mask()).any()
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
