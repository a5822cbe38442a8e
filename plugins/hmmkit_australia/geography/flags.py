"""The flags of `hmmkit match` for regions, places and points, and their part of its summary."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hmmkit.commands import count_of, options_of, say

if TYPE_CHECKING:
    from hmmkit import Summary

Within = Annotated[
    float | None,
    typer.Option(
        metavar="METRES", min=0, help="How far from a row that is a point to look. Default: 200."
    ),
]
RegionFiles = Annotated[
    list[str] | None,
    typer.Option(
        "--regions",
        metavar="[PREFIX=]FILE[#LAYER]",
        help="Add the properties of the polygon that holds each point. Repeatable.",
    ),
]
RegionOptions = Annotated[
    list[str] | None,
    typer.Option("--regions-set", metavar="KEY=VALUE", help="Such as crs=EPSG:7852. Repeatable."),
]
NearestTables = Annotated[
    list[str] | None,
    typer.Option(
        "--nearest",
        metavar="[PREFIX=]TABLE",
        help="Add the nearest of these points or addresses, and the metres. Repeatable.",
    ),
]
NearestOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--nearest-set", metavar="KEY=VALUE", help="Such as columns.id=Depot. Repeatable."
    ),
]

_MOST_REGIONS_SHOWN = 10


def _prefixed(values: Sequence[str], word: str) -> list[tuple[str, str]]:
    """Split each PREFIX=FILE. The files without a prefix get `region_`, `region2_` and so on."""
    found, bare = [], 0
    for value in values:
        named = re.fullmatch(r"(\w+)=(.+)", value)
        if named and not Path(value).exists():
            found.append((f"{named[1].removesuffix('_')}_", named[2]))
        else:
            bare += 1
            found.append((f"{word}{bare if bare > 1 else ''}_", value))
    return found


def _regions(prefix: str, file: str) -> dict[str, Any]:
    path, _, layer = file.rpartition("#")
    if not (path and layer) or Path(file).exists():
        return {"name": "regions", "boundaries": file, "prefix": prefix}
    return {"name": "regions", "boundaries": path, "layer": layer, "prefix": prefix}


def annotators(
    reference: Mapping[str, Any],
    regions: Sequence[str] | None,
    regions_set: Sequence[str] | None,
    nearest: Sequence[str] | None,
    nearest_set: Sequence[str] | None,
) -> list[dict[str, Any]]:
    """Give the annotators that follow `match`. `reference` has its reference and those columns."""
    chosen = [
        _regions(*given) | options_of(regions_set) for given in _prefixed(regions or (), "region")
    ]
    columns = {key: value for key, value in reference.items() if key != "reference"}
    for prefix, path in _prefixed(nearest or (), "nearest"):
        options = options_of(nearest_set)
        places = {"path": path, **options.pop("places")} if "places" in options else path
        own = {"name": "nearest", "places": places, "prefix": prefix}
        own |= {"reference": reference["reference"]}
        chosen.append(own | ({"reference_columns": columns} if columns else {}) | options)
    return chosen


def flag_for(key: str) -> str | None:
    """Name the flag that sets an option of `regions` or `nearest`."""
    if key.startswith(("places.", "columns.")):
        return f"--nearest-set {key}=VALUE"
    return {"layer": "--regions 'FILE#LAYER'", "crs": "--regions-set crs=VALUE"}.get(key)


def show_regions(summary: "Summary", chosen: Sequence[Mapping[str, Any]]) -> None:
    prefixes = [options["prefix"] for options in chosen if options["name"] == "regions"]
    for column, counts in summary.counted.items():
        prefix = max((p for p in prefixes if column.startswith(p)), key=len, default=None)
        if prefix is None or column == f"{prefix}notes":
            continue
        said = [f"{name} {n:,}" for name, n in Counter(counts).most_common(_MOST_REGIONS_SHOWN)]
        if others := len(counts) - len(said):
            said.append(f"{others:,} more, which --report lists")
        said.append(f"no region {summary.rows - sum(counts.values()):,}")
        say(f"Rows by {column}: {'; '.join(said)}.")
        notes = summary.counted.get(f"{prefix}notes", {})
        if unsafe := notes.get("near_boundary"):
            say(
                f"{count_of(unsafe, 'row')} had only a rough point near a boundary; "
                "--regions-set keep_rough=true or false decides whether those get a region."
            )
