"""Ranks the addresses, streets and localities that a typed text may be the start of."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from os import PathLike
from typing import Any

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
from hmmkit_australia.address.parts import Premises, Site
from hmmkit_australia.address.spelling import plain_words
from hmmkit_australia.geography.annotators import once
from hmmkit_australia.geography.reverse import address_tree
from hmmkit_australia.matching.annotator import Match
from hmmkit_australia.matching.index.reader import OWN_CELLS, SPELLING, Index
from hmmkit_australia.suggesting import costs
from hmmkit_australia.suggesting.costs import IMPOSSIBLE
from hmmkit_australia.suggesting.entries import (
    ADDRESS,
    COST_OF_A_HALF,
    LOCALITY,
    STREET,
    TYPES,
    Entries,
    Hit,
    Suggestion,
)
from hmmkit_australia.suggesting.numbers import find_addresses
from hmmkit_australia.suggesting.readings import Reading, readings
from hmmkit_australia.suggesting.words import Directory, Phrase, Vocabulary, may_hide_typo

MOST_SUGGESTIONS, MOST_CHARACTERS = 100, 200

_METRES_OF_A_HALF = 100
# `match` is asked as well, unless the best completion is an address or costs no more than this.
_SURE = costs.RESPACED + costs.UNFINISHED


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


def _directories(
    index: Index, places: Sequence[tuple[str, str]]
) -> tuple[Vocabulary, Directory, Directory]:
    """Give the words of an index, and the directories of its streets and of its localities."""
    tables = index.tables
    postcodes: list[list[int]] = [[] for _ in places]
    for postcode, locality in tables.postcodes.tolist():
        postcodes[locality] += [postcode] * (postcode != NONE)
    phrases = [_locality_phrase(*place, own) for place, own in zip(places, postcodes, strict=True)]

    streets = tables.streets
    texts, firsts, spellings = np.unique(streets["text"], return_index=True, return_inverse=True)
    types = (streets["type"][firsts] != NONE).astype(int) + (streets["suffix"][firsts] != NONE)
    spelt = index.cells(texts, OWN_CELLS)[SPELLING].to_pylist()
    entries = np.stack([np.arange(len(streets)), spellings + len(phrases), streets["locality"]], 1)
    phrases += map(_street_phrase, spelt, types.tolist())
    # The Esplanade is also listed as Esplanade.
    shorter = np.full(len(phrases), NONE)
    for at, phrase in enumerate(phrases[: len(shorter)]):
        if at >= len(places) and len(phrase) > 1 and phrase[0][0] == "THE":
            shorter[at] = len(phrases)
            phrases.append([(phrase[1][0], IMPOSSIBLE), *phrase[2:]])
    again = entries[shorter[entries[:, 1]] != NONE]
    again[:, 1] = shorter[again[:, 1]]

    vocabulary = Vocabulary(phrases)
    numbered, ids = vocabulary.numbered(phrases), np.arange(len(places))
    of_streets = Directory(numbered, np.concatenate([entries, again]))
    return (
        vocabulary,
        of_streets,
        Directory(numbered, np.stack([ids, ids, np.full_like(ids, NONE)], 1)),
    )


class Suggester:
    """Can be shared between threads."""

    def __init__(self, match: Match) -> None:
        self._labeller = hmmkit.load(smoother={"gazetteer": "bundled"}, annotators=[match])
        self._index = index = match.matcher().index
        with index.file.reading():
            index.check_addresses()
            self._entries = Entries(index)
            self._vocabulary, self._streets, self._localities = _directories(
                index, self._entries.places
            )

    def compile(self) -> None:
        """Run each kernel once, so that no request waits for it."""
        tables = self._index.tables
        [own] = self._entries.described([Hit(0, ADDRESS, len(tables.addresses) // 2)])
        place = f"{own.city} {own.context} {own.postcode}"
        for text in (own.label, f"1/1 X{own.street}, {place}", f"1 {own.street} X{place}", "Café"):
            self.suggest(text, 1)
            self._matched(text)
        # The gazetteer rescores the first, and the second builds the table of localities' typos.
        self._labeller.label(["1 Example St North Sydney NSW 2060", "1 Example St, Exampl VIC"])
        self.reverse(0.0, 0.0, 1, 0.0)

    def suggest(self, text: str, limit: int) -> list[Suggestion]:
        """Complete a text, the best first. Where it fits nothing well, `match` may know better."""
        with self._index.file.reading():
            return self._suggest(text, limit)

    def _suggest(self, text: str, limit: int) -> list[Suggestion]:
        hits = self._complete(text, limit)
        found = self._entries.described(hits)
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
                Hit(COST_OF_A_HALF * math.log2(1 + distance / _METRES_OF_A_HALF), ADDRESS, row)
                for row, distance in zip(rows.tolist(), metres, strict=False)
            ]
            return list(zip(self._entries.described(hits), metres, strict=True))

    def _complete(self, text: str, limit: int) -> list[Hit]:
        ways, is_finished = readings(text), not text[-1:].isalnum()
        hits = self._ranked(ways, is_finished, False, limit)
        is_poor = not hits or hits[0].cost >= costs.NO_TYPE
        if is_poor and ways and may_hide_typo(ways[0].words[-1]):
            hits = self._ranked(ways, is_finished, True, limit)
        return hits

    def _ranked(
        self, ways: Sequence[Reading], is_finished: bool, is_lenient: bool, limit: int
    ) -> list[Hit]:
        graph = cache(
            partial(self._vocabulary.graph, is_finished=is_finished, is_lenient=is_lenient)
        )
        find_streets = cache(lambda words: self._streets.find(graph(words)))
        hits: list[Hit] = []
        bare_streets: list[Hit] = []
        for way in ways:
            streets, street_costs = find_streets(way.words)
            if way.site is None:
                hits += _hits(STREET, streets, street_costs, limit)
                hits += _hits(LOCALITY, *self._localities.find(graph(way.words)), limit)
            elif len(streets):
                hits += self._addresses(
                    way.site, way.premises, streets, street_costs + way.cost, limit
                )
                more = way.cost + costs.NUMBER_NOT_LISTED
                bare_streets += _hits(STREET, streets, street_costs + more, limit)
        with_address = {self._entries.lineage(hit.row)[1] for hit in hits if hit.kind == ADDRESS}
        hits += [hit for hit in bare_streets if hit.row not in with_address]
        cheapest: dict[tuple[int, int], Hit] = {}
        for hit in sorted(hits, key=lambda hit: (hit.cost, -hit.kind, hit.row)):
            cheapest.setdefault((hit.kind, hit.row), hit)
        ranked = list(cheapest.values())[:limit]
        return [hit for hit in ranked if hit.cost < ranked[0].cost + costs.MARGIN]

    def _addresses(
        self, site: Site, premises: Premises, streets: Ids, street_costs: Ids, limit: int
    ) -> list[Hit]:
        rows, row_costs = np.full(limit, NONE, np.int64), np.full(limit, float(IMPOSSIBLE))
        typed = (
            np.frombuffer(site_record(site), SITE),
            np.frombuffer(premises_record(premises), PREMISES),
        )
        find_addresses(self._index.tables, streets, street_costs, *typed, rows, row_costs)
        return _hits(ADDRESS, rows[rows != NONE], row_costs, limit)

    def _matched(self, text: str) -> Suggestion | None:
        """`match` reads what completion cannot: a corner, a building's name or the next suburb."""
        columns: Mapping[str, Any] = self._labeller.parse(text).columns
        label, key = columns["match_address"], columns["match_id"]
        if columns["match_level"] in (None, "locality"):
            return None
        unknown = Suggestion(label, 0, key, TYPES[ADDRESS if key else STREET], label)
        same = (
            one
            for one in self._entries.described(self._complete(label, 5))
            if (one.id, one.label) == (key, label)
        )
        return replace(
            next(same, unknown),
            score=round((columns["match_confidence"] or 1) / 2 ** (_SURE / COST_OF_A_HALF), 3),
            latitude=columns["match_latitude"],
            longitude=columns["match_longitude"],
        )


def _hits(kind: int, rows: Any, row_costs: Any, limit: int) -> list[Hit]:
    pairs = zip(row_costs[:limit].tolist(), rows[:limit].tolist(), strict=False)
    return [Hit(cost, kind, row) for cost, row in pairs]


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
