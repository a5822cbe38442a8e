"""What ranked labellings and posteriors cost, as multiples of the default `label` in memory."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import hmmkit
from benchmarks.addresses import Addresses
from benchmarks.measuring import Figure, medians, seconds

_ROWS = 200_000


def figures(addresses: Addresses, folder: Path) -> Iterator[Figure]:
    table = addresses.draw(_ROWS)

    def timed(decoder: str = "viterbi", columns: list[str] | None = None) -> Callable[[], float]:
        label = partial(hmmkit.load(decoder=decoder).label, table, columns=columns)
        label()
        return partial(seconds, label)

    costly = {
        "`top-k`, k = 3": timed("top-k"),
        "`token_confidence`": timed(columns=["token_confidence"]),
        "The decoder `posterior`": timed("posterior"),
    }
    taken = medians(costly | {"default": timed()})
    for name in costly:
        yield Figure(name, taken[name], "the default", taken["default"], "s", at_most=2.9)
