"""`hmmkit plugins`."""

import json
from importlib.metadata import entry_points
from typing import Any

from hmmkit._cli.plugin_commands import GROUP, plugin_of, summary_of
from hmmkit._cli.terminal import show_table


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
