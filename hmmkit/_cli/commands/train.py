"""`hmmkit train`."""

import sys
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import typer

from hmmkit._base.errors import HmmkitError
from hmmkit._base.shell import shell_command
from hmmkit._cli.flags import (
    Assignments,
    Component,
    CorpusFormat,
    LabelsColumn,
    OrderColumn,
    SequenceColumns,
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
from hmmkit._cli.terminal import naming_flags, printable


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
    states: Annotated[
        int | None, typer.Option(help="Fit an HMM with this many states to a long table.")
    ] = None,
    emission: Annotated[
        str | None,
        typer.Option(
            help="gaussian, gaussian-mixture, poisson, multinomial, categorical, or "
            "'{name: ..., option: ...}'. Default: gaussian for numbers, else categorical."
        ),
    ] = None,
    sequence: SequenceColumns = None,
    order: OrderColumn = None,
    compare: Compare = None,
    compare_columns: CompareColumns = None,
    compare_known: CompareKnown = None,
    compare_set: CompareSet = None,
) -> None:
    """Train a model on a corpus or a table, or teach a model your corrections."""
    if states is not None or emission or sequence or order:
        others = {"method": method, "dev": dev, "scheme": scheme, "word-states": word_states}
        others |= {"base": base, "unlabelled": unlabelled, "compare": compare}
        _refuse_with_states(
            others | {"tokenizer": tokenizer, "smoother": smoother, "decoder": decoder}
        )
        table = {"column": columns, "sequence": sequence, "order": order, "format": corpus_format}
        _fit_long_table(corpus or (), output, table, states, emission, assignments or ())
        return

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


def _refuse_with_states(flags: Mapping[str, object]) -> None:
    for name, value in flags.items():
        if value:
            raise HmmkitError(
                f"--{name} is for labelled text, and --states, --emission, --sequence and --order "
                "fit an HMM to a long table. Leave out one or the other."
            )


def _fit_long_table(
    files: Sequence[str],
    output: str,
    table: Mapping[str, Any],
    states: int | None,
    emission: str | None,
    assignments: Sequence[str],
) -> None:
    from hmmkit._base.storage import location_of
    from hmmkit._learning.long_tables import train_hmm
    from hmmkit._pipeline.overrides import overridden, parse_assignments
    from hmmkit._pipeline.summary import count_of

    if len(files) != 1:
        raise HmmkitError("give one long table: a file, a folder, or a glob in quotes.")
    given = {"input": {"path": files[0], **{key: one for key, one in table.items() if one}}}
    flags = {"states": states} | parse_assignments([f"emission={emission}"] if emission else [])
    if isinstance(flags.get("emission"), str):  # so that --set can add its options
        flags["emission.name"] = flags.pop("emission")
    settings = overridden(given, flags | parse_assignments(assignments))
    if "states" not in settings:
        raise HmmkitError("say how many hidden states to fit, such as --states 3.")
    if not {"sequence", "order"} & settings["input"].keys():
        raise HmmkitError(
            "say which rows make a sequence, with --sequence COLUMN and --order COLUMN. If all the "
            "rows are one sequence, --order is enough; if they are in order too, so is "
            "--set 'input.sequence=[]'."
        )
    own = {f"input.{key}": f"--{key} NAME" for key in ("column", "sequence", "order")}
    with naming_flags(lambda key: own.get(key, f"--set {key}=VALUE")):
        trained = train_hmm(settings, location_of(output), progress=True)
    found, hmm = trained.columns, trained.hmm
    pairs = [("--column", name) for name in found["column"]]
    pairs += [("--sequence", name) for name in found["sequence"]]
    pairs += [("--order", found["order"])] * bool(found["order"])
    pairs += [("--set", one) for one in assignments if _is_shown(one)]
    command = [
        "hmmkit",
        "label",
        files[0],
        "-m",
        output,
        *(word for pair in pairs for word in pair),
    ]
    for line in (
        f"fitted {hmm} to {count_of(trained.steps, 'row')} in "
        f"{count_of(trained.sequences, 'sequence')} -> {location_of(output)}",
        f"log likelihood {hmm.history[-1]:,.4f}; BIC {trained.bic:,.1f}, of which lower is better",
        f"To give each row its state: {shell_command(command)}",
    ):
        print(printable(line), file=sys.stderr)


def _is_shown(assignment: str) -> bool:
    """`label` needs the settings of the input too, but no message shows credentials."""
    return assignment.startswith("input.") and "storage_options" not in assignment
