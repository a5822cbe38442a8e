"""The list of commands."""

from typing import Annotated

import typer

from hmmkit._cli.commands import evaluate, export, label, parse, review, run, train, warm
from hmmkit._cli.plugin_commands import PluginGroup, plugins
from hmmkit._version import __version__

app = typer.Typer(
    cls=PluginGroup,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(label.label)
app.command(cls=review.ReviewCommand)(review.review)
app.command()(run.run)
app.command()(parse.parse)
app.command()(train.train)
app.command("eval")(evaluate.evaluate)
app.command()(export.export)
app.command()(plugins)
app.command()(warm.warm)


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
