"""Settles each correction's states, and how much it must weigh to come out right."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hmmkit._base.arrays import Mask, Offsets
from hmmkit._labelling.columns.fields import label_fields
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.teaching.alignment import Alignment
from hmmkit._learning.teaching.corrections import answers, is_right
from hmmkit._learning.teaching.inference import Row, best_paths, inferred
from hmmkit._learning.teaching.lessons import Lessons, can_add_states
from hmmkit._learning.teaching.phrases import Phrase, with_phrases
from hmmkit._learning.teaching.styles import in_a_style
from hmmkit._learning.teaching.tallies import Tally, plus, restaged, symbols_of
from hmmkit._learning.teaching.unknowns import omits_absent_fields, without_guesses

# Many rows that agree can then change how the model reads all text, but a single row cannot.
_INSISTING, _GROWTH = 4, 3.0
_WIDENING = 4


def _rows(base: Stages, alignments: Sequence[Alignment]) -> list[Row]:
    """Where a value could stand in several places, the plain rows teach which is meant."""
    corrections = [one.correction for one in alignments]
    given, omitting = answers(base, corrections), omits_absent_fields(corrections)
    rows = [
        Row(
            one.correction.text,
            symbols_of(base, one.tokens),
            not is_right(one.correction, answer),
            one.options[0],
            np.empty(0, np.int32),
        )
        for one, answer in zip(alignments, given, strict=True)
    ]
    if unsure := {at: one.options for at, one in enumerate(alignments) if len(one.options) > 1}:
        plain = _settled(base, [row for at, row in enumerate(rows) if at not in unsure], omitting)
        guide = restaged(base, Lessons(base, plain).counts()) if plain else base
        choices = [(at, option) for at, options in unsure.items() for option in options]
        texts = [rows[at].text for at, _ in choices]
        masks: list[Mask] = [option[:, guide.counts.state_labels] for _, option in choices]
        for choice in np.argsort(best_paths(guide, texts, masks)[1]):  # the best comes last
            at, option = choices[choice]
            rows[at] = replace(rows[at], allowed=option)
    return _settled(base, rows, omitting)


def _settled(base: Stages, rows: Sequence[Row], omitting: bool) -> list[Row]:
    return without_guesses(base, inferred(base, rows), omitting)


class Fitting:
    """Each alignment must be usable."""

    def __init__(self, base: Stages, alignments: Sequence[Alignment]) -> None:
        self._base, self._corrections = base, [one.correction for one in alignments]
        rows = _rows(base, alignments)
        styled = in_a_style(base, rows) & can_add_states(base, rows)
        self._lessons = Lessons(base, rows, styled)
        # Rows that change how a usual form is read lose to the base unless they share its states.
        if styled.any() and (wrong := self._wrong_at_first(self._lessons)):
            shared = Lessons(base, rows)
            self._lessons = shared if self._wrong_at_first(shared) < wrong else self._lessons

    def _wrong_at_first(self, lessons: Lessons) -> int:
        given = answers(restaged(self._base, lessons.counts()), self._corrections)
        return len(given) - sum(map(is_right, self._corrections, given))

    def fitted(self, more: Tally | None = None) -> Stages:
        """Insist on the tokens that stay wrong, then learn them by heart, with ever more context.

        Give the first model that does best.
        """
        lessons, by_heart = self._lessons, self._base.smoother.component.fine_states
        insistence, phrases = np.ones(len(lessons.labels)), dict[int, Phrase]()
        best, fewest = self._base, np.inf
        for attempt in range(_INSISTING + _WIDENING + 1):
            counts = lessons.counts(insistence)
            counts = with_phrases(plus(counts, more) if more else counts, phrases.values())
            stages = restaged(self._base, counts)
            wrong = self._mistakes(stages)
            if len(wrong) < fewest:
                best, fewest = stages, len(wrong)
            if not wrong:
                break
            for row, tokens in wrong.items():
                if attempt < _INSISTING or not by_heart:
                    insistence[lessons.offsets[row] + tokens] *= _GROWTH
                elif len(tokens):
                    insistence[slice(*lessons.offsets[row : row + 2])] = 1
                    reach = 2 ** (attempt - _INSISTING)
                    first, stop = max(tokens[0] - reach, 0), tokens[-1] + 1 + reach
                    phrases[row] = lessons.phrase(row, first, stop)
        return best

    def _mistakes(self, stages: Stages) -> dict[int, Offsets]:
        """Give, for each row that is wrong, the tokens that are."""
        names, fields, wrong = stages.counts.labels, label_fields(stages.model), {}
        for row, answer in enumerate(answers(stages, self._corrections)):
            if not is_right(correction := self._corrections[row], answer):
                wanted = self._lessons.labels[slice(*self._lessons.offsets[row : row + 2])]
                given = np.array(list(map(names.index, answer.labels or ())), int)
                if answer.labels is None:
                    wrong[row] = np.arange(len(wanted))
                else:
                    differs = (
                        given != wanted if correction.by_label else fields[given] != fields[wanted]
                    )
                    wrong[row] = np.flatnonzero(differs)
        return wrong
