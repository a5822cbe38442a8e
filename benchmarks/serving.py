"""`hmmkit serve`: its answers through geopy, its latency at national scale, and a long load.

Each part starts a server of its own on loopback, and stops it.
"""

import argparse
import http.client
import json
import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from itertools import cycle
from pathlib import Path
from random import Random
from typing import Any, NamedTuple
from urllib.parse import urlencode

import numpy as np
import psutil
import pyarrow.parquet as pq
from geopy.geocoders import BANFrance

from benchmarks.invented_country import Country
from benchmarks.measuring import DATA, Figure, finish, measured, process
from benchmarks.retyping import retyped

_NATIONAL_ROWS, _QUERIES = 16_000_000, 1_000
_LIMIT_MS = 20
_CLIENTS = 4
_LOAD_RATE = 40  # requests a second
_BATCH_EVERY, _BATCH_TEXTS = 200, 1_000


class _Server(NamedTuple):
    port: int
    process: Any


@contextmanager
def _served(reference: Path) -> Iterator[_Server]:
    command = [sys.executable, "-m", "hmmkit", "serve", "--port", "0", "--to", str(reference)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        try:
            for line in child.stderr or ():
                if found := re.match(r"Listening on .*:(\d+)/", line):
                    threading.Thread(target=sys.stderr.writelines, args=[child.stderr]).start()
                    yield _Server(int(found[1]), psutil.Process(child.pid))
                    return
                print(line, end="", file=sys.stderr)
            raise RuntimeError("the server did not start")
        finally:
            child.terminate()
            child.wait()


def _begun(text: str, random: Random, least: float = 0.5, most: float = 0.75) -> str:
    return text[: round(len(text) * random.uniform(least, most))]


def accuracy(folder: Path) -> Iterator[Figure]:
    """An answer is right if it has the address's label. A reverse one may be any at its point."""
    reference, random = DATA / "au-matching" / "reference.parquet", Random(2)
    table = pq.read_table(reference)
    rows = table.take(random.sample(range(len(table)), _QUERIES)).to_pylist()
    with _served(reference) as server:
        coder = BANFrance(domain=f"127.0.0.1:{server.port}", scheme="http", proxies={}, timeout=30)

        def found(typed: Callable[[str], str], limit: int) -> int:
            answers = (
                coder.geocode(typed(row["address"]), exactly_one=False, limit=limit) for row in rows
            )
            return sum(
                row["address"] in [place.address for place in places or ()]
                for row, places in zip(rows, answers, strict=True)
            )

        retype, begin = partial(retyped, random=random), partial(_begun, random=random)
        ways: dict[str, tuple[Callable[[str], str], int, float]] = {
            "Whole addresses, first": (str, 1, 0.98),
            "Whole and retyped, first": (retype, 1, 0.98),
            "Half to three quarters typed, in five": (begin, 5, 0.95),
            "The same, retyped": (lambda text: begin(retype(text)), 5, 0.95),
        }
        for measure, (typed, limit, floor) in ways.items():
            yield Figure(measure, found(typed, limit), "all", len(rows), "queries", at_least=floor)
        points = [(row["latitude"], row["longitude"]) for row in rows]
        right = sum(tuple(coder.reverse(point).point)[:2] == point for point in points)
        yield Figure("Reverse look-ups", right, "all", len(rows), "queries", at_least=0.98)


def _connection(server: _Server) -> "closing[http.client.HTTPConnection]":
    return closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=30))


def _ask(
    connection: http.client.HTTPConnection, path: str, body: object = None
) -> tuple[int, bytes]:
    connection.request("POST" if body else "GET", path, json.dumps(body).encode() if body else None)
    answer = connection.getresponse()
    return answer.status, answer.read()


def _milliseconds(server: _Server, paths: Sequence[str]) -> list[float]:
    """Ask one at a time, and time each as the client sees it."""
    taken = []
    with _connection(server) as connection:
        for path in paths:
            began = time.perf_counter()
            status, answer = _ask(connection, path)
            taken.append(1000 * (time.perf_counter() - began))
            if status != 200:
                raise RuntimeError(f"{path}: {answer!r}")
    return taken


def _rate(server: _Server, paths: Sequence[str]) -> float:
    """Count requests for each second of the server's CPU, which the clients' work cannot lower."""
    began = sum(server.process.cpu_times()[:2])
    with ThreadPoolExecutor(_CLIENTS) as pool:
        list(
            pool.map(
                partial(_milliseconds, server), (paths[at::_CLIENTS] for at in range(_CLIENTS))
            )
        )
    return len(paths) / float(sum(server.process.cpu_times()[:2]) - began)


def _searches(texts: Sequence[str], random: Random) -> list[str]:
    """Stop at any keystroke from a tenth of the text on, as a form would ask."""
    return [f"/search?{urlencode({'q': _begun(text, random, 0.1, 1)})}" for text in texts]


