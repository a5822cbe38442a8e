"""Finds which columns of a table hold an address, for an input and for a reference alike.

It goes by headers, the look of the values and the list of localities. It runs no kernel, so a
table that is unclear is refused before anything compiles.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from hmmkit import HmmkitError
from hmmkit.commands import input_flags, shell_command
from hmmkit_australia.address.spelling import (
    COMMON_TYPES,
    name_key,
    plain_words,
    standard_type,
    type_spellings,
)
from hmmkit_australia.localities.listing import bundled, postcode_of
from hmmkit_australia.localities.places import AUSTRALIA, state_code, states_of_postcode

Sample: TypeAlias = Mapping[str, Sequence[str]]  # some rows of each column, with "" for a blank

# For each part of an address, the headers that its column may have, the likeliest first.
PARTS = {
    "building_name": "buildingname building propertyname complexname",
    "unit_type": "unittype flattype",
    "unit_number": "unitnumber unitno flatnumber flatno unit flat apartment suite",
    "level_type": "leveltype floortype",
    "level_number": "levelnumber levelno floornumber floor level",
    "lot_number": "lotnumber lotno lot",
    "street_number": "streetnumber streetno streetnum stno housenumber houseno housenum "
    "numberfirst number no num house",
    "number_last": "numberlast",
    "street_name": "streetname roadname stname street road",
    "street_type": "streettype roadtype sttype type",
    "street_suffix": "streetsuffix roadsuffix",
    "box_type": "boxtype",
    "box_number": "boxnumber",
    "suburb": "suburb suburbname suburbtown locality localityname town city",
    "state": "state statecode stateab stateabbreviation statename stateterritory region",
    "postcode": "postcode postalcode pcode zipcode zip",
}
# These mean something else after another word, as in `Phone number`.
_VAGUE = {"number", "no", "num", "house", "unit", "flat", "lot", "floor", "level", "type"}
_VAGUE |= {"region", "road", "building"}
_NUMBERS = ("unit_number", "level_number", "lot_number", "street_number", "number_last")
_STREET = ("street_number", "number_last", "street_name", "street_type", "street_suffix")
_LOCALITY = ("suburb", "state", "postcode")

_ADDRESS_WORD = re.compile(r"add(ress|r)?|street|line|location")
_NAME_WORDS = {"name", "nm", "title", "as", "of"}
# Kinds of place. They mark a column of places' names, in its header or in its cells.
_PLACE_WORD = re.compile(
    "venue|premises|site|place|facility|business|trading|company|organi[sz]ation|outlet|store|shop"
    "|branch|office|cent(re|er)|school|college|university|hospital|health|medical|dental|clinic"
    "|pharmacy|library|hall|church|club|hotel|motel|cafe|restaurant|bar|salon|hair|beauty|studio"
    "|station|museum|gallery|community|services?|pty|ltd|inc|the|location|spa|barbers?|nails|bakery"
    "|kitchen|market|motors|gym|fitness|care|practice|surgery|depot|warehouse|village|academy"
)
_NUMBER = re.compile(r"(?i)([a-z]+\.? ?)?[0-9]{1,5}(\.0)? ?[a-z]?([-/&][0-9]+[a-z]?)?|[a-z]|[lu]g")
_NUMBERED = re.compile(r"[0-9][A-Za-z]?,? +[^\W\d]{2}")
_BOX = re.compile(r"(?i)\b(box|bag|[rp]mb|rsd|lot)\W*[0-9]")
# What hmmkit's own commands add, by a column that shows which of them wrote the table.
_ADDED = {
    "address_key": "clean_.*|address_key|changes",
    "match_level": "match_.*",
    "group_size": "group|group_size|duplicate|reason",
    "error": r"hmm_.*|risk|flags|error|(fields\.|normalized[._]).*",
}
_LABELS_OWN = ("unit_type", "level_type", "box_type", "street_name", "risk", "flags", "error")
_MOSTLY = 0.8
_MOST_LISTED = 60


class AddressColumns(NamedTuple):
    """`parts` maps a field to its column, for the fields that the `address` lines lack."""

    address: tuple[str, ...]
    parts: dict[str, str]


class _Unclear(HmmkitError):
    """The user must choose among `groups` of columns: several that fit, or all if none does."""

    problem: str
    groups: Sequence[Sequence[str]]

    @classmethod
    def of(cls, problem: str, groups: Sequence[Sequence[str]], part: str = "") -> "_Unclear":
        key = "known" if part else "column"
        advice = f"Set known to {part}=COLUMN, for" if part else "Set column to"
        names = _listed([name for group in groups for name in group])
        error = cls(f"{problem}. {advice} one of {names}.", keys=[key])
        error.problem, error.groups = problem, groups
        return error


def words_of(header: str) -> list[str]:
    """Split `PremisesAddress1` or `premises_address 1` into words, in lower case."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+", header)]


