"""Runs hmmkit and its peers side by side, and prints the ratios. See benchmarks.md in the docs."""

import argparse
import compileall
import sys
import tempfile
from pathlib import Path

from benchmarks import (
    baum_welch,
    chart,
    cleaning,
    crf,
    csv_run,
    decoders,
    kernel,
    matching,
    nightly,
    one_by_one,
    scaling,
    start_up,
    tagging,
    whole_run,
)
from benchmarks.addresses import Addresses
from benchmarks.measuring import COURSE, ROOT, Figure, print_table

_PARTS = {
    "kernel": kernel.figures,
    "decoders": decoders.figures,
    "run": whole_run.figures,
    "csv": csv_run.figures,
    "parse": one_by_one.figures,
    "scaling": scaling.figures,
    "nightly": nightly.figures,
    "start-up": start_up.figures,
    "tagging": tagging.figures,
    "crf": crf.figures,
    "clean": cleaning.figures,
    "match": matching.figures,
    "hmm": baum_welch.figures,
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--only", action="append", choices=_PARTS, help="repeatable")
    parser.add_argument("--chart", type=Path, help="also draw a PNG or SVG file")
    arguments = parser.parse_args()
    if not COURSE.is_dir():
        parser.error(f"{COURSE} is missing. Set HMMKIT_DATA to the folder of evaluation data.")
    for folder in ("hmmkit", "plugins"):  # as pip does on installing, and did for the peers
        compileall.compile_dir(ROOT / folder, quiet=1)
    addresses = Addresses()
    figures: list[Figure] = []
    for name in arguments.only or _PARTS:
        print(f"measuring {name}", file=sys.stderr)
        with tempfile.TemporaryDirectory(prefix="hmmkit-") as folder:
            for figure in _PARTS[name](addresses, Path(folder)):
                print(*figure.cells(), sep="; ", file=sys.stderr)
                figures.append(figure)
    header = ["Measure", "hmmkit", "Against", "Theirs", "Ratio", "Target"]
    print_table(header, [figure.cells() for figure in figures])
    if arguments.chart:
        chart.draw(figures, arguments.chart)
    sys.exit(any(figure.missed for figure in figures))


if __name__ == "__main__":
    main()
