"""Which comparison levels `dedupe` accepts, applied to the distinct values of each part.

Each column has `labels`, which two values share if they may be the same, and `compare`, which gives
the findings of pairs of values. Those depend on the pair alone, and never on how common it is.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from rapidfuzz import process
from rapidfuzz.distance import OSA

from hmmkit.columns import Mask, Offsets, from_numpy, strings, to_numpy, truths, utf8
from hmmkit.kernels import jit
from hmmkit_australia.address import levels
from hmmkit_australia.address.comparing import (
    NONE,
    PREMISES,
    SITE,
    STREET,
    Records,
    code_of,
    compare_names,
    compare_premises,
    compare_sites,
    compare_streets,
    premises_record,
    site_record,
    street_record,
)
from hmmkit_australia.address.levels import CONTRADICTION
from hmmkit_australia.address.parts import Name, Premises, Site, Street
from hmmkit_australia.address.spelling import (
    COMMON_TYPES,
    OPPOSABLE,
    SHORTEST_WITH_TYPOS,
    USES,
    are_opposed,
    typos_allowed,
)
from hmmkit_australia.deduplicating import blocking
from hmmkit_australia.deduplicating.blocking import (
    Integers,
    Lists,
    Pairs,
    distinct,
    numbered,
    once_each,
    one_of_each,
    packed,
    unpacked,
)
from hmmkit_australia.distinct import indices_of
from hmmkit_australia.localities.atlas import atlas_of
from hmmkit_australia.localities.places import CITIES

SEPARATOR = "\x1f"  # between the members of a part, in a key
COMMON_MARK = "?"  # after a common name

# The codes of `reason`, in their order, and what each means.
REASONS = {
    "street_spelling": "the street is spelt differently",
    "street_type_missing": "only one has a street type",
    "locality_vague": "the locality is vaguer in one",
    "number_range": "one has a range of numbers",
    "unit_in_list": "one has several units or levels",
    "unit_type_differs": "the kind of unit differs",
    "plan_missing": "only one has the lot's plan",
    "same_name": "joined by the name, since one has no number",
    "name_spelling": "the name is spelt differently",
    "common_name": "the name is a common one",
}
# A comparison gives a bit for each reason, and for each finding below. None means equal.
TYPO, _NO_TYPE, _VAGUE, RANGE, _LIST, KIND, _NO_PLAN, BY_NAME, _NAME_TYPO, COMMON = (
    1 << at for at in range(len(REASONS))
)
CONFLICT = 1 << 12  # some part is contradicted, or differs by a level that is not accepted
RIVAL = 1 << 13  # a wide range covers the number: no match, but a doubt about the range's others
OTHER_STREET = 1 << 14  # the streets' names are more than a typo apart
OTHER_NAME = 1 << 15  # neither has a number, and their names differ
UNLINKED = 1 << 16  # nothing is contradicted, but they have too little in common
APART = CONFLICT | RIVAL | OTHER_STREET | OTHER_NAME | UNLINKED

# The levels that `dedupe` accepts, with the reason that each gives. Any other is a conflict.
_ACCEPTED = {
    levels.KIND_UNSTATED: 0,
    levels.KIND_ALIKE: 0,
    levels.KIND_DIFFERS: KIND,
    levels.UNIT_IN_LIST: _LIST,
    levels.RANGE_START: RANGE,
    levels.IN_RANGE: RANGE,
    levels.TYPE_MISSING: _NO_TYPE,
    levels.NAME_TYPO: _NAME_TYPO,
    levels.COMMON_NAME: COMMON,
}
_WIDEST = 100  # a wider range takes no number, which also bounds the work
_NARROW = 10  # a wider range takes only its first number: `3-41` may be a unit


def findings_of(found: Offsets) -> Offsets:
    """Turn sets of levels, or CONTRADICTION, into reasons and conflicts."""
    bits = np.where(found & ~sum(_ACCEPTED), CONFLICT, 0)
    for level, reason in _ACCEPTED.items():
        bits |= np.where((found != CONTRADICTION) & (found & level != 0), reason, 0)
    return bits


@jit
def _premises_levels(ours: Records, theirs: Records, out: Offsets) -> None:
    for at in range(len(out)):
        out[at] = compare_premises(ours[at], theirs[at]) | compare_premises(theirs[at], ours[at])


@jit
def _site_levels(ours: Records, theirs: Records, out: Offsets) -> None:
    for at in range(len(out)):
        out[at] = compare_sites(ours[at], theirs[at])


@jit
def _street_levels(ours: Records, theirs: Records, out: Offsets) -> None:
    for at in range(len(out)):
        out[at] = compare_streets(ours[at], theirs[at])


def _compared(kernel: Callable[..., None], ours: Records, theirs: Records) -> Offsets:
    found = np.empty(len(ours), np.int64)
    kernel(ours, theirs, found)
    return findings_of(found)


def _split(key: pa.DictionaryArray) -> list[list[str]]:
    return [text.split(SEPARATOR) for text in key.dictionary.to_pylist()]


def _members(first: int, last: int, members: int, code: int) -> set[int]:
    """List a unit's or a level's own code, and those of its members if it is a list."""
    within = (first + at for at in range(members.bit_length()) if members >> at & 1)
    return {code, first, last, *within}


class PremisesColumn:
    def __init__(self, key: pa.DictionaryArray) -> None:
        values = [Premises(*parts) for parts in _split(key)]
        self._records = np.frombuffer(b"".join(map(premises_record, values)), PREMISES)
        # Shop 1 and Kiosk 1 stand side by side, though `match` may take one for the other.
        self._trades = np.array(
            [code_of(v.kind) if USES.get(v.kind) == "business" else NONE for v in values]
        )

    def labels(self) -> Lists:
        """Premises that may be the same share a label."""
        units, floors = (
            [_members(*row) for row in self._records[names].tolist()]
            for names in (
                ["first", "last", "members", "unit"],
                ["level_first", "level_last", "level_members", "level"],
            )
        )
        places = self._records[["block", "position"]].tolist()
        rows = zip(units, floors, places, strict=True)
        return Lists.of([list(map(hash, product(u, f, [place]))) for u, f, place in rows])

    def compare(self, pairs: Pairs) -> Offsets:
        found = _compared(_premises_levels, *pairs.of(self._records))
        return found | CONFLICT * _differ(pairs.of(self._trades))


def _differ(codes: Pairs) -> Mask:
    """Tell where both sides state a part, and state it differently."""
    return np.asarray((codes.left != codes.right) & (codes.left != NONE) & (codes.right != NONE))


class SiteColumn:
    def __init__(self, key: pa.DictionaryArray) -> None:
        values = [Site(*parts) for parts in _split(key)]
        self._records = np.frombuffer(b"".join(map(site_record, values)), SITE)
        self.is_stated = np.array(list(map(any, values)))
        self.is_box = np.array([bool(value.box) for value in values])

    def labels(self) -> Lists:
        """Sites that may be the same share a label: a number, or one past them all for a lot."""
        lists = []
        for at, (first, last, lot) in enumerate(self._records[["first", "last", "lot"]].tolist()):
            if first == NONE:
                lists.append([2**40 + lot if lot != NONE else -1 - at] * int(self.is_stated[at]))
            else:
                step = 2 - (last - first) % 2
                lists.append(
                    [*range(first, last + 1, step)] if last - first <= _WIDEST else [first]
                )
        return Lists.of(lists)

    def compare(self, pairs: Pairs) -> Offsets:
        ours, theirs = pairs.of(self._records)
        found = _compared(_site_levels, ours, theirs)
        narrow, wide = np.sort([sites["last"] - sites["first"] for sites in (ours, theirs)], 0)
        is_range = found & RANGE != 0
        is_far = (wide > _NARROW) & (ours["first"] != theirs["first"])
        found |= CONFLICT * (is_range & ((narrow > 0) | (wide > _WIDEST)))
        found |= RIVAL * (is_range & is_far)
        # A lot beside a number tells premises apart, as a unit does.
        is_numbered = ours["first"] != NONE, theirs["first"] != NONE
        found |= CONFLICT * ((ours["lot"] != theirs["lot"]) | (is_numbered[0] != is_numbered[1]))
        plans = Pairs(ours["plan"], theirs["plan"])
        return found | np.where(_differ(plans), CONFLICT, _NO_PLAN * (plans.left != plans.right))


class StreetColumn:
    """The spellings of the streets and then of the cross streets, numbered together."""

    def __init__(self, *keys: pa.DictionaryArray) -> None:
        texts = pa.concat_arrays([key.dictionary for key in keys])
        parts = pc.split_pattern(texts, SEPARATOR).flatten()
        self._names, self._types, self._suffixes = (
            parts.take(from_numpy(np.arange(at, len(parts), 3))) for at in range(3)
        )
        encoded = self._names.dictionary_encode()
        self.names, self.name_texts = indices_of(encoded), encoded.dictionary
        self._name_objects = np.array(self.name_texts.to_pylist(), object)
        self._takes_any_typo = _takes_any_typo(self.name_texts)
        self.is_stated = np.diff(utf8(self._names)[1]) > 0
        endings = [indices_of(part.dictionary_encode()) for part in (self._types, self._suffixes)]
        self._endings = numbered(*endings)
        chosen = from_numpy(one_of_each(self._endings))
        own = [part.take(chosen).to_pylist() for part in (self._types, self._suffixes)]
        packs = (street_record(Street("", *ending)) for ending in zip(*own, strict=True))
        self._records = np.frombuffer(b"".join(packs), STREET)
        self._has_rare_type = np.array([kind not in {"", *COMMON_TYPES} for kind in own[0]])[
            self._endings
        ]
        # Sources differ on where a name ends: Wattle Park may be a name that lacks its Road.
        nothing = strings([""])[0]
        self._with_type = pc.binary_join_element_wise(self._names, self._types, nothing)
        self._fully = pc.binary_join_element_wise(self._with_type, self._suffixes, nothing)

    def labels(self) -> Lists:
        """Spellings that may be one street share a label."""
        everyone, rare = np.arange(len(self.names)), np.flatnonzero(self._has_rare_type)
        own = blocking.name_labels(self.name_texts, True).spread(self.names)
        owners, typed = blocking.name_labels(self._with_type.take(from_numpy(rare)), True).spread(
            np.arange(len(rare))
        )
        fully = blocking.name_labels(self._fully, False).spread(everyone)
        return shared_labels(len(everyone), own, (rare[owners], typed), fully)

    def compare(self, pairs: Pairs) -> Offsets:
        found = _compared(_street_levels, *pairs.of(self._endings).of(self._records))
        found |= once_each(self.compare_names, pairs.of(self.names))
        for ours, theirs in (pairs, pairs[::-1]):
            at = np.flatnonzero(self._has_rare_type[ours] & (found & OTHER_STREET != 0))
            own = Pairs(ours[at], theirs[at])
            with_type = self._with_type.take(from_numpy(own.left)).to_pylist()
            names = self._name_objects[self.names[own.right]].tolist()
            retyped = _compare_texts(with_type, names, np.False_) | _NO_TYPE
            fits = (retyped & OTHER_STREET == 0) & _are_equal(own, self._suffixes, self._suffixes)
            found[at[fits]] = retyped[fits]
        return np.where(_are_equal(pairs, self._fully, self._fully), 0, found)

    def compare_names(self, pairs: Pairs) -> Offsets:
        ours, theirs = (side.tolist() for side in pairs.of(self._name_objects))
        return _compare_texts(ours, theirs, np.logical_and(*pairs.of(self._takes_any_typo)))


def _are_equal(pairs: Pairs, ours: pa.Array, theirs: pa.Array) -> Mask:
    return truths(pc.equal(ours.take(from_numpy(pairs.left)), theirs.take(from_numpy(pairs.right))))


def _takes_any_typo(names: pa.Array) -> Mask:
    """Tell which names are long enough for a typo, and have no number or direction."""
    is_long = to_numpy(pc.utf8_length(names), np.int32) >= SHORTEST_WITH_TYPOS[0]
    return is_long & ~truths(pc.match_substring_regex(names, OPPOSABLE))


def _compare_texts(ours: list[str], theirs: list[str], takes_any_typo: Mask | np.bool_) -> Offsets:
    """Compare two lists of the names of streets, pair by pair."""
    edits = process.cpdist(ours, theirs, scorer=OSA.distance, score_cutoff=1).ravel()
    is_typo = edits == 1
    unsure = np.flatnonzero(is_typo & ~takes_any_typo).tolist()
    is_typo[unsure] = [_is_typo(ours[at], theirs[at]) for at in unsure]
    return np.where(is_typo, TYPO, np.where(edits, OTHER_STREET, 0))


def _is_typo(one: str, other: str) -> bool:
    """Accept a single edit, where `match` may accept two."""
    is_near = OSA.distance(one, other, score_cutoff=1) == 1
    return is_near and typos_allowed(max(one, other, key=len)) > 0 and not are_opposed(one, other)


def shared_labels(count: int, *filed: tuple[Integers, Offsets]) -> Lists:
    """List the labels that several things have, and one of each thing's own."""
    owners, hashes = map(np.concatenate, zip(*filed, strict=True))
    owners, labels = unpacked(distinct(packed(owners, numbered(hashes))))
    is_shared = np.bincount(labels)[labels] > 1
    own = packed(np.arange(count), len(labels) + np.arange(count))
    return Lists.of_pairs(np.concatenate([packed(owners, labels)[is_shared], own]), count)