def _squeezed(header: str) -> str:
    return "".join(words_of(header))


def column_named(name: str, names: Iterable[str]) -> str:
    """Find a column that the user named, whatever its case."""
    names = list(names)
    found = [other for other in names if other.strip().lower() == name.strip().lower()]
    if name not in names and len(found) != 1:
        raise HmmkitError(f"there is no column {name!r}. It has {_listed(names)}.")
    return name if name in names else found[0]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:_MOST_LISTED])) + ", ..." * (len(names) > _MOST_LISTED)


def _share(test: Callable[[str], object], cells: Iterable[str]) -> float:
    """Give the fraction of the cells that are not blank which pass a test."""
    passed = [bool(test(cell)) for cell in cells if cell]
    return sum(passed) / max(len(passed), 1)


def _joined(sample: Sample, names: Sequence[str]) -> list[str]:
    return [", ".join(filter(None, row)) for row in zip(*map(sample.get, names), strict=True)]


# What a cell looks like


def _postcode(cell: str) -> int:
    postcode = postcode_of(cell)
    return postcode if states_of_postcode(postcode) else 0


def _entries(cell: str) -> Sequence[int]:
    """Give the places in the list of localities that have this name."""
    return bundled().by_key.get(name_key(cell), ())


@lru_cache(1024)
def _locality_in(text: str) -> frozenset[str]:
    """Name the parts of a locality that a text ends with."""
    words, found = plain_words(text), set()
    while words:
        state = next((size for size in (3, 2, 1) if state_code("".join(words[-size:]))), 0)
        if state and "state" not in found:
            found.add("state")
        elif _postcode(words[-1]) and len(words[-1]) == 4 and not _BOX.search(" ".join(words[-2:])):
            found.add("postcode")
        elif words[-1].lower() not in AUSTRALIA:
            break
        del words[-max(state, 1) :]
    if any(_entries(" ".join(words[-size:])) for size in (1, 2, 3)):
        found.add("suburb")
    return frozenset(found)


def _is_street(cell: str) -> bool:
    """Tell whether a cell has a box, or a street's type after a word. A rare type needs more."""
    if " " not in cell:
        return False
    types = [standard_type("street_type", word) for word in re.split(r"[\s,;]+", cell)[1:]]
    if _BOX.search(cell) or not COMMON_TYPES.isdisjoint(types):
        return True
    has_type = any(map(type_spellings()["street_type"].__contains__, types))
    return bool(_NUMBERED.search(cell)) and (has_type or "suburb" in _locality_in(cell))


def _is_full(cell: str) -> bool:
    return bool(_NUMBERED.search(cell) or _BOX.search(cell) or _is_locality_line(cell))


def _is_locality_line(cell: str) -> bool:
    return len(parts := _locality_in(cell)) > 1 and "suburb" in parts and not _entries(cell)


def _is_places_name(cell: str) -> bool:
    words = cell.lower().split()
    return len(words) > 3 or "&" in words or any(map(_PLACE_WORD.fullmatch, words))


