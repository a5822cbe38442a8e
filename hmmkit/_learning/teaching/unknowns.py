"""Keeps a house style's own text out of the fields that a correction leaves unknown."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from hmmkit._base.arrays import Ids, Mask
from hmmkit._labelling.columns.fields import label_fields
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.teaching.corrections import Correction
from hmmkit._learning.teaching.inference import Row, crossings, inferred, rare_moves
from hmmkit._learning.teaching.tallies import base_rows

_USUAL_FIELD = 0.5  # of the base's rows have it
_FAMILIAR_WORD = 2e-3  # of its state's tokens
_FEWEST_GUESSES = 4


def omits_absent_fields(corrections: Sequence[Correction]) -> bool:
    """Whoever picks some fields to give has the same keys in every row, or writes null."""
    fields = [one.fields for one in corrections if one.labels is None]
    return all(all(row.values()) for row in fields) and len(set(map(frozenset, fields))) > 1


def _overused(
    rows: Sequence[Row], is_field: Mask, unusual: Mask, state_labels: Ids, omitting: bool
) -> Mask:
    """Tell the unusual labels that most wrong rows are guessed, though the writer would give them.

    The writer would if some rows are given that label, or if the rows leave out nothing usual.
    """
    given, unknown, guessed = np.zeros((3, len(is_field)))
    for row in rows:
        is_open = row.allowed[:, ~is_field].any(axis=1)
        given += row.allowed[~is_open].any(axis=0)
        if row.is_wrong:
            unknown += row.allowed[is_open].any(axis=0)
            guessed[state_labels[row.states[is_open]]] += 1
    often = is_field & (guessed > np.maximum(unknown / 2, _FEWEST_GUESSES))
    is_whole = omitting and not (often & ~unusual).any()
    return np.asarray(often & unusual & ((given > 0) | is_whole))


def without_guesses(stages: Stages, rows: Sequence[Row], omitting: bool) -> list[Row]:
    """People leave out the fields that are absent, and then a reference code reads as a name.

    So in a row of a form that the base does not know, text takes an unknown field only if most rows
    have that field, or if it holds a word that the field is known for.
    """
    counts, is_field = stages.counts, label_fields(stages.model) >= 0
    entries = np.bincount(counts.state_labels, crossings(counts).sum(axis=0)[:-1])
    unusual, rare = is_field & (entries < _USUAL_FIELD * base_rows(counts)), rare_moves(counts)
    overused, changed = _overused(rows, is_field, unusual, counts.state_labels, omitting), {}
    for at, row in enumerate(rows):
        edged, labels = np.concatenate([[-1], row.states, [-1]]), counts.state_labels[row.states]
        is_open = np.asarray(row.allowed[:, ~is_field].any(axis=1))
        guessed = is_open & unusual[labels]
        is_strange = rare[edged[:-1], edged[1:]].any() or overused[labels[guessed]].any()
        if not (guessed.any() and row.is_wrong and is_strange):
            continue
        words = (own if own.isalpha() and len(own) > 1 else "" for own, _ in row.symbols)
        seen = counts.emission_rows(counts.symbol_ids(words))[np.arange(len(labels)), row.states]
        familiar = (seen > _FAMILIAR_WORD * counts.emitted[row.states]) & ~overused[labels]
        for is_guessed, group in groupby(range(len(labels)), guessed.__getitem__):
            run = list(group)
            is_open[run] &= not (is_guessed and familiar[run].any())
        changed[at] = replace(row, allowed=row.allowed & ~np.outer(is_open, unusual))
    again = dict(zip(changed, inferred(stages, list(changed.values())), strict=True))
    return [again.get(at, row) for at, row in enumerate(rows)]
