"""`hmmkit label` from CSV to CSV, against the same rows from Parquet to Parquet."""

import csv
from collections.abc import Iterator
from pathlib import Path

import pyarrow.parquet as pq

from benchmarks.addresses import Addresses
from benchmarks.measuring import Figure, medians, process

_ROWS = 2_000_000


def _as_csv(source: Path) -> Path:
    """Quote only the cells that need it, as spreadsheets and databases do."""
    path = source.with_suffix(".csv")
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["address"])
        for batch in pq.ParquetFile(source).iter_batches():
            writer.writerows(zip(batch["address"].to_pylist()))
    return path


def _seconds(source: Path) -> float:
    flags = "--column", "address", "--set", "engine.workers=2"
    return process("-m", "hmmkit", "label", source, *flags)[0]


def figures(addresses: Addresses, folder: Path) -> Iterator[Figure]:
    parquet = addresses.write(folder / "addresses.parquet", _ROWS)
    text = _as_csv(parquet)
    taken = medians({"csv": lambda: _seconds(text), "parquet": lambda: _seconds(parquet)})
    measure = "`hmmkit label`, CSV to CSV"
    yield Figure(measure, taken["csv"], "Parquet to Parquet", taken["parquet"], "s", at_most=1.4)
