"""`match` on the same rows against a crowded reference, and against one ten times as crowded."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, product
from pathlib import Path
from string import ascii_lowercase

import pyarrow as pa
import pyarrow.parquet as pq

import hmmkit
from benchmarks.measuring import Figure, medians, seconds
from hmmkit_australia.localities.listing import bundled

_ROWS = 50_000
_TOWN = "Coburg VIC 3058"


def _towns(size: int) -> list[str]:
    listed = bundled()
    places = zip(listed.names, listed.states, listed.postcodes, strict=True)
    return [f"8 High Street, {n} {state} {code:04}" for n, state, code in islice(places, size)]


def _near_names(size: int) -> list[str]:
    endings = islice(map("".join, product(ascii_lowercase, repeat=4)), size)
    return [f"8 Heronwood{ending} Street, {_TOWN}" for ending in endings]


# Each crowd's smaller size, its addresses at some size, and the query of some number.
_CROWDS: dict[str, tuple[int, Callable[[int], list[str]], Callable[[int], str]]] = {
    "a tower": (
        1000,
        lambda size: [f"Unit {n}, 8 Heron Street, {_TOWN}" for n in range(1, size)],
        lambda n: f"{n % 999 + 1}/8 Heron St, {_TOWN}",
    ),
    "a street": (
        1000,
        lambda size: [f"{2 * n} Heron Street, {_TOWN}" for n in range(1, size)],
        lambda n: f"{n % 1999 + 1} Heron St, {_TOWN}",
    ),
    "a repeated address": (
        1000,
        lambda size: [f"8 Heron Street, {_TOWN}"] * size,
        lambda n: f"8 Heron St, {_TOWN}",
    ),
    "towns with one street": (1000, _towns, lambda n: "8 High St"),
    "near-identical names": (
        10_000,
        _near_names,
        lambda n: _near_names(n % 500 + 1)[-1].replace("Heron", "Herin"),
    ),
}


def _job(addresses: list[str], queries: pa.Table, path: Path) -> Callable[[], float]:
    along = [144.9 + at / 10**6 for at in range(len(addresses))]
    points = {"latitude": [-37.74] * len(along), "longitude": along}
    pq.write_table(pa.table({"address": addresses, **points}), path)
    labeller = hmmkit.load(annotators=[{"name": "match", "reference": path}])
    labeller.label(queries[:1000], "address")  # compiles, and opens the reference
    return partial(seconds, partial(labeller.label, queries, "address"))


def figures(addresses: object, folder: Path) -> Iterator[Figure]:
    for name, (size, listed, query) in _CROWDS.items():
        queries = pa.table({"address": list(map(query, range(2000))) * (_ROWS // 2000)})
        times = medians(
            {str(n): _job(listed(n), queries, folder / f"{n}.parquet") for n in (size, 10 * size)}
        )
        measure, small = f"`match`, {name} of {10 * size:,}", f"one of {size:,}"
        yield Figure(measure, times[str(10 * size)], small, times[str(size)], "s", at_most=2)
