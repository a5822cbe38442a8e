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
_FORMS = {
    "table": ("reference.parquet", Country.write_table),
    "core": ("GNAF_CORE.psv", Country.write_core),
    "release": ("release.zip", Country.write_release),
}


def _hmmkit(*arguments: object) -> tuple[float, float]:
    return process("-m", "hmmkit", *arguments)


def _seconds(*arguments: object) -> float:
    return _hmmkit(*arguments)[0]


def _figures(rows: int, form: str, folder: Path) -> Iterator[Figure]:
    country, index = Country(rows), folder / "reference.index"
    name, write = _FORMS[form]
    reference = labelled = folder / name
    write(country, reference)
    if form == "release":  # which has no address on one line for `label` to read
        country.write_table(labelled := folder / "labelled.parquet")
    many, few = folder / "many.parquet", folder / "few.parquet"
    pq.write_table(country.queries(_QUERIES), many)
    pq.write_table(country.queries(_FEW_QUERIES), few)
    output = "-o", folder / "output.parquet"
    _hmmkit("match", few, "--to", few, *output)  # compiles

    building, memory = _hmmkit("index", reference, "-o", index)
    labelling = _seconds("label", labelled, "--column", "ADDRESS_LABEL", *output)
    name = f"`index`, {rows:,} rows"
    yield Figure(name, building, "`label`", labelling, "s", at_most=6 if form == "release" else 5)
    yield Figure(f"{name}, peak memory", memory, "the limit", _MEMORY_MB, "MB", at_most=1)
    matching, labelling = (
        _seconds("match", many, "--to", index, *output),
        _seconds("label", many, *output),
    )
    most = 3.5 if rows <= _ROWS else 8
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
    return _figures(_ROWS, "table", folder)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.matching", description=__doc__)
    parser.add_argument("--rows", type=int, default=_NATIONAL_ROWS, help="in the reference")
    parser.add_argument("--form", choices=_FORMS, default="table", help="of the reference")
    arguments = parser.parse_args()
    finish(measured(partial(_figures, arguments.rows, arguments.form)))


if __name__ == "__main__":
    main()
