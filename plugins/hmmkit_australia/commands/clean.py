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
    index: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="An index from `hmmkit index`, by which to correct streets too."
        ),
    ] = None,
    decisions: Annotated[
        str | None, typer.Option(metavar="FILE", help="What was decided on the review page.")
    ] = None,
    columns: Columns = None,
    known: KnownFields = None,
    model: ModelOption = DEFAULT_MODEL,
    assignments: Assignments = None,
    report: Report = None,
    print_config: PrintConfig = False,
) -> None:
    """Correct and complete addresses, with postal lines and a key."""
    files = {key: path for key, path in {"index": index, "decisions": decisions}.items() if path}
    preset = _PRESET | {"annotators": {"name": "clean", **files}}
    if index and index.lower().endswith(".index"):
        preset["smoother.gazetteer"] = index  # so that the parser and the flags know its localities
    summary = run_preset(
        "clean",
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
        show_changes(summary)


def show_changes(summary: "Summary") -> None:
    changes = sorted(summary.counted.get("changes", {}).items(), key=lambda pair: -pair[1])
    listed = ", ".join(f"{code.replace('_', ' ')} in {rows:,}" for code, rows in changes)
    said = f"Changes: {listed or 'none'}."
    if ambiguous := summary.flags.get("ambiguous_locality"):
        said += f" {count_of(ambiguous, 'row')} left with an ambiguous locality, and flagged."
    say(said)
