"""Prints the tables of docs/reference/addresses.md: `python -m benchmarks.address_accuracy`."""

import tomllib
from collections.abc import Sequence
from itertools import pairwise, product
from pathlib import Path
from statistics import fmean

import numpy as np
import pyarrow as pa
from sklearn.metrics import roc_auc_score

import hmmkit
from benchmarks.measuring import DATA, print_table
from benchmarks.scoring import (
    ADDRESSES,
    Record,
    marked_record,
    records,
    sales,
    scored,
    with_locality_repeated,
    with_locality_split_off,
    without_commas,
)
from modelling.risk import cross_validated, readings


def _accuracy(rows: list[Record]) -> str:
    return f"{fmean(row['right'] for row in rows):.1%}"


def _flagged(rows: list[Record], code: str) -> str:
    return f"{fmean(code in row['flags'] for row in rows):.1%}"


def sentences(data: Path) -> list[Record]:
    lines = (data / "ud-ewt" / "en_ewt-ud-test.conllu").read_text(encoding="utf-8").splitlines()
    texts = (line.removeprefix("# text = ") for line in lines if line.startswith("# text = "))
    return [{"text": text, "expected": {}} for text in texts]


def lattice_density(labeller: hmmkit.Labeller, texts: Sequence[str]) -> tuple[float, float]:
    """Give the mean number of states that a token can be in, and of transitions that lead there."""
    stages = labeller._stages
    lattice = stages.score(stages.tokenize(pa.array(texts)))
    emits, transitions = np.isfinite(lattice.emissions), np.isfinite(lattice.transitions.between)
    states = tried = 0
    for first, stop in pairwise(lattice.offsets):
        ways_in = np.isfinite(lattice.transitions.start).astype(np.int64)
        for emission in lattice.index[first:stop]:
            ways_in *= emits[emission]
            states, tried = states + int(np.count_nonzero(ways_in)), tried + ways_in.sum()
            ways_in = transitions[ways_in > 0].sum(axis=0)
    return float(states / len(lattice.index)), float(tried / len(lattice.index))


def addresses() -> None:
    real, messy, faults = (records(ADDRESSES / f"{n}.jsonl") for n in ("real", "messy", "faults"))
    rare = tomllib.loads(Path(__file__).with_name("rare_addresses.toml").read_text("utf-8"))
    groups = {
        "Tidy": real,
        "Tidy, upper case without commas": [row for row in real if row["style"] == "upper"],
        "Typed": messy,
        "Typed, with the commas taken out": list(map(without_commas, messy)),
        "Sales": sales(),
        "Faults": faults + records(ADDRESSES / "more-faults.jsonl"),
        "Rare kinds, held out": [marked_record(x) for kind in rare.values() for x in kind[1::2]],
    }
    plain = hmmkit.load()
    helped = hmmkit.load(smoother={"gazetteer": "bundled"})
    print_table(
        ["Rows", "Count", "Wholly right", "With a gazetteer"],
        [
            [name, f"{len(rows):,}", *(_accuracy(scored(m, rows)) for m in (plain, helped))]
            for name, rows in groups.items()
        ],
    )
    rows = scored(plain, sentences(DATA))
    print(f"Unparsed: {_flagged(rows, 'not_address')} of {len(rows):,} sentences.")
    for name, rows in ("tidy", real), ("typed", messy):
        states, transitions = lattice_density(plain, [row["text"] for row in rows])
        print(
            f"A token of the {name} rows has {states:.0f} states and {transitions:.0f} transitions."
        )


def known_fields() -> None:
    labeller, table = hmmkit.load(), []
    ways = {"still in the text": with_locality_repeated, "cut off": with_locality_split_off}
    for (name, file), (way, rewrite) in product(
        {"Tidy": "real", "Typed": "messy"}.items(), ways.items()
    ):
        rewritten = map(rewrite, records(ADDRESSES / f"{file}.jsonl"))
        rows = scored(labeller, list(filter(None, rewritten)))
        table.append(
            [f"{name}, {way}", f"{len(rows):,}", _accuracy(rows), _flagged(rows, "known_conflict")]
        )
    print_table(["Rows", "Count", "Wholly right", "Flagged `known_conflict`"], table)


def risk() -> None:
    found = readings()
    risks, table = cross_validated(found), []
    groups = {
        "As written": (found.way == "as written") & ~found.is_older,
        "Without commas": (found.way == "without commas") & ~found.is_older,
        "With the locality cut off and known": (found.way == "locality known") & ~found.is_older,
    }
    for name, among in groups.items():
        wrong, scores = found.wrong[among], (risks[among], 1 - found.confidence[among])
        caught = [wrong[np.argsort(-score)[: len(wrong) // 20]].sum() for score in scores]
        areas = [roc_auc_score(wrong, score) for score in scores]
        table.append(
            [
                name,
                f"{wrong.sum()}, or {wrong.mean():.2%}",
                f"{risks[among].mean():.2%}",
                "{} ({})".format(*caught),
                "{:.2f} ({:.2f})".format(*areas),
            ]
        )
    print_table(["Rows", "Wrong", "Mean risk", "Wrong in the riskiest 5%", "AUC"], table)


if __name__ == "__main__":
    addresses()
    known_fields()
    risk()
