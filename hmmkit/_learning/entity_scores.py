"""Scores whole entities, as conlleval does, and seqeval by default."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from hmmkit._base.arrays import Offsets
from hmmkit._model.scheme import OUTSIDE, Tags


def f_scores(right: int, predicted: int, expected: int) -> dict[str, float]:
    return {
        "precision": right / max(predicted, 1),
        "recall": right / max(expected, 1),
        "f1": 2 * right / max(predicted + expected, 1),
    }


def _entities(labels: Sequence[str | None], offsets: Offsets) -> set[tuple[str, int, int]]:
    numbers = {label: at for at, label in enumerate(dict.fromkeys(labels))}
    tags = Tags.of([label or OUTSIDE for label in numbers])
    ids = np.fromiter(map(numbers.__getitem__, labels), np.int32)
    firsts, lasts = tags.entities(ids, offsets)
    types = map(tags.types.__getitem__, tags.type_ids[ids[firsts]].tolist())
    return set(zip(types, firsts.tolist(), lasts.tolist(), strict=True))


class EntityTally:
    """An entity is right if its type, its first token and its last token all are."""

    def __init__(self) -> None:
        self._tallies: list[Counter[str]] = [Counter(), Counter(), Counter()]

    def add(
        self, expected: Sequence[str], predicted: Sequence[str | None], offsets: Offsets
    ) -> None:
        gold, guessed = _entities(expected, offsets), _entities(predicted, offsets)
        for tally, found in zip(self._tallies, (gold & guessed, guessed, gold), strict=True):
            tally.update(kind for kind, _, _ in found)

    def report(self) -> dict[str, Any]:
        right, predicted, expected = self._tallies
        overall = f_scores(right.total(), predicted.total(), expected.total())
        by_type = {
            kind: f_scores(right[kind], predicted[kind], expected[kind])
            | {"support": expected[kind]}
            for kind in sorted(expected | predicted)
        }
        return {f"entity_{name}": value for name, value in overall.items()} | {"entities": by_type}
