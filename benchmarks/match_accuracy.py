"""How well `match` finds real addresses: `python -m benchmarks.match_accuracy`."""

import math
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq

import hmmkit
from benchmarks import match_cases
from benchmarks.match_cases import FOLDER, REFERENCE, Job, rows_of
from benchmarks.measuring import DATA, print_table
from hmmkit_australia.localities.atlas import km

Row: TypeAlias = dict[str, Any]

_NEAR_KM, _FAR_KM = 0.25, 5.0
# In percent.
FLOORS = {"Precision": 99, "Recall": 97, "Listed units": 80, "Placed within 250 m": 55}
CEILINGS = {"Ids over 5 km away": 0.5}


def matched(
    texts: Sequence[str], reference: object, known: Mapping[str, Sequence[str]] | None = None
) -> list[Row]:
    """Do what `hmmkit match` does. `known` has a column for each field that is given."""
    annotator, known = {"name": "match", "reference": reference}, known or {}
    labeller = hmmkit.load(smoother={"gazetteer": "bundled"}, annotators=[annotator])
    fields = {name: name for name in known}
    table = labeller.label({"text": texts, **known}, "text", columns=["flags"], known=fields)
    return list(table.to_pylist())


def sites_of(reference: Path) -> dict[str, int]:
    table = pq.read_table(reference, columns=["id", "site"])
    return dict(zip(*table.to_pydict().values(), strict=True))


def _km_out(query: Row, match: Row) -> float:
    points = [query.get("latitude"), query.get("longitude")]
    points += [match.get("match_latitude"), match.get("match_longitude")]
    north, east, *other = (math.nan if value is None else value for value in points)
    return km((north, east), (other[0], other[1]))


def scores(
    queries: Sequence[Row], matches: Sequence[Row], sites: Mapping[str, int]
) -> dict[str, list[bool]]:
    """For each measure, tell of each row that counts whether it passed."""
    found: dict[str, list[bool]] = {name: [] for name in (*FLOORS, *CEILINGS)}
    found["Points of any level over 5 km away"] = []
    for query, match in zip(queries, matches, strict=True):
        is_right, out = sites.get(match["match_id"]) in query["sites"], _km_out(query, match)
        is_vague = query["truth"] in ("absent", "no_number") and query["covered"]
        cases = (
            (match["match_id"], is_right),
            (query["truth"] == "match", is_right),
            (query["unit_ids"], match["match_id"] in query["unit_ids"]),
            (is_vague, out <= _NEAR_KM),
            (match["match_id"] and not math.isnan(out), out > _FAR_KM),
            (not math.isnan(out), out > _FAR_KM),
        )
        for results, (counts, passed) in zip(found.values(), cases, strict=True):
            results += [passed] * bool(counts)
    return found


def percent(results: Sequence[bool]) -> float:
    return 100 * sum(results) / max(len(results), 1)


def shown(results: Sequence[bool]) -> str:
    return f"{percent(results):.1f}% ({sum(results):,} of {len(results):,})"


def outcomes(job: Job) -> dict[str, tuple[list[bool], list[bool]]]:
    """For each kind of case, tell which due matches were found, and which ids were right."""
    known = {name: [case.known[name] for case in job.cases] for name in job.cases[0].known}
    found: dict[str, tuple[list[bool], list[bool]]] = {}
    matches = matched([case.text for case in job.cases], job.reference, known)
    for case, match in zip(job.cases, matches, strict=True):
        recall, precision = found.setdefault(case.kind, ([], []))
        recall += [match["match_id"] in case.right] * case.is_due
        precision += [match["match_id"] in case.right] * bool(match["match_id"])
    return found


def hard_cases() -> tuple[list[bool], list[str]]:
    """Tell which invented cases got their own answer, and list those that got another's id."""
    is_right, false = [], []
    for case in rows_of(FOLDER / "same-or-not.jsonl"):
        with tempfile.TemporaryDirectory(prefix="hmmkit-") as folder:
            listed = [*case["others"], *filter(None, [case["same"]])]
            pq.write_table(pa.table({"address": listed}), path := Path(folder, "list.parquet"))
            [match] = matched([case["text"]], path)
        chosen = match["match_id"] and match["match_address"]
        is_right.append(chosen == case["same"])
        false += [case["text"]] * (chosen in case["others"])
    return is_right, false


def _outside(reference: Path) -> Iterator[list[str]]:
    """Nearly all of these rows are from places that the reference lacks."""
    for name in ("real", "unlabelled"):
        texts = [row["text"] for row in rows_of(DATA / "au-addresses" / f"{name}.jsonl")]
        found = [match for match in matched(texts, reference) if match["match_id"]]
        moved = {"neighbouring_suburb", "suburb_differs", "no_locality"}
        notes = Counter(bool(moved & set(match["match_notes"])) for match in found)
        yield [name, f"{len(texts):,}", str(notes[False]), str(notes[True])]


def main() -> None:
    queries, sites = rows_of(FOLDER / "queries.jsonl"), sites_of(REFERENCE)
    whole = scores(queries, matched([query["text"] for query in queries], REFERENCE), sites)
    print_table(["Measure", "Result"], [[name, shown(whole[name])] for name in whole])
    print_table(
        ["Rows", "Count", "Ids in their suburb", "Ids in another"], list(_outside(REFERENCE))
    )
    is_right, false = hard_cases()
    print(f"Hard cases answered rightly: {shown(is_right)}. False matches: {false or 'none'}.")
    with tempfile.TemporaryDirectory(prefix="hmmkit-") as folder:
        jobs = [match_cases.sales(), match_cases.polling_places(), match_cases.renamed()]
        jobs.append(match_cases.retyped(Path(folder, "thinned.parquet")))
        rows = [
            [job.name, kind, shown(recall) if recall else "", f"{precision.count(False):,}"]
            for job in jobs
            for kind, (recall, precision) in outcomes(job).items()
        ]
    print_table(["Queries", "Kind", "Found", "False ids"], rows)
    missed = [name for name, floor in FLOORS.items() if percent(whole[name]) < floor]
    missed += [name for name, ceiling in CEILINGS.items() if percent(whole[name]) > ceiling]
    sys.exit(f"missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
