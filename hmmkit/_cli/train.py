"""`hmmkit train`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hmmkit._cli.flags import (
    Assignments,
    Component,
    LabelsColumn,
    TokensColumn,
    component_flags,
)


def train(
    corpus: Annotated[
        list[str], typer.Argument(help="CoNLL-U, or Parquet or JSON Lines with tokens and labels.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The model file to write.")],
    tokenizer: Component = None,
    smoother: Component = None,
    decoder: Component = None,
    assignments: Assignments = None,
    word_states: Annotated[
        int | None, typer.Option(help="The most states for frequent words; 0 for none.")
    ] = None,
    tokens_column: TokensColumn = "tokens",
    labels_column: LabelsColumn = "labels",
) -> None:
    """Count a corpus into a model file. It keeps the components as its defaults."""
    import hmmkit

    labeller = hmmkit.train(
        corpus,
        output,
        word_states=word_states,
        tokens_column=tokens_column,
        labels_column=labels_column,
        **component_flags(tokenizer, smoother, decoder, assignments),
    )
    print(f"trained {len(labeller.labels):,} labels -> {output}", file=sys.stderr)
