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
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks import match_cases
from benchmarks.match_cases import Job
from benchmarks.measuring import ROOT, print_table, seconds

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


def _best_cut(job: Job, answers: Sequence[tuple[str | None, float]]) -> list[str]:
    """Give precision and recall at the threshold that has the best F-score on these answers."""
    ranked = sorted(zip(answers, job.cases, strict=True), key=lambda pair: -pair[0][1])
    due, given, right, found = sum(case.is_due for case in job.cases), 0, 0, 0
    at_cut = {}
    for (key, score), case in ranked:
        given, right = given + bool(key), right + (key in case.right)
        found += key in case.right and case.is_due
        at_cut[score] = 100 * right / max(given, 1), 100 * found / due
    best = max(at_cut.values(), key=lambda pair: pair[0] * pair[1] / (sum(pair) or 1))
    return [f"{value:.1f}" for value in best]


def _compare(
    job: Job,
    listed: Mapping[str, Sequence[Any]],
    texts: Sequence[str],
    ours: Sequence[object],
    pythons: Mapping[str, Path],
) -> None:
    """`listed` is the reference, and `texts` the job's queries and any more, each on one line."""
    points = {name: listed[name] for name in ("latitude", "longitude")}
    with tempfile.TemporaryDirectory(prefix="hmmkit-") as name:
        folder = Path(name)
        pq.write_table(pa.table(_split(listed["address"]) | points), folder / "reference.parquet")
        pq.write_table(pa.table(_split(texts)), folder / "queries.parquet")

        def timed(*command: object) -> str:
            run = partial(subprocess.run, cwd=folder, check=True, stdout=sys.stderr)
            return f"{seconds(lambda: run(list(map(str, command)))):.1f}"

        command = sys.executable, "-m", "hmmkit", "match", *ours, "-o", "matched.parquet"
        timed(*command, "--to", ROOT / "pipelines" / "data" / "properties.csv")  # compiles
        elapsed = timed(*command, "--to", job.reference)
        ids = pq.read_table(folder / "matched.parquet")["match_id"].to_pylist()[: len(job.cases)]
        rows = [["hmmkit", *_best_cut(job, [(key, 0.0) for key in ids]), elapsed]]
        for peer, python in pythons.items():
            elapsed = timed(python.absolute(), ROOT / "benchmarks" / "match_peer.py", peer)
            given = json.loads((folder / "answers.json").read_text())
            pairs = (given.get(str(at), (None, 0.0)) for at in range(len(job.cases)))
            answers = [(None if at is None else listed["id"][at], score) for at, score in pairs]
            rows.append([peer, *_best_cut(job, answers), elapsed])
    print_table([job.name, "Precision", "Recall", f"Seconds for {len(texts):,} rows"], rows)


def _typed_addresses(pythons: Mapping[str, Path]) -> None:
    job = match_cases.typed_queries()
    listed = pq.read_table(job.reference).to_pydict()
    texts = [case.text for case in job.cases] + Random(1).sample(listed["address"], _LISTED)
    _compare(job, listed, texts, ["queries.parquet", "--column", "address"], pythons)


def _polling_places(pythons: Mapping[str, Path]) -> None:
    """hmmkit reads the two files as they are, with no flags."""

    def one_line(row: Mapping[str, str]) -> str:
        lines = filter(None, map(row.get, ("Venue", *match_cases.POLLING_LINES)))
        return f"{', '.join(lines)}, {row['Suburb']} {row['State']} {row['Postcode']:0>4}"

    earlier, later = map(match_cases.polling_rows, (2013, 2016))
    listed: dict[str, list[Any]] = {"id": [row["id"] for row in earlier]}
    listed["address"] = list(map(one_line, earlier))
    for name in ("latitude", "longitude"):
        listed[name] = [float(row[name] or "nan") for row in earlier]
    ours = [match_cases.FOLDER.resolve() / "polling-2016.csv"]
    _compare(match_cases.polling_places(), listed, list(map(one_line, later)), ours, pythons)


def main() -> None:
    jobs = {"typed": _typed_addresses, "polling": _polling_places}
    parser = argparse.ArgumentParser("python -m benchmarks.match_peers", description=__doc__)
    parser.add_argument("--only", action="append", choices=jobs, help="repeatable")
    for peer in _PEERS:
        parser.add_argument(f"--{peer}", metavar="PYTHON", type=Path)
    arguments = vars(parser.parse_args())
    for name in arguments["only"] or jobs:
        jobs[name]({peer: arguments[peer] for peer in _PEERS if arguments[peer]})


if __name__ == "__main__":
    main()
