"""Settles each correction's states, and how much it must weigh to come out right."""

from collections.abc import Sequence

import numpy as np

from hmmkit._base.arrays import Offsets
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.teaching.alignment import Alignment
from hmmkit._learning.teaching.corrections import answers, is_right
from hmmkit._learning.teaching.estimation.extra_counts import (
    ExtraCounts,
    base_rows,
    plus,
    with_counts,
)
from hmmkit._learning.teaching.estimation.inference import Row, inferred
from hmmkit._learning.teaching.estimation.new_states import Phrase, with_phrases
from hmmkit._learning.teaching.estimation.styles import in_a_style
from hmmkit._learning.teaching.estimation.unknowns import omits_absent_fields, without_guesses
from hmmkit._learning.teaching.estimation.weighting import (
    WRONG_ROW,
    WeightedRows,
    can_generalise,
    sees_new_states,
)

# With this much boosting, many rows that agree can change how all text is read, but one cannot.
_BOOSTING_ROUNDS, _BOOST = 4, 3.0
_MEMORISING_ROUNDS = 4


def _rows(base: Stages, alignments: Sequence[Alignment]) -> list[Row]:
    """Where the values could stand in several places, choose what the base finds likeliest."""
    corrections = [one.correction for one in alignments]
    candidates, owners = [], []
    for at, (one, answer) in enumerate(zip(alignments, answers(base, corrections), strict=True)):
        symbols, is_wrong = (
            list(map(base.counted_as, one.tokens)),
            not is_right(one.correction, answer),
        )
        for allowed in one.options:
            candidates.append(
                Row(one.correction.text, symbols, is_wrong, allowed, np.empty(0, int))
            )
            owners.append(at)
    candidates, scores = inferred(base, candidates)
    best = {owners[at]: candidates[at] for at in np.argsort(scores, kind="stable")}
    rows = [best[at] for at in range(len(alignments))]
    return without_guesses(base, rows, omits_absent_fields(corrections))


class Fitting:
    """Fits a model to corrections. Each alignment must be usable."""

    def __init__(self, base: Stages, alignments: Sequence[Alignment]) -> None:
        self._base, self._corrections = base, [one.correction for one in alignments]
        rows = _rows(base, alignments)
        styled = in_a_style(base.counts, rows) & can_generalise(base, rows)
        self._rows = WeightedRows(base, rows, styled)
        # A copy of the states can lose to the base's own reading. Then the shared states learn.
        if styled.any() and (wrong := self._wrong_unboosted(self._rows)):
            shared = WeightedRows(base, rows, np.zeros_like(styled))
            if self._wrong_unboosted(shared) < wrong:
                self._rows = shared

    def _wrong_unboosted(self, rows: WeightedRows) -> int:
        return len(self._mistakes(with_counts(self._base, rows.counts())))

    def fitted(self, extra: ExtraCounts | None = None) -> Stages:
        """Boost the tokens that stay wrong, then memorise them with ever more of their context.

        Return the earliest of the models that have the fewest rows wrong.
        """
        rows, can_memorise = self._rows, sees_new_states(self._base)
        boosts, phrases = np.ones(len(rows.labels)), dict[int, Phrase]()
        phrase_weight = max(WRONG_ROW * base_rows(self._base.counts), 1)
        best, fewest = self._base, np.inf
        for attempt in range(_BOOSTING_ROUNDS + _MEMORISING_ROUNDS + 1):
            counts = plus(rows.counts(boosts), extra) if extra else rows.counts(boosts)
            stages = with_counts(self._base, with_phrases(counts, phrases.values(), phrase_weight))
            wrong = self._mistakes(stages)
            if len(wrong) < fewest:
                best, fewest = stages, len(wrong)
            if not wrong:
                break
            for row, tokens in wrong.items():
                if attempt < _BOOSTING_ROUNDS or not can_memorise:
                    boosts[rows.offsets[row] + tokens] *= _BOOST
                elif len(tokens):
                    boosts[slice(*rows.offsets[row : row + 2])] = 1
                    reach = 2 ** (attempt - _BOOSTING_ROUNDS)
                    first, stop = max(tokens[0] - reach, 0), tokens[-1] + 1 + reach
                    phrases[row] = rows.phrase(row, first, stop)
        return best

    def _mistakes(self, stages: Stages) -> dict[int, Offsets]:
        """Return the wrong tokens of each row that is wrong."""
        names, fields, wrong = stages.counts.labels, stages.model.label_fields, {}
        for row, answer in enumerate(answers(stages, self._corrections)):
            if is_right(correction := self._corrections[row], answer):
                continue
            wanted = self._rows.labels[slice(*self._rows.offsets[row : row + 2])]
            if answer.labels is None:
                wrong[row] = np.arange(len(wanted))
                continue
            given = np.array(list(map(names.index, answer.labels)), int)
            differs = given != wanted if correction.by_label else fields[given] != fields[wanted]
            wrong[row] = np.flatnonzero(differs)
        return wrong
