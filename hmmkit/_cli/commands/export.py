"""`hmmkit export`."""

import sys
from typing import Annotated

import typer

from hmmkit._cli.flags import Assignments, ModelArgument


def export(
    model: ModelArgument,
    output: Annotated[str, typer.Option("--output", "-o", help="The folder to write them in.")],
    assignments: Assignments = None,
) -> None:
    """Write a model's counts as State_File and Symbol_File."""
    from hmmkit._base.atomic import refuse_overwriting
    from hmmkit._base.errors import HmmkitError
    from hmmkit._base.options import Origin
    from hmmkit._labelling.loading import model_files, read_model
    from hmmkit._model.model_text import STATE_FILE, SYMBOL_FILE, write_text_model
    from hmmkit._pipeline.overrides import component_settings

    origin = Origin(**component_settings({}, assignments or []))
    folder = origin.location(output)
    for name in (STATE_FILE, SYMBOL_FILE):
        refuse_overwriting(folder / name, model_files(model, origin))
    if (whole := read_model(model, origin)).counts.weights is not None:
        raise HmmkitError(
            f"this model scores with trained weights, which {STATE_FILE} and {SYMBOL_FILE} cannot "
            "hold. Copy the model file instead, or train with --method counts and export that."
        )
    write_text_model(whole, folder)
    print(f"wrote {STATE_FILE} and {SYMBOL_FILE} -> {folder}", file=sys.stderr)
