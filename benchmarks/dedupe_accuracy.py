"""The pairwise precision and recall of `hmmkit.dedupe`, on retyped and on real addresses."""

import argparse
import json
import math
import re
import sys
import zlib
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import combinations
from random import Random
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv

import hmmkit
from benchmarks.measuring import DATA, print_table
from benchmarks.retyping import retyped

POLLING_LINES = ["Address 1", "Address 2", "Address 3"]
POLLING_FIELDS = {
    "building_name": "Venue",
    "suburb": "Suburb",
    "state": "State",
    "postcode": "Postcode",
}
_SAME_PLACE_METRES, _METRES_PER_DEGREE = 300, 111_200
_NUMBER = re.compile(r"(.*?)(\d+)([A-Z]?)(?:-(\d+)[A-Z]?)? (\D+,.*)")
_HOMES = re.compile(r"^(?:APT|APARTMENT|FLAT|VILLA) ")


def without_twins(addresses: Iterable[str]) -> list[str]:
    """Keep one entry of each address that the reference lists twice.

    It has some flats both as APT and as UNIT, or at both 79 and 79-81, and some streets with and
    without their punctuation. Such a pair is a duplicate itself, so it cannot count as a false one.
    """
    kept, spans = [], defaultdict[object, list[range]](list)
    for address in sorted(set(addresses)):
        if parts := _NUMBER.fullmatch(_HOMES.sub("UNIT ", address)):
            before, first, letter, last, after = parts.groups()
            ours = range(int(first), max(int(first), int(last or first)) + 1, 2)
            others = spans[before, letter, re.sub(r"\W", "", after)]
            if any(set(ours) <= set(other) or set(other) <= set(ours) for other in others):
                continue
            others.append(ours)
        kept.append(address)
    return kept


def retyped_rows(one_in: int, twins: bool = False) -> tuple[list[str], list[str]]:
    """Type each address of some localities one to three times. Give the texts, and the truth."""
    reference = pq.read_table(DATA / "au-matching" / "reference.parquet")["address"].to_pylist()
    chosen = [at for at in reference if zlib.crc32(at.rpartition(",")[2].encode()) % one_in == 0]
    random = Random(1)
    addresses = sorted(set(chosen)) if twins else without_twins(chosen)
    truth = [address for address in addresses for _ in range(random.choice([1, 1, 2, 3]))]
    random.shuffle(truth)
    return [retyped(address, random) for address in truth], truth


def _pairs(groups: Iterable[Hashable]) -> int:
    return sum(size * (size - 1) // 2 for size in Counter(groups).values())


def pairwise(groups: Sequence[Hashable], truth: Sequence[Hashable]) -> tuple[float, float]:
    """Give the precision and the recall."""
    right = _pairs(zip(groups, truth, strict=True))
    return right / max(_pairs(groups), 1), right / _pairs(truth)


def real_pairs() -> tuple[int, int, int]:
    """Of real rows that match the reference: the pairs that share a site, found, and false."""
    lines = (DATA / "au-matching" / "queries.jsonl").read_text("utf-8").splitlines()
    queries = list(map(json.loads, lines))
    groups = hmmkit.dedupe([query["text"] for query in queries], by="site")["group"].to_pylist()
    rows = [(set(q["sites"]), at) for q, at in zip(queries, groups, strict=True) if q["sites"]]
    found = Counter(
        (bool(one[0] & other[0]), one[1] == other[1]) for one, other in combinations(rows, 2)
    )
    return found[True, True] + found[True, False], found[True, True], found[False, True]


def hard_cases() -> tuple[int, int, list[str]]:
    """Group each invented case on its own. Give the true pairs, those found, and false merges."""
    lines = (DATA / "au-matching" / "same-or-not.jsonl").read_text("utf-8").splitlines()
    labeller = hmmkit.load(smoother={"gazetteer": "bundled"}, annotators=["dedupe"])
    true, found, false = 0, 0, []
    for case in map(json.loads, lines):
        texts = [case["text"], case["same"], *case["others"]]
        own, same, *others = labeller.label(texts, columns=["error"])["group"].to_pylist()
        true, found = true + bool(case["same"]), found + (own == same)
        false += [case["text"]] * bool({own, same} & set(others))
    return true, found, false


def polling_places() -> pa.Table:
    """Put the two lists together, as text."""
    options = csv.ConvertOptions(column_types={"Postcode": pa.string(), "Address 3": pa.string()})
    paths = (DATA / "au-matching" / f"polling-{year}.csv" for year in (2013, 2016))
    return pa.concat_tables(csv.read_csv(path, convert_options=options) for path in paths)


def polling_pairs() -> tuple[int, int, int, int]:
    """Count the pairs of polling places that are due, and found; and those grouped, and false.

    A pair is due if its id, venue and suburb are the same. It is right if its venue and suburb are
    the same, or if its points are within 300 m.
    """
    rows = hmmkit.dedupe(polling_places(), POLLING_LINES, known=POLLING_FIELDS).to_pylist()
    groups, places = defaultdict(list), defaultdict(list)
    for row in rows:
        row["place"] = re.sub(r"\W", "", f"{row['Venue']}{row['Suburb']}").upper()
        groups[row["group"]].append(row)
        places[row["id"], row["place"]].append(row["group"])
    due = [one == other for own in places.values() for one, other in combinations(own, 2)]
    right = [
        one["place"] == other["place"] or _metres(one, other) <= _SAME_PLACE_METRES
        for group in groups.values()
        for one, other in combinations(group, 2)
    ]
    return len(due), sum(due), len(right), right.count(False)


def _metres(one: Mapping[str, Any], other: Mapping[str, Any]) -> float:
    if not (one["latitude"] and other["latitude"]):
        return math.inf
    north, east = (one[name] - other[name] for name in ("latitude", "longitude"))
    return _METRES_PER_DEGREE * math.hypot(north, east * math.cos(math.radians(one["latitude"])))


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.dedupe_accuracy", description=__doc__)
    parser.add_argument("--one-in", type=int, default=1, metavar="N", help="of the localities")
    parser.add_argument("--twins", action="store_true", help="keep the reference's own duplicates")
    arguments = parser.parse_args()
    true, found, false = real_pairs()
    print(f"Real rows by site: {found} of {true} true pairs found, and {false} false\n")
    hard, joined, merged = hard_cases()
    print(f"Hard cases: {joined} of {hard} true pairs found, and {len(merged)} false merges\n")
    due, met, grouped, wrong = polling_pairs()
    print(
        f"Two lists of polling places: {met:,} of {due:,} due pairs found ({met / due:.1%}), and "
        f"{wrong} of {grouped:,} false\n"
    )
    texts, truth = retyped_rows(arguments.one_in, arguments.twins)
    labeller = hmmkit.load(smoother={"gazetteer": "bundled"}, annotators=["clean"])
    keys = labeller.label(texts, columns=["error"])["address_key"].to_pylist()
    results = {
        "`dedupe`": pairwise(hmmkit.dedupe(texts)["group"].to_pylist(), truth),
        "Equal `address_key`": pairwise([key or at for at, key in enumerate(keys)], truth),
    }
    print_table(
        [f"{len(texts):,} retyped rows", "Precision", "Recall"],
        [(name, f"{right:.2%}", f"{got:.2%}") for name, (right, got) in results.items()],
    )
    precision, recall = results["`dedupe`"]
    misses = [precision < 0.995, recall < 0.97, found < 0.85 * true, false > 0]
    misses += [joined < 0.8 * hard, bool(merged), met < 0.9 * due, wrong > 0.005 * grouped]
    sys.exit(any(misses))


if __name__ == "__main__":
    main()
