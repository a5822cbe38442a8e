"""A nightly run: one new day among a thousand, and what a report costs."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path

import pyarrow.parquet as pq

from benchmarks.addresses import Addresses
from benchmarks.measuring import Figure, medians, process

_DAYS = 1_000
_ROWS_A_DAY = 2_000
_REPORTED_ROWS = 500_000


def _run(folder: Path, source: str, output: str, *settings: str) -> float:
    config = folder / "pipeline.yaml"
    config.write_text(f"input: {{path: {source}, column: address}}\noutput: {output}\n")
    return process("-m", "hmmkit", "run", config, *(f"--set={one}" for one in settings))[0]


def figures(addresses: Addresses, folder: Path) -> Iterator[Figure]:
    days = count()

    def add_day(dataset: str) -> None:
        (day := folder / dataset / f"dt={next(days):04}").mkdir(parents=True)
        pq.write_table(addresses.draw(_ROWS_A_DAY), day / "data.parquet")

    def night(dataset: str, output: str) -> float:
        settings = "output.keep_partitions=true", "report=report.json", "checks.max_errors=0"
        return _run(folder, dataset, output, *settings)

    def with_a_new_day() -> float:
        add_day("all")
        return night("all", "all-labelled/")

    for _ in range(_DAYS):
        add_day("all")
    add_day("one")
    everything = night("all", "all-labelled/")
    addresses.write(folder / "whole.parquet", _REPORTED_ROWS)
    times = medians(
        {
            "new day": with_a_new_day,
            "alone": lambda: night("one", f"one-labelled-{next(days)}/"),
            "plain": lambda: _run(folder, "whole.parquet", "out.parquet"),
            "report": lambda: _run(folder, "whole.parquet", "out.parquet", "report=report.json"),
        }
    )
    job = f"{_DAYS:,} days and a new one"
    yield Figure(job, times["new day"], "that day alone", times["alone"], "s", at_most=1.8)
    yield Figure(job, times["new day"], "labelling every day", everything, "s")
    yield Figure("A run with a report", times["report"], "without", times["plain"], "s")
