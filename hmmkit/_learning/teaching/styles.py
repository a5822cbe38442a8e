"""Gives a house style a copy of the model's states, in which the fields follow in its order.

A state forgets how its row began. Were a style's moves added to the shared states, a row could
start in one form and end in another, and both would suffer. Only BEGIN leads into the copy.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import count, pairwise

import numpy as np

from hmmkit._base.arrays import Floats, Ids, Mask
from hmmkit._base.limits import MAX_STATES
from hmmkit._labelling.columns.fields import label_fields
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.teaching.gaps import GapFinder
from hmmkit._learning.teaching.inference import Row, alike_states, crossings, rare_moves
from hmmkit._learning.teaching.tallies import (
    TAUGHT,
    NewStates,
    Tally,
    base_rows,
    plus,
    shares,
)
from hmmkit._model.counts import Counts
from hmmkit._model.lattice import square
from hmmkit._model.model import Model

# A style is a novelty that this many of the wrong rows have, and this share of them.
_FEWEST_ROWS, _LEAST_SHARE = 3, 0.15
# A state is copied if this share of the base's rows visit it: in the style's fields, and elsewhere.
_VISITS_IN_STYLE, _VISITS_ELSEWHERE = 0.001, 0.03
_MAIN_STATE = 0.3  # so is one with this share of its field's tokens
# A field is left as the style leaves it, as it leaves a like field, or as the base does.
_AS_THE_STYLE, _AS_ITS_LIKE, _AS_THE_BASE = 1.0, 0.03, 0.03
_PRIOR_ROWS = 10  # what a copied state's moves weigh, besides its visits


def in_a_style(base: Stages, rows: Sequence[Row]) -> Mask:
    """Tell the wrong rows that share a rare move between labels, or a gap in the same place."""
    labels, rare = np.append(base.counts.state_labels, -1), rare_moves(base.counts)
    finder, novelties = GapFinder(base.model), list[set[tuple[int, ...]]]()
    for row in rows:
        edged = np.concatenate([[-1], row.states, [-1]])
        moves = ((labels[s], labels[t]) for s, t in pairwise(edged) if rare[s, t] and row.is_wrong)
        gaps = {(labels[edged[run[0]]],) for run in finder.unexplained(row)}
        novelties.append({move for move in moves if move[0] != move[1]} | gaps)
    uses = Counter(novelty for own in novelties for novelty in own)
    fewest = max(_FEWEST_ROWS, _LEAST_SHARE * sum(row.is_wrong for row in rows))
    has_room = 2 * len(labels) < MAX_STATES
    return np.array([has_room and any(uses[n] >= fewest for n in own) for own in novelties])


def _copied(model: Model, used: Mask) -> Mask:
    counts = model.counts
    labels, is_field = counts.state_labels, label_fields(model) >= 0
    in_style = is_field[labels] & np.isin(labels, labels[used])
    least = np.where(in_style, _VISITS_IN_STYLE, _VISITS_ELSEWHERE) * base_rows(counts)
    of_label = np.bincount(labels, counts.emitted)[labels]
    least = np.where(is_field[labels], np.minimum(least, _MAIN_STATE * of_label), least)
    is_read = np.array([label != model.profile.background for label in counts.labels])[labels]
    is_own = np.array([TAUGHT not in name for name in counts.states])
    return np.asarray(used | ((counts.emitted >= least) & is_read & is_own))


def _prior(model: Model, seen: Floats, kept: Mask) -> Floats:
    """Give each state's chances of moving on. A field is read within as the base reads it."""
    counts, among = model.counts, np.outer(kept, kept)
    labels = np.append(counts.state_labels, -1)
    in_field = np.append(label_fields(model) >= 0, False)[labels]
    parts = np.where(in_field, labels, len(counts.labels) + np.arange(len(labels)))
    same_part = parts[:, None] == parts
    within = same_part & in_field
    usual, steps, crossing = square(counts) * among, seen * ~within, crossings(counts) * among

    def shared(axis: int) -> Floats:
        """Give `[s, t]`: how much of what leaves (1) or enters (0) s's part does so by t."""
        by_style, by_base = (shares(same_part * m.sum(axis), 1) for m in (steps, crossing))
        return shares(by_style + by_base, 1)

    exact = steps @ shared(0)
    flows = shared(1).T @ exact
    alike = alike_states(crossing).T @ flows + flows @ alike_states(crossing.T)
    onward = _AS_THE_STYLE * shares(same_part @ exact, 1) + _AS_ITS_LIKE * shares(
        alike * ~within, 1
    )
    onward[:-1] += _AS_THE_BASE * shares(usual * ~within, 1)[:-1]
    inside = shares(usual, 1) * within
    return np.asarray(inside + (1 - inside.sum(axis=1, keepdims=True)) * shares(onward, 1))


def with_style(
    model: Model, paths: Sequence[Ids], styled: Mask, row_weight: float
) -> tuple[Counts, list[Ids]]:
    """Give the counts with the copy, and each row's states. The rows are not yet counted."""
    counts = model.counts
    seen = np.zeros((len(counts.states) + 1,) * 2)
    for at in np.flatnonzero(styled).tolist():
        np.add.at(seen, (np.append(-1, paths[at]), np.append(paths[at], -1)), 1)
    kept = _copied(model, seen[:, :-1].sum(axis=0) > 0)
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
    moves = np.zeros((len(ids), len(ids)))
    moves[np.ix_(new, new)] = prior * np.append(kept, True)[:, None]
    emitted = np.isin(counts.emission_states, originals)
    tally = Tally(
        moves,
        [counts.symbols[at] for at in counts.emission_symbols[emitted].tolist()],
        new[counts.emission_states[emitted]],
        counts.emission_counts[emitted],
    )
    renumbered = [(new if own else old)[path] for path, own in zip(paths, styled, strict=True)]
    return plus(wider, tally), renumbered
