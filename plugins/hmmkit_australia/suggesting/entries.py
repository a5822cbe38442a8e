"""Describes an index's addresses, streets and localities in addok's terms."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hmmkit_australia.address.comparing import (
    NONE,
)
from hmmkit_australia.matching.index.localities import suburb_and_state
from hmmkit_australia.matching.index.reader import KEY, OWN_CELLS, SPELLING, Index

ADDRESS, STREET, LOCALITY = range(3)
TYPES = ("housenumber", "street", "municipality")  # as addok calls them
COST_OF_A_HALF = 28  # a suggestion that costs this much scores 0.5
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


class Hit(NamedTuple):
    cost: float
    kind: int
    row: int  # of that kind's table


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


class Entries:
    def __init__(self, index: Index) -> None:
        self._index = index
        cells = index.cells(index.tables.localities["text"], OWN_CELLS)
        self._locality_labels: list[str] = cells[SPELLING].to_pylist()
        self.places = list(
            map(suburb_and_state, self._locality_labels, cells[KEY].to_pylist())
        )  # suburb, state

    def lineage(self, address: int) -> tuple[int, int]:
        """Give an address's site and street."""
        site = _parent(self._index.tables.sites, address)
        return site, _parent(self._index.tables.streets, site)

    def described(self, hits: Sequence[Hit]) -> list[Suggestion]:
        tables, rows = self._index.tables, []
        for _, kind, row in hits:
            site, street = self.lineage(row) if kind == ADDRESS else (NONE, row)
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
        self, hit: Hit, site: int, street: int, own: Sequence[str], of_street: Sequence[str]
    ) -> Suggestion:
        tables = self._index.tables
        locality = hit.row if hit.kind == LOCALITY else tables.streets[street]["locality"]
        (suburb, state), label = self.places[locality], self._locality_labels[locality]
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
            round(2 ** (-hit.cost / COST_OF_A_HALF), 3),
            own[KEY] if own else None,
            TYPES[hit.kind],
            name,
            number,
            (of_street[SPELLING] or None) if of_street else None,
            None if postcode == NONE else f"{postcode:04}",
            suburb or None,
            state or None,
            latitude,
            longitude,
        )
