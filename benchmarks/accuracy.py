"""Prints the accuracy tables of the docs: `python -m benchmarks.accuracy`."""

import tempfile
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import Any

import hmmkit
from benchmarks.measuring import COURSE, DATA, print_table
from benchmarks.scoring import errors_in_least_confident_tenth, scored
from benchmarks.tagging import sentences, tagged_pairs, trained_tnt, treebank

_ADDRESSES = DATA / "au-addresses"
_CONFIDENCE_EDGES = (0.0, 0.5, 0.8, 0.95, 0.99, 1.0)


def course() -> None:
    smoothers: dict[str, Any] = {
        "`add-1`": "add-1",
        "`absolute-discount`": "absolute-discount",
        "`pattern-unk`, counts alone": {"name": "pattern-unk", "australian_rules": False},
        "`pattern-unk` with the Australian rules": "pattern-unk",
    }
    decoders: dict[str, Any] = {
        "`viterbi`": "viterbi",
        "`posterior`": "posterior",
        "`advanced`, punctuation alone": {"name": "advanced", "single_run": []},
        "`advanced`": "advanced",
    }
    rows = [
        [
            name,
            *(
                hmmkit.evaluate(COURSE, COURSE, smoother=smoother, decoder=d)["incorrect"]
                for d in decoders.values()
            ),
        ]
        for name, smoother in smoothers.items()
    ]
    print_table(["Smoother", *decoders], rows)


def tagging(folder: Path) -> None:
    full, plain = folder / "full.hmm", folder / "plain.hmm"
    hmmkit.train(treebank("train"), full)
    hmmkit.train(treebank("train"), plain, word_states=0)
    settings: dict[str, tuple[Path, dict[str, str]]] = {
        "`--decoder most-frequent`": (full, {"decoder": "most-frequent"}),
        "`--smoother add-1`": (full, {"smoother": "add-1"}),
        "`--smoother add-k` (k = 0.1)": (full, {"smoother": "add-k"}),
        "`--word-states 0`": (plain, {}),
        "Default": (full, {}),
    }
    rows = []
    for name, (model, components) in settings.items():
        report = hmmkit.evaluate(model, treebank("test"), **components)
        rows.append(
            [
                name,
                f"{report['accuracy']:.2%}",
                f"{report['unknown_accuracy']:.1%}",
                f"{report['macro_f1']:.2f}",
            ]
        )
    tnt, gold = trained_tnt(tagged_pairs(sentences("train"))), tagged_pairs(sentences("test"))
    rows.append(["NLTK's TnT", f"{tnt.accuracy(gold):.2%}", "", ""])
    print_table(["Settings", "Accuracy", "On unknown words", "Macro F1"], rows)


def _share(rows: list[dict[str, Any]]) -> str:
    return f"{fmean(row['right'] for row in rows):.1%}"


def addresses() -> None:
    gazetteer = {"gazetteer": _ADDRESSES / "geonames_AU.txt"}
    plain, helped = (
        scored(hmmkit.load(smoother=smoother), _ADDRESSES / "real.jsonl")
        for smoother in (None, gazetteer)
    )
    groups = {"All": list(range(len(plain)))}
    for key in ("source", "style"):
        for at, row in enumerate(plain):
            groups.setdefault(f"{key.title()} `{row[key]}`", []).append(at)
    # The grammar was developed on alternate runs of four rows, one in each style.
    groups["Held out"] = [at for at in range(len(plain)) if at // 4 % 2]
    print_table(
        ["Rows", "Count", "Wholly right", "With a gazetteer"],
        [
            [name, f"{len(ats):,}", *(_share([rows[at] for at in ats]) for rows in (plain, helped))]
            for name, ats in groups.items()
        ],
    )
    bins = {
        f"{low:g} to {high:g}": [
            row
            for row in plain
            if low <= row["confidence"] < high or row["confidence"] == high == 1
        ]
        for low, high in pairwise(_CONFIDENCE_EDGES)
    }
    print_table(
        ["Confidence", "Rows", "Mean confidence", "Wholly right"],
        [
            [name, f"{len(rows):,}", f"{fmean(r['confidence'] for r in rows):.3f}", _share(rows)]
            for name, rows in bins.items()
            if rows
        ],
    )
    wrong = sum(not row["right"] for row in plain)
    caught = errors_in_least_confident_tenth(plain)
    print(f"The least confident tenth holds {caught} of {wrong} wrong rows.")
    tricky = scored(hmmkit.load(), _ADDRESSES / "tricky.jsonl")
    print(f"tricky.jsonl: {_share(tricky)} of {len(tricky)} rows are right.")


if __name__ == "__main__":
    course()
    with tempfile.TemporaryDirectory(prefix="hmmkit-") as scratch:
        tagging(Path(scratch))
    addresses()
