"""The listed names that a street, corner or building which was not found may be a typo of."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hmmkit.columns import Bytes, Ids, Offsets, strings, utf8
from hmmkit.kernels import jit
from hmmkit_australia.address import levels
from hmmkit_australia.address.comparing import NO_NAME, NONE, Records, hash_of, packer, records
from hmmkit_australia.address.parts import Fields, Name, Parts
from hmmkit_australia.address.spelling import (
    near_names,
    other_street_keys,
    shorter_street_keys,
    typos_allowed,
)
from hmmkit_australia.distinct import Column, combine, combine_all, compacted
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
from hmmkit_australia.matching.search.localities import PLACE
from hmmkit_australia.matching.search.ranking import (
    CORNER_UNSETTLED,
    NAME_UNSETTLED,
    STREET_UNSETTLED,
)

# For one typed name: how many listed ones are glanced at, and how many are compared in full.
MOST_SCANNED, MOST_COMPARED = 20_000, 48
# The listed names that are nearest to a typed one, and whether there were too many to compare.
_TYPOS = np.dtype([("spellings", SPELLING, MOST_SPELLINGS), ("is_crowded", np.bool_)])
_NO_TYPOS, _pack = bytes(_TYPOS.itemsize), packer(SPELLING)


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

    `typed` has rows of a signature and the typos allowed. A count past the width of `out`
    means that some were left out.
    """
    for row in range(len(typed)):
        signature, most_bits, place = typed[row, 0], 2 * typed[row, 1], places[row]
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

    def typos(self, typed: Iterable[str], packed_places: Iterable[bytes]) -> list[bytes]:
        """Return the `_TYPOS` of each key in its PLACE."""
        keys, places = list(typed), np.frombuffer(bytearray().join(packed_places), PLACE)
        allowed = [typos_allowed(f"{key} ") for key in keys]
        rows = np.column_stack([_signatures(keys), allowed])
        out, counts = np.zeros((len(keys), MOST_COMPARED), np.int32), np.empty(len(keys), np.int32)
        _shortlist(self._listed, self._postcodes, places, rows, out, counts)
        return [
            self._nearest(key, out[at, :count].tolist(), count > MOST_COMPARED)
            if count and key
            else _NO_TYPOS
            for at, (key, count) in enumerate(zip(keys, counts.tolist(), strict=True))
        ]

    def _nearest(self, key: str, shortlist: list[int], is_crowded: bool) -> bytes:
        others = list({self._keys[each]: None for each in shortlist})
        near = sorted((edits, others[at]) for at, edits in near_names(key, others) if edits)
        own = levels.TYPO_IS_A_NAME * (key in self.known)  # Grey for Gray, unlike Gary
        spellings = b"".join(
            _pack(hash_of(other), own | (levels.STREET_TYPO if edits == 1 else levels.STREET_TYPOS))
            for edits, other in near[:MOST_SPELLINGS]
        )
        return spellings.ljust(_TYPOS.itemsize - 1, b"\0") + bytes([is_crowded])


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

    def fill(
        self,
        queries: Queries,
        fields: Fields,
        parts: Parts,
        places: Column[bytes],
        unsettled: Offsets,
    ) -> Offsets:
        """Fill in `queries.spellings`, and give the rows that had too many names to compare."""
        crowded = [np.empty(0, np.int64)]

        def respell(part: int, keys: Column[str], names: str, first: int, most: int = 1) -> None:
            rows = np.flatnonzero(unsettled & part)
            if len(rows):
                typos = combine_all(getattr(self, names).typos, keys.take(rows), places.take(rows))
                found = records(typos, _TYPOS)
                queries.spellings[rows, first : first + most] = found["spellings"][:, :most]
                crowded.append(rows[found["is_crowded"]])

        respell(STREET_UNSETTLED, parts.street.field("name"), "_streets", 0, MOST_SPELLINGS)
        respell(CORNER_UNSETTLED, parts.cross_street.field("name"), "_streets", OF_CROSS_STREET)
        respell(CORNER_UNSETTLED, parts.corner, "_buildings", OF_CORNER)
        respell(NAME_UNSETTLED, parts.names.map(_first_key), "_buildings", OF_NAME)
        self._add_other_forms(queries, fields, np.flatnonzero(unsettled & STREET_UNSETTLED))
        return np.concatenate(crowded)

    def _add_other_forms(self, queries: Queries, fields: Fields, rows: Offsets) -> None:
        """A form that the reference has takes the place of the least likely typo."""
        if not len(rows):
            return
        has_number = queries.sites["first"][queries.ids[rows, 2]] != NONE
        names = fields["street_name"].take(rows)
        found = records(combine(self._other_form, names, compacted(has_number)), SPELLING)
        has_form = found["name"] != NO_NAME
        queries.spellings[rows[has_form], MOST_SPELLINGS - 1] = found[has_form]

    def _other_form(self, name: str, has_number: bool) -> bytes:
        forms = [(key, levels.OTHER_FORM) for key in other_street_keys(name)]
        if not has_number:  # with no number between them, a building's name may have run into it
            forms += [(key, levels.WORDS_DROPPED) for key in shorter_street_keys(name)]
        known = self._streets.known
        key, own = next(((key, own) for key, own in forms if key in known), ("", 0))
        return _pack(hash_of(key), own)


def _first_key(names: tuple[Name, ...]) -> str:
    return names[0].key if names else ""
