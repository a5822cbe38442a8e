"""From a stream of examples to counts, with a state of its own for each frequent word's label."""

from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Ids, Offsets
from hmmkit._base.errors import HmmkitError
from hmmkit._base.limits import MAX_STATES, MAX_SYMBOLS
from hmmkit._learning.corpus import Examples
from hmmkit._model.counts import Counts, merged_emissions

DEFAULT_WORD_STATES = 250
# A word's label needs this many examples before its neighbours say more than the label's do.
_FEWEST_FOR_A_STATE = 30


def _numbered(numbers: dict[str, int], texts: pa.Array) -> Ids:
    encoded = texts.dictionary_encode()
    ids = [numbers.setdefault(text, len(numbers)) for text in encoded.dictionary.to_pylist()]
    return np.asarray(np.take(ids, arrays.numbers(encoded.indices, np.int32)), np.int32)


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

    def replay(self) -> Iterator[tuple[Ids, Ids, Offsets]]:
        """Give each batch's symbols, labels and offsets, numbered as in `counts`."""
        self._spool.seek(0)
        for _ in range(self._batches):
            yield np.load(self._spool), np.load(self._spool), np.load(self._spool)

    def counts(self, word_states: int) -> Counts:
        symbols, labels, times = self._merged()
        states = _States(self._symbols, list(self._labels), (symbols, labels, times), word_states)
        edge = len(states.names)
        transitions = np.zeros((edge + 1, edge + 1))  # the last row is BEGIN, the last column END
        for row_symbols, row_labels, offsets in self.replay():
            path = np.insert(states.of(row_symbols, row_labels), offsets, edge)
            np.add.at(transitions, (path[:-1], path[1:]), 1)
        return Counts(
            states.names,
            tuple(self._labels),
            states.labels,
            tuple(self._symbols),
            transitions[-1, :-1],
            transitions[:-1, :-1],
            transitions[:-1, -1],
            0.0,
            *merged_emissions(symbols, states.of(symbols, labels), times),
        )


class _States:
    """Gives the commonest pairs of lower-case word and label a state each; the rest share one."""

    def __init__(
        self,
        symbols: Iterable[str],
        label_names: list[str],
        emissions: tuple[Ids, Ids, Floats],
        most: int,
    ) -> None:
        words: dict[str, int] = {}
        self._word_of = _numbered(words, arrays.strings(list(map(str.lower, symbols))))
        pair_words, pair_labels, times = merged_emissions(
            self._word_of[emissions[0]], *emissions[1:]
        )
        self._pairs = pair_words.astype(np.int64) << 32 | pair_labels
        ranked = np.argsort(-times, kind="stable")[: min(most, MAX_STATES - len(label_names))]
        own = ranked[times[ranked] >= _FEWEST_FOR_A_STATE]
        state_words = np.zeros_like(pair_words)  # a word's number plus 1, or 0 for a shared state
        state_words[own] = pair_words[own] + 1
        keys, states = np.unique(
            pair_labels.astype(np.int64) << 32 | state_words, return_inverse=True
        )
        self._states = states.astype(np.int32)
        self.labels = (keys >> 32).astype(np.int32)
        endings = ["", *(f"\t{word}" for word in words)]
        self.names = tuple(label_names[key >> 32] + endings[key & 0xFFFFFFFF] for key in keys)

    def of(self, symbols: Ids, labels: Ids) -> Ids:
        pairs = self._word_of[symbols].astype(np.int64) << 32 | labels
        return self._states[np.searchsorted(self._pairs, pairs)]
