"""`hmmkit index`."""

from typing import Annotated

import typer

from hmmkit.commands import checked, output_file, say, warn
from hmmkit_australia.commands.reference_flags import HELP, naming_the_flag, reference_settings


def index(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A table of addresses, or G-NAF's zip or folder.")
    ],
    output: Annotated[
        str | None, typer.Option("--output", "-o", help="Default: NAME.index.")
    ] = None,
    column: Annotated[list[str] | None, typer.Option(metavar="C", help=HELP["column"])] = None,
    known: Annotated[list[str] | None, typer.Option(metavar="FIELD=C", help=HELP["known"])] = None,
    key: Annotated[str | None, typer.Option("--id", metavar="C", help=HELP["id"])] = None,
    latitude: Annotated[str | None, typer.Option(metavar="C", help=HELP["latitude"])] = None,
    longitude: Annotated[str | None, typer.Option(metavar="C", help=HELP["longitude"])] = None,
    state: Annotated[list[str] | None, typer.Option(metavar="S", help=HELP["state"])] = None,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help=HELP["set"])
    ] = None,
) -> None:
    """Prepare a large reference once, for `match --to`."""
    from hmmkit_australia.matching.annotator import Match

    settings = reference_settings(
        file,
        assignments,
        known,
        column=column,
        id=key,
        latitude=latitude,
        longitude=longitude,
        state=state,
    )
    annotator = checked(Match, settings)
    with naming_the_flag("--"), output_file(file, annotator.reference, output, ".index") as made:
        contents = annotator.write_index(made.file, made.advance)
    for caution in filter(None, (contents.omissions(), *contents.cautions)):
        warn(f"{file}: {caution}")
    say(f"{made.name}: {contents}")
