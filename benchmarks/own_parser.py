"""Prints the table of docs/guides/own-parser.md: `python -m benchmarks.own_parser`."""

from pathlib import Path
from random import Random
from statistics import mean

import hmmkit
from benchmarks.measuring import print_table
from benchmarks.scoring import ADDRESSES, Record, records

_DRAWS = 3
_STREET = ("street_name", "street_type", "street_suffix")


def sheet(real: Path) -> list[Record]:
    """Give each address that states its whole street, with the publisher's values as columns."""
    rows = []
    for record in records(real):
        fields = dict(record["expected"])
        parts = [fields.pop(name, "") for name in _STREET]
        fields["street"] = fields.get("street") or " ".join(filter(None, parts))
        if fields["street"]:
            rows.append({"text": record["text"], **fields})
    return rows


def accuracy(rows: list[Record], count: int, method: str, seed: int) -> float:
    """Train on `count` rows, and score on all the others."""
    shuffled = Random(seed).sample(rows, len(rows))
    parser = hmmkit.train(shuffled[:count], method=method)
    return float(hmmkit.evaluate(parser, shuffled[count:])["row_accuracy"])


if __name__ == "__main__":
    rows, table = sheet(ADDRESSES / "real.jsonl"), []
    for count in (50, 200):
        for method in ("crf", "counts"):
            draws = [accuracy(rows, count, method, seed) for seed in range(_DRAWS)]
            table.append([count, f"`{method}`", f"{mean(draws):.1%}", f"{min(draws):.1%}"])
    print(f"{len(rows):,} rows")
    print_table(["Rows", "Method", "Other rows right", "At worst"], table)
