"""What `hmmkit eval` and `hmmkit plugins` print."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from hmmkit._catalogue import KINDS, installed
from hmmkit._cli._terminal import show, show_table

if TYPE_CHECKING:
    from hmmkit.pipeline._evaluation import Report


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.4f}" if isinstance(value, float) else f"{value:,}"


def show_evaluation(report: "Report", as_json: bool) -> None:
    figures = asdict(report)
    if as_json:
        print(json.dumps(figures))
        return
    labels, confusions = figures.pop("labels"), figures.pop("confusions")
    show_table(["measure", "value"], ([name, _figure(value)] for name, value in figures.items()))
    show()
    show_table(
        ["label", "precision", "recall", "f1", "support"],
        ([label, *map(_figure, scores.values())] for label, scores in labels.items()),
    )
    if confusions:
        show()
        show_table(
            ["expected", "predicted", "count"],
            ([c["expected"], c["predicted"] or "-", _figure(c["count"])] for c in confusions),
        )


def _option(name: str, field: Any) -> str:
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    return (
        f"{name}={json.dumps(default)}" if isinstance(default, bool | int | float | str) else name
    )


def show_plugins() -> None:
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
