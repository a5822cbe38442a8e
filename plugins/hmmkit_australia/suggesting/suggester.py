"""Ranks the addresses, streets and localities that a typed text may be the start of."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

import hmmkit
from hmmkit import HmmkitError
from hmmkit.columns import Ids
from hmmkit.commands import checked
from hmmkit_australia.address.comparing import (
    NONE,
    PREMISES,
    SITE,
    premises_record,
    site_record,
)
from hmmkit_australia.address.spelling import plain_words
from hmmkit_australia.geography.annotators import once
from hmmkit_australia.geography.reverse import address_tree
from hmmkit_australia.matching.annotator import Match
from hmmkit_australia.matching.index.localities import suburb_and_state
from hmmkit_australia.matching.index.reader import KEY, OWN_CELLS, SPELLING, Index
from hmmkit_australia.suggesting import costs
from hmmkit_australia.suggesting.costs import IMPOSSIBLE
from hmmkit_australia.suggesting.numbers import find_addresses
from hmmkit_australia.suggesting.readings import Reading, readings
from hmmkit_australia.suggesting.words import Directory, Phrase, Vocabulary, may_hide_typo

MOST_SUGGESTIONS, MOST_CHARACTERS = 100, 200

ADDRESS, STREET, LOCALITY = range(3)
_TYPES = ("housenumber", "street", "municipality")  # as addok calls them
_COST_OF_A_HALF = 28  # a suggestion that costs this much scores 0.5
_METRES_OF_A_HALF = 100
# `match` is asked as well, unless the best completion is an address or costs no more than this.
_SURE = costs.RESPACED + costs.UNFINISHED
_HOUSE_NUMBER = re.compile(r"(?i)\b[a-z]?0*(\d+)(?:\.\d+|[a-z]{0,2})(?: ?[-–&] ?\d+[a-z]?)?\b")


@dataclass(frozen=True)
class Suggestion:
    """An entry of the reference, in addok's terms. A part that it lacks is None.

    `score`, from 0 to 1, says how closely it fits. It is not a probability.
    """

    __module__ = "hmmkit_australia"

    label: str
    score: float
    id: str | None  # only an address has one
    type: str  # housenumber, street or municipality
    name: str  # the label without its locality
    housenumber: str | None = None
    street: str | None = None
    postcode: str | None = None
    city: str | None = None
    context: str | None = None  # the state
    latitude: float | None = None
    longitude: float | None = None


class _Hit(NamedTuple):
    cost: float
    kind: int
    row: int  # of that kind's table


def _street_phrase(spelling: str, types: int) -> Phrase:
    """The type and the suffix, which are the last `types` words, may be left out."""
    words = plain_words(spelling)
    named = max(len(words) - types, 1)
    return [(word, IMPOSSIBLE if at < named else costs.NO_TYPE) for at, word in enumerate(words)]


def _locality_phrase(suburb: str, state: str, postcodes: Iterable[int]) -> Phrase:
    return [
        *((word, costs.NO_SUBURB_WORD) for word in plain_words(suburb)),
        *((word, costs.NO_STATE) for word in ["".join(plain_words(state))] if word),
        *((f"{postcode:04}", 0) for postcode in postcodes),
    ]


def _house_number(name: str, first: int) -> str | None:
    """Take the number as the label spells it, since the index has only a hash of its letters."""
    if first == NONE:
        return None
    spelt = [found[0] for found in _HOUSE_NUMBER.finditer(name) if found[1] == str(first)]
    return spelt[-1] if spelt else str(first)


def _without_locality(label: str, suburb: str) -> str:
    start = label.lower().rfind(suburb.lower()) if suburb else -1
    return label[:start].rstrip(", ") if start > 0 else label


def _parent(table: Any, child: int) -> int:
    """Find the row whose children include this one. np.searchsorted would copy the column."""
    return bisect_right(table["start"], child) - 1


class Suggester:
    """Can be shared between threads."""

    def __init__(self, match: Match) -> None:
        self._labeller = hmmkit.load(smoother={"gazetteer": "bundled"}, annotators=[match])
        self._index = index = match.matcher().index
        with index.file.reading():
            index.check_addresses()
            self._list_words(index)

    def _list_words(self, index: Index) -> None:
        tables = index.tables
        cells = index.cells(tables.localities["text"], OWN_CELLS)
        self._locality_labels: list[str] = cells[SPELLING].to_pylist()
        self._places = list(map(suburb_and_state, self._locality_labels, cells[KEY].to_pylist()))
        postcodes: list[list[int]] = [[] for _ in self._places]
        for postcode, locality in tables.postcodes.tolist():
            postcodes[locality] += [postcode] * (postcode != NONE)
        phrases = [
            _locality_phrase(*place, own)
            for place, own in zip(self._places, postcodes, strict=True)
        ]

        streets = tables.streets
        texts, firsts, spellings = np.unique(
            streets["text"], return_index=True, return_inverse=True
        )
        types = (streets["type"][firsts] != NONE).astype(int) + (streets["suffix"][firsts] != NONE)
        spelt = index.cells(texts, OWN_CELLS)[SPELLING].to_pylist()
        entries = np.stack(
            [np.arange(len(streets)), spellings + len(phrases), streets["locality"]], 1
        )
        phrases += map(_street_phrase, spelt, types.tolist())
        # The Esplanade is also listed as Esplanade.
        shorter = np.full(len(phrases), NONE)
        for at, phrase in enumerate(phrases[: len(shorter)]):
            if at >= len(self._places) and len(phrase) > 1 and phrase[0][0] == "THE":
                shorter[at] = len(phrases)
                phrases.append([(phrase[1][0], IMPOSSIBLE), *phrase[2:]])
        again = entries[shorter[entries[:, 1]] != NONE]
        again[:, 1] = shorter[again[:, 1]]

        self._vocabulary = Vocabulary(phrases)
        numbered, places = self._vocabulary.numbered(phrases), np.arange(len(self._places))
        self._streets = Directory(numbered, np.concatenate([entries, again]))
        self._localities = Directory(numbered, np.stack([places, places, places * 0 + NONE], 1))

    def compile(self) -> None:
        """Run each kernel once, so that no request waits for it."""
        tables = self._index.tables
        [own] = self._described([_Hit(0, ADDRESS, len(tables.addresses) // 2)])
        place = f"{own.city} {own.context} {own.postcode}"
        for text in (own.label, f"1/1 X{own.street}, {place}", f"1 {own.street} X{place}", "Café"):
            self.suggest(text, 1)
            self._matched(text)
        self.reverse(0.0, 0.0, 1, 0.0)

    def suggest(self, text: str, limit: int) -> list[Suggestion]:
        """Complete a text, the best first. Where it fits nothing well, `match` may know better."""
        with self._index.file.reading():
            return self._suggest(text, limit)

    def _suggest(self, text: str, limit: int) -> list[Suggestion]:
        hits = self._complete(text, limit)
        found = self._described(hits)
        is_sure = hits and (hits[0].kind == ADDRESS or hits[0].cost <= _SURE)
        if not is_sure and (matched := self._matched(text)):
            found = [
                matched,
                *(one for one in found if (one.id, one.label) != (matched.id, matched.label)),
            ]
            found[0] = replace(matched, score=max(one.score for one in found))
        return found[:limit]

    def reverse(
        self, latitude: float, longitude: float, limit: int, within: float
    ) -> list[tuple[Suggestion, float]]:
        """Give the addresses within so many metres of a point, nearest first, with their metres."""
        point = np.array([latitude]), np.array([longitude])
        with self._index.file.reading():
            [rows], [apart] = address_tree(self._index).nearest(*point, limit, within)
            metres = apart[rows >= 0].tolist()
            hits = [
                _Hit(_COST_OF_A_HALF * math.log2(1 + distance / _METRES_OF_A_HALF), ADDRESS, row)
                for row, distance in zip(rows.tolist(), metres, strict=False)
            ]
            return list(zip(self._described(hits), metres, strict=True))

    def _complete(self, text: str, limit: int) -> list[_Hit]:
        ways, is_finished = readings(text), not text[-1:].isalnum()
        hits = self._ranked(ways, is_finished, False, limit)
        is_poor = not hits or hits[0].cost >= costs.NO_TYPE
        if is_poor and ways and may_hide_typo(ways[0].words[-1]):
            hits = self._ranked(ways, is_finished, True, limit)
        return hits

    def _ranked(
        self, ways: Sequence[Reading], is_finished: bool, is_lenient: bool, limit: int
    ) -> list[_Hit]:
        graph = cache(
            partial(self._vocabulary.graph, is_finished=is_finished, is_lenient=is_lenient)
        )
        find_streets = cache(lambda words: self._streets.find(graph(words)))
        hits: list[_Hit] = []
        bare_streets: list[_Hit] = []
        for way in ways:
            streets, street_costs = find_streets(way.words)
            if way.site is None:
                hits += _hits(STREET, streets, street_costs, limit)
                hits += _hits(LOCALITY, *self._localities.find(graph(way.words)), limit)
            elif len(streets):
                hits += self._addresses(way, streets, street_costs + way.cost, limit)
                more = way.cost + costs.NUMBER_NOT_LISTED
                bare_streets += _hits(STREET, streets, street_costs + more, limit)
        with_address = {self._lineage(hit.row)[1] for hit in hits if hit.kind == ADDRESS}
        hits += [hit for hit in bare_streets if hit.row not in with_address]
        cheapest: dict[tuple[int, int], _Hit] = {}
        for hit in sorted(hits, key=lambda hit: (hit.cost, -hit.kind, hit.row)):
            cheapest.setdefault((hit.kind, hit.row), hit)
        ranked = list(cheapest.values())[:limit]
        return [hit for hit in ranked if hit.cost < ranked[0].cost + costs.MARGIN]

    def _addresses(self, way: Reading, streets: Ids, street_costs: Ids, limit: int) -> list[_Hit]:
        rows, row_costs = np.full(limit, NONE, np.int64), np.full(limit, float(IMPOSSIBLE))
        site = np.frombuffer(site_record(way.site), SITE)
        premises = np.frombuffer(premises_record(way.premises), PREMISES)
        find_addresses(self._index.tables, streets, street_costs, site, premises, rows, row_costs)
        return _hits(ADDRESS, rows[rows != NONE], row_costs, limit)

    def _matched(self, text: str) -> Suggestion | None:
        """`match` reads what completion cannot: a corner, a building's name or the next suburb."""
        columns: Mapping[str, Any] = self._labeller.parse(text).columns
        label, key = columns["match_address"], columns["match_id"]
        if columns["match_level"] in (None, "locality"):
            return None
        unknown = Suggestion(label, 0, key, _TYPES[ADDRESS if key else STREET], label)
        same = (
            one
            for one in self._described(self._complete(label, 5))
            if (one.id, one.label) == (key, label)
        )
        return replace(
            next(same, unknown),
            score=round((columns["match_confidence"] or 1) / 2 ** (_SURE / _COST_OF_A_HALF), 3),
            latitude=columns["match_latitude"],
            longitude=columns["match_longitude"],
        )

    def _lineage(self, address: int) -> tuple[int, int]:
        """Give an address's site and street."""
        site = _parent(self._index.tables.sites, address)
        return site, _parent(self._index.tables.streets, site)

    def _described(self, hits: Sequence[_Hit]) -> list[Suggestion]:
        tables, rows = self._index.tables, []
        for _, kind, row in hits:
            site, street = self._lineage(row) if kind == ADDRESS else (NONE, row)
            own = tables.addresses[row]["text"] if kind == ADDRESS else NONE
            rows.append(
                (own, tables.streets[street]["text"] if kind != LOCALITY else NONE, site, street)
            )
        ids = np.array([row[:2] for row in rows], np.int32).ravel()
        texts: Iterator[Any] = iter(self._index.cells(ids, OWN_CELLS).lists.to_pylist())
        return [
            self._suggestion(hit, *row[2:], next(texts), next(texts))
            for hit, row in zip(hits, rows, strict=True)
        ]

    def _suggestion(
        self, hit: _Hit, site: int, street: int, own: Sequence[str], of_street: Sequence[str]
    ) -> Suggestion:
        tables = self._index.tables
        locality = hit.row if hit.kind == LOCALITY else tables.streets[street]["locality"]
        (suburb, state), label = self._places[locality], self._locality_labels[locality]
        point, postcode = tables.localities[locality], tables.localities[locality]["postcode"]
        name, number = suburb or label, None
        if hit.kind == ADDRESS:
            label, point = own[SPELLING], tables.addresses[hit.row]
            name, postcode = _without_locality(label, suburb), tables.sites[site]["postcode"]
            number = _house_number(name, tables.sites[site]["first"])
        elif hit.kind == STREET:
            name, label = of_street[SPELLING], ", ".join(filter(None, (of_street[SPELLING], label)))
            sites = tables.sites[tables.streets[street]["start"] : tables.streets[street]["stop"]]
            placed = sites[~np.isnan(sites["latitude"])]
            points = (tables.streets[street], *placed[len(placed) // 2 :][:1], point)
            point = next((one for one in points if not math.isnan(one["latitude"])), point)
        places = 8 if hit.kind == ADDRESS else 5  # a site's float32 holds no more
        latitude, longitude = (
            None if math.isnan(point[key]) else round(float(point[key]), places)
            for key in ("latitude", "longitude")
        )
        return Suggestion(
            label,
            round(2 ** (-hit.cost / _COST_OF_A_HALF), 3),
            own[KEY] if own else None,
            _TYPES[hit.kind],
            name,
            number,
            (of_street[SPELLING] or None) if of_street else None,
            None if postcode == NONE else f"{postcode:04}",
            suburb or None,
            state or None,
            latitude,
            longitude,
        )


def _hits(kind: int, rows: Any, row_costs: Any, limit: int) -> list[_Hit]:
    pairs = zip(row_costs[:limit].tolist(), rows[:limit].tolist(), strict=False)
    return [_Hit(cost, kind, row) for cost, row in pairs]


def open_suggester(reference: str | PathLike[str] | Mapping[str, Any]) -> Suggester:
    match = checked(Match, {"reference": reference})
    return once(partial(Suggester, match), "suggest", match.reference)


def suggest(
    text: str, reference: str | PathLike[str] | Mapping[str, Any], *, limit: int = 5
) -> list[Suggestion]:
    """Complete a partial address from an index or a table, the best first.

    The first call opens the reference, which stays open until its file changes.
    """
    if not isinstance(text, str) or len(text) > MOST_CHARACTERS:
        raise HmmkitError(f"suggest takes a string of up to {MOST_CHARACTERS} characters.")
    if not (isinstance(limit, int) and 1 <= limit <= MOST_SUGGESTIONS):
        raise HmmkitError(f"limit must be a whole number from 1 to {MOST_SUGGESTIONS}.")
    return open_suggester(reference).suggest(text, limit)
