"""How well `clean` restores a part of a real address that was removed or spoilt."""

import argparse
import json
import re
import sys
from collections.abc import Callable
from random import Random
from statistics import fmean
from typing import Any, NamedTuple

import hmmkit
from benchmarks.measuring import DATA, print_table
from benchmarks.retyping import slip
from benchmarks.scoring import sales

_PARTS = ("suburb", "state", "postcode")


class Row(NamedTuple):
    street: str  # all the text before the suburb
    suburb: str
    state: str
    postcode: str

    def text(self) -> str:
        return self.street + " ".join(filter(None, self[1:]))


class Score(NamedTuple):
    restored: float  # of all rows
    right: float  # of those in which the part was filled in or changed


def real_rows() -> list[Row]:
    """Give the street addresses that end with their publisher's suburb, state and postcode."""
    rows = []
    for line in (DATA / "au-addresses" / "real.jsonl").read_text("utf-8").splitlines():
        record = json.loads(line)
        parts = [record["expected"].get(part, "") for part in _PARTS]
        ending = r"\W+".join(map(re.escape, parts))
        found = re.fullmatch(rf"(.+\W)({ending})", record["text"], re.IGNORECASE)
        if all(parts) and found and not record["expected"].get("box_number"):
            rows.append(Row(found[1], *parts))
    return rows


def _letters(text: str | None) -> str:
    return re.sub(r"\W", "", (text or "").upper())


def _cleaned(labeller: hmmkit.Labeller, rows: list[Row]) -> list[dict[str, Any]]:
    return list(labeller.label([row.text() for row in rows], columns=["error"]).to_pylist())


def _score(
    labeller: hmmkit.Labeller, rows: list[Row], part: str, spoil: Callable[[str], str]
) -> Score:
    spoilt = [row._replace(**{part: spoil(getattr(row, part))}) for row in rows]
    restored = given = right = 0
    for row, typed, result in zip(rows, spoilt, _cleaned(labeller, spoilt), strict=True):
        found = _letters(result[f"clean_{part}"])
        is_right = found == _letters(getattr(row, part))
        is_given = found not in ("", _letters(getattr(typed, part)))
        restored += is_right
        given += is_given
        right += is_right and is_given
    return Score(restored / len(rows), right / given)


def scores(rows: list[Row]) -> tuple[dict[str, Score], list[tuple[Row, dict[str, Any]]]]:
    """Give each part's score, and the unspoilt rows in which some part was changed."""
    labeller = hmmkit.load(smoother={"gazetteer": "bundled"}, annotators=["clean"])
    random = Random(1)
    found = {
        "state": _score(labeller, rows, "state", lambda state: ""),
        "postcode": _score(labeller, rows, "postcode", lambda postcode: ""),
        "suburb": _score(labeller, rows, "suburb", lambda suburb: slip(suburb, random)),
    }
    changed = [
        (row, result)
        for row, result in zip(rows, _cleaned(labeller, rows), strict=True)
        if any(_letters(result[f"clean_{part}"]) != _letters(getattr(row, part)) for part in _PARTS)
    ]
    return found, changed


def street_scores() -> tuple[Score, int]:
    """Misspell each sale's street and clean it by an index. Count unspoilt streets that change."""
    index = DATA / "au-matching" / "gnaf-release.zip"
    annotator = {"name": "clean", "index": index}
    labeller = hmmkit.load(smoother={"gazetteer": "bundled"}, annotators=[annotator])
    random, texts, spoilt = Random(1), [], []
    for row in sales():
        street = row["expected"]["street"]
        name, space, kind = street.rpartition(" ")
        texts.append(row["text"])
        spoilt.append(row["text"].replace(f" {street},", f" {slip(name, random)}{space}{kind},"))
    before, after = (
        labeller.label(rows, columns=["error"]).to_pylist() for rows in (texts, spoilt)
    )
    same = [
        one["clean_line_2"] == other["clean_line_2"]
        for one, other in zip(before, after, strict=True)
    ]
    given = [
        is_same
        for is_same, row in zip(same, after, strict=True)
        if "street_corrected" in row["changes"]
    ]
    changed = sum(any(code.startswith("street") for code in row["changes"]) for row in before)
    return Score(fmean(same), fmean(given)), changed


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.cleaning_accuracy", description=__doc__)
    parser.add_argument("--changed", action="store_true", help="list the unspoilt rows that change")
    arguments = parser.parse_args()
    rows = real_rows()
    found, changed = scores(rows)
    found["street, with an index"], changed_streets = street_scores()
    print_table(
        ["Part", "Restored", "Right, of those given"],
        [(part, f"{score.restored:.1%}", f"{score.right:.1%}") for part, score in found.items()],
    )
    print(f"Of {len(rows):,} unspoilt rows, {len(changed)} change: {len(changed) / len(rows):.2%}")
    print(f"Of the unspoilt sales, {changed_streets} have their street changed.")
    for row, result in changed if arguments.changed else ():
        print(row.text(), "->", result["clean_address"], result["changes"])
    floors = {"state": 0.995, "postcode": 0.94, "suburb": 0.96}
    missed = any(found[part].restored < floor for part, floor in floors.items())
    sys.exit(missed or found["postcode"].right < 0.98)


if __name__ == "__main__":
    main()
