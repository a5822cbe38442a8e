"""Scores parsed addresses against records of `text` and `expected`, and rewrites such records."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa

import hmmkit
from benchmarks.measuring import DATA
from modelling.build import FIELDS

Record: TypeAlias = dict[str, Any]

ADDRESSES = DATA / "au-addresses"
_LOCALITY = ("suburb", "state", "postcode")
_STREET = ("street_name", "street_type", "street_suffix")
_SHORT_NAMES = dict(zip("b ut u lt l lot n s t x c bt bn sub st p co".split(), FIELDS, strict=True))  # noqa: SIM905
_SALE = re.compile(
    r"(?:(?P<building_name>\D.*), )?(?:(?P<unit_number>[^/,]+)/)?"
    r"(?P<street_number>\d+(?: [A-Z]|-\d+)?) (?P<street>[^,]+), "
    r"(?P<suburb>.+) (?P<state>NSW) (?P<postcode>\d{4})"
)
_MARKED = re.compile(rf"({'|'.join(_SHORT_NAMES)})\{{(.*?)\}}")


def _plain(text: str | None) -> str:
    return "".join(filter(str.isalnum, (text or "").lower()))


def is_right(fields: Mapping[str, str | None], expected: Mapping[str, str]) -> bool:
    """Every expected key must match, by letters and digits alone. An empty one must be absent."""
    found = {**fields, "street": "".join(fields[name] or "" for name in _STREET)}
    return all(_plain(found[name]) == _plain(value) for name, value in expected.items())


def records(path: Path) -> list[Record]:
    return list(map(json.loads, path.read_text(encoding="utf-8").splitlines()))


def sales(folder: Path = ADDRESSES) -> list[Record]:
    """Return the NSW sales as records. Their text has one form, from which the fields follow."""
    rows = (row["text"] for row in records(folder.with_name("au-matching") / "sales.jsonl"))
    return [
        {"text": text, "expected": found.groupdict("")}
        for text in rows
        if (found := _SALE.fullmatch(text))
    ]


def unmarked(marked: str) -> tuple[str, dict[str, str]]:
    """Give the text and the fields of an example such as `n{12} s{Wren} t{St}`."""
    parts: dict[str, list[str]] = {}
    for name, text in _MARKED.findall(marked):
        parts.setdefault(_SHORT_NAMES[name], []).append(text)
    return _MARKED.sub(r"\2", marked), {name: " ".join(texts) for name, texts in parts.items()}


def marked_record(marked: str) -> Record:
    text, fields = unmarked(marked)
    expected = {name: fields.get(name, "") for name in FIELDS if name not in _STREET}
    street = "".join(fields.get(name, "") for name in _STREET)
    return {"text": text, "expected": expected | {"street": street}}


def scored(labeller: hmmkit.Labeller, source: Path | Sequence[Record]) -> list[Record]:
    """Give each record with `fields`, `confidence`, `risk`, `flags` and `right` added.

    A record's `known`, if it has one, is passed on as known fields.
    """
    rows = records(source) if isinstance(source, Path) else source
    known = {name: name for row in rows for name in row.get("known", ())}
    values = {name: [row["known"].get(name) for row in rows] for name in known}
    table = pa.table({"text": [row["text"] for row in rows], **values})
    columns = ["fields", "confidence", "risk", "flags"]
    parsed = labeller.label(table, "text", known=known, columns=columns).select(columns)
    return [
        row
        | found
        | {"right": bool(found["fields"]) and is_right(found["fields"], row["expected"])}
        for row, found in zip(rows, parsed.to_pylist(), strict=True)
    ]


def without_commas(record: Record) -> Record:
    return record | {"text": " ".join(record["text"].replace(",", " ").split())}


def with_locality_repeated(record: Record) -> Record:
    """Make the suburb, the state and the postcode known, and leave them in the text."""
    expected = record["expected"]
    return record | {"known": {name: expected[name] for name in _LOCALITY if expected.get(name)}}


def street_line(record: Record) -> Record | None:
    """Cut the text before its suburb, if only its state and its postcode follow that."""
    suburb, *region = (re.escape(record["expected"].get(name, "")) for name in _LOCALITY)
    ending = rf"(?is)(.*\S)[\s,]+{suburb}(?:[\s,]+(?:{'|'.join(filter(None, region))}))*\s*"
    if not suburb or not (found := re.fullmatch(ending, record["text"])):
        return None
    expected = record["expected"] | dict.fromkeys(_LOCALITY, "")
    return record | {"text": found[1].rstrip(","), "expected": expected}


def with_locality_split_off(record: Record) -> Record | None:
    line = street_line(record)
    return line and with_locality_repeated(record) | {"text": line["text"]}
