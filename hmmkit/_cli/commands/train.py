"""`hmmkit train`."""

import sys
from typing import Annotated

import typer

from hmmkit._cli.flags import (
    Assignments,
    Component,
    CorpusFormat,
    LabelsColumn,
    TokensColumn,
    component_flags,
)
from hmmkit._cli.teaching import (
    Base,
    Compare,
    CompareColumns,
    CompareKnown,
    CompareSet,
    TextColumns,
    Unlabelled,
    compared_rows,
    show_taught,
)
from hmmkit._cli.terminal import printable


def train(
    output: Annotated[str, typer.Option("--output", "-o", help="The model file to write.")],
    corpus: Annotated[
        list[str] | None,
        typer.Argument(help="Corpora, or tables of texts with fields. With --base, corrections."),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(help="counts (the default), crf, or '{name: crf, option: ...}'."),
    ] = None,
    dev: Annotated[
        list[str] | None, typer.Option(help="A corpus to score and calibrate on. Repeatable.")
    ] = None,
    corpus_format: CorpusFormat = None,
    scheme: Annotated[
        str | None, typer.Option(help="bio, iob1, bioes, bilou, ioe, ioe1 or none. Default: found.")
    ] = None,
    base: Base = None,
    unlabelled: Unlabelled = None,
    columns: TextColumns = None,
    tokenizer: Component = None,
    smoother: Component = None,
    decoder: Component = None,
    assignments: Assignments = None,
    word_states: Annotated[
        int | None, typer.Option(help="The most states for frequent words; 0 for none.")
    ] = None,
    tokens_column: TokensColumn = "tokens",
    labels_column: LabelsColumn = "labels",
    compare: Compare = None,
    compare_columns: CompareColumns = None,
    compare_known: CompareKnown = None,
    compare_set: CompareSet = None,
) -> None:
    """Train a model on a corpus or a table, or teach a model your corrections."""
    import hmmkit
    from hmmkit._base.storage import location_of
    from hmmkit._learning.teaching.forms import Columns
    from hmmkit._learning.teaching.teach import teach
    from hmmkit._learning.training import refuse_with_base

    settings = component_flags(tokenizer, smoother, decoder, assignments, method=method)
    compared = compared_rows(compare, base, compare_columns, compare_known, compare_set)
    if base is not None or unlabelled:
        refuse_with_base(
            method=settings.pop("method", None), dev=dev, format=corpus_format, scheme=scheme
        )
        taught = teach(
            base,
            corpus or (),
            output,
            unlabelled=unlabelled,
            columns=Columns(columns, tokens_column, labels_column),
            word_states=word_states,
            settings=settings,
            compared=compared,
        )
        show_taught(taught)
        done = f"taught {base}"
    else:
        labeller = hmmkit.train(
            corpus or (),
            output,
            dev=dev,
            column=columns,
            format=corpus_format,
            scheme=scheme,
            word_states=word_states,
            tokens_column=tokens_column,
            labels_column=labels_column,
            **settings,
        )
        done = f"trained {len(labeller.labels):,} labels"
    print(printable(f"{done} -> {location_of(output)}"), file=sys.stderr)
