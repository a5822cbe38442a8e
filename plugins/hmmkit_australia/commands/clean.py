"""`hmmkit clean`."""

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

CleanToo = Annotated[bool, typer.Option("--clean", help="Also add the columns of `hmmkit clean`.")]
_PRESET = {
    "smoother.gazetteer": "bundled",
    "annotators": {"name": "clean"},
    "output.columns": ["risk", "flags", "error"],
}


def clean(
    file: TableFile,
    output: Annotated[
        str | None, typer.Option("--output", "-o", help="Default: NAME.clean.EXT.")
    ] = None,
    columns: Columns = None,
    known: KnownFields = None,
    model: ModelOption = DEFAULT_MODEL,
    assignments: Assignments = None,
    report: Report = None,
    print_config: PrintConfig = False,
) -> None:
    """Correct and complete addresses, with postal lines and a key."""
    summary = run_preset(
        "clean",
        _PRESET,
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
        show_changes(summary)


def show_changes(summary: "Summary") -> None:

    changes = sorted(summary.counted.get("changes", {}).items(), key=lambda pair: -pair[1])
    listed = ", ".join(f"{code.replace('_', ' ')} in {rows:,}" for code, rows in changes)
    said = f"Changes: {listed or 'none'}."
    if ambiguous := summary.flags.get("ambiguous_locality"):
        said += f" {count_of(ambiguous, 'row')} left with an ambiguous locality, and flagged."
    say(said)
