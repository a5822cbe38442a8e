"""`hmmkit run`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hmmkit._base.errors import warn
from hmmkit._cli.flags import (
    Assignments,
)


def run(
    config: Annotated[Path, typer.Argument(help="The pipeline's YAML file.")],
    assignments: Assignments = None,
) -> None:
    """Run a pipeline."""
    import hmmkit
    from hmmkit._pipeline.overrides import parse_assignments

    summary = hmmkit.run(config, parse_assignments(assignments or []), progress=True)
    if summary.example_error:
        warn(f"some rows have no labels, such as {summary.example_error}.")
    print(summary, file=sys.stderr)
