"""`index` and `match` against `label`. For national scale: `python -m benchmarks.matching`."""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pyarrow.parquet as pq

from benchmarks.invented_country import Country
from benchmarks.measuring import Figure, finish, measured, medians, process

_ROWS, _NATIONAL_ROWS, _QUERIES, _FEW_QUERIES = 1_000_000, 16_000_000, 1_000_000, 100
_MEMORY_MB = 4000


def _hmmkit(*arguments: object) -> tuple[float, float]:
    return process("-m", "hmmkit", *arguments)


def _seconds(*arguments: object) -> float:
    return _hmmkit(*arguments)[0]


def _figures(rows: int, as_core: bool, folder: Path) -> Iterator[Figure]:
    country, index = Country(rows), folder / "reference.index"
    reference = folder / ("GNAF_CORE.psv" if as_core else "reference.parquet")
    (country.write_core if as_core else country.write_table)(reference)
    many, few = folder / "many.parquet", folder / "few.parquet"
    pq.write_table(country.queries(_QUERIES), many)
    pq.write_table(country.queries(_FEW_QUERIES), few)
    output = "-o", folder / "output.parquet"
    _hmmkit("match", few, "--to", few, *output)  # compiles

    building, memory = _hmmkit("index", reference, "-o", index)
    labelling = _seconds("label", reference, "--column", "ADDRESS_LABEL", *output)
    name = f"`index`, {rows:,} rows"
    yield Figure(name, building, "`label`", labelling, "s", at_most=5)
    yield Figure(f"{name}, peak memory", memory, "the limit", _MEMORY_MB, "MB", at_most=1)
    matching, labelling = (
        _seconds("match", many, "--to", index, *output),
        _seconds("label", many, *output),
    )
    most = 4 if rows <= _ROWS else 8
    yield Figure(f"`match`, {_QUERIES:,} rows", matching, "`label`", labelling, "s", at_most=most)
    small = medians(
        {
            "match": partial(_seconds, "match", few, "--to", index, *output),
            "label": partial(_seconds, "label", few, *output),
        }
    )
    name = f"`match`, {_FEW_QUERIES} rows"
    yield Figure(name, small["match"], "`label`, plus a second", small["label"] + 1, "s", at_most=1)


def figures(addresses: object, folder: Path) -> Iterator[Figure]:
    return _figures(_ROWS, False, folder)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.matching", description=__doc__)
    parser.add_argument("--rows", type=int, default=_NATIONAL_ROWS, help="in the reference")
    parser.add_argument("--core", action="store_true", help="as G-NAF Core's PSV, not Parquet")
    arguments = parser.parse_args()
    finish(measured(partial(_figures, arguments.rows, arguments.core)))


if __name__ == "__main__":
    main()
