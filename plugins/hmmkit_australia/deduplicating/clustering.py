"""Turns the pairs that may be one address into groups, so that nothing chains.

Linked addresses form a cluster. It becomes one group if no two of its members conflict. Otherwise
it is torn, and only twins merge: members that compare alike with every other.

Grouping one row of each group again merges nothing, whichever rows were kept. A whole cluster has
become one address, and losing a twin changes no comparison. The counts that vouch for a typo can
only fall as rows are dropped, and those that speak against it can only rise. A new rule must keep
that true, which is why none counts the rows of the rarer spelling.

It can fail where a link leaves a torn cluster: a name that only a dropped row had, or a spelling
whose count crosses `_LONG`. Keeping every such link would cost half a percent of the true pairs.
"""

from typing import NamedTuple

import numpy as np

from hmmkit.columns import Ids, Mask, Offsets, from_numpy, utf8
from hmmkit.commands import count_of, warn
from hmmkit_australia.deduplicating import blocking
from hmmkit_australia.deduplicating.blocking import MOST_CANDIDATES, Pairs, mixed
from hmmkit_australia.deduplicating.candidates import Table
from hmmkit_australia.deduplicating.comparing import (
    APART,
    CONFLICT,
    OTHER_NAME,
    OTHER_STREET,
    RIVAL,
    TYPO,
)

_COMMON = 3  # rows, for a street to take a doubtful typo, or two typos at one address
# One typo is seldom made twice, so a spelling with n addresses is a street of its own unless the
# other has this many times n squared: Ada Street beside the longer Adam Street.
_LONGER = 2
_LONG = 6  # addresses, for a street to be sure of
# Two real names, such as Carey and Casey, often differ in one letter when they are short.
_SHORTEST_SURE, _SHORTEST_SURE_IF_REPLACED = 5, 6
_SHORTEST_DISTINCTIVE = 8


def grouped(table: Table, rows: Offsets) -> Ids:
    """Give each address a number for its group. `rows` counts the rows of each key."""
    links, is_crowded = _links(table)
    spellings = _Spellings(table, links, rows)
    links = links.kept(~spellings.are_two_streets(links))
    clusters = blocking.components(table.count, links.pairs)
    sizes = np.bincount(clusters)[clusters]
    if crowded := int(np.count_nonzero(is_crowded | (sizes > MOST_CANDIDATES))):
        warn(
            f"{count_of(crowded, 'spelling')} of an address had over {MOST_CANDIDATES} near "
            "matches each. Not all of those were compared, so some duplicates may remain."
        )
    members = np.flatnonzero((sizes > 1) & (sizes <= MOST_CANDIDATES))
    within = _compared(
        table, blocking.pairs_within(clusters[members].astype(np.int64) << 32, members)[0]
    )
    (pairs, found), roots = within, clusters[within.pairs.left]

    def has_any(chosen: Mask) -> Mask:
        """Tell for each pair whether its cluster has one of the chosen members."""
        return np.bincount(clusters[members[chosen]], minlength=table.count)[roots] > 0

    is_bad = (found & (CONFLICT | RIVAL) != 0) | spellings.are_doubted(within)
    # Two names may be tenants of one number, but nothing else makes them one address.
    is_bad |= (found & OTHER_NAME != 0) & ~has_any(table.has_site[members])
    # Of three spellings that are all rare and short, none can be told to be the right one.
    streets = table.streets[members]
    kinds = np.bincount(blocking.distinct(blocking.packed(clusters[members], streets)) >> 32)
    is_bad |= (found & TYPO != 0) & (kinds[roots] > 2) & ~has_any(spellings.is_trusted[streets])

    is_torn = np.zeros(table.count, np.bool_)
    far = within.pairs.kept(found & OTHER_STREET != 0)
    owners, between = table.streets_between(far)
    tearing = roots[is_bad]
    while len(tearing):
        is_torn[tearing] = True
        # A torn cluster must still be linked next time, so the spelling that links it must stay.
        is_needed = is_torn[clusters[far.left[owners]]] & (spellings.alone[between] == 0)
        tearing = clusters[members[np.isin(streets, between[is_needed])]]
        tearing = tearing[~is_torn[tearing]]

    torn = within.kept(is_torn[roots])
    twins = torn.pairs.kept(_are_twins(torn, table.count) & np.equal(*torn.pairs.of(table.streets)))
    merged = zip(pairs.kept(~is_torn[roots]), twins, strict=True)
    return blocking.components(table.count, Pairs(*map(np.concatenate, merged)))


class _Compared(NamedTuple):
    pairs: Pairs
    found: Offsets

    def kept(self, chosen: Mask) -> "_Compared":
        return _Compared(self.pairs.kept(chosen), self.found[chosen])


def _compared(table: Table, pairs: Pairs) -> _Compared:
    """A name vouches for its street's spelling, so such a typo needs no other evidence."""
    found = table.compare(pairs)
    is_sited = np.logical_and(*pairs.of(table.has_site))
    return _Compared(pairs, np.where(is_sited, found, found & ~(TYPO | OTHER_STREET)))


