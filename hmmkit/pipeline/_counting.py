"""From a stream of examples to counts, with a state of its own for each frequent word's label."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from hmmkit import _arrays
from hmmkit._arrays import Floats, Ids, Offsets
from hmmkit._counts import Counts, merged_emissions
from hmmkit._errors import HmmkitError
from hmmkit._limits import MAX_STATES, MAX_SYMBOLS
from hmmkit.pipeline._corpus import Examples

DEFAULT_WORD_STATES = 250
# A word's label needs this many examples before its neighbours say more than the label's do.
_FEWEST_FOR_A_STATE = 30


def _numbered(numbers: dict[str, int], texts: pa.Array) -> Ids:
    encoded = texts.dictionary_encode()
    ids = [numbers.setdefault(text, len(numbers)) for text in encoded.dictionary.to_pylist()]
    return np.array(ids, np.int32)[_arrays.numbers(encoded.indices, np.int32)]


class Counter:
    """Which words are frequent is known only at the end, so examples wait in `spool` as ids."""

    def __init__(self, spool: BinaryIO) -> None:
        self._spool, self._batches = spool, 0
        self._symbols: dict[str, int] = {}
        self._labels: dict[str, int] = {}
        self._emissions = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]
        self.rows = 0

    def add(self, examples: Examples) -> None:
        symbols = _numbered(self._symbols, examples.tokens)
        labels = _numbered(self._labels, examples.labels)
        if len(self._labels) > MAX_STATES - 2 or len(self._symbols) > MAX_SYMBOLS:
            raise HmmkitError(
                f"the corpus is over the limit of {MAX_STATES - 2:,} labels or {MAX_SYMBOLS:,} "
                "distinct tokens. Check that tokens and labels are not swapped."
            )
        for array in (symbols, labels, examples.offsets):
            np.save(self._spool, array)
        self._batches += 1
        self.rows += len(examples.offsets) - 1
        self._emissions.append(merged_emissions(symbols, labels, np.ones(len(symbols))))
        if sum(len(part[0]) for part in self._emissions[1:]) > len(self._emissions[0][0]):
            self._emissions = [self._merged()]

    def _merged(self) -> tuple[Ids, Ids, Floats]:
        return merged_emissions(*map(np.concatenate, zip(*self._emissions, strict=True)))

    def _replay(self) -> Iterator[tuple[Ids, Ids, Offsets]]:
        self._spool.seek(0)
        for _ in range(self._batches):
            yield np.load(self._spool), np.load(self._spool), np.load(self._spool)

    def counts(self, word_states: int) -> Counts:
        symbols, labels, times = self._merged()
        names = list(self._labels)
        words: dict[str, int] = {}
        word_of = _numbered(words, _arrays.strings([symbol.lower() for symbol in self._symbols]))
        pair_words, pair_labels, pair_times = merged_emissions(word_of[symbols], labels, times)
        ranked = np.argsort(-pair_times, kind="stable")[: min(word_states, MAX_STATES - len(names))]
        special = np.zeros(len(pair_times), np.bool_)
        special[ranked] = pair_times[ranked] >= _FEWEST_FOR_A_STATE

        # A state is a label and a word; the empty word stands for all the others.
        word_names = list(words)
        own = {
            at: (names[pair_labels[at]], word_names[pair_words[at]] or " ")
            for at in np.flatnonzero(special)
        }
        shared = {label: (names[label], "") for label in np.unique(pair_labels[~special]).tolist()}
        states = {state: at for at, state in enumerate(sorted({*own.values(), *shared.values()}))}
        shared_state = np.zeros(len(names), np.int32)
        shared_state[list(shared)] = [states[state] for state in shared.values()]
        pair_states = shared_state[pair_labels]
        pair_states[list(own)] = [states[state] for state in own.values()]
        pair_keys = pair_words.astype(np.int64) << 32 | pair_labels

        def state_of(symbols: Ids, labels: Ids) -> Ids:
            keys = word_of[symbols].astype(np.int64) << 32 | labels
            return pair_states[np.searchsorted(pair_keys, keys)]

        size = len(states)
        moves = np.zeros((size + 1, size + 1))  # the last row is BEGIN, the last column END
        for row_symbols, row_labels, offsets in self._replay():
            path = np.insert(state_of(row_symbols, row_labels), offsets, size)
            np.add.at(moves, (path[:-1], path[1:]), 1)
        ordered = sorted(names)
        return Counts(
            tuple(f"{label}\t{word}" if word else label for label, word in states),
            tuple(ordered),
            np.array([ordered.index(label) for label, _ in states], np.int32),
            tuple(self._symbols),
            moves[-1, :-1],
            moves[:-1, :-1],
            moves[:-1, -1],
            0.0,
            *merged_emissions(symbols, state_of(symbols, labels), times),
        )
