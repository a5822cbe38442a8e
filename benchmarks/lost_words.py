"""Checks that `clean` loses no word of the shared real rows: `python -m benchmarks.lost_words`.

Every typed word must be in the clean lines, as it was or in its standard form, or `changes` must
have a code that can remove a word of its label.
"""

import csv
import re
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import pyarrow as pa

import hmmkit
from benchmarks.measuring import DATA, print_table
from benchmarks.scoring import (
    ADDRESSES,
    Record,
    records,
    with_locality_repeated,
    with_locality_split_off,
)
from hmmkit_australia.address.spelling import (
    POSTAL_TYPES,
    level_key,
    name_key,
    plain_words,
    standard_type,
    type_of_cross_street,
    type_spellings,
)

_MATCHING = DATA / "au-matching"
_OF_A_NOTE = {"repeat", "place", "placeholder", "number", "filler"}
_REMOVED = {f"{kind}_removed" for kind in _OF_A_NOTE}
_OF_A_PLACE = {"suburb_split", "suburb_postcode_swapped", "conflict_removed", "place_removed"}
_CODES_OF_LABEL = {
    "note": _REMOVED,
    "other": _REMOVED,
    "marker": {"filler_removed"},
    "separator": {"filler_removed"},
    "country": {"country_removed"},
    "building_name": {"repeat_removed"},
    "street_type": {"street_type_corrected"},
    "suburb": _OF_A_PLACE
    | {"suburb_corrected", "suburb_standardised", "city_replaced", "mail_centre_replaced"},
    "state": _OF_A_PLACE | {"state_corrected"},
    "postcode": _OF_A_PLACE | {"postcode_corrected"},
}
# How the lines write the words that have no table of spellings.
_WRITTEN = {
    "CNR": "CORNER CORNERS CNRS CRN CR COR C R INTERSECTION JUNCTION OF AND",
    "&": "AND",
    "-": "TO",
    "C/-": "C O CO CARE OF",
    "ATTN": "ATT ATTENTION",
    "LOT": "LOTS LT ALLOTMENT",
}
_PIECE = re.compile(r"\d+|\D+")


def _pieces(text: str) -> set[str]:
    """Return the words, with their letters and digits apart, and without leading zeros."""
    return {piece.lstrip("0") for word in plain_words(text) for piece in _PIECE.findall(word)}


def _is_written(word: str, label: str, lines: str, pieces: set[str]) -> bool:
    street_type = type_of_cross_street(word) if label == "cross_street" else ""
    forms = word, name_key(word), street_type, POSTAL_TYPES.get(street_type, street_type)
    return any(form and _pieces(form) <= pieces for form in forms) or any(
        word in words.split() and mark in lines for mark, words in _WRITTEN.items()
    )


def _lost(label: str, text: str, lines: str) -> list[str]:
    """Return the words of one run of a label that the lines lack."""
    pieces = _pieces(lines)
    if label in type_spellings():
        standard = level_key(text) if label == "level_number" else standard_type(label, text)
        if _pieces(POSTAL_TYPES.get(standard, standard)) <= pieces or _pieces(standard) <= pieces:
            return []
        if standard == "UNIT" and "/" in lines:
            return []
    return [word for word in plain_words(text) if not _is_written(word, label, lines, pieces)]


def lost_words(cleaned: Record, known: Mapping[str, str | None]) -> list[str]:
    """Return the words of a row and of its known values that are lost, with no code to say so."""
    tokens = groupby(zip(cleaned["labels"], cleaned["spans"], strict=True), lambda pair: pair[0])
    spans = ((label, [span for _, span in run]) for label, run in tokens)
    runs = [(label, cleaned["text"][run[0]["start"] : run[-1]["end"]]) for label, run in spans]
    given = [(label, text) for label, text in (*runs, *known.items()) if text]
    # A field's second value is dealt with as a note is.
    counts = Counter(
        label for label, _ in given if label not in ("building_name", "marker", "separator")
    )
    codes = {label: _REMOVED for label, count in counts.items() if count > 1}
    return [
        word
        for label, text in given
        if {*_CODES_OF_LABEL.get(label, ()), *codes.get(label, ())}.isdisjoint(cleaned["changes"])
        for word in _lost(label, text, cleaned["clean_address"])
    ]


def cleaned_rows(labeller: hmmkit.Labeller, rows: Sequence[Record]) -> list[Record]:
    """Clean records of `text` and perhaps `known`. `lost` is None for a row without lines."""
    known = {name: name for row in rows for name in row.get("known", ())}
    values = {name: [row.get("known", {}).get(name) for row in rows] for name in known}
    table = pa.table({"text": [row["text"] for row in rows], **values})
    found = labeller.label(table, "text", known=known, columns=["spans", "labels", "flags"])
    return [
        one | {"lost": lost_words(one, row.get("known", {})) if one["clean_address"] else None}
        for row, one in zip(rows, found.to_pylist(), strict=True)
    ]


def polling_places() -> Iterator[Record]:
    """Yield each row with its address lines as the text, and its other columns known."""
    columns = {"building_name": "Venue", "suburb": "Suburb", "state": "State"}
    for year in 2013, 2016:
        with (_MATCHING / f"polling-{year}.csv").open(encoding="utf-8-sig") as file:
            for row in csv.DictReader(file):
                lines = filter(None, (row[f"Address {number}"] for number in (1, 2, 3)))
                known = {field: row[name] for field, name in columns.items()}
                yield {"text": ", ".join(lines), "known": known | {"postcode": row["Postcode"]}}


def _on_one_line(row: Record) -> Record:
    name, *locality = row["known"].values()
    return {"text": ", ".join(filter(None, (name, row["text"], " ".join(locality))))}


def real_sets() -> dict[str, list[Record]]:
    labelled = records(ADDRESSES / "real.jsonl") + records(ADDRESSES / "messy.jsonl")
    others = ADDRESSES / "unlabelled.jsonl", _MATCHING / "sales.jsonl", _MATCHING / "queries.jsonl"
    polling = list(polling_places())
    return {
        "Addresses on one line": labelled + [row for path in others for row in records(path)],
        "With the locality known too": list(map(with_locality_repeated, labelled)),
        "With the locality cut off": list(filter(None, map(with_locality_split_off, labelled))),
        "Polling places, in their columns": polling,
        "Polling places, on one line": list(map(_on_one_line, polling)),
    }


def main() -> None:
    labeller = hmmkit.load(smoother={"gazetteer": "bundled"}, annotators=["clean"])
    sets = {name: cleaned_rows(labeller, rows) for name, rows in real_sets().items()}
    table = [
        (name, *(f"{count:,}" for count in (len(lost), sum(map(bool, lost)), lost.count(None))))
        for name, rows in sets.items()
        for lost in [[row["lost"] for row in rows]]
    ]
    print_table(["Rows", "Count", "Lose a word", "Get no lines"], table)
    faulty = [row for rows in sets.values() for row in rows if row["lost"] != []]
    for row in faulty:
        print(row["lost"], row["text"], "->", row["clean_address"])
    polling = sets["Polling places, in their columns"]
    kept = sum(row["clean_postcode"] == row["postcode"].zfill(4) for row in polling)
    print(f"{kept:,} of {len(polling):,} polling places keep their postcode.")
    sys.exit(any(row["lost"] for row in faulty) or kept < 0.97 * len(polling))


if __name__ == "__main__":
    main()
