"""What `parse` keeps between calls: the emissions it has met, and kernels bound to buffers."""

import threading
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit._base import arrays
from hmmkit._base.arrays import Bytes, Floats, Ids, Offsets, frozen
from hmmkit._components.interfaces import Cues, KernelTokenizer
from hmmkit._components.tokens import first_misplaced_row
from hmmkit._labelling.columns.fields import find_runs
from hmmkit._labelling.stages.stages import Stages
from hmmkit.kernels._jit import bound, jit
from hmmkit.kernels._sparse import viterbi as _sparse
from hmmkit.kernels._sparse.forward import MOST_TOKENS, new_work
from hmmkit.kernels._sparse.tables import Network, Tables
from hmmkit.kernels._text.numbering import SpanTable, number_spans, span_table
from hmmkit.kernels._text.spans import SLACK

_CELLS = 2**22  # of emissions
_MOST_KEYS = 2**16


class Full(Exception):
    """There is no room for another token or row. Start again."""


class Vocabulary:
    """Finds a token's row of emissions in `tables`, adding it if it is new. Thread-safe."""

    def __init__(self, stages: Stages, network: Network) -> None:
        self._stages, self._lock = stages, threading.Lock()
        room = _CELLS // len(stages.counts.states)
        self.tables, self.is_full = Tables(network, room), False
        self._by_key: dict[Hashable, int] = {}
        self._by_scores: dict[bytes, int] = {}
        self._scores: dict[int, bytes] = {}
        self._cued: dict[tuple[int, int], int] = {}
        if alike := stages.scores.alike:  # each call has a fixed cost, so score all symbols now
            with suppress(Full):
                symbols = stages.counts.symbols[: room * 3 // 4]
                self._by_key.update(zip(map(alike, symbols), self._score(symbols), strict=True))
            self.is_full = False

    def row(self, token: str) -> int:
        if not (alike := self._stages.scores.alike):
            return self._score([token])[0]
        if (row := self._by_key.get(key := alike(token))) is None:
            if len(self._by_key) > _MOST_KEYS:
                self._by_key.clear()
            row = self._by_key[key] = self._score([token])[0]
        return row

    def cued(self, row: int, cue: int, added: Floats) -> int:
        """Give the row that holds the scores of `row` plus `added[cue]`."""
        if (found := self._cued.get((row, cue))) is None:
            scores = np.frombuffer(self._scores[row]) + added[cue]
            found = self._cued[row, cue] = self._rows_of(scores[None])[0]
        return found

    def emissions(self, rows: Sequence[int]) -> Floats:
        """Give the log scores of these rows."""
        return np.frombuffer(b"".join(map(self._scores.__getitem__, rows))).reshape(len(rows), -1)

    def _score(self, distinct: Sequence[str]) -> list[int]:
        table, places = self._stages.emissions(arrays.strings(distinct))
        rows = self._rows_of(table)
        return [rows[place] for place in places.tolist()]

    def _rows_of(self, table: Floats) -> list[int]:
        contents = [scores.tobytes() for scores in table]
        with self._lock:
            if new := [one for one in dict.fromkeys(contents) if one not in self._by_scores]:
                first = self.tables.rows
                if not self.tables.add(np.frombuffer(b"".join(new)).reshape(len(new), -1)):
                    self.is_full = True
                    raise Full
                for row, one in enumerate(new, first):
                    self._scores[row], self._by_scores[one] = one, row
            return [self._by_scores[one] for one in contents]


MOST_BYTES = 1_024
_KNOWN_TOKENS = 2**15
_UNFIT, _FULL = -1, -2


class Outcome(NamedTuple):
    fields: dict[str, str | None]
    data: bytes
    starts: list[int]
    ends: list[int]
    labels: list[int]
    score: float
    posterior: float
    emission_rows: list[int]  # each token's, in `vocabulary`
    vocabulary: Vocabulary


@jit
def _look_up(
    data: Bytes,
    bounds: Offsets,
    offsets: Offsets,
    starts: Offsets,
    ends: Offsets,
    table: SpanTable,
    entries: Offsets,
    row_of_entry: Ids,
    ids: Ids,
    index: Ids,
) -> int:
    """Put each token's row of emissions in `index`, or -1 if it is new. Count the new ones."""
    count, lacking = offsets[1], 0
    if offsets[0] or not 0 < count <= MOST_TOKENS:
        return _UNFIT
    if first_misplaced_row(data, bounds, offsets, starts, ends) >= 0:
        return _UNFIT
    done, entries[0] = number_spans(table, entries[0], data, starts[:count], ends[:count], ids)
    for t in range(done):
        index[t] = row_of_entry[ids[t]]
        lacking += index[t] < 0
    return lacking if done == count else _FULL


def _read_only(*buffers: NDArray[Any]) -> tuple[Any, ...]:
    """Give read-only views, as a batch does, so that no kernel is compiled twice."""
    return tuple(frozen(buffer, buffer.dtype) for buffer in buffers)


class Workspace:
    """Preallocated buffers for parsing one text. Not thread-safe; drop it if a call raises."""

    def __init__(self, stages: Stages, tokenizer: KernelTokenizer, vocabulary: Vocabulary) -> None:
        self.vocabulary, tables, self._names = vocabulary, vocabulary.tables, stages.model.fields
        self._no_fields: dict[str, str | None] = dict.fromkeys(self._names)
        data = np.zeros(MOST_BYTES + SLACK, np.uint8)
        bounds, offsets = np.zeros((2, 2), np.int64)
        starts, ends = np.zeros((2, MOST_BYTES + 1), np.int64)
        ids, index, classes = np.zeros((3, MOST_TOKENS), np.int32)
        row_of_entry = np.full(_KNOWN_TOKENS, -1, np.int32)
        out, runs = _sparse.results_for(MOST_TOKENS, 1), np.zeros((MOST_TOKENS + 2, 4), np.int32)

        text, spans = _read_only(data, bounds), _read_only(offsets, starts, ends)
        known = span_table(_KNOWN_TOKENS), np.zeros(1, np.int64), row_of_entry
        self._split = bound(tokenizer.kernel(), *text, offsets, starts, ends)
        self._look_up = bound(_look_up, *text, *spans, *known, ids, index)
        self._mark: Callable[[], int] = int
        if isinstance(cues := stages.scores.in_context, Cues):
            self._mark, self._cue_scores = bound(cues.mark, text[0], *spans, classes), cues.scores
        self._decode = bound(
            _sparse.decode,
            tables.arcs,
            tables.emissions,
            *_read_only(stages.counts.state_labels, index, offsets),
            new_work(),
            out,
            True,  # with confidence
        )
        fields = stages.model.label_fields, runs, np.zeros(len(self._names), np.int64)
        self._find_runs = bound(find_runs, *spans, *_read_only(out.labels), *fields)

        # Python reads and writes a memoryview sooner than an array.
        self._data, self._bounds, self._offsets = data.data, bounds.data, offsets.data
        self._starts, self._ends, self._ids = starts.data, ends.data, ids.data
        self._row_of_entry, self._index, self._classes = row_of_entry.data, index.data, classes.data
        self._labels, self._scores, self._confidence = (
            out.labels.data,
            out.scores.data,
            out.confidence.data,
        )
        self._runs = runs[1:].ravel().data

    def label(self, data: bytes) -> Outcome | None:
        """Give None if the text must be labelled as a batch."""
        size = self._bounds[1] = len(data)
        self._data[:size], self._data[size] = data, 0
        self._split()
        if (lacking := self._look_up()) == _UNFIT:
            return None
        if lacking == _FULL:
            raise Full
        count = self._offsets[1]
        starts, ends = self._starts[:count].tolist(), self._ends[:count].tolist()
        if lacking:
            self._learn(data, starts, ends)
        if self._mark():
            self._apply_cues(count)
        self._decode()
        if (score := self._scores[0]) != score:  # NaN
            return None
        labels, rows = self._labels[:count].tolist(), self._index[:count].tolist()
        posterior, fields = self._confidence[0], self._fields(data)
        return Outcome(fields, data, starts, ends, labels, score, posterior, rows, self.vocabulary)

    def _learn(self, data: bytes, starts: list[int], ends: list[int]) -> None:
        for t, row in enumerate(self._index[: len(starts)]):
            if row < 0:
                row = self.vocabulary.row(data[starts[t] : ends[t]].decode())
                self._index[t] = self._row_of_entry[self._ids[t]] = row

    def _apply_cues(self, count: int) -> None:
        for t, cue in enumerate(self._classes[:count]):
            if cue:
                self._index[t] = self.vocabulary.cued(self._index[t], cue, self._cue_scores)
                self._classes[t] = 0

    def _fields(self, data: bytes) -> dict[str, str | None]:
        fields, names, runs = self._no_fields.copy(), self._names, self._runs
        for at in range(0, 4 * self._find_runs(), 4):
            name, run = names[runs[at]], data[runs[at + 2] : runs[at + 3]].decode()
            fields[name] = run if fields[name] is None else f"{fields[name]} {run}"
        return fields
