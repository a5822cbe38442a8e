"""Timing, and the figures that come of it."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NoReturn

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("HMMKIT_DATA", ROOT.parent / "shared" / "data"))
COURSE = DATA / "course" / "dev"
ROUNDS = 3
_TURNS = 5

# A child inherits its parent's peak memory, so a small process starts the one that is measured.
_LAUNCHER = """
import json, resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(json.dumps([time.perf_counter() - began, peak * (1 if sys.platform == "darwin" else 1024)]))
"""


@dataclass(frozen=True)
class Figure:
    """Our value beside another from the same run."""

    measure: str
    ours: float
    against: str
    theirs: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def ratio(self) -> float:
        return float(self.ours / self.theirs)

    @property
    def missed(self) -> bool:
        return self.ratio < (self.at_least or 0) or self.ratio > (self.at_most or float("inf"))

    def cells(self) -> list[str]:
        target = f"≥ {self.at_least:.3g}" if self.at_least else ""
        target = f"≤ {self.at_most:.3g}" if self.at_most else target
        ours, theirs = (
            f"{value:,.{0 if value >= 100 else 2}f} {self.unit}"
            for value in (self.ours, self.theirs)
        )
        verdict = target + (" MISSED" if self.missed else "")
        return [self.measure, ours, self.against, theirs, f"{self.ratio:,.2f}", verdict]


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print Markdown, ready for the docs."""
    lines = [f"| {' | '.join(map(str, cells))} |" for cells in (header, *rows)]
    print(lines[0], "|" + "---|" * len(header), *lines[1:], "", sep="\n")


def measured(part: Callable[[Path], Iterable[Figure]]) -> list[Figure]:
    """Run a part of the benchmark in a scratch folder, and show each figure as it comes."""
    for folder in ("hmmkit", "plugins"):  # as pip does on installing, and did for the peers
        compileall.compile_dir(ROOT / folder, quiet=1)
    figures = []
    with tempfile.TemporaryDirectory(prefix="hmmkit-") as scratch:
        for figure in part(Path(scratch)):
            print(*figure.cells(), sep="; ", file=sys.stderr)
            figures.append(figure)
    return figures


def finish(figures: Sequence[Figure]) -> NoReturn:
    """Print the figures, and exit with 1 if any has missed its limit."""
    header = ["Measure", "hmmkit", "Against", "Theirs", "Ratio", "Limit"]
    print_table(header, [figure.cells() for figure in figures])
    sys.exit(any(figure.missed for figure in figures))


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def best_seconds(work: Callable[[], object]) -> float:
    return min(seconds(work) for _ in range(ROUNDS))


def medians(contenders: Mapping[str, Callable[[], float]]) -> dict[str, float]:
    """Measure in turns, so that a slow spell of the machine does not fall on one of them."""
    turns = [{name: measure() for name, measure in contenders.items()} for _ in range(_TURNS)]
    return {name: median(turn[name] for turn in turns) for name in contenders}


def process(*arguments: object, **environment: str) -> tuple[float, float]:
    """Run Python with these arguments. Give the seconds from start to exit, and the peak in MB."""
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    result = subprocess.run(
        command, capture_output=True, text=True, cwd=ROOT, env=os.environ | environment
    )
    if result.returncode:
        raise RuntimeError(result.stderr)
    elapsed, peak = json.loads(result.stdout)
    return elapsed, peak / 1e6
