"""`hmmkit export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hmmkit._cli.flags import (
    ModelArgument,
)


def export(
    model: ModelArgument,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write them in.")],
) -> None:
    """Write a model's counts as State_File and Symbol_File."""
    from hmmkit._base.atomic import refuse_overwriting
    from hmmkit._base.options import Origin
    from hmmkit._labelling.loading import model_files, read_model
    from hmmkit._model.model_text import STATE_FILE, SYMBOL_FILE, write_text_model

    for name in (STATE_FILE, SYMBOL_FILE):
        refuse_overwriting(output / name, model_files(model, Origin()))
    write_text_model(read_model(model, Origin()), output)
    print(f"wrote {STATE_FILE} and {SYMBOL_FILE} -> {output}", file=sys.stderr)
