"""How long a command takes that has next to nothing to do."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.addresses import Addresses
from benchmarks.measuring import Figure, process

_ROUNDS = 11
_COMMANDS = (
    ("-c", "import numba, pyarrow"),
    ("-m", "hmmkit", "parse", "u3/41 wattle cres mawson lakes sa 5095"),
    ("-m", "hmmkit", "--help"),
)


def figures(addresses: Addresses, folder: Path) -> Iterator[Figure]:
    rounds = [[process(*command)[0] for command in _COMMANDS] for _ in range(_ROUNDS)]
    imports, parse, usage = map(median, zip(*rounds, strict=True))
    against = "importing numba and pyarrow"
    yield Figure("Warm one-address `parse`", parse, against, imports, "s", at_most=2)
    yield Figure("`--help`", usage, against, imports, "s")
