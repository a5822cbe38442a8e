"""`hmmkit plugins`."""

import json
from typing import Any

from hmmkit._cli.terminal import show_table


def _option(name: str, field: Any) -> str:
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    return (
        f"{name}={json.dumps(default)}" if isinstance(default, bool | int | float | str) else name
    )


def plugins() -> None:
    """List the installed components and models, with their options."""
    from hmmkit._components.catalogue import KINDS, installed

    catalogue = installed()
    entries = [catalogue.find(kind, name) for kind in KINDS for name in catalogue.names(kind)]
    show_table(
        ["kind", "name", "plugin", "options", "summary"],
        (
            [
                entry.kind,
                entry.name,
                entry.plugin,
                " ".join(_option(*option) for option in entry.options.items()),
                entry.summary,
            ]
            for entry in entries
        ),
    )
