"""Runs hmmkit and its peers side by side, and prints the ratios. See benchmarks.md in the docs."""

import argparse
import sys
from functools import partial
from pathlib import Path

from benchmarks import (
    baum_welch,
    chart,
    cleaning,
    connectors,
    crf,
    crowding,
    csv_run,
    decoders,
    deduplicating,
    geography,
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
from benchmarks.measuring import COURSE, Figure, finish, measured

_PARTS = {
    "kernel": kernel.figures,
    "decoders": decoders.figures,
    "run": whole_run.figures,
    "csv": csv_run.figures,
    "parse": one_by_one.figures,
    "scaling": scaling.figures,
    "nightly": nightly.figures,
    "connectors": connectors.figures,
    "start-up": start_up.figures,
    "tagging": tagging.figures,
    "crf": crf.figures,
    "clean": cleaning.figures,
    "match": matching.figures,
    "crowds": crowding.figures,
    "regions": geography.figures,
    "dedupe": deduplicating.figures,
    "hmm": baum_welch.figures,
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--only", action="append", choices=_PARTS, help="repeatable")
    parser.add_argument("--chart", type=Path, help="also draw a PNG or SVG file")
    arguments = parser.parse_args()
    if not COURSE.is_dir():
        parser.error(f"{COURSE} is missing. Set HMMKIT_DATA to the folder of evaluation data.")
    addresses = Addresses()
    figures: list[Figure] = []
    for name in arguments.only or _PARTS:
        print(f"measuring {name}", file=sys.stderr)
        figures += measured(partial(_PARTS[name], addresses))
    if arguments.chart:
        chart.draw(figures, arguments.chart)
    finish(figures)


if __name__ == "__main__":
    main()
