"""Queries whose answers are known, for measuring `match` and for fitting its weights."""

import csv
import io
import json
import re
import zipfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from random import Random
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measuring import DATA
from hmmkit_australia.localities.atlas import km

FOLDER = DATA / "au-matching"
REFERENCE, RELEASE = FOLDER / "reference.parquet", FOLDER / "gnaf-release.zip"
POLLING_LINES = ("Address 1", "Address 2", "Address 3")
POLLING_KNOWN = {
    "building_name": "Venue",
    "suburb": "Suburb",
    "state": "State",
    "postcode": "Postcode",
}
# What is missing from the reference, for a query that has no match.
NO_LOCALITY, NO_STREET, NO_SITE = "Its locality removed", "Its street removed", "Its site removed"

_RETYPED = 2000  # of each kind
_SAME_PLACE_KM = 0.3
_ADJOINING_KM = 0.6
_PLAIN = re.compile(r"(\d+) ([A-Z]{3,}) ([A-Z]+), ([A-Z ]+) ([A-Z]+) (\d{4})")


class Case(NamedTuple):
    text: str
    right: Collection[str]  # ids
    kind: str
    fold: str  # its suburb or its street, by which cases are held out of a fit
    is_due: bool  # whether a match is owed
    known: Mapping[str, str] = {}


class Job(NamedTuple):
    name: str
    reference: Path
    cases: Sequence[Case]


class _Parts(NamedTuple):
    number: str
    name: str
    type: str
    suburb: str
    state: str
    postcode: str

    def __str__(self) -> str:
        street = " ".join(filter(None, self[:3]))
        return f"{street}, {' '.join(filter(None, self[3:]))}".rstrip(", ")


def rows_of(path: Path) -> list[dict[str, Any]]:
    return list(map(json.loads, path.read_text(encoding="utf-8").splitlines()))


def _ids_of_sites(table: pa.Table) -> dict[int, list[str]]:
    found: dict[int, list[str]] = {}
    for key, site in zip(table["id"].to_pylist(), table["site"].to_pylist(), strict=True):
        found.setdefault(site, []).append(key)
    return found


def _last_words(text: str) -> str:
    return text.rpartition(",")[2].upper()


def typed_queries() -> Job:
    """Any id of the right site is right."""
    ids = _ids_of_sites(pq.read_table(REFERENCE))
    cases = [
        Case(
            query["text"],
            {key for site in query["sites"] for key in ids[site]},
            query["truth"],
            _last_words(query["text"]),
            query["truth"] == "match",
        )
        for query in rows_of(FOLDER / "queries.jsonl")
    ]
    return Job("Typed addresses", REFERENCE, cases)


def sales() -> Job:
    """Only the id with the sale's lot and plan is right."""
    cases = [
        Case(sale["text"], sale["ids"], "sale", re.sub(r".*\d\w? (?=.*,)", "", sale["text"]), True)
        for sale in rows_of(FOLDER / "sales.jsonl")
    ]
    return Job("Sales", RELEASE, cases)


