"""How well `match` finds real addresses: `python -m benchmarks.match_accuracy`."""

import json
import math
import re
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from random import Random
from typing import Any, NamedTuple, TypeAlias
from zlib import crc32

import pyarrow as pa
import pyarrow.parquet as pq

import hmmkit
from benchmarks.measuring import DATA, print_table
from hmmkit_australia.localities.atlas import km

Row: TypeAlias = dict[str, Any]

_BANDS = (0, 0.5, 0.7, 0.9, 0.99, 1)
_NEAR_KM, _FAR_KM = 0.25, 5.0
_RETYPED = 2000  # of each kind
_PLAIN = re.compile(r"(\d+) ([A-Z]{3,}) ([A-Z]+), ([A-Z ]+) ([A-Z]+) (\d{4})")
# In percent.
FLOORS = {"Precision": 99, "Recall": 97, "Listed units": 80, "Placed within 250 m": 55}
CEILINGS = {"Ids over 5 km away": 0.5}


class Parts(NamedTuple):
    number: str
    name: str
    type: str
    suburb: str
    state: str
    postcode: str

    def __str__(self) -> str:
        street = " ".join(filter(None, self[:3]))
        return f"{street}, {' '.join(filter(None, self[3:]))}".rstrip(", ")


def rows_of(path: Path) -> list[Row]:
    return list(map(json.loads, path.read_text(encoding="utf-8").splitlines()))


def matched(texts: Sequence[str], reference: Path, **options: object) -> list[Row]:
    """Do what `hmmkit match` does."""
    annotator = {"name": "match", "reference": reference, **options}
    labeller = hmmkit.load(smoother={"gazetteer": "bundled"}, annotators=[annotator])
    return list(labeller.label({"text": texts}, columns=["flags"]).to_pylist())


def sites_of(reference: Path) -> dict[str, int]:
    table = pq.read_table(reference, columns=["id", "site"])
    return dict(zip(*table.to_pydict().values(), strict=True))


def _km_out(query: Row, match: Row) -> float:
    points = [query.get("latitude"), query.get("longitude")]
    points += [match.get("match_latitude"), match.get("match_longitude")]
    north, east, *other = (math.nan if value is None else value for value in points)
    return km((north, east), (other[0], other[1]))


def scores(
    queries: Sequence[Row], matches: Sequence[Row], sites: Mapping[str, int]
) -> dict[str, list[bool]]:
    """For each measure, tell of each row that counts whether it passed."""
    found: dict[str, list[bool]] = {name: [] for name in (*FLOORS, *CEILINGS)}
    found["Points of any level over 5 km away"] = []
    for query, match in zip(queries, matches, strict=True):
        is_right, out = sites.get(match["match_id"]) in query["sites"], _km_out(query, match)
        is_vague = query["truth"] in ("absent", "no_number") and query["covered"]
        cases = (
            (match["match_id"], is_right),
            (query["truth"] == "match", is_right),
            (query["unit_ids"], match["match_id"] in query["unit_ids"]),
            (is_vague, out <= _NEAR_KM),
            (match["match_id"] and not math.isnan(out), out > _FAR_KM),
            (not math.isnan(out), out > _FAR_KM),
        )
        for results, (counts, passed) in zip(found.values(), cases, strict=True):
            results += [passed] * bool(counts)
    return found


def percent(results: Sequence[bool]) -> float:
    return 100 * sum(results) / max(len(results), 1)


def shown(results: Sequence[bool]) -> str:
    return f"{percent(results):.1f}% ({sum(results):,} of {len(results):,})"


def _slip(word: str, random: Random) -> str:
    at, letter = random.randrange(1, len(word) - 1), random.choice("AEILNORST")
    middles = (letter, "", letter + word[at])
    return word[:at] + random.choice(middles) + word[at + 1 :]


