"""The whole `hmmkit run` process, from Parquet to Parquet, against address parsers."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

from benchmarks.addresses import Addresses
from benchmarks.measuring import COURSE, ROOT, ROUNDS, Figure, best_seconds, process

_ROWS = 2_000_000
_PEER_ROWS = 100_000
_CORES = 2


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
    return len(texts) / best_seconds(lambda: [len(parse(text)) for text in texts])


def figures(addresses: Addresses, folder: Path) -> Iterator[Figure]:
    source = addresses.write(folder / "addresses.parquet", _ROWS)
    texts = addresses.draw(_PEER_ROWS)["address"].to_pylist()
    fastaddress = _parse_rate("fastaddress", texts)
    with ProcessPoolExecutor(_CORES, get_context("spawn")) as pool:
        on_both = sum(pool.map(_parse_rate, ["fastaddress"] * _CORES, [texts] * _CORES))
    for name, model, target in (("course model", COURSE, 8), ("au-address", "au-address", 4)):
        rate = _ROWS / min(run(model, source)[0] for _ in range(ROUNDS))
        files = source, folder / "labelled.parquet", folder / "floor.parquet"
        floor = min(process(ROOT / "benchmarks" / "floor.py", *files)[0] for _ in range(ROUNDS))
        measure = f"Whole run, {name}"
        yield Figure(measure, rate, "fastaddress", fastaddress, "rows/s", target)
        yield Figure(measure, rate, "fastaddress, both cores", on_both, "rows/s")
        yield Figure(measure, rate, "pyarrow alone (the floor)", _ROWS / floor, "rows/s")
    usaddress = _parse_rate("usaddress", texts[: _PEER_ROWS // 10])
    yield Figure(measure, rate, "usaddress", usaddress, "rows/s")
    timings = (run(model, source, "output.columns=confidence")[0] for _ in range(ROUNDS))
    yield Figure(
        f"{measure}, with confidence", _ROWS / min(timings), "fastaddress", fastaddress, "rows/s"
    )
