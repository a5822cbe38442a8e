"""What a person may call a span: a field, or a label that has none."""

from typing import Any

from hmmkit._labelling.fields import label_fields
from hmmkit._model.model import Model


def kinds_of(model: Model) -> dict[str, list[dict[str, Any]]]:
    names = model.counts.labels
    plain = [name for name, field in zip(names, label_fields(model), strict=True) if field < 0]
    kinds = [*model.fields, *plain]
    return {
        "labels": [
            {"name": n, "kind": kinds.index(n), "opens": False, "closes": False} for n in names
        ],
        "kinds": [
            {"name": name, "field": at if at < len(model.fields) else None, "adjacent": None}
            | dict.fromkeys(("alone", "first", "inside", "last"), names.index(name))
            for at, name in enumerate(kinds)
        ],
    }
