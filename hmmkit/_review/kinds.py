"""The choices in the page's picker: fields, entity types, and labels that are neither."""

from typing import Any

from hmmkit._model.model import Model
from hmmkit._model.scheme import FIRST, INNER, LAST, OUT, SINGLE


def _span_labels(model: Model, label_at: dict[int, int]) -> dict[str, int | None]:
    """Return the label for each position in a span, or a stand-in where the model has none."""

    def first_of(*places: int) -> int:
        return next((label_at[at] for at in places if at in label_at), min(label_at.values()))

    marks_only_neighbours = model.scheme == "iob1"
    opening = INNER if marks_only_neighbours else FIRST
    return {
        "alone": first_of(SINGLE, opening),
        "first": first_of(opening),
        "inside": first_of(INNER),
        "last": first_of(LAST, INNER),
        "adjacent": label_at.get(FIRST) if marks_only_neighbours else None,
    }


def kinds_of(model: Model) -> dict[str, list[dict[str, Any]]]:
    names = model.counts.labels
    places = model.tags.places.tolist() if model.scheme else [OUT] * len(names)
    own = [kind or name for kind, name in zip(model.label_types, names, strict=True)]
    kinds = list(dict.fromkeys([*model.fields, *own]))
    return {
        "labels": [
            {
                "name": name,
                "kind": kinds.index(kind),
                "opens": place in (FIRST, SINGLE),
                "closes": place in (LAST, SINGLE),
            }
            for name, kind, place in zip(names, own, places, strict=True)
        ],
        "kinds": [
            {"name": kind, "field": at if at < len(model.fields) else None}
            | _span_labels(model, {places[n]: n for n in range(len(names)) if own[n] == kind})
            for at, kind in enumerate(kinds)
        ],
    }
