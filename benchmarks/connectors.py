"""Whole runs from Delta to Delta and from PostgreSQL to PostgreSQL, against Parquet to Parquet."""

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
import yaml
from adbc_driver_postgresql.dbapi import connect  # type: ignore[import-untyped]
from deltalake import write_deltalake

from benchmarks.addresses import Addresses
from benchmarks.measuring import Figure, medians, process, seconds
from benchmarks.postgres_server import PASSWORD, USER, postgres_server
from hmmkit.columns import to_text

_ROWS = 1_000_000
_MOST_TIME, _MOST_GROWTH = 1.3, 1.25


def _run(folder: Path, source: Any, output: Any, layout: str = "nested") -> tuple[float, float]:
    """Give the seconds and the peak memory of a process that replaces its earlier output."""
    settings = {
        "input": {"path": str(source), "column": "address"},
        "output": {**output, "layout": layout},
        "engine": {"workers": 2},
    }
    (config := folder / "pipeline.yaml").write_text(yaml.safe_dump(settings))
    return process("-m", "hmmkit", "run", config)


def _time(*arguments: Any) -> float:
    return _run(*arguments)[0]


def _rows_of(file: Path) -> pa.RecordBatchReader:
    parquet = pq.ParquetFile(file)
    return pa.RecordBatchReader.from_batches(parquet.schema_arrow, parquet.iter_batches())


def _ingest(url: str, table: str, rows: pa.Table | pa.RecordBatchReader) -> None:
    with connect(url) as connection, connection.cursor() as cursor:
        cursor.adbc_ingest(table, rows, "replace")
        connection.commit()


def _copy(url: str, labelled: pa.Table) -> None:
    """Do what ADBC alone must: read the input, and write rows that are ready in memory."""
    with connect(url) as connection, connection.cursor() as cursor:
        cursor.execute("SELECT * FROM small")
        for _ in cursor.fetch_record_batch():
            pass
    _ingest(url, "copied", labelled)


def _ready(file: Path) -> pa.Table:
    """ADBC cannot write a struct, so it gets that as JSON text, at no cost to it."""
    table = pq.read_table(file)
    columns = [
        pa.chunked_array(map(to_text, column.chunks)) if pa.types.is_struct(column.type) else column
        for column in table.columns
    ]
    return pa.table(columns, table.schema.names)


def _memory(name: str, folder: Path, sources: list[Any], output: Any) -> Figure:
    small, large = (_run(folder, source, output)[1] for source in sources)
    measure = f"Peak memory, ten times the rows, {name}"
    return Figure(measure, large, "1M rows", small, "MB", at_most=_MOST_GROWTH)


def _delta(files: dict[str, Path], folder: Path) -> Iterator[Figure]:
    for name, file in files.items():
        write_deltalake(folder / name, _rows_of(file))
    output = {"path": "table", "format": "delta"}
    times = medians(
        {
            "Delta": partial(_time, folder, "small", output),
            "Parquet": partial(_time, folder, files["small"], {"path": "labelled.parquet"}),
        }
    )
    ours, theirs = times.values()
    yield Figure("Delta to Delta", ours, "Parquet to Parquet", theirs, "s", at_most=_MOST_TIME)
    yield _memory("Delta", folder, list(files), output)
    shutil.rmtree(folder / "table")


def _postgres(files: dict[str, Path], folder: Path) -> Iterator[Figure]:
    with postgres_server() as address:
        url = f"postgresql://{USER}:{PASSWORD}@{address}/postgres"
        _ingest(url, "small", _rows_of(files["small"]))
        output = {"path": url, "table": "labelled"}
        for layout in ("flat", "nested"):
            label = partial(_time, folder, files["small"], {"path": "labelled.parquet"}, layout)
            label()
            copy = partial(_copy, url, _ready(folder / "labelled.parquet"))
            ours = partial(_time, folder, f"{url}?table=small", output, layout)
            times = medians({"ours": ours, "label": label, "copy": partial(seconds, copy)})
            yield Figure(
                f"PostgreSQL to PostgreSQL, {layout}",
                times["ours"],
                "Parquet to Parquet, plus ADBC's copy",
                times["label"] + times["copy"],
                "s",
                at_most=_MOST_TIME,
            )
        _ingest(url, "large", _rows_of(files["large"]))
        yield _memory("PostgreSQL", folder, [f"{url}?table={name}" for name in files], output)


def figures(addresses: Addresses, folder: Path) -> Iterator[Figure]:
    sizes = {"small": _ROWS, "large": 10 * _ROWS}
    files = {name: addresses.write(folder / f"{name}.parquet", n) for name, n in sizes.items()}
    yield from _delta(files, folder)
    yield from _postgres(files, folder)
