"""Adds counts and states to a model, and finds the counts that unlabelled text adds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmmkit._base.arrays import Floats, Ids, Offsets
from hmmkit._base.limits import MAX_COUNT, MAX_STATES
from hmmkit._components.tokens import Tokens
from hmmkit._labelling.stages.stages import Stages
from hmmkit._model.counts import TAUGHT, Counts, merged_emissions, split_transitions
from hmmkit.kernels._forward_backward import expected_counts

# An unlabelled row's, as a fraction of the base's rows. All together weigh no more than those.
_ROW_WEIGHT = 1e-3
# Counting a rarer word would only confirm the model's first guess, so its word class is counted.
_FEWEST_OCCURRENCES = 6
_NEGLIGIBLE = 0.01


@dataclass(frozen=True, eq=False)
class ExtraCounts:
    """State `states[e]` emits `symbols[e]` `times[e]` times. Counts may be fractions."""

    transitions: Floats
    symbols: Sequence[str]
    states: Ids
    times: Floats


def base_rows(counts: Counts) -> float:
    """Return the number of rows that a model counted."""
    return float(counts.start.sum())


def normalized(table: Floats, axis: int) -> Floats:
    """Scale each row (axis 1) or column (axis 0) to add up to 1, unless it is all 0."""
    totals = table.sum(axis, keepdims=True)
    return np.asarray(table / np.where(totals > 0, totals, 1))


def _rounded(counts: Floats) -> Floats:
    return np.asarray(np.minimum(np.rint(counts), MAX_COUNT))


def _recounted(counts: Counts, matrix: Floats, symbols: Ids, states: Ids, times: Floats) -> Counts:
    start, between, end, empty = split_transitions(_rounded(matrix))
    symbols, states, times = merged_emissions(symbols, states, times)
    symbols, states, times = merged_emissions(symbols, states, _rounded(times))
    return replace(
        counts,
        start=start,
        between=between,
        end=end,
        empty=empty,
        emission_symbols=symbols,
        emission_states=states,
        emission_counts=times,
    )


class NewStates:
    """Gives new states temporary numbers, by name. An earlier teaching may have added some."""

    def __init__(self, counts: Counts, most: int) -> None:
        self._counts, self._most = counts, min(len(counts.states) + most, MAX_STATES)
        self._numbers = {name: at for at, name in enumerate(counts.states)}
        self._labels = counts.state_labels.tolist()

    def numbered(self, states: Sequence[tuple[int, str]], may_add: bool = True) -> list[int] | None:
        """Number each pair of label and description. Return None if they cannot all be added."""
        names = [f"{self._counts.labels[label]}{TAUGHT}{about})" for label, about in states]
        new = {
            name: label
            for name, (label, _) in zip(names, states, strict=True)
            if name not in self._numbers
        }
        if new and not (may_add and len(self._numbers) + len(new) <= self._most):
            return None
        self._numbers |= {name: at for at, name in enumerate(new, len(self._numbers))}
        self._labels += new.values()
        return [self._numbers[name] for name in names]

    def has_any(self, about: str) -> bool:
        return any(name.endswith(f"{TAUGHT}{about})") for name in self._numbers)

    def copied(self, states: Offsets, about: str) -> Offsets:
        """Number a copy of each state. `Counts.base_states` leads back to the original."""
        first = len(self._numbers)
        for state in states.tolist():
            self._numbers[f"{self._counts.states[state]}{TAUGHT}{about})"] = len(self._labels)
            self._labels.append(self._labels[state])
        return np.arange(first, len(self._labels))

    def added(self) -> tuple[Counts, Ids]:
        """Return the counts with the new states, all at 0, and the final id of each number."""
        counts, names, labels = self._counts, list(self._numbers), np.array(self._labels, np.int32)
        order = np.argsort(labels, kind="stable")
        ids = np.append(np.argsort(order), -1).astype(np.int32)
        kept = ids[[*range(len(counts.states)), -1]]
        transitions = np.zeros((len(ids), len(ids)))
        transitions[np.ix_(kept, kept)] = counts.transition_matrix
        wider = replace(counts, states=tuple(names[at] for at in order), state_labels=labels[order])
        emissions = counts.emission_symbols, ids[counts.emission_states], counts.emission_counts
        return _recounted(wider, transitions, *emissions), ids


def plus(counts: Counts, extra: ExtraCounts) -> Counts:
    """Add counts, rounding the sums to whole numbers."""
    transitions, states = extra.transitions, extra.states
    if len(transitions) <= len(counts.states):
        # The smoother sees one state for each label, so any of a label's states will do.
        ranked = np.lexsort((-counts.distinct_emitted, counts.state_labels))
        own = ranked[np.flatnonzero(np.diff(counts.state_labels, prepend=-1))].astype(np.int32)
        transitions = np.zeros((len(counts.states) + 1,) * 2)
        transitions[np.ix_([*own, -1], [*own, -1])] = extra.transitions
        states = own[states]
    numbers = {symbol: at for at, symbol in enumerate(counts.symbols)}
    symbols = np.array([numbers.setdefault(s, len(numbers)) for s in extra.symbols], np.int32)
    summed = _recounted(
        counts,
        counts.transition_matrix + transitions,
        np.append(counts.emission_symbols, symbols),
        np.append(counts.emission_states, states),
        np.append(counts.emission_counts, extra.times),
    )
    # A new symbol whose counts all round to 0 stays unknown.
    used = np.arange(len(numbers)) < len(counts.symbols)
    used[summed.emission_symbols] = True
    return replace(
        summed,
        symbols=tuple(symbol for symbol, kept in zip(numbers, used, strict=True) if kept),
        emission_symbols=(np.cumsum(used, dtype=np.int32) - 1)[summed.emission_symbols],
    )


def with_counts(stages: Stages, counts: Counts) -> Stages:
    return Stages(replace(stages.model, counts=counts), *stages.components)


def unlabelled_counts(stages: Stages, tokens: Tokens) -> tuple[ExtraCounts, int]:
    """Run one iteration of Baum-Welch, since a second was measured to add nothing.

    Return the expected counts, weighted, and the number of rows that have a possible path.
    """
    lattice, counted = stages.score(tokens), base_rows(stages.counts)
    weight = min(max(_ROW_WEIGHT * counted, 1), counted / lattice.rows)
    pairs = list(map(stages.counted_as, tokens.distinct.to_pylist()))
    _, symbol_of = np.unique(np.array([own for own, _ in pairs], object), return_inverse=True)
    recurs = (np.bincount(symbol_of[tokens.ids]) >= _FEWEST_OCCURRENCES)[symbol_of]
    symbols = [
        own if often else word_class or own
        for (own, word_class), often in zip(pairs, recurs, strict=True)
    ]
    expected = expected_counts(lattice, tokens.ids, len(pairs))
    times = weight * expected.emissions
    which, states = np.nonzero(times > _NEGLIGIBLE)
    extra = ExtraCounts(
        weight * expected.transitions,
        [symbols[at] for at in which.tolist()],
        states.astype(np.int32),
        times[which, states],
    )
    return extra, int((expected.log_likelihoods > -np.inf).sum())
