"""Learns a house style: an order of fields that several corrections share and the base lacks.

A state forgets how its row began. Were a style's transitions added to the shared states, a row
could start in one form and end in another, and both would suffer. So the style gets a copy of the
main states, which only BEGIN leads into.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import count

import numpy as np

from hmmkit._base.arrays import Floats, Ids, Mask
from hmmkit._base.limits import MAX_STATES
from hmmkit._learning.teaching.estimation.extra_counts import (
    ExtraCounts,
    NewStates,
    base_rows,
    normalized,
    plus,
)
from hmmkit._learning.teaching.estimation.inference import (
    Row,
    between_labels,
    rare_transitions,
    similarity,
)
from hmmkit._model.counts import Counts
from hmmkit._model.model import Model

# A style is a rare transition that this many of the wrong rows have, and this fraction of them.
_FEWEST_ROWS, _LEAST_FRACTION = 3, 0.15
# A state is copied if this fraction of the base's rows visit it: in the style's fields, elsewhere.
_VISITS_IN_STYLE, _VISITS_ELSEWHERE = 0.001, 0.03
_MAIN_STATE = 0.3  # so is one that emits this fraction of its field's tokens
_BACKOFF = 0.03  # the weight of each guess at a transition that the style was not seen to make
_PRIOR_ROWS = 10  # the weight of a copied state's prior, besides its visits


def in_a_style(counts: Counts, rows: Sequence[Row]) -> Mask:
    """Mark the wrong rows that have a rare transition between labels in common."""
    labels = np.append(counts.state_labels, -1)
    novel = rare_transitions(counts) & (labels[:, None] != labels)
    novelties = [
        {(labels[s], labels[t]) for s, t in zip(*row.steps, strict=True) if novel[s, t]}
        if row.is_wrong
        else set()
        for row in rows
    ]
    uses = Counter(novelty for own in novelties for novelty in own)
    fewest = max(_FEWEST_ROWS, _LEAST_FRACTION * sum(row.is_wrong for row in rows))
    has_room = 2 * len(labels) < MAX_STATES
    return np.array([has_room and any(uses[n] >= fewest for n in own) for own in novelties])


def _states_to_copy(model: Model, used: Mask) -> Mask:
    counts = model.counts
    labels, is_field = counts.state_labels, model.label_fields >= 0
    in_style = is_field[labels] & np.isin(labels, labels[used])
    least = np.where(in_style, _VISITS_IN_STYLE, _VISITS_ELSEWHERE) * base_rows(counts)
    of_label = np.bincount(labels, counts.emitted)[labels]
    least = np.where(is_field[labels], np.minimum(least, _MAIN_STATE * of_label), least)
    is_readable = np.array([label != model.profile.background for label in counts.labels])[labels]
    is_original = np.array(counts.states, object) == np.array(counts.base_states, object)
    return np.asarray(used | ((counts.emitted >= least) & is_readable & is_original))


def _prior(model: Model, seen: Floats, kept: Mask) -> Floats:
    """Return the copy's transition probabilities, given the counts `seen` in the style.

    A part is all of a field's states, or one state in no field. Inside a field, the probabilities
    are the base's. What remains of each state's goes to other parts, in proportion to

        style + BACKOFF * (similar + base)

    each normalized. `style` is what the style does on leaving the state's part, `similar` is the
    same spread over similar states, and `base` is what the base does.
    """
    counts, among = model.counts, np.outer(kept, kept)
    labels = np.append(counts.state_labels, -1)
    in_field = np.append(model.label_fields >= 0, False)[labels]
    parts = np.where(in_field, labels, len(counts.labels) + np.arange(len(labels)))
    same_part = parts[:, None] == parts
    within = same_part & in_field
    base, crossing = counts.transition_matrix * among, between_labels(counts) * among
    steps = seen * ~within

    def gateways(axis: int) -> Floats:
        """Return `[s, t]`: the probability that s's part is entered (0) or left (1) by state t."""
        by_style, by_base = (normalized(same_part * m.sum(axis), 1) for m in (steps, crossing))
        return normalized(by_style + by_base, 1)

    entering = steps @ gateways(0)
    flows = gateways(1).T @ entering
    similar = similarity(crossing).T @ flows + flows @ similarity(crossing.T)
    onward = normalized(same_part @ entering, 1) + _BACKOFF * normalized(similar * ~within, 1)
    onward[:-1] += _BACKOFF * normalized(base * ~within, 1)[:-1]
    inside = normalized(base, 1) * within
    return np.asarray(inside + (1 - inside.sum(axis=1, keepdims=True)) * normalized(onward, 1))


def with_style(
    model: Model, paths: Sequence[Ids], styled: Mask, row_weight: float
) -> tuple[Counts, list[Ids]]:
    """Return the counts with the copy and its prior, and each row's path, which is not counted."""
    counts = model.counts
    seen = np.zeros((len(counts.states) + 1,) * 2)
    for at in np.flatnonzero(styled).tolist():
        np.add.at(seen, (np.append(-1, paths[at]), np.append(paths[at], -1)), 1)
    kept = _states_to_copy(model, seen[:, :-1].sum(axis=0) > 0)
    prior = _prior(model, seen, np.append(kept, True))
    prior *= row_weight * (seen.sum(axis=1, keepdims=True) + _PRIOR_ROWS)

    # The style's gaps have states of their own already.
    originals = np.flatnonzero(kept & (counts.emitted > 0))
    states = NewStates(counts, len(originals))
    style = next(name for n in count(1) if not states.has_any(name := f"style {n}"))
    copies = states.copied(originals, style)
    wider, ids = states.added()
    old = ids[[*range(len(counts.states)), -1]]
    new = old.copy()
    new[originals] = ids[copies]
    transitions = np.zeros((len(ids), len(ids)))
    transitions[np.ix_(new, new)] = prior * np.append(kept, True)[:, None]
    emitted = np.isin(counts.emission_states, originals)
    extra = ExtraCounts(
        transitions,
        [counts.symbols[at] for at in counts.emission_symbols[emitted].tolist()],
        new[counts.emission_states[emitted]],
        counts.emission_counts[emitted],
    )
    renumbered = [(new if own else old)[path] for path, own in zip(paths, styled, strict=True)]
    return plus(wider, extra), renumbered
