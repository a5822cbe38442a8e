"""How long a command takes that has next to nothing to do."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import mkdtemp

from benchmarks.addresses import Addresses
from benchmarks.measuring import ROUNDS, Figure, process

_ROUNDS = 11
_COMMANDS = (
    ("-c", "import numba, pyarrow"),
    ("-m", "hmmkit", "parse", "u3/41 wattle cres mawson lakes sa 5095"),
    ("-m", "hmmkit", "--help"),
)


def _clean_and_then_match(folder: Path) -> list[float]:
    files, cache = ("pipelines/data/orders.csv", "-o", folder / "out.csv"), mkdtemp(dir=folder)
    jobs = ["clean"], ["match", "--to", "pipelines/data/properties.csv"]
    return [process("-m", "hmmkit", *job, *files, NUMBA_CACHE_DIR=cache)[0] for job in jobs]


def figures(addresses: Addresses, folder: Path) -> Iterator[Figure]:
    rounds = [[process(*command)[0] for command in _COMMANDS] for _ in range(_ROUNDS)]
    imports, parse, usage = map(median, zip(*rounds, strict=True))
    against = "importing numba and pyarrow"
    yield Figure("Warm one-address `parse`", parse, against, imports, "s", at_most=2.3)
    yield Figure("`--help`", usage, against, imports, "s")
    first_runs = {
        "the sample config": ("run", "config.yaml", "--set", f"output.path={folder}/out.parquet"),
        "`hmmkit label`": ("label", "pipelines/data/customers.csv", "-o", folder / "out.csv"),
    }
    for job, command in first_runs.items():
        caches = (mkdtemp(dir=folder) for _ in range(ROUNDS))
        cold = median(process("-m", "hmmkit", *command, NUMBA_CACHE_DIR=c)[0] for c in caches)
        yield Figure(f"First run, compiling, {job}", cold, against, imports, "s")
    turns = [_clean_and_then_match(folder) for _ in range(ROUNDS)]
    for job, times in zip(("`clean`", "and then `match`"), zip(*turns, strict=True), strict=True):
        yield Figure(f"First run, compiling, {job}", median(times), against, imports, "s")
