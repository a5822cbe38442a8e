"""`hmmkit serve`."""

from importlib.util import find_spec
from typing import Annotated

import typer

from hmmkit import HmmkitError
from hmmkit.commands import (
    DEFAULT_MODEL,
    Assignments,
    Component,
    Components,
    ModelOption,
    component_flags,
)


def serve(
    model: ModelOption = DEFAULT_MODEL,
    to: Annotated[
        str | None,
        typer.Option(metavar="INDEX", help="An index or a table to match to, and to search."),
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 8000,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    allow_origin: Annotated[
        list[str] | None,
        typer.Option(metavar="URL", help="Let this site's pages call it, or '*'. Repeatable."),
    ] = None,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Also answer to this name, as of a proxy. Repeatable."),
    ] = None,
    access_log: Annotated[
        bool, typer.Option("--access-log", help="Log each request, with what was searched for.")
    ] = False,
    tokenizer: Component = None,
    smoother: Component = None,
    decoder: Component = None,
    annotator: Components = None,
    assignments: Assignments = None,
) -> None:
    """Parse, complete and look up text over HTTP."""
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise HmmkitError("serve needs the extra `serve`: pip install 'hmmkit[serve]'")
    from hmmkit_service.app import create_app, load_service
    from hmmkit_service.server import bound_socket, checked_origins, host_names, run

    # One annotator is given alone, so that `--set annotators.KEY=VALUE` reaches its options.
    named = ", ".join(annotator or ())
    annotators = f"[{named}]" if len(annotator or ()) > 1 else named
    components = component_flags(tokenizer, smoother, decoder, assignments, annotators=annotators)
    origins = checked_origins(allow_origin or ())
    with bound_socket(host, port) as listener:
        labeller, router = load_service(model, to, components)
        hosts = host_names(listener, host, allow_host or ())
        run(create_app(labeller, router, origins, hosts), listener, access_log)