class LocalityColumn:
    """Richmond may be Richmond VIC, and a postcode, alone or with a city, any suburb in it."""

    def __init__(self, key: pa.DictionaryArray, postcodes: pa.DictionaryArray) -> None:
        parts, codes = _split(key), postcodes.dictionary.to_pylist()
        by_name, by_postcode = defaultdict(list), defaultdict(list)
        for at, (suburb, postcode, state) in enumerate(parts):
            if (state and not postcode) or (postcode and suburb and suburb not in CITIES):
                by_name[suburb.partition(" ")[0]].append(at)
        seen = unpacked(distinct(packed(indices_of(key), indices_of(postcodes))))
        for at, code in zip(*(side.tolist() for side in seen), strict=True):
            if not parts[at][1]:
                by_postcode[codes[code]].append(at)
        stateless = {own[0]: at for at, own in enumerate(parts) if not any(own[1:])}
        lists, are_codes = [], []
        for at, (suburb, postcode, state) in enumerate(parts):
            are_codes.append(bool(postcode) and (not suburb or suburb in CITIES))
            others = by_postcode[postcode] if are_codes[-1] else [] if postcode else by_name[suburb]
            lists.append([at, *(n for n in others if n != at and state in ("", parts[n][2]))])
            if are_codes[-1] and postcode.isdigit():
                listed = atlas_of("bundled").within(int(postcode))
                lists[-1] += [stateless[name] for name in listed if name in stateless]
        self.meanings = Lists.of(lists)  # itself, and the fuller localities that it may be
        self._links = Pairs(*self.meanings.spread(np.arange(len(parts)))).codes()
        self._is_postcode = np.array(are_codes)
        self._states = np.array([code_of(state) for _, _, state in parts])
        towns = [postcode or suburb.partition(" ")[0] for suburb, postcode, _ in parts]
        self.towns = indices_of(strings(towns).dictionary_encode())  # equal for both Richmonds

    def compare(self, pairs: Pairs) -> Offsets:
        meet = np.isin(pairs.codes(), self._links)
        may_meet = np.not_equal(*pairs.of(self._is_postcode)) & ~_differ(pairs.of(self._states))
        return _VAGUE | np.where(meet, 0, np.where(may_meet, UNLINKED, CONFLICT))


def names_in(texts: Sequence[str]) -> list[Name]:
    return [
        Name(text.removesuffix(COMMON_MARK), text.endswith(COMMON_MARK)) for text in texts if text
    ]


def name_levels(ours: Sequence[Name], theirs: Sequence[Name]) -> int:
    """Compare two rows' names. Each name of the row that has fewer must be one of the other's.

    A common name counts only if it is all that both rows have, and is spelt the same.
    """
    if "".join(name.key for name in ours) == "".join(name.key for name in theirs):
        return levels.COMMON_NAME * all(name.is_common for name in (*ours, *theirs))
    found = []
    for fewer, more in ((ours, theirs), (theirs, ours)):
        if len(fewer) <= len(more) and not all(name.is_common for name in fewer):
            own = [min(_near_levels(name, more), default=CONTRADICTION) for name in fewer]
            found += [max(own)] * (CONTRADICTION not in own)
    return min(found, default=CONTRADICTION)


def _near_levels(name: Name, others: Sequence[Name]) -> Iterator[int]:
    for other in others:
        if name.key == other.key or _is_typo(name.key, other.key):
            yield compare_names(name, other) & ~levels.COMMON_NAME
