"""`match` beside other address matchers, each given by the Python of its own environment."""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from random import Random

import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.match_accuracy import Row, percent, scores, sites_of
from benchmarks.match_cases import rows_of
from benchmarks.measuring import DATA, ROOT, print_table, seconds

_PEERS = ("uk_address_matcher", "whereabouts")
_LISTED = 10_000  # more queries, taken from the reference, so that the timing has some size
_LOCALITY = re.compile(r"(.*?)(?:, ([^,]*?) ([A-Z]{2,3}))?[ ,]*([0-9]{4})?", re.DOTALL)


def _split(texts: Sequence[str]) -> dict[str, object]:
    """Give the peers the postcode and the suburb as columns, as they ask."""
    parts = [found for text in texts if (found := _LOCALITY.fullmatch(text))]
    lines = [
        found.string[: found.start(4)].strip() if found[4] else found.string for found in parts
    ]
    named = {"suburb": 2, "state": 3, "postcode": 4}
    columns = {name: [found[group] for found in parts] for name, group in named.items()}
    return {"id": range(len(texts)), "address": texts, "line": lines, **columns}


def _best_cut(
    queries: Sequence[Row], answers: Sequence[tuple[str | None, float]], sites: Mapping[str, int]
) -> list[str]:
    """Give a peer the threshold that has the best F-score on the answers themselves."""
    results = []
    for cut in {score for key, score in answers if key}:
        matches = [{"match_id": key if score >= cut else None} for key, score in answers]
        found = scores(queries, matches, sites)
        precision, recall = percent(found["Precision"]), percent(found["Recall"])
        results.append((precision * recall / (precision + recall or 1), precision, recall))
    return [f"{value:.1f}" for value in max(results)[1:]]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.match_peers", description=__doc__)
    for peer in _PEERS:
        parser.add_argument(f"--{peer}", metavar="PYTHON", type=Path)
    pythons = {peer: path for peer, path in vars(parser.parse_args()).items() if path}
    source = DATA / "au-matching" / "reference.parquet"
    queries, sites = rows_of(source.with_name("queries.jsonl")), sites_of(source)
    reference = pq.read_table(source).to_pydict()
    texts = [query["text"] for query in queries] + Random(1).sample(reference["address"], _LISTED)
    points = {name: reference[name] for name in ("latitude", "longitude")}
    with tempfile.TemporaryDirectory(prefix="hmmkit-") as name:
        folder = Path(name)
        pq.write_table(
            pa.table(_split(reference["address"]) | points), folder / "reference.parquet"
        )
        pq.write_table(pa.table(_split(texts)), folder / "queries.parquet")

        def timed(*command: object) -> str:
            run = partial(subprocess.run, cwd=folder, check=True, stdout=sys.stderr)
            return f"{seconds(lambda: run(list(map(str, command)))):.1f}"

        ours = sys.executable, "-m", "hmmkit", "match", "queries.parquet", "--column", "address"
        timed(*ours, "--to", ROOT / "pipelines" / "data" / "properties.csv")  # compiles
        elapsed = timed(*ours, "--to", source)
        matches = pq.read_table(folder / "queries.matched.parquet").to_pylist()[: len(queries)]
        found = scores(queries, matches, sites)
        rows = [
            ["hmmkit", *(f"{percent(found[key]):.1f}" for key in ("Precision", "Recall")), elapsed]
        ]
        for peer, python in pythons.items():
            elapsed = timed(python.absolute(), ROOT / "benchmarks" / "match_peer.py", peer)
            given = json.loads((folder / "answers.json").read_text())
            pairs = (given.get(str(at), (None, 0.0)) for at in range(len(queries)))
            answers = [(None if at is None else reference["id"][at], score) for at, score in pairs]
            rows.append([peer, *_best_cut(queries, answers, sites), elapsed])
    print_table(["Matcher", "Precision", "Recall", f"Seconds for {len(texts):,} rows"], rows)


if __name__ == "__main__":
    main()
