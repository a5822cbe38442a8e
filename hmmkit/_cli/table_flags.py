"""The flags of the commands that take a table in place of a config."""

from typing import Annotated

import typer

from hmmkit._cli.flags import MODEL_HELP

TableFile = Annotated[
    str, typer.Argument(metavar="FILE", help="A spreadsheet, CSV, Parquet or other table.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="C", help="The column to label, or several to join. Default: found."
    ),
]
KnownFields = Annotated[
    list[str] | None,
    typer.Option("--known", metavar="FIELD=COLUMN", help="A field that has a column already."),
]
ModelOption = Annotated[str, typer.Option("--model", "-m", help=MODEL_HELP)]
SequenceColumns = Annotated[
    list[str] | None,
    typer.Option("--sequence", metavar="C", help="In a long table, what a sequence's rows share."),
]
OrderColumn = Annotated[
    str | None,
    typer.Option("--order", metavar="C", help="In a long table, the time of each row's step."),
]
