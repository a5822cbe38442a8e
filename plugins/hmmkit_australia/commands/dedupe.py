"""`hmmkit dedupe`."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from hmmkit.commands import (
    DEFAULT_MODEL,
    Assignments,
    Columns,
    KnownFields,
    ModelOption,
    PrintConfig,
    Report,
    TableFile,
    count_of,
    run_preset,
    say,
)

if TYPE_CHECKING:
    from hmmkit import Summary

_LONGEST_TEXT = 80


class By(StrEnum):
    ADDRESS = "address"
    SITE = "site"


def dedupe(
    file: TableFile,
    output: Annotated[
        str | None, typer.Option("--output", "-o", help="Default: NAME.deduped.EXT.")
    ] = None,
    by: Annotated[
        By,
        typer.Option(
            help="address keeps units, levels and boxes apart; site groups by street number."
        ),
    ] = By.ADDRESS,
    unique: Annotated[
        bool, typer.Option("--unique", help="Write only the first row of each group.")
    ] = False,
    columns: Columns = None,
    known: KnownFields = None,
    model: ModelOption = DEFAULT_MODEL,
    assignments: Assignments = None,
    report: Report = None,
    print_config: PrintConfig = False,
) -> None:
    """Group the rows that are the same address."""
    preset = {
        "smoother.gazetteer": "bundled",
        "annotators": {"name": "dedupe", "by": by.value},
        "output.columns": ["error"],
        "output.drop_where": "duplicate" if unique else None,
    }
    summary = run_preset(
        "deduped",
        preset,
        file=file,
        output=output,
        columns=columns,
        known=known,
        model=model,
        assignments=assignments,
        report=report,
        print_config=print_config,
    )
    if summary:
        _show_groups(summary)


def _show_groups(summary: "Summary") -> None:

    duplicates = summary.counted.get("duplicate", {}).get("true", 0)
    inexact = sum(summary.counted.get("reason", {}).values())
    said = f"{count_of(summary.rows - duplicates, 'group')} and {count_of(duplicates, 'duplicate')}"
    if duplicates:
        said += f" ({inexact:,} inexact). Groups of two or more: {summary.groups:,}. The largest:"
    lines = [
        f"  {group['size']:,} rows, from row {group['group']:,}: {group['text'][:_LONGEST_TEXT]}"
        for group in summary.largest_groups
    ]
    say(said, *lines)
