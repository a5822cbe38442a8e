"""`dedupe` against `label`. For ten million rows: `python -m benchmarks.deduplicating`."""

from collections.abc import Callable, Iterator
from itertools import islice, product
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.cleaning import beside_label
from benchmarks.invented_country import Country
from benchmarks.measuring import Figure, finish, measured

_PIECE = 250_000
_ROWS, _MANY_ROWS = 1_000_000, 10_000_000
_COUNTRY_ROWS = 16_000_000  # so that most of ten million rows are distinct
_MEMORY_MB = 3000
_NEAR_NAMES = 100_000


def _one_address(rows: np.ndarray) -> pa.Array:
    return pa.repeat("12 Heron St, Coburg VIC 3058", len(rows))


def _one_street(rows: np.ndarray) -> pa.Array:
    units, numbers = (pa.array(part + 1).cast(pa.string()) for part in np.divmod(rows, 5000))
    return pc.binary_join_element_wise(units, "/", numbers, " Heron St, Coburg VIC 3058", "")


def _near_names(rows: int) -> pa.Table:
    """Give one number on streets of one suburb whose names are each a typo of dozens of others."""
    endings = islice(product("bcdfgjkmpqvxz", repeat=5), rows)
    texts = [f"5 Kestre{''.join(ending)} St, Coburg VIC 3058" for ending in endings]
    return pa.table({"address": texts})


_SHAPES: dict[str, Callable[[np.ndarray], pa.Array] | None] = {
    "varied": None,
    "half one address": _one_address,
    "half one street": _one_street,
}


def _write(path: Path, country: Country, rows: int, shape: str) -> Path:
    with pq.ParquetWriter(path, country.queries(0).schema) as file:
        for done in range(0, rows, _PIECE):
            texts, places = country.queries(_PIECE)["address"], np.arange(done, done + _PIECE)
            if crowded := _SHAPES[shape]:
                texts = pc.if_else(places % 2 == 0, texts, crowded(places // 2))
            file.write_table(pa.table({"address": texts}))
    return path


def figures(addresses: object, folder: Path) -> Iterator[Figure]:
    source = _write(folder / "rows.parquet", Country(_COUNTRY_ROWS), _ROWS, "varied")
    ours, label = beside_label("dedupe", source, 3)
    yield Figure(f"`dedupe`, {_ROWS:,} rows", ours[0], "`label`", label[0], "s", at_most=4)
    seconds = []
    for rows in (_NEAR_NAMES // 10, _NEAR_NAMES):
        pq.write_table(_near_names(rows), source)
        seconds.append(beside_label("dedupe", source, 1)[0][0])
    name = f"`dedupe`, {_NEAR_NAMES:,} near-identical street names"
    yield Figure(name, seconds[1], "a tenth of the rows", seconds[0], "s", at_most=2.5)


def _at_scale(folder: Path) -> Iterator[Figure]:
    country, source = Country(_COUNTRY_ROWS), folder / "rows.parquet"
    for shape in _SHAPES:
        few, _ = beside_label("dedupe", _write(source, country, _ROWS, shape), 1)
        many, label = beside_label("dedupe", _write(source, country, _MANY_ROWS, shape), 1)
        repeats = pq.read_table(folder / "rows.deduped.parquet", columns=["duplicate"])[0]
        name = f"`dedupe`, {shape}, {_MANY_ROWS - pc.sum(repeats).as_py():,} groups"
        yield Figure(name, many[0], "`label`", label[0], "s", at_most=3.7)
        yield Figure(name, many[0], "a tenth of the rows", few[0], "s", at_most=10)
        yield Figure(name, many[1], "the limit", _MEMORY_MB, "MB", at_most=1)


if __name__ == "__main__":
    finish(measured(_at_scale))
