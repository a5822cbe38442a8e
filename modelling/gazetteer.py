"""Builds the bundled list of localities from GeoNames' postal codes for Australia.

Download AU.zip from https://download.geonames.org/export/zip/ and run
`python -m modelling.gazetteer AU.zip`. The data is GeoNames', under CC BY 4.0.
"""

import argparse
import csv
import gzip
import io
import zipfile
from collections.abc import Iterable
from pathlib import Path

from hmmkit_australia.address.spelling import name_key
from hmmkit_australia.localities.listing import BUNDLED_PATH
from hmmkit_australia.localities.places import state_code

_CREDIT = "# Adapted from GeoNames' postal codes (https://www.geonames.org), under CC BY 4.0.\n"
_HEADER = ("suburb", "state", "postcode", "latitude", "longitude")
_GEONAMES_COLUMNS = 12
_Row = tuple[str, str, str, str, str]


def _degrees(text: str) -> str:
    """Three decimals are about 100 m, which is finer than GeoNames' points."""
    return f"{float(text):.3f}" if text else ""


def rows_of(lines: Iterable[str]) -> list[_Row]:
    """Give a row for each suburb, state and postcode, in capitals, with its most accurate point."""
    ranked = []
    for number, line in enumerate(lines, 1):
        cells = line.rstrip("\r\n").split("\t")
        if len(cells) != _GEONAMES_COLUMNS:
            raise ValueError(f"line {number} is not in GeoNames' postal format")
        country, postcode, name, state_name, state, *_, latitude, longitude, accuracy = cells
        if country == "AU":
            name = name.upper().replace("’", "'")
            state = state_code(state) or state_code(state_name)
            row = name, state, postcode, _degrees(latitude), _degrees(longitude)
            ranked.append((-int(accuracy or 0), row))
    best: dict[tuple[str, str, str], _Row] = {}
    spellings: dict[tuple[str, str], str] = {}
    for _, row in sorted(ranked):
        key = name_key(row[0])
        name = spellings.setdefault((key, row[1]), row[0])
        best.setdefault((row[2], key, row[1]), (name, *row[1:]))
    return [best[key] for key in sorted(best)]


def build(source: Path, target: Path) -> int:
    """Write the list, and give its number of rows. The same source gives the same bytes."""
    file = zipfile.Path(source, "AU.txt") if zipfile.is_zipfile(source) else source
    rows = rows_of(file.read_text(encoding="utf-8").splitlines())
    text = io.StringIO()
    text.write(_CREDIT)
    csv.writer(text, lineterminator="\n").writerows([_HEADER, *rows])
    target.write_bytes(gzip.compress(text.getvalue().encode(), mtime=0))
    return len(rows)


def main() -> None:
    parser = argparse.ArgumentParser("python -m modelling.gazetteer", description=__doc__)
    parser.add_argument("source", type=Path, help="GeoNames' AU.zip, or the AU.txt in it")
    parser.add_argument("-o", "--output", type=Path, default=BUNDLED_PATH)
    arguments = parser.parse_args()
    try:
        rows = build(arguments.source, arguments.output)
    except (OSError, ValueError) as error:
        parser.error(f"{arguments.source}: {error}")
    print(f"{rows:,} rows -> {arguments.output}")


if __name__ == "__main__":
    main()
