"""`parse` in a loop on one thread, as in a web form or `df.apply`."""

from collections.abc import Callable, Iterator
from pathlib import Path

import fastaddress
import usaddress

import hmmkit
from benchmarks.addresses import Addresses
from benchmarks.measuring import Figure, medians, seconds

_ROWS = 50_000
_SLOW_ROWS = 2_000


def _rate(parse: Callable[[str], object], texts: list[str]) -> float:
    parse(texts[0])
    return len(texts) / seconds(lambda: [bool(parse(text)) for text in texts])


def figures(addresses: Addresses, folder: Path) -> Iterator[Figure]:
    texts = addresses.draw(_ROWS)["address"].to_pylist()

    def ours(member: str, rows: int) -> float:
        labeller = hmmkit.load()  # anew, so that meeting each token for the first time counts
        return _rate(lambda text: getattr(labeller.parse(text), member), texts[:rows])

    rates = medians(
        {
            "fields": lambda: ours("fields", _ROWS),
            "risk": lambda: ours("risk", _SLOW_ROWS),
            "usaddress": lambda: _rate(usaddress.parse, texts[:_SLOW_ROWS]),
            "fastaddress": lambda: _rate(fastaddress.parse, texts),
        }
    )
    for member, peer, target in (
        ("fields", "usaddress", 4),
        ("fields", "fastaddress", None),
        ("risk", "usaddress", None),
    ):
        yield Figure(f"`parse(text).{member}`", rates[member], peer, rates[peer], "rows/s", target)