def _links(table: Table) -> tuple[_Compared, Mask]:
    """Find the pairs that may be one address, and tell which addresses were crowded."""
    pairs, is_crowded = table.candidates()
    compared = _compared(table, pairs)
    findings = compared.found & APART
    is_linked = (findings == 0) | (findings == RIVAL)
    # Two typos of one street are linked, if the table has that street.
    far = np.flatnonzero(findings == OTHER_STREET)
    is_linked[far[table.streets_between(pairs.kept(far))[0]]] = True
    return compared.kept(is_linked), is_crowded


class _Spellings:
    """Tells a typo from a street of its own, by how many addresses each spelling has."""

    def __init__(self, table: Table, links: _Compared, rows: Offsets) -> None:
        self._table, streets = table, table.streets
        self._rows = np.bincount(streets[table.of_keys], rows)
        self._letters = np.diff(utf8(table.street_names)[1])
        # Such a street may take two typos. Three long names are never so near each other.
        self.is_trusted = (self._rows >= _COMMON) | (self._letters >= _SHORTEST_DISTINCTIVE)
        # Count as one site the addresses that are linked within a street.
        is_across = np.not_equal(*links.pairs.of(streets))
        sites = blocking.components(table.count, links.pairs.kept(~is_across))
        (left, right), found = links.kept(is_across)
        others = np.where(
            np.tile(found & (TYPO | OTHER_STREET), 2),
            streets[np.append(right, left)],
            len(self._rows),
        )
        linked, others = blocking.unpacked(
            blocking.distinct(blocking.packed(sites[np.append(left, right)], others))
        )
        partners = np.bincount(linked, minlength=table.count)
        is_site = sites == np.arange(table.count)
        is_alone = is_site & (partners == 0)
        self._lengths = np.bincount(streets[is_site])
        # For each street, the sites that are linked to no other street; and those linked to one.
        self.alone = np.bincount(streets[is_alone], minlength=len(self._rows))
        self._beside = np.sort(blocking.packed(streets[linked], others)[partners[linked] == 1])

    def _are_sure(self, pairs: Pairs) -> Mask:
        """Tell where two names that are one edit apart are unlikely both to be real."""
        ours, theirs = pairs.of(self._letters)
        is_sure = np.maximum(ours, theirs) >= _SHORTEST_SURE
        short = np.flatnonzero(is_sure & (ours == theirs) & (ours < _SHORTEST_SURE_IF_REPLACED))
        names = (
            self._table.street_names.take(from_numpy(side[short])).to_pylist() for side in pairs
        )
        is_sure[short] = [sorted(one) == sorted(other) for one, other in zip(*names, strict=True)]
        return np.asarray(is_sure)

    def _is_typo(self, typos: Ids, streets: Ids, partners: Ids) -> Mask:
        """Tell where `typos` misspell `streets`. `partners` are what they would be merged with."""
        codes = blocking.packed(typos, partners)
        starts, stops = (np.searchsorted(self._beside, codes, side) for side in ("left", "right"))
        times, own = self.alone[typos] + stops - starts, self._lengths[typos]
        times = np.where(own >= _LONG, own, times)
        # A row with only a postcode is in a town of its own, which has few rows of any street.
        both = streets, self._table.in_town_of(streets, typos)
        lengths, rows = (
            np.maximum(*Pairs(*both).of(counts)) for counts in (self._lengths, self._rows)
        )
        is_common = (lengths > 1) & (rows >= _COMMON)
        return np.where(
            times <= 1,
            self._are_sure(Pairs(typos, streets)) | is_common,
            lengths >= _LONGER * times**2,
        )

    def are_doubted(self, compared: _Compared) -> Mask:
        """Tell where neither of two spellings is a typo of the other, nor both of a third."""
        near, far = (np.flatnonzero(compared.found & bit) for bit in (TYPO, OTHER_STREET))
        is_doubted = compared.found & OTHER_STREET != 0
        one, other = compared.pairs.kept(near).of(self._table.streets)
        is_doubted[near] = ~(self._is_typo(one, other, other) | self._is_typo(other, one, one))
        owners, third = self._table.streets_between(compared.pairs.kept(far))
        one, other = compared.pairs.kept(far[owners]).of(self._table.streets)
        are_both = self._is_typo(one, third, other) & self._is_typo(other, third, one)
        is_doubted[far[owners[are_both & self.is_trusted[third]]]] = False
        return np.asarray(is_doubted)

    def are_two_streets(self, links: _Compared) -> Mask:
        """Tell which doubted links are between streets so long that they are no doubt at all."""
        is_long = links.pairs.of(self._table.streets).of(self._lengths >= _LONG)
        are_long = np.where(links.found & TYPO, np.logical_and(*is_long), np.logical_or(*is_long))
        are_long[are_long] = self.are_doubted(links.kept(are_long))
        return are_long


def _are_twins(compared: _Compared, count: int) -> Mask:
    """Tell which pairs agree, and compare alike with each other member of their cluster."""
    pairs, verdicts = compared.pairs, compared.found & APART
    hashes = np.zeros(count, np.int64)
    for ours, theirs in (pairs, pairs[::-1]):
        np.add.at(hashes, ours, mixed(theirs, verdicts) * (verdicts != 0))
    return np.asarray((verdicts == 0) & np.equal(*pairs.of(hashes)))
