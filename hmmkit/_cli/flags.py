"""The flags that several commands share."""

from typing import Annotated, Any

import typer

MODEL_HELP = "A bundled name, a model file, or a folder with State_File and Symbol_File."
_SPEC_HELP = "A name, or '{name: ..., option: ...}'."

Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY.SUB=VALUE", help="Change one setting. Repeatable."),
]
ModelArgument = Annotated[str, typer.Argument(help=MODEL_HELP)]
Component = Annotated[str | None, typer.Option(help=_SPEC_HELP)]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Report = Annotated[
    str | None,
    typer.Option("--report", metavar="FILE.json", help="Also write the counts and timings here."),
]
PrintConfig = Annotated[
    bool, typer.Option("--print-config", help="Print the equal YAML instead of running.")
]
Components = Annotated[list[str] | None, typer.Option(help=f"{_SPEC_HELP} Repeatable.")]
TokensColumn = Annotated[str, typer.Option(help="The corpus column of tokens: a name or number.")]
LabelsColumn = Annotated[str, typer.Option(help="The corpus column of labels: a name or number.")]
CorpusFormat = Annotated[
    str | None,
    typer.Option("--format", help="conll, parallel, parserator, conllu, jsonl, parquet or arrow."),
]


def component_flags(
    tokenizer: str | None,
    smoother: str | None,
    decoder: str | None,
    assignments: list[str] | None,
    **others: str | None,
) -> dict[str, Any]:
    """Turn the flags that choose components, and `--set`, into the keywords of `load`."""
    from hmmkit._pipeline.overrides import component_settings

    flags = {"tokenizer": tokenizer, "smoother": smoother, "decoder": decoder}
    return component_settings(flags | others, assignments or [])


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
