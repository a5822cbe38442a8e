"""`hmmkit label`."""

from typing import Annotated

import typer

from hmmkit._base.defaults import DEFAULT_MODEL
from hmmkit._cli.flags import (
    Assignments,
    Columns,
    KnownFields,
    ModelOption,
    OrderColumn,
    PrintConfig,
    Report,
    SequenceColumns,
    TableFile,
)
from hmmkit._cli.presets import run_preset
from hmmkit._cli.reviewing import Corrections, marking_checked


def label(
    file: TableFile,
    output: Annotated[
        str | None, typer.Option("--output", "-o", help="Default: NAME.labelled.EXT.")
    ] = None,
    columns: Columns = None,
    known: KnownFields = None,
    sequence: SequenceColumns = None,
    order: OrderColumn = None,
    model: ModelOption = DEFAULT_MODEL,
    assignments: Assignments = None,
    report: Report = None,
    print_config: PrintConfig = False,
    corrections: Corrections = None,
) -> None:
    """Add a column for each field to a table."""
    preset, assignments = marking_checked(corrections, model, assignments)
    run_preset(
        "labelled",
        {**preset, "input.sequence": sequence or None, "input.order": order},
        file=file,
        output=output,
        columns=columns,
        known=known,
        model=model,
        assignments=assignments,
        report=report,
        print_config=print_config,
        guess=False,
    )