def _retypings(random: Random) -> dict[str, Callable[[Parts], Parts]]:
    return {
        "As listed": lambda parts: parts,
        "A slip in the street": lambda parts: parts._replace(name=_slip(parts.name, random)),
        "A slip in the suburb": lambda parts: parts._replace(suburb=_slip(parts.suburb, random)),
        "No type": lambda parts: parts._replace(type=""),
        "Road for Street, or Street for any other type": lambda parts: parts._replace(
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
        "Its locality removed": locality,
        "Its street removed": f"{' '.join(street.split()[-2:])} {locality}",
        "Its site removed": str(site),
    }
    return next((kind for kind, key in keys.items() if crc32(key.encode()) % 10 == 0), None)


def thinned(reference: Path, target: Path) -> Iterator[tuple[str, str, int]]:
    """Write a reference with gaps, and give queries of each kind, with their sites."""
    table, random = pq.read_table(reference), Random(1)
    rows = list(zip(table["address"].to_pylist(), table["site"].to_pylist(), strict=True))
    removals = [_removal(*row) for row in rows]
    pq.write_table(table.filter(pa.array([not kind for kind in removals])), target)
    plain: dict[str | None, list[tuple[Parts, int]]] = {}
    for (address, site), removal in zip(rows, removals, strict=True):
        if found := _PLAIN.fullmatch(address):
            plain.setdefault(removal, []).append((Parts(*found.groups()), site))
    kept = plain.pop(None)
    for kind, retype in _retypings(random).items():
        yield from (
            (kind, str(retype(parts)), site) for parts, site in random.sample(kept, _RETYPED)
        )
    for removal, removed in sorted(plain.items()):
        yield from (
            (str(removal), str(parts), site) for parts, site in random.sample(removed, _RETYPED)
        )


def _calibration(matches: Sequence[Row], rights: Sequence[bool]) -> list[str]:
    """Give the mean confidence and the hits in each band."""
    pairs = [
        (match["match_confidence"], right)
        for match, right in zip(matches, rights, strict=True)
        if match["match_id"]
    ]
    cells = []
    for low, high in pairwise(_BANDS):
        band = [pair for pair in pairs if low <= pair[0] < high]
        said = 100 * sum(confidence for confidence, _ in band) / max(len(band), 1)
        cells.append(f"{said:.1f}%: {shown([right for _, right in band])}" if band else "")
    return cells


def _outside(reference: Path) -> Iterator[list[str]]:
    """Nearly all of these rows are from places that the reference lacks."""
    for name in ("real", "unlabelled"):
        texts = [row["text"] for row in rows_of(DATA / "au-addresses" / f"{name}.jsonl")]
        found = [match for match in matched(texts, reference) if match["match_id"]]
        moved = {"neighbouring_suburb", "suburb_differs", "no_locality"}
        notes = Counter(bool(moved & set(match["match_notes"])) for match in found)
        yield [name, f"{len(texts):,}", str(notes[False]), str(notes[True])]


def main() -> None:
    reference = DATA / "au-matching" / "reference.parquet"
    queries, sites = rows_of(reference.with_name("queries.jsonl")), sites_of(reference)
    texts = [query["text"] for query in queries]
    matches = matched(texts, reference)
    whole = scores(queries, matches, sites)
    print_table(["Measure", "Result"], [[name, shown(whole[name])] for name in whole])
    print_table(
        ["Rows", "Count", "Ids in their suburb", "Ids in another"], list(_outside(reference))
    )

    uncut = matched(texts, reference, min_confidence=0)
    rights = [sites.get(m["match_id"]) in q["sites"] for q, m in zip(queries, uncut, strict=True)]
    real = _calibration(uncut, rights)
    with tempfile.TemporaryDirectory(prefix="hmmkit-") as folder:
        target = Path(folder, "thinned.parquet")
        kinds, retyped, truths = zip(*thinned(reference, target), strict=True)
        uncut = matched(retyped, target, min_confidence=0)
    rights = [sites.get(m["match_id"]) == site for m, site in zip(uncut, truths, strict=True)]
    outcomes: dict[str, list[tuple[bool, bool]]] = {}
    for kind, match, right in zip(kinds, uncut, rights, strict=True):
        is_given = bool(match["match_id"]) and match["match_confidence"] >= 0.5
        outcomes.setdefault(kind, []).append((is_given and right, is_given and not right))
    rows = [
        [kind, *(f"{percent(column):.1f}%" for column in zip(*pairs, strict=True))]
        for kind, pairs in outcomes.items()
    ]
    print_table(["Retyped", "Its own site", "Another site"], rows)
    bands = [f"{low} to {high}" for low, high in pairwise(_BANDS)]
    rows = list(map(list, zip(bands, real, _calibration(uncut, rights), strict=True)))
    print_table(["Confidence", "Real queries: mean, and right", "Retyped"], rows)
    missed = [name for name, floor in FLOORS.items() if percent(whole[name]) < floor]
    missed += [name for name, ceiling in CEILINGS.items() if percent(whole[name]) > ceiling]
    sys.exit(f"missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
