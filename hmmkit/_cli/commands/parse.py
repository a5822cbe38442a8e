"""`hmmkit parse`."""

from typing import Annotated

import typer

from hmmkit._base.defaults import DEFAULT_MODEL
from hmmkit._cli.flags import (
    MODEL_HELP,
    AsJson,
    Assignments,
    Component,
    Components,
    component_flags,
)


def parse(
    text: Annotated[
        list[str] | None, typer.Argument(help="Without any, lines come from standard input.")
    ] = None,
    model: Annotated[str, typer.Option("--model", "-m", help=MODEL_HELP)] = DEFAULT_MODEL,
    k: Annotated[int | None, typer.Option("-k", help="Also show the k best labellings.")] = None,
    as_json: AsJson = False,
    tokenizer: Component = None,
    smoother: Component = None,
    decoder: Component = None,
    annotator: Components = None,
    assignments: Assignments = None,
) -> None:
    """Label each TEXT, and show the result."""
    from hmmkit._cli.parse_output import parse_texts
    from hmmkit._labelling.loading import stages_of

    if k is not None:
        decoder, assignments = decoder or "top-k", [*(assignments or []), f"decoder.k={k}"]
    # One annotator is given alone, so that `--set annotators.KEY=VALUE` reaches its options.
    named = ", ".join(annotator or ())
    annotators = f"[{named}]" if len(annotator or ()) > 1 else named
    settings = component_flags(tokenizer, smoother, decoder, assignments, annotators=annotators)
    parse_texts(stages_of(model, settings), text, as_json)
