"""`hmmkit run`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hmmkit._base.errors import warn
from hmmkit._cli.flags import Assignments
from hmmkit._cli.terminal import printable

if TYPE_CHECKING:
    from hmmkit import Summary


def run(
    config: Annotated[Path, typer.Argument(help="The pipeline's YAML file.")],
    assignments: Assignments = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Reuse no part that an earlier run wrote to a folder.")
    ] = False,
) -> None:
    """Run a pipeline."""
    import hmmkit
    from hmmkit._pipeline.overrides import parse_assignments

    report(hmmkit.run(config, parse_assignments(assignments or []), progress=True, fresh=fresh))


def report(summary: "Summary") -> None:
    if summary.example_error:
        warn(f"some rows have an error, such as {summary.example_error}.")
    print(printable(str(summary)), file=sys.stderr)