def _national(folder: Path, rows: int, index: Path | None) -> tuple[Path, Country]:
    country = Country(rows)
    if index is None:
        index, table = folder / "national.index", folder / "GNAF_CORE.psv"
        country.write_core(table)
        process("-m", "hmmkit", "index", table, "-o", index)
    return index, country


def _texts(country: Country, count: int) -> list[str]:
    return list(country.queries(count)["address"].to_pylist())


def latency(folder: Path, rows: int, index: Path | None) -> Iterator[Figure]:
    index, country = _national(folder, rows, index)
    random = Random(1)
    with _served(index) as server:
        whole = [f"/search?{urlencode({'q': text})}" for text in _texts(country, _QUERIES)]
        for name, paths in (
            ("partial", _searches(_texts(country, _QUERIES), random)),
            ("whole", whole),
        ):
            slow = float(np.percentile(_milliseconds(server, paths), 95))
            measure = f"`/search`, {name}, {rows:,} rows, 95th percentile"
            yield Figure(measure, slow, "the limit", _LIMIT_MS, "ms", at_most=1)
        searching = _rate(server, _searches(_texts(country, _QUERIES), random))
        yield Figure(
            "`/search`",
            searching,
            "`/health`",
            _rate(server, ["/health"] * 2 * _QUERIES),
            "a second",
        )

        batch, is_done = {"texts": _texts(country, 10_000)}, threading.Event()

        def send_batches() -> None:
            with _connection(server) as connection:
                while not is_done.is_set():
                    _ask(connection, "/parse", batch)

        with ThreadPoolExecutor(1) as pool:
            batches = pool.submit(send_batches)
            try:
                taken = _milliseconds(server, _searches(_texts(country, _QUERIES // 4), random))
            finally:
                is_done.set()
            batches.result()
        measure = "`/search` beside batches of 10,000, 95th percentile"
        yield Figure(
            measure, float(np.percentile(taken, 95)), "geopy's timeout", 1000, "ms", at_most=0.2
        )


def _own_megabytes(server: _Server) -> float:
    """Leave out the index's mapped pages, which the system caches and can drop."""
    memory = server.process.memory_info()
    return float(memory.rss - getattr(memory, "shared", 0)) / 1e6


def load(folder: Path, rows: int, index: Path | None, minutes: float) -> Iterator[Figure]:
    """Send a steady mix of searches, reverse look-ups, texts and batches, none of them twice."""
    index, country = _national(folder, rows, index)
    count, random = round(60 * minutes * _LOAD_RATE), Random(1)
    texts = _texts(country, count)
    searches, memory, answered, point = _searches(texts, random), [], 0, [145.0, -37.8]
    with _served(index) as server, _connection(server) as connection:
        began = time.monotonic()
        for at, kind in zip(range(count), cycle("sssssssrrp")):
            time.sleep(max(began + at / _LOAD_RATE - time.monotonic(), 0))
            if time.monotonic() > began + 60 * minutes:
                break
            if at % _BATCH_EVERY == 0:
                status, _ = _ask(connection, "/parse", {"texts": _texts(country, _BATCH_TEXTS)})
            elif kind == "p":
                status, _ = _ask(connection, "/parse", {"text": texts[at]})
            elif kind == "r":
                lon, lat = (degrees + random.gauss(0, 0.001) for degrees in point)
                status, _ = _ask(connection, f"/reverse?lat={lat}&lon={lon}&limit=5")
            else:
                status, answer = _ask(connection, searches[at])
                for feature in json.loads(answer).get("features", [])[:1]:
                    point = (feature["geometry"] or {}).get("coordinates", point)
            answered += status == 200
            memory.append(_own_megabytes(server))
    yield Figure(
        f"Answered in {minutes:g} minutes", answered, "sent", len(memory), "requests", at_least=1
    )
    fifths = [float(np.median(fifth)) for fifth in np.array_split(memory, 5)]
    print("MB in each fifth:", *(f"{fifth:.0f}" for fifth in fifths), file=sys.stderr)
    yield Figure(
        "Memory in the last fifth", fifths[-1], "the second", fifths[1], "MB", at_most=1.05
    )


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.serving", description=__doc__)
    parser.add_argument("part", choices=["accuracy", "latency", "load"])
    parser.add_argument("--rows", type=int, default=_NATIONAL_ROWS, help="in the reference")
    parser.add_argument(
        "--index", type=Path, help="of the invented country, if it is built already"
    )
    parser.add_argument("--minutes", type=float, default=10, help="of the load")
    given = parser.parse_args()
    parts: dict[str, Callable[[Path], Iterator[Figure]]] = {
        "accuracy": accuracy,
        "latency": partial(latency, rows=given.rows, index=given.index),
        "load": partial(load, rows=given.rows, index=given.index, minutes=given.minutes),
    }
    finish(measured(parts[given.part]))


if __name__ == "__main__":
    main()
