"""Keeps a house style's own text out of the fields that a correction leaves unknown.

People often leave out the fields that are absent. The model is then free to guess them, and would
learn a reference code as a name. A guess is a field's label on a token that no given value claims.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from hmmkit._base.arrays import Ids, Mask
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.teaching.corrections import Correction
from hmmkit._learning.teaching.estimation.extra_counts import base_rows
from hmmkit._learning.teaching.estimation.inference import (
    Row,
    between_labels,
    inferred,
    rare_transitions,
)

_USUAL_FIELD = 0.5  # a field is usual if this fraction of the base's rows have it
_FAMILIAR_WORD = 2e-3  # a word is familiar to a state if it is this fraction of its emissions
_FEWEST_GUESSES = 4


def omits_absent_fields(corrections: Sequence[Correction]) -> bool:
    """Tell whether a missing key seems to mean absent: no row has a null, and their keys differ."""
    fields = [one.fields for one in corrections if one.labels is None]
    return all(all(row.values()) for row in fields) and len(set(map(frozenset, fields))) > 1


def _wrongly_guessed(
    rows: Sequence[Row], is_field: Mask, unusual: Mask, state_labels: Ids, omitting: bool
) -> Mask:
    """Mark the labels of unusual fields that the model wrongly guesses in most corrected rows.

    Such a guess is taken to be wrong if the corrections would have named the field: because some
    of them do, or because they seem to list every field that they have.
    """
    given, unknown, guessed = np.zeros((3, len(is_field)))
    for row in rows:
        unclaimed = row.allowed[:, ~is_field].any(axis=1)
        given += row.allowed[~unclaimed].any(axis=0)
        if row.is_wrong:
            unknown += row.allowed[unclaimed].any(axis=0)
            guessed[state_labels[row.states[unclaimed]]] += 1
    often = is_field & (guessed > np.maximum(unknown / 2, _FEWEST_GUESSES))
    list_every_field = omitting and not (often & ~unusual).any()
    return np.asarray(often & unusual & ((given > 0) | list_every_field))


def without_guesses(stages: Stages, rows: Sequence[Row], omitting: bool) -> list[Row]:
    """Infer again, with no guess at an unusual field, each row of a form that the base lacks.

    A guess stays if it holds a word that is familiar to its state.
    """
    counts, is_field = stages.counts, stages.model.label_fields >= 0
    entries = np.bincount(counts.state_labels, between_labels(counts).sum(axis=0)[:-1])
    unusual = is_field & (entries < _USUAL_FIELD * base_rows(counts))
    suspect = _wrongly_guessed(rows, is_field, unusual, counts.state_labels, omitting)
    rare, changed = rare_transitions(counts), {}
    for at, row in enumerate(rows):
        labels = counts.state_labels[row.states]
        barred = np.asarray(row.allowed[:, ~is_field].any(axis=1))
        guessed = barred & unusual[labels]
        is_new_form = rare[row.steps].any() or suspect[labels[guessed]].any()
        if not (guessed.any() and row.is_wrong and is_new_form):
            continue
        words = (own if own.isalpha() and len(own) > 1 else "" for own, _ in row.symbols)
        seen = counts.emission_rows(counts.symbol_ids(words))[np.arange(len(labels)), row.states]
        familiar = (seen > _FAMILIAR_WORD * counts.emitted[row.states]) & ~suspect[labels]
        for is_guessed, group in groupby(range(len(labels)), guessed.__getitem__):
            run = list(group)
            barred[run] &= not (is_guessed and familiar[run].any())
        changed[at] = replace(row, allowed=row.allowed & ~np.outer(barred, unusual))
    again = dict(zip(changed, inferred(stages, list(changed.values()))[0], strict=True))
    return [again.get(at, row) for at, row in enumerate(rows)]
