"""Corrects streets and completes localities by what `match` finds in an index."""

from functools import lru_cache
from operator import itemgetter

import numpy as np

from hmmkit import DataTable
from hmmkit.columns import Ids, Mask
from hmmkit_australia.address import changes, levels
from hmmkit_australia.address.comparing import NONE, Records, code_of
from hmmkit_australia.address.normalizing import split_street
from hmmkit_australia.address.reading import Typed
from hmmkit_australia.address.spelling import name_key
from hmmkit_australia.distinct import Column, column_of, compacted
from hmmkit_australia.localities.listing import Entry, Listing, bundled
from hmmkit_australia.localities.places import STATES, state_code
from hmmkit_australia.matching.index.reader import OWN_CELLS, SPELLING, Index
from hmmkit_australia.matching.loading import open_matcher
from hmmkit_australia.matching.options import ReferenceColumns
from hmmkit_australia.matching.search.candidates import SITE, STREET

_LEAST_CONFIDENCE = 0.9  # since a wrong correction is worse than none
_RESPELT = levels.with_notes("street_spelling", "street_type_missing", "street_type_differs")
# With any of these the row names another street than the one found, however likely that is.
_OTHER_STREET = levels.WORDS_DROPPED | levels.with_notes(
    "street_alias", "street_differs", "street_suffix_differs", "street_not_listed", "linked_site"
)
_OTHER_SUBURB = levels.FAR_POSTCODE | levels.OTHER_STATE
_OTHER_SUBURB |= levels.with_notes(
    "suburb_alias", "neighbouring_suburb", "suburb_differs", "no_locality"
)
_LONGEST_STATE = 3  # words


def _localities(index: Index) -> list[tuple[str, str]]:
    """Return each locality's name and state. The index spells both and a postcode in one text."""
    table, states, found = index.tables.localities, {code_of(one): one for one in STATES}, []
    texts = index.cells(table["text"], OWN_CELLS)[SPELLING].to_pylist()
    for text, code in zip(texts, table["state"].tolist(), strict=True):
        words, state = text.upper().split(), states.get(code, "")
        if words and words[-1].isdigit():
            words.pop()
        sizes = (
            n for n in range(1, _LONGEST_STATE + 1) if state_code("".join(words[-n:])) == state
        )
        size = next(sizes, 0) if state else 0
        found.append((" ".join(words[: len(words) - size]), state))
    return found


@lru_cache(2)
def _listing(index: Index) -> Listing:
    names, table = _localities(index), index.tables.localities
    points = table[["latitude", "longitude"]].tolist()
    own = [
        Entry(names[at][0], names[at][1], max(postcode, 0), *points[at])
        for postcode, at in index.tables.postcodes[["postcode", "locality"]].tolist()
        if names[at][0]
    ]
    listed = {(name_key(entry.name), entry.state, entry.postcode) for entry in own}
    rest = zip(bundled().entries, bundled().keys, strict=True)
    kept = [one for one, key in rest if (key, one.state, one.postcode) not in listed]
    # The bundled list may know the postcode of a place that the index has without one.
    known = {(name_key(one.name), one.state) for one in kept}
    own = [one for one in own if one.postcode or (name_key(one.name), one.state) not in known]
    return Listing(own + kept)


def listing_with(index: DataTable) -> Listing:
    """Return an index's localities, then the bundled ones, which add boxes and other states."""
    opened = open_matcher(index, ReferenceColumns()).index
    with opened.file.reading():
        return _listing(opened)


_first, _second = itemgetter(0), itemgetter(1)


def _postal_state(place: tuple[str, str]) -> str:
    return "" if place[1] == "OT" else place[1]


def _postcode(code: int) -> str:
    return f"{code:04}" if code > 0 else ""


class Indexed:
    def __init__(self, index: DataTable) -> None:
        self._matcher = open_matcher(index, ReferenceColumns())
        with self._matcher.index.file.reading():
            self._localities = [*_localities(self._matcher.index), ("", "")]  # the last is for NONE

    def __call__(self, typed: Typed, usable: Mask, keeps_street: Mask, keeps_place: Mask) -> Typed:
        """Return the batch with its corrections. Some rows keep their street or their locality."""
        with self._matcher.index.file.reading():
            return self._corrected(typed, usable, keeps_street, keeps_place)

    def _corrected(
        self, typed: Typed, usable: Mask, keeps_street: Mask, keeps_place: Mask
    ) -> Typed:
        fields, changed = dict(typed.fields), typed.changes.copy()
        wanted = usable & fields["street_name"].mask()
        best = self._matcher.match(fields, wanted, _LEAST_CONFIDENCE).best[:, 0]
        is_found = wanted & (best["level"] >= STREET) & (best["levels"] & _OTHER_STREET == 0)
        is_found &= best["confidence"] >= _LEAST_CONFIDENCE
        is_respelt = is_found & ~keeps_street & (best["levels"] & _RESPELT != 0)
        self._correct_streets(best, is_respelt, fields, changed)
        # A box has a postcode of its own.
        is_here = is_found & (best["levels"] & _OTHER_SUBURB == 0) & ~fields["box_type"].mask()
        self._fill_localities(best, is_here & ~keeps_place, fields, changed)
        return typed._replace(fields=fields, changes=changed)

    def _correct_streets(
        self, best: Records, rows: Mask, fields: dict[str, Column[str]], changed: Ids
    ) -> None:
        if not rows.any():
            return
        index = self._matcher.index
        texts = np.where(rows, index.tables.streets["text"][best["street"] * rows], NONE)
        listed = column_of(index.cells(texts, OWN_CELLS)[SPELLING], "listed street").map(
            split_street
        )
        names, types = listed.map(_first), listed.map(_second)
        typed_names, typed_types = fields["street_name"].where(rows), fields["street_type"]
        rows = rows & (types.mask() | ~typed_types.mask())  # a typed type is never dropped
        is_renamed = rows & names.differs(typed_names)
        is_retyped = rows & types.differs(typed_types)
        changed[is_renamed] |= changes.STREET_CORRECTED
        changed[is_retyped & typed_types.mask()] |= changes.STREET_TYPE_CORRECTED
        changed[is_retyped & ~typed_types.mask()] |= changes.STREET_TYPE_FILLED
        fields["street_name"] = fields["street_name"].unless(is_renamed, names)
        fields["street_type"] = typed_types.unless(is_retyped, types)

    def _fill_localities(
        self, best: Records, rows: Mask, fields: dict[str, Column[str]], changed: Ids
    ) -> None:
        """Fill what a row lacks. The street can tell namesakes, or a postcode's suburbs, apart."""
        if not rows.any():
            return
        tables, has_site = self._matcher.index.tables, rows & (best["level"] >= SITE)
        places = compacted(np.where(rows, best["locality"], NONE)).map(self._localities.__getitem__)
        # A suburb may have several postcodes, so only a site's own is sure.
        postcodes = np.full(len(rows), NONE, np.int32)
        postcodes[has_site] = tables.sites["postcode"][best["site"][has_site]]
        found = {
            "suburb": (places.map(_first), changes.SUBURB_FILLED),
            "state": (places.map(_postal_state), changes.STATE_FILLED),
            "postcode": (compacted(postcodes).map(_postcode), changes.POSTCODE_FILLED),
        }
        for name, (values, change) in found.items():
            is_filled = values.mask() & ~fields[name].mask()
            fields[name] = fields[name].unless(is_filled, values)
            changed[is_filled] |= change
