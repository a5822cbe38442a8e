"""A table's distinct addresses: which pairs of them may be one, and how a pair compares."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit.columns import Ids, Mask, Offsets, from_numpy, to_numpy, utf8
from hmmkit_australia.deduplicating import blocking
from hmmkit_australia.deduplicating.blocking import (
    Integers,
    Lists,
    Pairs,
    distinct,
    mixed,
    numbered,
    once_each,
    one_of_each,
    packed,
    unpacked,
)
from hmmkit_australia.deduplicating.comparing import (
    BY_NAME,
    COMMON,
    COMMON_MARK,
    CONFLICT,
    KIND,
    OTHER_NAME,
    OTHER_STREET,
    RANGE,
    SEPARATOR,
    TYPO,
    UNLINKED,
    LocalityColumn,
    PremisesColumn,
    SiteColumn,
    StreetColumn,
    findings_of,
    name_levels,
    names_in,
    shared_labels,
)
from hmmkit_australia.distinct import indices_of

_MOST_PARTED = 5 * blocking.MOST_CANDIDATES


class Candidates(NamedTuple):
    pairs: Pairs
    is_crowded: Mask  # for each address: some of its candidates were not compared


class Table:
    """A table's distinct addresses. Rows with a number are one address, whatever their names."""

    def __init__(self, keys: Mapping[str, pa.DictionaryArray]) -> None:
        self._localities = LocalityColumn(keys["locality"], keys["postcode"])
        self._streets = StreetColumn(keys["street"], keys["cross_street"])
        self._sites, self._premises = SiteColumn(keys["site"]), PremisesColumn(keys["premises"])
        self._name_texts = keys["names"].dictionary
        ids = {name: indices_of(key) for name, key in keys.items()}
        self._key_names, has_site = ids["names"], self._sites.is_stated[ids["site"]]
        places = numbered(ids["locality"], ids["street"])
        rest = ids["cross_street"], np.where(has_site, 0, ids["names"] + 1)
        self.of_keys = numbered(places, ids["site"], ids["premises"], *rest)
        firsts = one_of_each(self.of_keys)
        self.count, self.has_site = len(firsts), has_site[firsts]
        self._locality, self._street, self._site, self._unit, self._corner = (
            ids[name][firsts] for name in ("locality", "street", "site", "premises", "corner")
        )
        self._cross = ids["cross_street"][firsts] + len(keys["street"].dictionary)
        self._is_named = np.diff(utf8(self._name_texts)[1])[self._key_names] > 0
        self._is_bare_corner = ~self.has_site & ~self._is_named[firsts]
        self._unit_labels = self._premises.labels()
        self._by_name = np.empty(0, np.int64), np.empty(0, np.int64)
        self._file_streets(places[firsts])

    def _file_streets(self, places: Ids) -> None:
        """Number each address's street by its town and its name alone, and find its family.

        `places` numbers the spellings of a street and its locality.
        """
        firsts = one_of_each(places)
        localities, spellings = self._locality[firsts], self._street[firsts]
        towns, names = self._localities.towns[localities], self._streets.names[spellings]
        streets = numbered(towns, names)
        self._towns, self._name_ids = (ids[one_of_each(streets)] for ids in (towns, names))
        self.streets = streets[places]
        self.street_names = self._streets.name_texts.take(from_numpy(self._name_ids))
        self._street_labels = self._streets.labels()
        owners, labels = self._filed(localities, spellings, self._street_labels)
        self._filed_streets = streets[owners], labels
        self._families = blocking.families(len(firsts), owners, labels)[places]

    def _filed(self, localities: Ids, values: Ids, labels: Lists) -> tuple[Offsets, Offsets]:
        """File each value under its labels, in its own town and in any that its locality may be."""
        own, meant = self._localities.meanings.spread(localities)
        owners, filed = labels.spread(values[own])
        return own[owners], mixed(self._localities.towns[meant][owners], filed)

    def streets_between(self, pairs: Pairs) -> tuple[Offsets, Ids]:
        """List the streets that are one typo from both of a pair's own, and in the town of either.

        Give the position of the pair, and the street's number in `streets`.
        """
        codes, places = np.unique(pairs.of(self.streets).codes(), return_inverse=True)
        ends, (streets, labels) = unpacked(codes), self._filed_streets
        is_sought = np.isin(streets, ends, kind="table")
        sought, found = blocking.matches(labels[is_sought], labels)
        near = Lists.of_pairs(packed(streets[is_sought][sought], streets[found]), len(self._towns))
        owners, between = near.spread(np.concatenate(ends))
        owners %= max(len(codes), 1)
        for end in ends:
            names = Pairs(between, end[owners]).of(self._name_ids)
            fits = once_each(self._streets.compare_names, names) == TYPO
            owners, between = owners[fits], between[fits]
        return Lists.of_pairs(packed(owners, between), len(codes)).spread(places)

    def in_town_of(self, streets: Ids, others: Ids) -> Ids:
        """Give the street of the same name in the other's town, or the street itself if none."""
        listed = packed(self._towns, self._name_ids)
        wanted = packed(self._towns[others], self._name_ids[streets])
        places = np.minimum(np.searchsorted(listed, wanted), len(listed) - 1)
        return np.where(listed[places] == wanted, places, streets)

    def _paired(self, addresses: Integers, blocks: Offsets) -> tuple[Pairs, Offsets]:
        """Pair the entries that are in one block, and whose premises may be the same."""
        owners, units = self._unit_labels.spread(self._unit[addresses])
        return blocking.pairs_within(mixed(blocks[owners], units), owners)

    def candidates(self) -> Candidates:
        """Find the pairs that may be one address: by their site, their corner or their name."""
        addresses, numbers = self._sites.labels().spread(self._site)
        blocks = mixed(self._families[addresses], numbers)
        del numbers

        corners = np.flatnonzero(self._is_bare_corner)
        owners, meant = self._localities.meanings.spread(self._locality[corners])
        addresses = np.concatenate([addresses, corners[owners]])
        blocks = np.concatenate([blocks, mixed(meant, self._corner[corners[owners]], meant)])

        pairs, crowds = self._paired(addresses, blocks)
        found = [pairs.of(addresses).codes()]
        # A family can spread through a large town, so part its crowds by their labels.
        is_parted = (crowds > 0) & (crowds <= _MOST_PARTED)
        owners, labels = self._street_labels.spread(self._street[addresses[is_parted]])
        parted = addresses[is_parted][owners]
        pairs, still = self._paired(parted, mixed(blocks[is_parted][owners], labels))
        found.append(pairs.of(parted).codes())
        # In a greater crowd, look only at the streets of the very same name.
        addresses, blocks = addresses[crowds > _MOST_PARTED], blocks[crowds > _MOST_PARTED]
        names = self._streets.names[self._street[addresses]]
        found.append(self._paired(addresses, mixed(blocks, names))[0].of(addresses).codes())
        crowded = [addresses, parted[still > 0], self._link_names()]
        pairs = unpacked(distinct(np.concatenate([*found, self._by_name[0]])))
        is_crowded = np.bincount(np.concatenate(crowded), minlength=self.count) > 0
        return Candidates(pairs.kept(pairs.left != pairs.right), is_crowded)

    def _link_names(self) -> Integers:
        """Find the pairs of one name of which one has no site. Give the crowded addresses."""
        is_named = self._is_named & ~self._sites.is_box[self._site[self.of_keys]]
        addresses, names = unpacked(distinct(packed(self.of_keys, self._key_names)[is_named]))
        if self.has_site[addresses].all():
            return addresses[:0]
        texts = pc.replace_substring(self._name_texts, COMMON_MARK, "")
        lists = pc.split_pattern(texts, SEPARATOR)
        each = to_numpy(pc.list_parent_indices(lists), np.int64)
        owners, labels = blocking.name_labels(lists.flatten(), True).spread(np.arange(len(each)))
        whole = blocking.name_labels(pc.replace_substring(texts, SEPARATOR, ""), False)
        filed = shared_labels(
            len(texts), (each[owners], labels), whole.spread(np.arange(len(texts)))
        )
        families = blocking.families(
            len(names), *self._filed(self._locality[addresses], names, filed)
        )
        is_sought = np.isin(families, families[~self.has_site[addresses]])
        addresses, names, families = addresses[is_sought], names[is_sought], families[is_sought]

        pairs, crowds = self._paired(addresses, mixed(families))
        pairs = pairs.kept(~np.logical_and(*pairs.of(self.has_site[addresses])))
        codes, places = np.unique(pairs.of(names).codes(), return_inverse=True)
        sides = (self._name_texts.take(from_numpy(side)).to_pylist() for side in unpacked(codes))
        lists = ([names_in(text.split(SEPARATOR)) for text in side] for side in sides)
        found = findings_of(np.fromiter(map(name_levels, *lists), np.int64))[places]
        codes, found = pairs.of(addresses).codes()[found < CONFLICT], found[found < CONFLICT]
        order = np.lexsort((found, codes))  # of several names, the surest counts
        self._by_name = codes[order], found[order]
        return np.asarray(addresses[crowds > 0])

    def compare(self, pairs: Pairs) -> Offsets:
        """Give the reasons and findings of each pair. Call `candidates` first."""
        found = once_each(self._localities.compare, pairs.of(self._locality))
        found |= once_each(self._premises.compare, pairs.of(self._unit))
        is_sited = np.logical_and(*pairs.of(self.has_site))
        sited = pairs.kept(is_sited)
        found[is_sited] |= once_each(self._sites.compare, sited.of(self._site))
        found[is_sited] |= once_each(self._streets.compare, sited.of(self._street))
        found[~is_sited] |= self._compare_without_site(pairs.kept(~is_sited))
        # Shop 4, 48 Heron St and Unit 4, 46-50 Heron St are more likely neighbours.
        found[found & (KIND | RANGE) == KIND | RANGE] |= CONFLICT
        return found

    def _compare_without_site(self, pairs: Pairs) -> Offsets:
        def streets(ours: Ids, theirs: Ids) -> Offsets:
            own = Pairs(ours[pairs.left], theirs[pairs.right])
            found = once_each(self._streets.compare, own)
            return np.where(np.logical_and(*own.of(self._streets.is_stated)), found, CONFLICT)

        # Either street of a corner may stand first, or stand alone.
        first, second = self._street, self._cross
        ways = [
            [streets(first, first), streets(second, second)],
            [streets(first, second), streets(second, first)],
        ]
        are_corners = np.logical_and(*pairs.of(self._streets.is_stated[second]))
        both = [one | other for one, other in ways]
        found = np.where(are_corners, np.min(both, 0), np.min(ways, (0, 1)))
        found |= CONFLICT * (found & OTHER_STREET != 0)
        has_streets = np.logical_and(*pairs.of(self._streets.is_stated[first]))
        found = np.where(has_streets, found, 0)

        linked, reasons = self._by_name
        places = np.searchsorted(linked, pairs.codes())
        is_linked = np.append(linked, -1)[places] == pairs.codes()
        has_site = np.logical_or(*pairs.of(self.has_site))
        by_name = np.append(reasons, 0)[places] | BY_NAME
        is_weak = (by_name & COMMON != 0) & (~has_streets | (found & TYPO != 0))
        by_name = np.where(
            is_linked & ~is_weak, by_name, BY_NAME | np.where(has_site, UNLINKED, OTHER_NAME)
        )
        is_one_corner = np.logical_and(*pairs.of(self._is_bare_corner))
        is_one_corner &= np.equal(*pairs.of(self._corner))
        return np.where(is_one_corner, found & CONFLICT, found | by_name)
