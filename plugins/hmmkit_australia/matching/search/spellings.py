"""The listed names that a street, corner or building which was not found may be a typo of."""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hmmkit.columns import Bytes, Ids, Offsets, strings, utf8
from hmmkit.kernels import jit
from hmmkit_australia.address import levels
from hmmkit_australia.address.comparing import NO_NAME, NONE, Records, hash_of
from hmmkit_australia.address.parts import Fields, Parts
from hmmkit_australia.address.spelling import (
    CACHED_VALUES,
    near_names,
    other_street_keys,
    shorter_street_keys,
    typos_allowed,
)
from hmmkit_australia.distinct import Column, combine
from hmmkit_australia.matching.index.reader import Index
from hmmkit_australia.matching.search.candidates import (
    MOST_SPELLINGS,
    OF_CORNER,
    OF_CROSS_STREET,
    OF_NAME,
    SPELLING,
    Queries,
    run_of,
)
from hmmkit_australia.matching.search.ranking import (
    CORNER_UNSETTLED,
    NAME_UNSETTLED,
    STREET_UNSETTLED,
)

# For one typed name: how many listed ones are glanced at, and how many are compared in full.
MOST_SCANNED, MOST_COMPARED = 20_000, 48
_listed_hash = lru_cache(CACHED_VALUES)(hash_of)


@jit
def _fill_signatures(data: Bytes, bounds: Offsets, out: Offsets) -> None:
    """Set a bit for each letter in a key, and its length in unary. A typo changes at most two."""
    for at in range(len(out)):
        bits = (1 << min(bounds[at + 1] - bounds[at], 31)) - 1 << 32
        for letter in data[bounds[at] : bounds[at + 1]]:
            bits |= 1 << (letter & 31)
        out[at] = bits


def _signatures(keys: list[str]) -> Offsets:
    signatures = np.empty(len(keys), np.int64)
    _fill_signatures(*utf8(strings(keys)), signatures)
    return signatures


class _Listed(NamedTuple):
    """Locality n's names are the entries from `bounds[n]` to `bounds[n + 1]`."""

    bounds: Offsets
    ids: Ids  # of each entry's key
    signatures: Offsets


@jit
def _shortlist(
    listed: _Listed, postcodes: Records, places: Records, typed: Offsets, out: Ids, counts: Ids
) -> None:
    """List the keys in each place's localities and postcode that a signature does not rule out.

    `typed` has rows of a signature, the typos allowed and a place. A count past the width of `out`
    means that some were left out.
    """
    for row in range(len(typed)):
        signature, most_bits, place = typed[row, 0], 2 * typed[row, 1], places[typed[row, 2]]
        homes, count, scanned = place["homes"], 0, 0
        others = postcodes[run_of(postcodes["postcode"], place["postcode"])]
        for step in range(len(homes) + len(others) * (place["postcode"] != NONE)):
            at = homes[step] if step < len(homes) else others[step - len(homes)]["locality"]
            if at == NONE or (step >= len(homes) and at == homes[0]):
                continue
            start, stop = listed.bounds[at], listed.bounds[at + 1]
            scanned += stop - start
            for entry in range(start, min(stop, start + MOST_SCANNED)):
                bits = listed.signatures[entry] ^ signature
                for _ in range(most_bits):
                    bits &= bits - 1
                if not bits:
                    out[row, min(count, MOST_COMPARED - 1)] = listed.ids[entry]
                    count += 1
            if scanned > MOST_SCANNED or count > MOST_COMPARED:
                count += (MOST_COMPARED + 1) * (scanned > MOST_SCANNED)
                break
        counts[row] = count


class _Names:
    """The keys of a reference's streets, or of its buildings and corners, by locality."""

    def __init__(self, index: Index, table: Records, localities: Ids) -> None:
        order = np.argsort(localities, kind="stable")
        keys = index.keys(table[order])
        bounds = np.searchsorted(localities[order], np.arange(len(index.tables.localities) + 1))
        self._keys, self._postcodes = keys.values, index.tables.postcodes
        self._listed = _Listed(bounds, keys.ids, _signatures(keys.values).take(keys.ids))
        self.known = frozenset(keys.values)

    def near(
        self, typed: Sequence[tuple[str, int]], places: Records
    ) -> Iterator[tuple[int, list[tuple[str, int]], bool]]:
        """For each key and place that may have any, give its position, its near keys with their
        edits, and whether there were too many to compare."""
        keys, place_ids = zip(*typed, strict=True)
        allowed = [typos_allowed(f"{key} ") for key in keys]
        rows = np.column_stack([_signatures(list(keys)), allowed, place_ids])
        out, counts = np.zeros((len(keys), MOST_COMPARED), np.int32), np.empty(len(keys), np.int32)
        _shortlist(self._listed, self._postcodes, places, rows, out, counts)
        for at, count in enumerate(counts.tolist()):
            if count and keys[at]:
                others = list({self._keys[each]: None for each in out[at, :count].tolist()})
                near = [(others[n], edits) for n, edits in near_names(keys[at], others) if edits]
                yield at, sorted(near, key=lambda pair: pair[::-1]), count > MOST_COMPARED


