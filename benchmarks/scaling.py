"""Memory and time as the input grows."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import hmmkit
from benchmarks.addresses import Addresses
from benchmarks.measuring import COURSE, ROUNDS, Figure, best_seconds
from benchmarks.whole_run import run

_MOST_MB = 520


def figures(addresses: Addresses, folder: Path) -> Iterator[Figure]:
    small, large = (addresses.write(folder / f"{n}m.parquet", n * 10**6) for n in (1, 10))
    for name, model in (("course model", COURSE), ("au-address", "au-address")):
        time, peak = np.median([run(model, small) for _ in range(ROUNDS)], axis=0)
        long_time, long_peak = run(model, large)
        growth = min(1.25, _MOST_MB / peak)
        yield Figure(
            f"Peak memory, 10M rows, {name}", long_peak, "1M rows", peak, "MB", None, growth
        )
        yield Figure(f"Time, 10M rows, {name}", long_time, "1M rows", time, "s", at_most=10)
    labeller, words = hmmkit.load(COURSE), " ".join(addresses.draw(3_000)["address"].to_pylist())
    tokens = labeller.parse(words).tokens
    longer, shorter = (
        best_seconds(lambda: labeller.parse(tokens[:size])) * 1e3  # noqa: B023
        for size in (10_000, 1_000)
    )
    yield Figure("One row of 10,000 tokens", longer, "1,000 tokens", shorter, "ms", at_most=12)