def polling_rows(year: int) -> list[dict[str, str]]:
    with (FOLDER / f"polling-{year}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def polling_places() -> Job:
    """A row is right if it has the same venue and suburb, or is within 300 m."""

    def venue(row: Mapping[str, str]) -> tuple[str, str]:
        return row["Venue"].strip().upper(), row["Suburb"].strip().upper()

    def point(row: Mapping[str, str]) -> tuple[float, float]:
        return float(row["latitude"] or "nan"), float(row["longitude"] or "nan")

    earlier = polling_rows(2013)
    venues, points = list(map(venue, earlier)), np.array(list(map(point, earlier)))
    listed = {(row["id"], venue(row)) for row in earlier}
    of_venue: dict[tuple[str, str], set[str]] = {}
    for row, own in zip(earlier, venues, strict=True):
        of_venue.setdefault(own, set()).add(row["id"])
    cases = []
    for row in polling_rows(2016):
        nearby = np.flatnonzero(np.abs(points - point(row)).max(axis=1) < 0.01).tolist()
        close = {earlier[at]["id"] for at in nearby if km(point(row), points[at]) <= _SAME_PLACE_KM}
        cases.append(
            Case(
                ", ".join(filter(None, map(row.get, POLLING_LINES))),
                close | of_venue.get(venue(row), set()),
                "polling place",
                row["Suburb"],
                (row["id"], venue(row)) in listed,
                {field: row[column] for field, column in POLLING_KNOWN.items()},
            )
        )
    return Job("Polling places", FOLDER / "polling-2013.csv", cases)


def _release_table(state: str, name: str) -> list[dict[str, str]]:
    with zipfile.ZipFile(RELEASE) as archive:
        [member] = [m for m in archive.namelist() if m.endswith(f"/{state}_{name}_psv.psv")]
        return list(csv.DictReader(io.StringIO(archive.read(member).decode()), delimiter="|"))


def renamed() -> Job:
    """Type the release's houses with an alias of their suburb or street, or with a city."""
    cases, random = [], Random(1)
    for state in ("NSW", "VIC"):
        suburbs = {r["LOCALITY_PID"]: r["LOCALITY_NAME"] for r in _release_table(state, "LOCALITY")}
        streets = {r["STREET_LOCALITY_PID"]: r for r in _release_table(state, "STREET_LOCALITY")}
        aliases: dict[str, list[dict[str, str]]] = {}
        for row in _release_table(state, "LOCALITY_ALIAS"):
            aliases.setdefault(row["LOCALITY_PID"], []).append(row)
        for row in _release_table(state, "STREET_LOCALITY_ALIAS") if state == "VIC" else ():
            aliases.setdefault(row["STREET_LOCALITY_PID"], []).append(row)
        sites: dict[tuple[str, str, str], list[str]] = {}
        for row in _release_table(state, "ADDRESS_DETAIL"):
            is_current = row["CONFIDENCE"] != "-1" and not row["DATE_RETIRED"]
            street = row["STREET_LOCALITY_PID"]
            locality = streets.get(street, {}).get("LOCALITY_PID", "")
            if is_current and locality in suburbs and row["NUMBER_FIRST"]:
                number = "".join(row[f"NUMBER_FIRST{end}"] for end in ("_PREFIX", "", "_SUFFIX"))
                number += f"-{row['NUMBER_LAST']}" * (row["NUMBER_LAST"] not in ("", number))
                sites.setdefault((number, street, locality), []).append(row["ADDRESS_DETAIL_PID"])
        for (number, street, locality), ids in sites.items():
            line, suburb = f"{number} {_street_text(streets[street])}", suburbs[locality]
            typed = [
                ("A street's alias", f"{number} {_street_text(alias)}, {suburb} {state}")
                for alias in aliases.get(street, ())
            ]
            if locality in aliases and (state == "VIC" or random.random() < 0.1):
                name = random.choice(aliases[locality])["NAME"]
                kind = "another suburb's name" if name in suburbs.values() else "no other's name"
                typed.append((f"A suburb's alias that is {kind}", f"{line}, {name} {state}"))
            if state == "NSW" and random.random() < 0.02:
                typed.append(("A suburb and its city", f"{line}, {suburb}, Sydney"))
            cases += [Case(text, ids, kind, street, True) for kind, text in typed]
    return Job("Renamed", RELEASE, cases)


def _street_text(row: Mapping[str, str]) -> str:
    parts = row["STREET_NAME"], row["STREET_TYPE_CODE"], row["STREET_SUFFIX_CODE"]
    return " ".join(filter(None, parts))


def _typo(word: str, random: Random) -> str:
    at, letter = random.randrange(1, len(word) - 1), random.choice("AEILNORST")
    middles = (letter, "", letter + word[at])
    return word[:at] + random.choice(middles) + word[at + 1 :]


def _retypings(random: Random) -> dict[str, Callable[[_Parts], _Parts]]:
    return {
        "As listed": lambda parts: parts,
        "A typo in the street": lambda parts: parts._replace(name=_typo(parts.name, random)),
        "A typo in the suburb": lambda parts: parts._replace(suburb=_typo(parts.suburb, random)),
        "No type": lambda parts: parts._replace(type=""),
        "A wrong type": lambda parts: parts._replace(
            type="ROAD" if parts.type == "STREET" else "STREET"
        ),
        "No state or postcode": lambda parts: parts._replace(state="", postcode=""),
        "No suburb": lambda parts: parts._replace(suburb=""),
        "No locality at all": lambda parts: parts._replace(suburb="", state="", postcode=""),
    }


def _removal(address: str, site: int) -> str | None:
    """Remove a tenth each of the localities, the streets and the sites."""
    street, _, locality = address.rpartition(", ")
    keys = {
        NO_LOCALITY: locality,
        NO_STREET: f"{' '.join(street.split()[-2:])} {locality}",
        NO_SITE: str(site),
    }
    return next((kind for kind, key in keys.items() if crc32(key.encode()) % 10 == 0), None)


class _Listed(NamedTuple):
    parts: _Parts
    site: int
    point: tuple[float, float]


def _in_the_next_suburb(
    kept: Sequence[_Listed], random: Random
) -> Iterator[tuple[_Listed, _Parts]]:
    """Give addresses near a boundary, each with the suburb across it."""
    cells: dict[tuple[int, int], list[_Listed]] = {}
    for row in kept:
        cells.setdefault((int(row.point[0] * 100), int(row.point[1] * 100)), []).append(row)
    for row in random.sample(kept, len(kept)):
        other = random.choice(cells[int(row.point[0] * 100), int(row.point[1] * 100)])
        if other.parts.suburb != row.parts.suburb and km(row.point, other.point) < _ADJOINING_KM:
            yield row, _Parts(*row.parts[:3], *other.parts[3:])


def retyped(target: Path) -> Job:
    """Write the reference with gaps to `target`, and retype addresses by rule, in each way."""
    table, random = pq.read_table(REFERENCE), Random(1)
    rows = table.to_pylist()
    removals = [_removal(row["address"], row["site"]) for row in rows]
    thinned = table.filter(pa.array([not kind for kind in removals]))
    pq.write_table(thinned, target)
    ids = _ids_of_sites(thinned)
    plain: dict[str | None, list[_Listed]] = {}
    for row, removal in zip(rows, removals, strict=True):
        if found := _PLAIN.fullmatch(row["address"]):
            listed = _Listed(
                _Parts(*found.groups()), row["site"], (row["latitude"], row["longitude"])
            )
            plain.setdefault(removal, []).append(listed)
    kept, typed = plain.pop(None), []
    for kind, retype in _retypings(random).items():
        typed += [(kind, row, retype(row.parts)) for row in random.sample(kept, _RETYPED)]
    for removal, removed in sorted(plain.items()):
        typed += [(str(removal), row, row.parts) for row in random.sample(removed, _RETYPED)]
    for at, (row, parts) in zip(range(_RETYPED), _in_the_next_suburb(kept, random), strict=False):
        if at % 2:
            typed.append(("The next suburb, with its postcode", row, parts))
        else:
            typed.append(("The next suburb, with none", row, parts._replace(postcode="")))
    cases = [
        Case(str(parts), ids.get(row.site, ()), kind, row.parts.suburb, row.site in ids)
        for kind, row, parts in typed
    ]
    return Job("Retyped", target, cases)
