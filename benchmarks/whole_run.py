"""A whole process, from Parquet to Parquet, against address parsers."""

from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import fastaddress
import yaml

from benchmarks.addresses import Addresses
from benchmarks.measuring import COURSE, ROOT, Figure, medians, process, seconds

_ROWS = 2_000_000
_PEER_ROWS = 250_000  # about as long as our run, so that both meet the same share of slow spells
_CORES = 2
_ONE_THREAD, _BOTH_CORES = "fastaddress, one thread", "fastaddress, both cores"


def run(model: Path | str, source: Path, *settings: str) -> tuple[float, float]:
    config = source.with_name("pipeline.yaml")
    config.write_text(
        f"input: {{path: {source.name}, column: address}}\noutput: labelled.parquet\n"
        f"engine: {{workers: {_CORES}}}\n"
    )
    changes = [word for setting in (f"model={model}", *settings) for word in ("--set", setting)]
    return process("-m", "hmmkit", "run", config, *changes)


def _peer_rate(texts: list[str]) -> float:
    """The peer is timed on strings in memory, with no start-up, reading or writing."""
    return len(texts) / seconds(lambda: [len(fastaddress.parse(text)) for text in texts])


def _on_both_cores(texts: list[str]) -> float:
    with ProcessPoolExecutor(_CORES, get_context("spawn")) as pool:
        return sum(pool.map(_peer_rate, [texts] * _CORES))


def _label(source: Path) -> float:
    flags = "--column", "address", "--set", f"engine.workers={_CORES}"
    return process("-m", "hmmkit", "label", source, *flags)[0]


def figures(addresses: Addresses, folder: Path) -> Iterator[Figure]:
    source = addresses.write(folder / "addresses.parquet", _ROWS)
    texts = addresses.draw(_PEER_ROWS)["address"].to_pylist()
    floor = ROOT / "benchmarks" / "floor.py", source, folder / "labelled.parquet", folder / "floor"
    sample = yaml.safe_load((ROOT / "config.yaml").read_text())["output"]["columns"]

    def with_columns(*columns: str) -> float:
        return _ROWS / run("au-address", source, f"output.columns=[{','.join(columns)}]")[0]

    contenders: dict[str, Callable[[], float]] = {
        _ONE_THREAD: lambda: _peer_rate(texts),
        "course model": lambda: _ROWS / run(COURSE, source)[0],
        "pyarrow alone": lambda: _ROWS / process(*floor)[0],
        "default columns": lambda: _ROWS / run("au-address", source)[0],
        "with `confidence`": lambda: with_columns("confidence"),
        "the sample config": lambda: with_columns(*sample),
        "label": lambda: _ROWS / _label(source),
        _BOTH_CORES: lambda: _on_both_cores(texts),
    }
    rates = medians(contenders)
    jobs = [
        ("`hmmkit label`", "label", 3.6),
        ("`hmmkit run`, default columns", "default columns", 4.3),
        ("`hmmkit run`, with `confidence`", "with `confidence`", 3.5),
        ("`hmmkit run`, the sample config", "the sample config", 2.7),
    ]
    for measure, name, target in jobs:
        yield Figure(measure, rates[name], _BOTH_CORES, rates[_BOTH_CORES], "rows/s")
        yield Figure(measure, rates[name], _ONE_THREAD, rates[_ONE_THREAD], "rows/s", target)
    ours, theirs = rates["course model"], rates["pyarrow alone"]
    yield Figure("`hmmkit run`, course model", ours, "pyarrow alone", theirs, "rows/s", 0.55)
