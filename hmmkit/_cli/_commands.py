"""The commands and their flags."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hmmkit._errors import warn
from hmmkit._version import __version__

if TYPE_CHECKING:
    from hmmkit._decoding import Decoding

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_MODEL_HELP = "A bundled name, a model file, or a folder with State_File and Symbol_File."
_SPEC_HELP = "A name, or '{name: ..., option: ...}'."

Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY.SUB=VALUE", help="Change one setting. Repeatable."),
]
ModelArgument = Annotated[str, typer.Argument(help=_MODEL_HELP)]
Component = Annotated[str | None, typer.Option(help=_SPEC_HELP)]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
TokensColumn = Annotated[str, typer.Option(help="The corpus column that holds lists of tokens.")]
LabelsColumn = Annotated[str, typer.Option(help="The corpus column that holds lists of labels.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hmmkit {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Label sequences with hidden Markov models."""


def _settings(
    tokenizer: str | None, smoother: str | None, decoder: str | None, assignments: list[str] | None
) -> dict[str, Any]:
    from hmmkit.pipeline._overrides import component_settings

    flags = {"tokenizer": tokenizer, "smoother": smoother, "decoder": decoder}
    return component_settings(flags, assignments or [])


def _decoding(model: str, settings: dict[str, Any]) -> "Decoding":
    from hmmkit._loading import assemble, read_model
    from hmmkit._options import Origin

    return assemble(read_model(model, Origin()), settings, Origin())


@app.command()
def run(
    config: Annotated[Path, typer.Argument(help="The pipeline's YAML file.")],
    assignments: Assignments = None,
) -> None:
    """Run a pipeline."""
    from hmmkit.pipeline import _overrides, _run

    overrides = _overrides.parse_assignments(assignments or [])
    summary = _run.run(config, overrides, progress=True)
    if summary.example_error:
        warn(f"some rows have no labels, such as {summary.example_error}.")
    print(summary, file=sys.stderr)


@app.command()
def parse(
    text: Annotated[
        list[str] | None, typer.Argument(help="Without any, lines come from standard input.")
    ] = None,
    model: Annotated[str, typer.Option("--model", "-m", help=_MODEL_HELP)] = "au-address",
    k: Annotated[int | None, typer.Option("-k", help="Also show the k best labellings.")] = None,
    as_json: AsJson = False,
    tokenizer: Component = None,
    smoother: Component = None,
    decoder: Component = None,
    assignments: Assignments = None,
) -> None:
    """Label each TEXT, and show the result."""
    from hmmkit._cli._parse import parse_texts

    if k is not None:
        decoder, assignments = decoder or "top-k", [*(assignments or []), f"decoder.k={k}"]
    settings = _settings(tokenizer, smoother, decoder, assignments)
    parse_texts(_decoding(model, settings), text, as_json)


@app.command()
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
    from hmmkit.pipeline import _training

    labeller = _training.train(
        corpus,
        output,
        word_states=word_states,
        tokens_column=tokens_column,
        labels_column=labels_column,
        **_settings(tokenizer, smoother, decoder, assignments),
    )
    print(f"trained {len(labeller.labels):,} labels -> {output}", file=sys.stderr)


@app.command("eval")
def evaluate(
    model: ModelArgument,
    corpus: Annotated[
        list[str], typer.Argument(help="As for train, or a Query_File and its Query_Label.")
    ],
    as_json: AsJson = False,
    tokenizer: Component = None,
    smoother: Component = None,
    decoder: Component = None,
    assignments: Assignments = None,
    tokens_column: TokensColumn = "tokens",
    labels_column: LabelsColumn = "labels",
) -> None:
    """Score a model against labelled examples."""
    from hmmkit._cli._reports import show_evaluation
    from hmmkit.pipeline import _evaluation

    decoding = _decoding(model, _settings(tokenizer, smoother, decoder, assignments))
    show_evaluation(_evaluation.evaluate(decoding, corpus, (tokens_column, labels_column)), as_json)


@app.command()
def export(
    model: ModelArgument,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write them in.")],
) -> None:
    """Write a model's counts as State_File and Symbol_File."""
    from hmmkit._atomic import refuse_overwriting
    from hmmkit._loading import model_files, read_model
    from hmmkit._model_text import STATE_FILE, SYMBOL_FILE, write_text_model
    from hmmkit._options import Origin

    for name in (STATE_FILE, SYMBOL_FILE):
        refuse_overwriting(output / name, model_files(model, Origin()))
    write_text_model(read_model(model, Origin()), output)
    print(f"wrote {STATE_FILE} and {SYMBOL_FILE} -> {output}", file=sys.stderr)


@app.command()
def plugins() -> None:
    """List the installed components and models, with their options."""
    from hmmkit._cli._reports import show_plugins

    show_plugins()
