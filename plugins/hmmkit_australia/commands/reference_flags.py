"""What `match` and `index` share: the flags that concern the reference."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hmmkit import HmmkitError
from hmmkit.commands import (
    checked,
    count_of,
    known_fields,
    naming_flags,
    options_of,
    say,
    side_table,
)

if TYPE_CHECKING:
    from hmmkit import DataTable, Summary

HELP = {
    "column": "The reference's address column, or several to join. Default: found.",
    "known": "A column of the reference that holds one field.",
    "id": "The reference's column of ids, or '' for row numbers. Default: found.",
    "latitude": "The reference's column of latitudes. Default: found.",
    "longitude": "The reference's column of longitudes. Default: found.",
    "state": "Of G-NAF, keep only this state. Repeatable.",
    "set": "How to read the reference, such as sheet=Stores. Repeatable.",
}
_VALUES = {"known": "FIELD=NAME", "state": "STATE"}

Unmatched = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Write the reference's rows that nothing matched."),
]


def reference_settings(
    path: str,
    assignments: Sequence[str] | None,
    known: Sequence[str] | None,
    **columns: Sequence[str] | str | None,
) -> dict[str, Any]:
    """Give the options of the annotator `match` that were given."""
    reference = {"path": path, **options_of(assignments)} if assignments else path
    settings = {**columns, "reference": reference, "known": known_fields(known) or None}
    return {key: value for key, value in settings.items() if value is not None}


def naming_the_flag(prefix: str) -> AbstractContextManager[None]:
    """The annotator's advice names its options, which here are flags that start with `prefix`."""

    def flag_for(key: str) -> str | None:
        if key.startswith("reference."):
            return f"{prefix}set {key.removeprefix('reference.')}=VALUE"
        return f"{prefix}{key} {_VALUES.get(key, 'NAME')}" if key in HELP else None

    return naming_flags(flag_for)


def _sides(rows: int, unmatched: int) -> str:
    return f"{rows - unmatched:,} of {count_of(rows, 'row')} matched, {unmatched:,} not"


def unmatched_writer(
    path: str, settings: Mapping[str, Any], assignments: Sequence[str] | None, *others: str | None
) -> "Callable[[Summary], None]":
    """Check `--unmatched` now, and give a function that writes its file after the run.

    `others` are the run's own files. The annotator needs the option `count_ids`.
    """
    from hmmkit_australia.matching.annotator import Match
    from hmmkit_australia.matching.options import ReferenceColumns

    keys = "|".join(["reference", *ReferenceColumns.model_fields])
    if any(re.match(rf" *annotators\.([0-9]+\.)?({keys})\b", pair) for pair in assignments or ()):
        raise HmmkitError("with --unmatched, say how to read the reference by the --to- flags.")
    annotator = checked(Match, settings)
    kept: list[DataTable | str] = [annotator.reference, *filter(None, others)]
    side_table(path, kept)

    def write(summary: "Summary") -> None:
        from hmmkit_australia.matching.unmatched import write_unmatched

        if summary.rows and "match_id" not in summary.counted:
            raise HmmkitError("--unmatched needs match_id among the output's columns.")
        matched = summary.counted.get("match_id", {})
        writer = side_table(path, [*kept, str(summary.output or "-")])
        rows, unmatched = write_unmatched(annotator.reference, annotator._columns, matched, writer)
        say(f"Input: {_sides(summary.rows, summary.rows - sum(matched.values()))}.")
        say(f"Reference: {_sides(rows, unmatched)} -> {path}")

    return write
