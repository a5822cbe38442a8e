"""Scores parsed addresses against a JSON Lines file of `text` and `expected`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

import hmmkit
from benchmarks.measuring import DATA

ADDRESSES = DATA / "au-addresses"
_STREET = ("street_name", "street_type", "street_suffix")


def _plain(text: str | None) -> str:
    return "".join(filter(str.isalnum, (text or "").lower()))


def is_right(fields: Mapping[str, str | None], expected: Mapping[str, str]) -> bool:
    """Every expected key must match, by letters and digits alone. An empty one must be absent."""
    found = {**fields, "street": "".join(fields[name] or "" for name in _STREET)}
    return all(_plain(found[name]) == _plain(value) for name, value in expected.items())


def records(path: Path) -> list[dict[str, Any]]:
    return list(map(json.loads, path.read_text(encoding="utf-8").splitlines()))


def scored(labeller: hmmkit.Labeller, path: Path) -> list[dict[str, Any]]:
    """Give the file's records, each with `fields`, `confidence`, `risk`, `flags` and `right`."""
    rows = records(path)
    table = pa.table({"text": [record["text"] for record in rows]})
    parsed = labeller.label(table, columns=["fields", "confidence", "risk", "flags"]).to_pylist()
    return [
        record
        | row
        | {"right": bool(row["fields"]) and is_right(row["fields"], record["expected"])}
        for record, row in zip(rows, parsed, strict=True)
    ]


def errors_in_least_confident_tenth(rows: list[dict[str, Any]]) -> int:
    ranked = sorted(rows, key=lambda row: row["confidence"] or 0.0)
    return sum(not row["right"] for row in ranked[: len(rows) // 10])
