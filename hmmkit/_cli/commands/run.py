"""`hmmkit run`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hmmkit._base.errors import warn
from hmmkit._cli.flags import Assignments, Report
from hmmkit._cli.terminal import printable

if TYPE_CHECKING:
    from hmmkit import Summary


def run(
    config: Annotated[Path, typer.Argument(help="The pipeline's YAML file.")],
    assignments: Assignments = None,
    report: Report = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Reuse no part that an earlier run wrote to a folder.")
    ] = False,
) -> None:
    """Run a pipeline."""
    import hmmkit
    from hmmkit._base.storage import location_of
    from hmmkit._cli.alarms import raise_alarms
    from hmmkit._pipeline.config import read_config
    from hmmkit._pipeline.overrides import parse_assignments

    overrides = parse_assignments(assignments or [])
    if report:  # unlike the paths in a config, it is relative to the current folder
        overrides["report"] = report if report == "-" else str(location_of(report).absolute())
    summary = hmmkit.run(config, overrides, progress=True, fresh=fresh)
    raise_alarms(summary, *read_config(config, overrides))
    show_summary(summary)


def show_summary(summary: "Summary") -> None:
    if 2 * summary.blank > summary.rows:
        warn(
            f"{summary.blank:,} of {summary.rows:,} rows are blank. If the text is in another "
            "column, name it with --column, or input.column in a config."
        )
    if summary.example_error:
        warn(f"some rows have an error, such as {summary.example_error}.")
    print(printable(str(summary)), file=sys.stderr)
