"""The short path for one text: the kernels of a batch, on buffers that are ready, without Arrow."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hmmkit._base.arrays import frozen
from hmmkit._components.cues import Cues
from hmmkit._components.interfaces import KernelTokenizer
from hmmkit._labelling.fields import label_fields
from hmmkit._labelling.stages import Stages
from hmmkit._labelling.vocabulary import Full, Vocabulary
from hmmkit.kernels import _sparse
from hmmkit.kernels._jit import bound
from hmmkit.kernels._sparse_tables import Moves, moves_of

_MOST_BYTES = 1_024


class Outcome(NamedTuple):
    data: bytes
    starts: list[int]
    ends: list[int]
    labels: list[int]
    score: float
    share: float


class _Desk:
    """The buffers of one call at a time. Memoryviews are quicker to slice than arrays."""

    def __init__(self, stages: Stages, tokenizer: KernelTokenizer, vocabulary: Vocabulary) -> None:
        self.vocabulary, tables = vocabulary, vocabulary.tables
        data = np.zeros(_MOST_BYTES + 16, np.uint8)
        bounds, offsets = np.zeros((2, 2), np.int64)
        starts, ends = np.zeros((2, _MOST_BYTES + 1), np.int64)
        classes, index = np.zeros((2, _sparse.MOST_TOKENS), np.int32)
        out = _sparse.results_for(_sparse.MOST_TOKENS, 1)
        self._data, self._bounds, self._offsets = data.data, bounds.data, offsets.data
        self._starts, self._ends, self._classes = starts.data, ends.data, classes.data
        self._index, self._out = index, _sparse.Results(*(array.data for array in out))

        def read_only(*buffers: np.ndarray) -> list[np.ndarray]:
            return [frozen(buffer, buffer.dtype) for buffer in buffers]

        self._split = bound(tokenizer.kernel(), *read_only(data, bounds), offsets, starts, ends)
        self._mark: Callable[[], int] = int
        if isinstance(cues := stages.scores.in_context, Cues):
            self._mark = bound(cues.mark, *read_only(data, offsets, starts, ends), classes)
            self._cue_scores = cues.scores
        self._decode = bound(
            _sparse.decode,
            tables.moves,
            tables.supports,
            tables.emissions,
            *read_only(stages.counts.state_labels, index, offsets),
            _sparse.cells_for(tables.moves),
            out,
            True,
        )

    def label(self, data: bytes) -> Outcome | None:
        size = self._bounds[1] = len(data)
        self._data[:size] = data
        self._split()
        count = self._offsets[1]
        if not 0 < count <= _sparse.MOST_TOKENS:
            return None
        starts, ends = self._starts[:count].tolist(), self._ends[:count].tolist()
        vocabulary = self.vocabulary
        rows = [vocabulary[data[start:end]] for start, end in zip(starts, ends)]  # noqa: B905
        if self._mark():
            for t, cue in enumerate(self._classes[:count]):
                if cue:
                    rows[t], self._classes[t] = vocabulary.cued(rows[t], cue, self._cue_scores), 0
        self._index[:count] = rows
        self._decode()
        labels, scores, _, shares = self._out
        if (score := scores[0]) != score:  # NaN
            return None
        return Outcome(data, starts, ends, labels[:count].tolist(), score, shares[0])


class OneText:
    """Labels texts one by one, from any number of threads."""

    def __init__(self, stages: Stages, tokenizer: KernelTokenizer, moves: Moves) -> None:
        self._stages, self._tokenizer = stages, tokenizer
        self._vocabulary = Vocabulary(stages, moves)
        self._idle: list[_Desk] = []
        names = (*stages.model.fields, None)
        self._field_of = [names[field] for field in label_fields(stages.model)]
        self._no_fields: dict[str, str | None] = dict.fromkeys(stages.model.fields)

    @classmethod
    def of(cls, stages: Stages) -> "OneText | None":
        """Give nothing if some component needs whole batches."""
        tokenizer, scores = stages.tokenizer.component, stages.scores
        if (
            isinstance(tokenizer, KernelTokenizer)
            and type(tokenizer).split is KernelTokenizer.split
            and (scores.in_context is None or type(scores.in_context) is Cues)
            and stages.is_viterbi
            and not (stages.alternatives or stages.conditional)
            and (moves := moves_of(scores.transitions))
        ):
            return cls(stages, tokenizer, moves)
        return None

    def label(self, text: str) -> Outcome | None:
        """Give nothing for a text that is out of the ordinary, or that a component fails on.

        The path of a batch then deals with it, and has the messages.
        """
        try:
            if len(data := text.encode()) > _MOST_BYTES:
                return None
            desk = self._take_desk()
            outcome = desk.label(data)
        except Full:
            self._vocabulary = Vocabulary(self._stages, self._vocabulary.tables.moves)
            return None
        except Exception:
            return None
        if desk.vocabulary is self._vocabulary:
            self._idle.append(desk)
        return outcome

    def _take_desk(self) -> _Desk:
        try:
            return self._idle.pop()
        except IndexError:
            return _Desk(self._stages, self._tokenizer, self._vocabulary)

    def fields(self, outcome: Outcome) -> dict[str, str | None]:
        """What `cut_fields` gives for a batch."""
        data, starts, ends, labels = outcome[:4]
        found, field_of, name, first = self._no_fields.copy(), self._field_of, None, 0
        for t, label in enumerate(labels):
            if (now := field_of[label]) is not name:
                if name is not None:
                    run = data[first : ends[t - 1]].decode()
                    found[name] = run if found[name] is None else f"{found[name]} {run}"
                name, first = now, starts[t]
        if name is not None:
            run = data[first : ends[-1]].decode()
            found[name] = run if found[name] is None else f"{found[name]} {run}"
        return found