_LOOKS: dict[str, Callable[[str], object]] = {
    **dict.fromkeys(_NUMBERS, _NUMBER.fullmatch),
    "street_type": lambda cell: cell.upper().rstrip(".") in type_spellings()["street_type"],
    "state": state_code,
    "postcode": _postcode,
}


def _looks_like(part: str, cells: Sequence[str]) -> float:
    has_letters = re.compile(r"[^\W\d]").search
    return _share(_LOOKS.get(part, bool if part == "box_number" else has_letters), cells)


# What a header says


def _header_rank(part: str, header: str) -> int | None:
    """Give a header's place among the part's own. It may have a prefix, as `Store suburb` has."""
    words = words_of(header)
    for rank, spelling in enumerate(PARTS[part].split()):
        starts = range(1 if spelling in _VAGUE else len(words))
        if any("".join(words[start:]) == spelling for start in starts):
            return rank
    return None


def _owner(header: str) -> frozenset[str]:
    """Give the words that say whose address it is: `billing`, for `Billing Post Code`."""
    words = [word for word in words_of(header) if not word.isdigit()]
    spellings = {spelling for listed in PARTS.values() for spelling in listed.split()}
    end = next((at for at in range(len(words)) if "".join(words[at:]) in spellings), len(words))
    return frozenset(w for w in words[:end] if not (_ADDRESS_WORD.fullmatch(w) or w in _NAME_WORDS))


def _is_address_header(header: str) -> bool:
    words = words_of(header)
    is_other = not {"email", "e", "web", "ip", "id", "key"}.isdisjoint(words)
    return any(map(_ADDRESS_WORD.fullmatch, words)) and not is_other


def _without_our_own(sample: Sample) -> Sample:
    """Leave out what an earlier command added, so that each reads the address as it was typed."""
    added = [pattern for sign, pattern in _ADDED.items() if sign in sample]
    if all(name in sample or f"hmm_{name}" in sample for name in _LABELS_OWN):
        added += [part for part in PARTS if f"hmm_{part}" not in sample]
    return {
        name: cells for name, cells in sample.items() if not re.fullmatch("|".join(added), name)
    }


# The address lines


def _line_groups(sample: Sample) -> list[tuple[str, ...]]:
    """Put `Address 1` and `Address 2` together, unless each is a whole address."""
    by_stem: dict[str, list[str]] = {}
    for name in sample:
        stem = re.sub(r"(line)?([0-9]|one|two|three)?$", "", _squeezed(name))
        by_stem.setdefault(f"{stem} lines" if _is_address_header(name) else name, []).append(name)
    groups: list[tuple[str, ...]] = []
    for names in by_stem.values():
        names.sort(key=lambda name: re.findall("[0-9]+", name))
        whole = [
            name
            for name in (names if len(names) > 1 else ())
            if _share(_is_street, sample[name]) > 2 / 3 < _share(_locality_in, sample[name])
        ]
        groups += [(name,) for name in names] if len(whole) > 1 else [tuple(names)]
    return groups


def _contains(whole: Sequence[str], pieces: Sequence[str]) -> bool:
    held = [piece.lower() in text.lower() for text, piece in zip(whole, pieces, strict=True)]
    return sum(held) >= _MOSTLY * len(held) and sum(map(len, whole)) > sum(map(len, pieces))


def _addresses(sample: Sample) -> list[tuple[str, ...]]:
    """Give the lines of each address that the table has, such as a street's and a postal one."""
    texts = {group: _joined(sample, group) for group in _line_groups(sample)}
    counts = {
        group: share * sum(map(bool, cells))
        for group, cells in texts.items()
        if (share := _share(_is_street, cells)) > (0.1 if _is_address_header(group[0]) else 1 / 3)
    }
    found = [group for group in counts if counts[group] >= max(counts.values()) / 4]
    # Names and notes may mention streets, so beside a header such as `Address` a rival needs more.
    if any(_is_address_header(group[0]) for group in found):
        found = [g for g in found if _is_address_header(g[0]) or _share(_is_full, texts[g]) > 1 / 2]
    return [one for one in found if not any(_contains(texts[g], texts[one]) for g in found)]


