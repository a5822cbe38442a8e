"""`hmmkit index`."""

import sys
from typing import Annotated

import typer

from hmmkit._cli.reference_flags import ANNOTATOR, HELP, naming_the_flag, reference_settings
from hmmkit._cli.terminal import printable


def index(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A table of addresses, or G-NAF Core's zip.")
    ],
    output: Annotated[
        str | None, typer.Option("--output", "-o", help="Default: NAME.index.")
    ] = None,
    column: Annotated[list[str] | None, typer.Option(metavar="C", help=HELP["column"])] = None,
    known: Annotated[list[str] | None, typer.Option(metavar="FIELD=C", help=HELP["known"])] = None,
    key: Annotated[str | None, typer.Option("--id", metavar="C", help=HELP["id"])] = None,
    latitude: Annotated[str | None, typer.Option(metavar="C", help=HELP["latitude"])] = None,
    longitude: Annotated[str | None, typer.Option(metavar="C", help=HELP["longitude"])] = None,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help=HELP["set"])
    ] = None,
) -> None:
    """Prepare a large reference once, for `match --to`."""
    from hmmkit._base.atomic import refuse_overwriting, replacing
    from hmmkit._base.errors import warn
    from hmmkit._base.options import Origin
    from hmmkit._base.storage import location_of
    from hmmkit._components.catalogue import installed
    from hmmkit._pipeline.progress import progress_bar

    settings = reference_settings(
        file, assignments, known, column=column, id=key, latitude=latitude, longitude=longitude
    )
    annotator = installed().choose("annotator", settings, ANNOTATOR, Origin()).component
    access = settings["reference"].get("storage_options") if assignments else None
    target = location_of(output or _beside(file), access)
    refuse_overwriting(target, annotator.reference._files())
    with (
        naming_the_flag("--"),
        replacing(target) as staged,
        staged.open("w+b") as written,
        progress_bar(None, wanted=True) as advance,
    ):
        contents = annotator.write_index(written, advance)
    if omissions := contents.omissions():
        warn(f"{file}: {omissions}")
    print(printable(f"{target}: {contents}"), file=sys.stderr)


def _beside(file: str) -> str:
    from hmmkit._cli.label_files import beside

    return beside(file, "index").rpartition(".index")[0] + ".index"
