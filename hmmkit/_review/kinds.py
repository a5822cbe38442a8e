"""The choices in the page's picker: fields, entity types, and labels that are neither."""

from typing import Any

from hmmkit._model.model import Model
from hmmkit._model.scheme import FIRST, INNER, LAST, OUT, SINGLE, place_in_entity

_MOST_IN_OWN_ORDER = 24  # a longer list is easier to search in alphabetical order
# What labels of these names mean, where they have no field.
_MEANINGS = {
    "marker": "a word that only introduces a field",
    "separator": "punctuation between fields",
    "note": "a remark, code or repeat that belongs in no field",
    "O": "outside any entity",
}
_BACKGROUND_MEANING = "junk: text with nothing that the model looks for"


def _span_labels(model: Model, label_at: dict[int, int]) -> dict[str, int | None]:
    """Return the label for each position in a span, or a stand-in where the model has none."""

    def first_of(*places: int) -> int:
        return next((label_at[at] for at in places if at in label_at), min(label_at.values()))

    scheme = model.scheme
    opening = place_in_entity(scheme, opens=True, closes=False)
    return {
        "alone": first_of(place_in_entity(scheme, opens=True, closes=True), opening),
        "first": first_of(opening),
        "inside": first_of(INNER),
        "last": first_of(place_in_entity(scheme, opens=False, closes=True), INNER),
        # These schemes mark an entity's edge only beside another of its type.
        "after_neighbour": label_at.get(FIRST) if scheme == "iob1" else None,
        "before_neighbour": label_at.get(LAST) if scheme == "ioe1" else None,
    }


def kinds_of(model: Model) -> dict[str, list[Any]]:
    names = model.counts.labels
    places = model.tags.places.tolist() if model.scheme else [OUT] * len(names)
    own = [kind or name for kind, name in zip(model.label_types, names, strict=True)]
    kinds = list(dict.fromkeys([*model.fields, *own]))
    meanings = _MEANINGS | {model.profile.background or "": _BACKGROUND_MEANING}
    meanings = {kind: text for kind, text in meanings.items() if kind not in model.fields}
    order = list(range(len(kinds)))
    if len(kinds) > _MOST_IN_OWN_ORDER or not model.profile.fields:
        order.sort(key=lambda at: (at >= len(model.fields), kinds[at].casefold()))
    return {
        "picker_order": order,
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
            | {"meaning": meanings.get(kind)}
            | _span_labels(model, {places[n]: n for n in range(len(names)) if own[n] == kind})
            for at, kind in enumerate(kinds)
        ],
    }