def _one_address(found: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
    rivals = [group for group in found if not re.search("(?i)post|mail", group[0])] or found
    if len(rivals) > 1:
        raise _Unclear.of("several columns look like addresses", rivals)
    return rivals[0]


def _address_without_streets(sample: Sample) -> tuple[str, ...]:
    """Where few cells show a street, take a column by its header or for its localities."""
    named = [
        g for g in _line_groups(sample) if _is_address_header(g[0]) and any(_joined(sample, g))
    ]
    lines = [(name,) for name in sample if _share(_is_locality_line, sample[name]) > 1 / 3]
    named = [g for g in named if _share(lambda cell: " " in cell, _joined(sample, g)) > 1 / 3]
    if not (named or lines):
        raise _Unclear.of("no column looks like an address", [list(sample)])
    return _one_address(named or lines)


# The other parts


def _agreement(sample: Sample, columns: Mapping[str, str]) -> int:
    """Count the rows in which two columns of suburbs, states or postcodes fit each other."""
    listing, agreed = bundled(), 0
    for row in zip(*map(sample.get, columns.values()), strict=True):
        cells = dict(zip(columns, row, strict=True))
        state, postcode = state_code(cells.get("state", "")), _postcode(cells.get("postcode", ""))
        agreed += any(
            listing.states[at] == state or listing.postcodes[at] == postcode > 0
            for at in _entries(cells.get("suburb", ""))
        ) or state in states_of_postcode(postcode)
    return agreed


class _Parts:
    """Chooses a column for each part, beside an address whose header has the words `owner`."""

    def __init__(self, sample: Sample, owner: frozenset[str]) -> None:
        self._sample, self._owner = sample, owner
        self._named = {
            part: [
                name
                for name, cells in sample.items()
                if _header_rank(part, name) is not None and _looks_like(part, cells) >= 1 / 2
            ]
            for part in PARTS
        }

    def _distance(self, name: str) -> int:
        """Beside `Store address`, give 0 for `Store suburb`, 1 for `Suburb` and 2 for another's."""
        owner = _owner(name)
        return 0 if owner == self._owner or owner & self._owner else 2 if owner else 1

    def _preference(self, part: str, name: str) -> tuple[int, int]:
        return self._distance(name), _header_rank(part, name) or 0

    def premises_and_street(self, nearby: Collection[str]) -> dict[str, str]:
        """A vague header, such as `Level`, counts only among the columns `nearby`."""
        found = {}
        for part in (part for part in PARTS if part not in _LOCALITY):
            names = [n for n in self._named[part] if n in nearby or _squeezed(n) not in _VAGUE]
            if names:
                found[part] = min(names, key=lambda name: self._preference(part, name))
        return found

    def locality(self) -> dict[str, str]:
        """A column with no fitting header needs another that agrees with it, but for a state's."""
        by_value = {**_LOOKS, "suburb": _entries}
        candidates = {
            part: self._named[part]
            or [name for name in self._sample if _share(by_value[part], self._sample[name]) >= 0.6]
            for part in _LOCALITY
        }
        for part in _LOCALITY:
            agreed = {name: self._agreed(part, name, candidates) for name in candidates[part]}
            if not self._named[part]:
                least = _MOSTLY if part != "state" or any(agreed.values()) else 0
                agreed = {name: share for name, share in agreed.items() if share >= least}
            candidates[part] = [self._best(part, agreed)] if agreed else []
        return {part: names[0] for part, names in candidates.items() if names}

    def _agreed(self, part: str, name: str, candidates: Mapping[str, Sequence[str]]) -> float:
        """Add up, for the other two parts, the fraction of rows in which their columns agree."""
        # A year or an amount would agree with a state as well as a postcode does.
        others = ["suburb"] if part == "postcode" and not self._named[part] else _LOCALITY
        rows = sum(
            max(_agreement(self._sample, {part: name, other: rival}) for rival in rivals)
            for other in others
            if other != part and (rivals := [one for one in candidates[other] if one != name])
        )
        cells = self._sample[name]
        return rows / (len(cells) if self._named[part] else sum(map(bool, cells)))

    def _best(self, part: str, agreed: Mapping[str, float]) -> str:
        # Suburbs are often misspelt, so a `City` column must agree much better to displace them.
        least = max(agreed.values()) - (0.3 if part == "suburb" else 0)
        ranks = {name: self._preference(part, name) for name in agreed if agreed[name] >= least}
        best = [name for name in ranks if ranks[name] == min(ranks.values())]
        if not self._named[part]:
            best = [name for name in best if agreed[name] == max(map(agreed.__getitem__, best))]
        standard = _LOOKS.get(part, name_key)
        if len({tuple(map(standard, self._sample[name])) for name in best}) > 1:
            raise _Unclear.of(f"several columns look like the {part}", [[n] for n in best], part)
        return best[0]

    def name(self, taken: Iterable[str]) -> str | None:
        """Find the names of places. People's names, and names of suburbs, are no part of it."""
        found = []
        for at, name in enumerate(self._sample):
            cells, words = self._sample[name], set(words_of(name))
            if name in taken or not _is_name_header(name) or _looks_like("name", cells) < _MOSTLY:
                continue
            share = _share(_is_places_name, cells)
            is_headed = all(map(_PLACE_WORD.fullmatch, words - _NAME_WORDS)) and words - _NAME_WORDS
            is_varied = len(set(cells)) > sum(map(bool, cells)) / 5  # and so is no category
            is_name = share >= 1 / 4 or (is_headed and _share(_entries, cells) < 1 / 2)
            if is_name and (is_varied or words & _NAME_WORDS):
                found.append((not _owner(name) & self._owner, not is_headed, -share, at, name))
        return min(found)[-1] if found else None


def _is_name_header(header: str) -> bool:
    words = words_of(header)
    is_kind = bool(words) and all(map(_PLACE_WORD.fullmatch, words))
    is_part = any(_header_rank(part, header) is not None for part in PARTS)
    is_absent = words[:1] == ["column"]  # as a table without a header is read
    return (is_kind or is_absent or not {"name", "nm"}.isdisjoint(words)) and not is_part


def _adds_to(texts: Sequence[str], part: str, cells: Sequence[str]) -> bool:
    """Tell whether a column fills more gaps in the address lines than it contradicts them."""
    added = contradicted = 0
    for text, cell in zip(texts, cells, strict=True):
        if cell and f" {' '.join(plain_words(cell))} " not in f" {' '.join(plain_words(text))} ":
            is_held = part in _locality_in(text)
            added, contradicted = added + (not is_held), contradicted + is_held
    return added > max(contradicted, len(cells) / 20)


def _counts_rows(sample: Sample, number: str, street: str) -> bool:
    """A column `No` of 1, 2, 3 and so on numbers the rows, unless the street follows it."""
    names, cells = list(sample), sample[number]
    if names.index(street) - names.index(number) == 1 or not all(map(str.isdecimal, cells)):
        return False
    return names[0] == number and list(map(int, cells)) == sorted(set(map(int, cells)))


def _nearby(names: Sequence[str], address: Sequence[str]) -> Sequence[str]:
    """Give the columns that stand just before or after the address lines, if there are any."""
    places = list(map(names.index, address))
    return names[max(min(places) - 4, 0) : max(places) + 3] if places else names


def _find(sample: Sample, address: tuple[str, ...], known: Mapping[str, str]) -> AddressColumns:
    free = {name: sample[name] for name in sample if name not in known.values()}
    found = [] if address or "street_name" in known else _addresses(free)
    address = address or (_one_address(found) if found else ())
    owner = _owner(address[0]) if address else frozenset()
    # `Postal town` goes with `Postal address`, whether or not the user chose another address.
    others = {_owner(name) for name in free if _is_address_header(name)} - {owner, frozenset()}
    free = {n: free[n] for n in free if n not in address and not (address and _owner(n) in others)}
    chooser = _Parts(free, owner)
    parts = chooser.premises_and_street(_nearby(list(sample), address)) | dict(known)
    if len(found) > 0 < len(address) < 2 and _share(_NUMBERED.search, sample[address[0]]) < 1 / 5:
        number = parts.get("street_number")
        if number and not _counts_rows(sample, number, address[0]):  # the lines are only a street
            parts["street_name"], address = address[0], ()
            parts.pop("street_type", None)
    if not address and "street_name" not in parts:
        return _find(sample, _address_without_streets(free), known)
    parts = chooser.locality() | parts
    if "building_name" not in parts and (name := chooser.name(parts.values())):
        parts["building_name"] = name
    if address:
        texts = _joined(sample, address)
        if found and _share(_locality_in, texts) < 1 / 2:
            lines = [name for name in free if _share(_is_locality_line, free[name]) > 1 / 2]
            address += tuple(lines[:1] if parts.get("suburb") in (None, *lines) else ())
        parts = {
            part: name
            for part, name in parts.items()
            if part in known
            or (part not in _STREET and name not in address and _adds_to(texts, part, sample[name]))
        }
    return AddressColumns(address, {part: parts[part] for part in PARTS if part in parts})


def find_address(
    sample: Sample, column: Sequence[str] = (), known: Mapping[str, str] | None = None
) -> AddressColumns:
    """Complete the columns that the user chose, if any. Raise HmmkitError where it is unclear."""
    if unknown := [field for field in known or () if field not in PARTS]:
        raise HmmkitError(f"unknown field {unknown[0]!r}. Valid: {', '.join(PARTS)}.")
    address = tuple(column_named(name, sample) for name in column)
    given = {field: column_named(name, sample) for field, name in (known or {}).items()}
    typed = {**_without_our_own(sample), **{n: sample[n] for n in (*address, *given.values())}}
    if "clean_address" in sample and not (address or given or has_street(typed)):
        return AddressColumns(("clean_address",), {})
    return _find(typed, address, given)


def has_street(sample: Sample) -> bool:
    return bool(_addresses(sample)) or any(_header_rank("street_name", n) == 0 for n in sample)


def _with_first_choice(sample: Sample, column: Sequence[str], error: _Unclear) -> dict[str, Any]:
    """Give the settings that would be found if only the first of the rivals were there."""
    while len(error.groups) > 1:
        rivals = [name for group in error.groups[1:] for name in group]
        # A blank column is no candidate, and its header still shows whose the others are.
        sample = {name: [""] * len(c) if name in rivals else c for name, c in sample.items()}
        try:
            return _as_input(find_address(sample, column))
        except _Unclear as further:
            error = further
    raise error


def input_settings(sample: Sample, column: Sequence[str]) -> dict[str, Any]:
    """Give `find_address` as the keys of a config's `input`."""
    try:
        return _as_input(find_address(sample, column))
    except _Unclear as error:
        advice = "Choose with --column, or repeat it to join columns"
        if len(error.groups) > 1:
            flags = shell_command(input_flags(_with_first_choice(sample, column, error)))
            advice = f"To take the first, add `{flags}`. They are"
        names = _listed([name for group in error.groups for name in group])
        raise HmmkitError(f"{error.problem}. {advice}: {names}.") from None


def _as_input(found: AddressColumns) -> dict[str, Any]:
    address, parts = found
    if address:
        return {"column": list(address), "known": parts}
    if "number_last" in parts:
        raise HmmkitError(
            f"{parts['number_last']!r} holds the ends of ranges, and no field takes those. Join "
            "each range in one column, or set column to those that you want read.",
            keys=["column"],
        )
    street = [parts.pop(part) for part in _STREET if part in parts]
    return {"column": street, "known": parts, "separator": " "}
