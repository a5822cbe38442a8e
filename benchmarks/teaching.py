"""Prints the tables of docs/guides/teaching.md: `python -m benchmarks.teaching`."""

import json
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from random import Random
from typing import Any

import hmmkit
from benchmarks.house_styles import FIELDS, STYLES, corrections
from benchmarks.measuring import print_table
from benchmarks.scoring import ADDRESSES, records, scored

_REAL, _PLAIN = ADDRESSES / "real.jsonl", ADDRESSES / "unlabelled.jsonl"
_TAUGHT, _NEW, _DRAWS = 40, 500, 3


def write_rows(path: Path, rows: Iterable[object]) -> Path:
    path.write_text("".join(f"{json.dumps(row)}\n" for row in rows), encoding="utf-8")
    return path


def street_addresses(real: Path) -> list[dict[str, str | None]]:
    """Give the fields of the rows that the base has right, and that have only the styles' parts."""
    return [
        row["fields"]
        for row in scored(hmmkit.load(), real)
        if row["right"]
        and all(row["fields"][name] for name in ("street_number", "street_name", "state"))
        and not any(value for name, value in row["fields"].items() if name not in FIELDS)
    ]


def wrong_rows(labeller: hmmkit.Labeller, path: Path) -> int:
    return sum(not row["right"] for row in scored(labeller, path))


def _accuracy(labeller: hmmkit.Labeller, path: Path) -> float:
    return float(hmmkit.evaluate(labeller, path)["row_accuracy"])


def _trial(style: str, addresses: Sequence[Any], folder: Path) -> list[float]:
    rows = corrections(style, addresses)
    taught = write_rows(folder / "taught.jsonl", rows[:_TAUGHT])
    new = write_rows(folder / "new.jsonl", rows[_TAUGHT:])
    began = time.process_time()
    ours = hmmkit.train(taught, base="au-address")
    seconds = time.process_time() - began
    before, wrong = _accuracy(hmmkit.load(), new), wrong_rows(ours, _REAL)
    return [before, _accuracy(ours, taught), _accuracy(ours, new), wrong, seconds]


def styles(folder: Path) -> None:
    addresses, table = street_addresses(_REAL), []
    wrong_before = wrong_rows(hmmkit.load(), _REAL)
    for style in STYLES:
        draws = (Random(seed).sample(addresses, _TAUGHT + _NEW) for seed in range(_DRAWS))
        before, taught, new, wrong, seconds = zip(
            *(_trial(style, d, folder) for d in draws), strict=True
        )
        shares = (sum(before) / _DRAWS, min(taught), sum(new) / _DRAWS, min(new))
        lost = f"{max(wrong) - wrong_before:+}"
        table.append([style, *(f"{share:.1%}" for share in shares), lost, f"{min(seconds):.1f}"])
    header = ["Style", "Before", "Corrected rows", "New rows", "At worst", "Real rows wrong"]
    print_table([*header, "Seconds"], table)


def overruled(folder: Path) -> None:
    """Correct rows against the model's own evidence: each gets its second reading."""
    base, texts = hmmkit.load(), sorted({record["text"] for record in records(_PLAIN)})
    ranking = hmmkit.load(decoder={"name": "top-k", "k": 2})
    ranked = ranking.label(texts, columns=["risk"]).sort_by([("risk", "descending")]).to_pylist()
    rows = [{"tokens": r["tokens"], "labels": r["alternatives"][-1]["labels"]} for r in ranked]
    table = []
    for count in (40, 200):
        taught = write_rows(folder / "taught.jsonl", rows[:count])
        began = time.process_time()
        ours = hmmkit.train(taught, base=base)
        seconds = time.process_time() - began
        lost = wrong_rows(ours, _REAL) - wrong_rows(base, _REAL)
        table.append([str(count), f"{_accuracy(ours, taught):.1%}", f"{lost:+}", f"{seconds:.1f}"])
    print_table(["Rows overruled", "Corrected rows", "Real rows wrong", "Seconds"], table)


def unlabelled() -> None:
    base, began = hmmkit.load(), time.process_time()
    ours = hmmkit.train(base=base, unlabelled=_PLAIN)
    print(f"Baum-Welch took {time.process_time() - began:.1f} s")
    for path in (ADDRESSES / "messy.jsonl", _REAL):
        print(f"Wrong in {path.name}: {wrong_rows(base, path)} to {wrong_rows(ours, path)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="hmmkit-") as scratch:
        styles(Path(scratch))
        overruled(Path(scratch))
    unlabelled()
