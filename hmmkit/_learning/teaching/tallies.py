"""Counts to add to a model's, and the model that results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from hmmkit._base.arrays import Floats, Ids, Offsets
from hmmkit._base.limits import MAX_COUNT, MAX_STATES
from hmmkit._labelling.stages.stages import Stages
from hmmkit._model.counts import Counts, merged_emissions
from hmmkit._model.lattice import square

Symbols: TypeAlias = Sequence[tuple[str, str | None]]  # what each token is counted as

TAUGHT = ".taught("  # in a new state's name, after its label or the state that it copies


@dataclass(frozen=True, eq=False)
class Tally:
    """`moves` is laid out by `square`. State `states[e]` emits `symbols[e]` `times[e]` times."""

    moves: Floats
    symbols: Sequence[str]
    states: Ids
    times: Floats


def symbols_of(stages: Stages, tokens: Sequence[str]) -> Symbols:
    return list(map(stages.counted_as, tokens))


def base_rows(counts: Counts) -> float:
    return float(counts.start.sum())


def unsquared(moves: Floats) -> tuple[Floats, Floats, Floats, float]:
    return moves[-1, :-1], moves[:-1, :-1], moves[:-1, -1], float(moves[-1, -1])


def shares(table: Floats, axis: int) -> Floats:
    """Scale each row or column to add up to 1, unless it is all 0."""
    totals = table.sum(axis, keepdims=True)
    return np.asarray(table / np.where(totals > 0, totals, 1))


def _whole(counts: Floats) -> Floats:
    return np.asarray(np.minimum(np.rint(counts), MAX_COUNT))


def _recounted(counts: Counts, moves: Floats, symbols: Ids, states: Ids, times: Floats) -> Counts:
    start, between, end, empty = unsquared(_whole(moves))
    symbols, states, times = merged_emissions(symbols, states, times)
    symbols, states, times = merged_emissions(symbols, states, _whole(times))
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
    """Numbers states by name. An earlier teaching may have added some already."""

    def __init__(self, counts: Counts, most: int) -> None:
        self._counts, self._most = counts, min(len(counts.states) + most, MAX_STATES)
        self._numbers = {name: at for at, name in enumerate(counts.states)}
        self._labels = counts.state_labels.tolist()

    def numbered(self, states: Sequence[tuple[int, str]], may_add: bool = True) -> list[int] | None:
        """Each state is a label and a description. Give None if they cannot all be had."""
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
        """Number a new state for each of these. A smoother can tell which one it copies."""
        first = len(self._numbers)
        for state in states.tolist():
            self._numbers[f"{self._counts.states[state]}{TAUGHT}{about})"] = len(self._labels)
            self._labels.append(self._labels[state])
        return np.arange(first, len(self._labels))

    def added(self) -> tuple[Counts, Ids]:
        """Give the counts with the new states unused, and each number's id. -1 stays the edge."""
        counts, names, labels = self._counts, list(self._numbers), np.array(self._labels, np.int32)
        order = np.argsort(labels, kind="stable")
        ids = np.append(np.argsort(order), -1).astype(np.int32)
        kept = ids[[*range(len(counts.states)), -1]]
        moves = np.zeros((len(ids), len(ids)))
        moves[np.ix_(kept, kept)] = square(counts)
        wider = replace(counts, states=tuple(names[at] for at in order), state_labels=labels[order])
        emissions = counts.emission_symbols, ids[counts.emission_states], counts.emission_counts
        return _recounted(wider, moves, *emissions), ids


def plus(counts: Counts, tally: Tally) -> Counts:
    """Add a tally, rounding the sums to whole numbers."""
    moves, states = tally.moves, tally.states
    if len(moves) <= len(counts.states):
        # The smoother sees a state for each label, so any of a label's states will do.
        ranked = np.lexsort((-counts.distinct_emitted, counts.state_labels))
        own = ranked[np.flatnonzero(np.diff(counts.state_labels, prepend=-1))].astype(np.int32)
        moves, edged = np.zeros((len(counts.states) + 1,) * 2), np.append(own, -1)
        moves[np.ix_(edged, edged)], states = tally.moves, own[states]
    numbers = {symbol: at for at, symbol in enumerate(counts.symbols)}
    symbols = np.array([numbers.setdefault(s, len(numbers)) for s in tally.symbols], np.int32)
    summed = _recounted(
        counts,
        square(counts) + moves,
        np.append(counts.emission_symbols, symbols),
        np.append(counts.emission_states, states),
        np.append(counts.emission_counts, tally.times),
    )
    # A new symbol whose counts all round to 0 stays unknown.
    used = np.arange(len(numbers)) < len(counts.symbols)
    used[summed.emission_symbols] = True
    return replace(
        summed,
        symbols=tuple(symbol for symbol, kept in zip(numbers, used, strict=True) if kept),
        emission_symbols=(np.cumsum(used, dtype=np.int32) - 1)[summed.emission_symbols],
    )


def restaged(stages: Stages, counts: Counts) -> Stages:
    return Stages(replace(stages.model, counts=counts), *stages.components)
