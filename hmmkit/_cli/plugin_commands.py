"""The commands that packages add through the entry-point group `hmmkit.commands`, and `plugins`.

A command's module is imported only when it is run, so no plugin can slow or break the others.
"""

import ast
import json
from collections import defaultdict
from contextlib import suppress
from importlib.machinery import PathFinder
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from hmmkit._base.errors import HmmkitError, warn
from hmmkit._base.passwords import without_passwords
from hmmkit._cli.reviewing import remember
from hmmkit._cli.terminal import show_table

GROUP = "hmmkit.commands"


def plugin_of(point: EntryPoint) -> str:
    return f"{point.dist.name} {point.dist.version}" if point.dist else point.module


def _source_of(module: str) -> str:
    """Read a module's source without importing it or the packages above it."""
    top, *rest = module.split(".")
    spec: Any = find_spec(top)
    for name in rest:
        spec = PathFinder.find_spec(f"{spec.name}.{name}", spec.submodule_search_locations or [])
    return str(spec.loader.get_source(spec.name))


def summary_of(point: EntryPoint) -> str:
    """Give the first line of a command's docstring, if the module that is named defines it."""
    with suppress(AttributeError, ImportError, SyntaxError, ValueError):
        for node in ast.parse(_source_of(point.module)).body:
            if isinstance(node, ast.FunctionDef) and node.name == point.attr:
                return (ast.get_docstring(node) or "").partition("\n")[0]
    return f"From {plugin_of(point)}."


def _loaded(name: str, points: list[EntryPoint]) -> Any:
    if len(points) > 1:
        raise HmmkitError(
            f"the command {name!r} is claimed by the plugins "
            f"{' and '.join(map(plugin_of, points))}. Uninstall one, or rename its entry."
        )
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    try:
        app.command(name)(points[0].load())
        return typer.main.get_command(app)
    except (Exception, SystemExit) as error:
        raise HmmkitError(
            f"loading the command {name!r} (plugin {plugin_of(points[0])}) failed with "
            f"{type(error).__name__}: {error}. Repair or uninstall it."
        ) from error


def _table_flag(
    table: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The table of a database that is read, or else written."),
    ] = None,
) -> None: ...


def _add_table_flag(command: Any) -> None:
    """Give --table to a command that reads a `file` or a `corpus`. It becomes part of the URL."""
    names = {param.name for param in command.params}
    if "table" in names or not names & {"file", "corpus"}:
        return
    app, run = typer.Typer(add_completion=False), command.callback
    app.command()(_table_flag)
    command.params += typer.main.get_command(app).params

    def with_table(table: str | None, **given: Any) -> Any:
        if table is not None:
            from hmmkit._pipeline.overrides import name_table

            name_table(given, table)
        return run(**given)

    command.callback = with_table


class PluginGroup(TyperGroup):
    """Holds a placeholder for each plugin's command, and loads the one that is run."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._own = set(self.commands)
        self._points: dict[str, list[EntryPoint]] = defaultdict(list)
        for point in entry_points(group=GROUP):
            self._points[point.name].append(point)
            self.commands.setdefault(point.name, TyperCommand(point.name))

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for name in self._points.keys() - self._own:
            self.commands[name].help = summary_of(self._points[name][0])
        super().format_commands(ctx, formatter)

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except Exception as error:  # a usage error quotes the word that it did not expect
            if isinstance(message := vars(error).get("message"), str):
                vars(error)["message"] = without_passwords(message)
            raise

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name = args[0]
        if name in self._own:
            for point in self._points.get(name, ()):
                warn(f"{plugin_of(point)} adds a command {name!r}, but hmmkit's own is used.")
        elif name in self._points:
            self.commands[name] = _loaded(name, self._points[name])
        found = super().resolve_command(ctx, args)
        _add_table_flag(found[1])
        remember(ctx, name, *found[1:])
        return found


def _option(name: str, field: Any) -> str:
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    return (
        f"{name}={json.dumps(default)}" if isinstance(default, bool | int | float | str) else name
    )


def plugins() -> None:
    """List the installed components, models and commands, with their options."""
    from hmmkit._components.catalogue import KINDS, installed

    catalogue = installed()
    entries = [catalogue.find(kind, name) for kind in KINDS for name in catalogue.names(kind)]
    show_table(
        ["kind", "name", "plugin", "options", "summary"],
        [
            [
                entry.kind,
                entry.name,
                entry.plugin,
                " ".join(
                    _option(name, field) for name, field in entry.options.items() if field.repr
                ),
                entry.summary,
            ]
            for entry in entries
        ]
        + [
            ["command", point.name, plugin_of(point), "", summary_of(point)]
            for point in entry_points(group=GROUP)
        ],
    )
