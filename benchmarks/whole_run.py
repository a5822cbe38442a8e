"""The whole `hmmkit run` process, from Parquet to Parquet, against address parsers."""

from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import hmmkit
from benchmarks.addresses import Addresses
from benchmarks.measuring import COURSE, ROOT, Figure, process, seconds

_ROWS = 2_000_000
_PEER_ROWS = 250_000  # about as long as our run, so that both meet the same share of slow spells
_CORES = 2
_ROUNDS = 5


def run(model: Path | str, source: Path, *settings: str) -> tuple[float, float]:
    config = source.with_name("pipeline.yaml")
    config.write_text(
        f"input: {{path: {source.name}, column: address}}\noutput: labelled.parquet\n"
        f"engine: {{workers: {_CORES}}}\n"
    )
    changes = [word for setting in (f"model={model}", *settings) for word in ("--set", setting)]
    return process("-m", "hmmkit", "run", config, *changes)


def _parse_rate(package: str, texts: list[str]) -> float:
    """The peer is timed on strings in memory, with no start-up, reading or writing."""
    parse = import_module(package).parse
    return len(texts) / seconds(lambda: [len(parse(text)) for text in texts])


def figures(addresses: Addresses, folder: Path) -> Iterator[Figure]:
    source = addresses.write(folder / "addresses.parquet", _ROWS)
    texts = addresses.draw(_PEER_ROWS)["address"].to_pylist()
    floor = ROOT / "benchmarks" / "floor.py", source, folder / "labelled.parquet", folder / "floor"

    labeller = hmmkit.load()

    def on_both_cores() -> float:
        with ProcessPoolExecutor(_CORES, get_context("spawn")) as pool:
            return sum(pool.map(_parse_rate, ["fastaddress"] * _CORES, [texts] * _CORES))

    contenders: dict[str, Callable[[], float]] = {
        "fastaddress": lambda: _parse_rate("fastaddress", texts),
        "course model": lambda: _ROWS / run(COURSE, source)[0],
        "course model floor": lambda: _ROWS / process(*floor)[0],
        "au-address": lambda: _ROWS / run("au-address", source)[0],
        "au-address floor": lambda: _ROWS / process(*floor)[0],
        "confidence": lambda: _ROWS / run("au-address", source, "output.columns=confidence")[0],
        "fastaddress, both cores": on_both_cores,
        "parse": lambda: 1_000 / seconds(lambda: list(map(labeller.parse, texts[:1_000]))),
        "usaddress": lambda: _parse_rate("usaddress", texts[: _PEER_ROWS // 10]),
    }
    # In turns, so that a slow spell of the machine does not fall on one of them.
    rounds = [{name: measure() for name, measure in contenders.items()} for _ in range(_ROUNDS)]
    rates = {name: median(turn[name] for turn in rounds) for name in contenders}
    for name, target in (("course model", 8), ("au-address", 4)):
        figure = partial(Figure, f"Whole run, {name}", rates[name], unit="rows/s")
        yield figure("fastaddress", rates["fastaddress"], at_least=target)
        yield figure("fastaddress, both cores", rates["fastaddress, both cores"])
        yield figure("pyarrow alone (the floor)", rates[f"{name} floor"])
    yield figure("usaddress", rates["usaddress"])
    measure = "Whole run, au-address, with confidence"
    yield Figure(measure, rates["confidence"], "fastaddress", rates["fastaddress"], "rows/s")
    yield Figure("`parse` in a loop", rates["parse"], "usaddress", rates["usaddress"], "rows/s")
