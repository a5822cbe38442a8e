"""The pairwise precision and recall of `hmmkit.dedupe`, on retyped and on real addresses."""

import argparse
import json
import re
import sys
import zlib
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import combinations
from random import Random

import pyarrow.parquet as pq

import hmmkit
from benchmarks.measuring import DATA, print_table
from benchmarks.retyping import retyped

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


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.dedupe_accuracy", description=__doc__)
    parser.add_argument("--one-in", type=int, default=1, metavar="N", help="of the localities")
    parser.add_argument("--twins", action="store_true", help="keep the reference's own duplicates")
    arguments = parser.parse_args()
    true, found, false = real_pairs()
    print(f"Real rows by site: {found} of {true} true pairs found, and {false} false\n")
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
    sys.exit(precision < 0.995 or recall < 0.97 or found < 0.85 * true or false > 0)


if __name__ == "__main__":
    main()
