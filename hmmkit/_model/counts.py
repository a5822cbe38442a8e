"""The counts that are a model."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Ids, Offsets
from hmmkit._model.weights import Weights

# Gives a token's own symbol, and the word class that stands in for it if it was never seen.
Alphabet: TypeAlias = Callable[[str], tuple[str, str | None]]
TAUGHT = ".taught("  # in the name of a state that teaching adds, after the name of its original


@dataclass(frozen=True, eq=False)
class Counts:
    """How often S emitting states follow each other and emit M symbols.

    BEGIN and END are not among `states`: `start[S]` counts transitions out of BEGIN,
    `between[S, S]` from the row's state to the column's, `end[S]` into END, and `empty` from BEGIN
    to END.
    State `emission_states[e]` emitted symbol `emission_symbols[e]` `emission_counts[e]` times;
    the entries are positive, distinct, and sorted by symbol, then state.
    State s stands for `labels[state_labels[s]]`, and the states of a label are adjacent.
    `weights` has the arrays that a `Trainer` learnt from the same corpus, if one did.
    """

    states: tuple[str, ...]
    labels: tuple[str, ...]
    state_labels: Ids
    symbols: tuple[str, ...]
    start: Floats
    between: Floats
    end: Floats
    empty: float
    emission_symbols: Ids
    emission_states: Ids
    emission_counts: Floats
    weights: Weights | None = None
    _alphabet: Alphabet | None = field(default=None, repr=False)

    @property
    def transition_matrix(self) -> Floats:
        """`[S + 1, S + 1]`: the last row leaves BEGIN, and the last column enters END."""
        return joined_transitions(self.start, self.between, self.end, self.empty)

    @cached_property
    def base_states(self) -> tuple[str | None, ...]:
        """Each state's name, or for one that teaching added, that of the state that it copies.

        That is None for a new state that copies none.
        """
        originals, known = (state.partition(TAUGHT)[0] for state in self.states), set(self.states)
        return tuple(state if state in known else None for state in originals)

    @cached_property
    def emitted(self) -> Floats:
        """`[S]`: each state's total emissions."""
        totals = np.bincount(self.emission_states, self.emission_counts, len(self.states))
        return totals.astype(np.float64)

    @cached_property
    def distinct_emitted(self) -> Floats:
        """`[S]`: how many distinct symbols each state emitted."""
        return np.bincount(self.emission_states, minlength=len(self.states)).astype(np.float64)

    @cached_property
    def _symbol_index(self) -> dict[str, int]:
        return dict(zip(self.symbols, range(len(self.symbols)), strict=True))

    @cached_property
    def _symbol_offsets(self) -> Offsets:
        return arrays.offsets_of(np.bincount(self.emission_symbols, minlength=len(self.symbols)))

    def _symbol_of(self, token: str) -> str | None:
        if token in self._symbol_index or not self._alphabet:
            return token
        symbol, word_class = self._alphabet(token)
        return symbol if symbol in self._symbol_index else word_class

    def symbol_ids(self, tokens: pa.Array | Iterable[str]) -> Ids:
        """Give the index into `symbols` of each token's symbol, or -1 if it is unknown.

        That is the token itself, unless the model's alphabet folds it or gives it a word class.
        """
        texts = tokens.to_pylist() if isinstance(tokens, pa.Array) else tokens
        if self._alphabet:
            texts = map(self._symbol_of, texts)
        return np.fromiter(map(self._symbol_index.get, texts, repeat(-1)), np.int32)

    def emission_rows(self, symbol_ids: Ids) -> Floats:
        """Give `[len(symbol_ids), S]`: how often each state emitted each symbol; 0 for id -1."""
        known = np.flatnonzero(symbol_ids >= 0)
        first = self._symbol_offsets[symbol_ids[known]]
        sizes = self._symbol_offsets[symbol_ids[known] + 1] - first
        entries = arrays.ranges(first, sizes)
        rows = np.zeros((len(symbol_ids), len(self.states)))
        rows[np.repeat(known, sizes), self.emission_states[entries]] = self.emission_counts[entries]
        return rows

    def by_label(self) -> "Counts":
        """Merge the states of each label into one, which is named after the label."""
        if self.states == self.labels:
            return self
        first = np.flatnonzero(np.diff(self.state_labels, prepend=-1))
        return Counts(
            self.labels,
            self.labels,
            np.arange(len(self.labels), dtype=np.int32),
            self.symbols,
            np.add.reduceat(self.start, first),
            np.add.reduceat(np.add.reduceat(self.between, first, axis=0), first, axis=1),
            np.add.reduceat(self.end, first),
            self.empty,
            *merged_emissions(
                self.emission_symbols, self.state_labels[self.emission_states], self.emission_counts
            ),
            self.weights,
            self._alphabet,
        )


def joined_transitions(start: Floats, between: Floats, end: Floats, empty: float) -> Floats:
    return np.block([[between, end[:, None]], [start, empty]])


def split_transitions(matrix: Floats) -> tuple[Floats, Floats, Floats, float]:
    """Undo `joined_transitions`."""
    return matrix[-1, :-1], matrix[:-1, :-1], matrix[:-1, -1], float(matrix[-1, -1])


def merged_emissions(symbols: Ids, states: Ids, counts: Floats) -> tuple[Ids, Ids, Floats]:
    """Sort emission entries as `Counts` holds them, adding up repeats and dropping zeros."""
    seen = counts > 0
    pairs, inverse = np.unique(
        symbols[seen].astype(np.int64) << 32 | states[seen], return_inverse=True
    )
    totals = np.bincount(inverse, counts[seen], len(pairs)).astype(np.float64)
    return (pairs >> 32).astype(np.int32), (pairs & 0xFFFFFFFF).astype(np.int32), totals
