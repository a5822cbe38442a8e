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
from hmmkit_australia.commands.clean import CleanToo, show_changes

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
        bool, typer.Option("--unique", help="Write only one row of each group: the first.")
    ] = False,
    keep_max: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Keep the row with the greatest number or date."),
    ] = None,
    keep_min: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Keep the row with the least number or date."),
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy", help="How that column writes 3/4/2025.")
    ] = None,
    also: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="A column that must agree too, loosely. Repeatable."),
    ] = None,
    ids: Annotated[
        list[str] | None,
        typer.Option(
            "--id", metavar="COLUMN", help="What identifies a row. Adds group_id. Repeatable."
        ),
    ] = None,
    previous: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Last time's output, whose group ids are kept."),
    ] = None,
    decisions: Annotated[
        str | None, typer.Option(metavar="FILE", help="What was decided on the review page.")
    ] = None,
    source_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="Add a column that names each row's file.")
    ] = None,
    clean: CleanToo = False,
    columns: Columns = None,
    known: KnownFields = None,
    model: ModelOption = DEFAULT_MODEL,
    assignments: Assignments = None,
    report: Report = None,
    print_config: PrintConfig = False,
) -> None:
    """Group the rows that are the same address."""
    given = {"id": ids, "previous": previous, "also": also, "decisions": decisions}
    given |= {"keep_max": keep_max, "keep_min": keep_min, "date_order": date_order}
    grouper = {"name": "dedupe", "by": by.value} | {key: v for key, v in given.items() if v}
    preset = {
        "smoother.gazetteer": "bundled",
        "annotators": ["clean", grouper] if clean else grouper,
        "output.columns": ["risk", "flags", "error"] if clean else ["error"],
        "output.drop_where": "duplicate" if unique else None,
    } | ({"input.source_column": source_column} if source_column else {})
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
        if clean:
            show_changes(summary)
        show_groups(summary)


def show_groups(summary: "Summary") -> None:
    duplicates = summary.counted.get("duplicate", {}).get("true", 0)
    inexact = sum(summary.counted.get("reason", {}).values())
    said = f"{count_of(summary.rows - duplicates, 'group')} and {count_of(duplicates, 'duplicate')}"
    if duplicates:
        said += f" ({inexact:,} inexact). Groups of two or more: {summary.groups:,}. The largest:"
    lines = [
        f"  {group['size']:,} rows, from {group['place']} (group {group['group']}): "
        f"{group['text'][:_LONGEST_TEXT]}"
        for group in summary.largest_groups
    ]
    if changes := summary.group_changes:
        lines.append(
            f"Since last time: {count_of(changes['kept'], 'group')} kept an id, "
            f"{changes['new']:,} got a new one and {changes['gone']:,} went; "
            f"{count_of(changes['merged'], 'merge')} and {count_of(changes['split'], 'split')}."
        )
    say(said, *lines)