class Spellings:
    def __init__(self, index: Index) -> None:
        self._index = index

    @cached_property
    def _streets(self) -> _Names:
        streets = self._index.tables.streets
        return _Names(self._index, streets, streets["locality"])

    @cached_property
    def _buildings(self) -> _Names:
        tables = self._index.tables
        named = tables.building_keys
        return _Names(self._index, named, tables.streets["locality"][named["street"]])

    def fill(self, queries: Queries, fields: Fields, parts: Parts, unsettled: Offsets) -> Offsets:
        """Fill in `queries.spellings`, and give the rows that had too many names to compare."""
        crowded = [np.empty(0, np.int64)]

        def respell(part: int, keys: Column[str], names: str, first: int, most: int = 1) -> None:
            rows = np.flatnonzero(unsettled & part)
            if len(rows):
                places = Column(list(range(len(queries.places))), queries.ids[rows, 0])
                typed = combine(lambda *pair: pair, Column(keys.values, keys.ids[rows]), places)
                found, is_crowded = _typos(getattr(self, names), typed.values, queries.places, most)
                queries.spellings[rows, first : first + most] = found[typed.ids]
                crowded.append(rows[is_crowded[typed.ids]])

        streets, crossing = (c.map(lambda s: s.name) for c in (parts.street, parts.cross_street))
        respell(STREET_UNSETTLED, streets, "_streets", 0, MOST_SPELLINGS)
        respell(CORNER_UNSETTLED, crossing, "_streets", OF_CROSS_STREET)
        respell(CORNER_UNSETTLED, parts.corner, "_buildings", OF_CORNER)
        names = parts.names.map(lambda names: names[0].key if names else "")
        respell(NAME_UNSETTLED, names, "_buildings", OF_NAME)
        self._add_other_forms(queries, fields, np.flatnonzero(unsettled & STREET_UNSETTLED))
        return np.concatenate(crowded)

    def _add_other_forms(self, queries: Queries, fields: Fields, rows: Offsets) -> None:
        """A form that the reference has takes the place of the least likely typo."""
        if not len(rows):
            return
        has_number = queries.sites["first"][queries.ids[rows, 2]] != NONE
        names = Column(fields["street_name"].values, fields["street_name"].ids[rows])
        forms = combine(self._other_form, names, Column([False, True], has_number.astype(np.int32)))
        found = np.array(forms.values, SPELLING)[forms.ids]
        has_form = found["name"] != NO_NAME
        queries.spellings[rows[has_form], MOST_SPELLINGS - 1] = found[has_form]

    def _other_form(self, name: str, has_number: bool) -> tuple[int, int]:
        forms = [(key, levels.OTHER_FORM) for key in other_street_keys(name)]
        if not has_number:  # with no number between them, a building's name may have run into it
            forms += [(key, levels.WORDS_DROPPED) for key in shorter_street_keys(name)]
        known = self._streets.known
        return next(((_listed_hash(key), own) for key, own in forms if key in known), (NO_NAME, 0))


def _typos(
    names: _Names, typed: Sequence[tuple[str, int]], places: Records, most: int
) -> tuple[Records, Records]:
    """Give the nearest SPELLINGs of each key in its place, and whether it had too many."""
    found, is_crowded = np.zeros((len(typed), most), SPELLING), np.zeros(len(typed), np.bool_)
    for at, near, is_crowded[at] in names.near(typed, places):
        own = levels.TYPO_IS_A_NAME * (typed[at][0] in names.known)  # Grey for Gray, unlike Gary
        for rank, (key, edits) in enumerate(near[:most]):
            typos = levels.STREET_TYPO if edits == 1 else levels.STREET_TYPOS
            found[at, rank] = _listed_hash(key), own | typos
    return found, is_crowded
