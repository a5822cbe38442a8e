"""Scores a model against corrections field by field, and finds what else teaching changed."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError
from hmmkit._base.text_arrays import as_text, is_list, scalar, token_lists
from hmmkit._labelling.batch.flow import label_rows
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.entity_scores import f_scores
from hmmkit._learning.teaching.alignment import align_all
from hmmkit._learning.teaching.corrections import Answer, Correction, answers, differences, is_right
from hmmkit._learning.teaching.forms import (
    Columns,
    Form,
    form_of,
    has_fields,
    is_corpus,
    read_corrections,
)
from hmmkit._learning.teaching.sheet_columns import added_columns
from hmmkit._learning.teaching.sheets import Unchanged
from hmmkit._tables.source import Source

_BATCH_ROWS = 8_192
_MOST_EXAMPLES = 5


@dataclass(frozen=True)
class WrongRow:
    """`fields` has `expected` and `predicted` for each field that differs."""

    place: str
    text: str
    fields: dict[str, dict[str, str | None]]

    @classmethod
    def of(cls, correction: Correction, answer: Answer) -> "WrongRow":
        text = correction.text if isinstance(correction.text, str) else " ".join(correction.text)
        fields = {
            name: {"expected": correction.fields[name], "predicted": answer.fields.get(name)}
            for name in differences(correction, answer)
        }
        return cls(correction.place, text, fields)


@dataclass
class Changes:
    """What teaching did to a table's other rows: those that nobody corrected.

    Each example is a text, with the value before and after of each field that changed. No two
    examples have the same set of changed fields.
    """

    rows: int = 0
    changed: int = 0
    examples: list[tuple[str, dict[str, tuple[str | None, str | None]]]] = field(
        default_factory=list
    )

    @classmethod
    def of(
        cls,
        before: Stages,
        after: Stages,
        batches: Iterable[tuple[pa.Array, Mapping[str, pa.Array]]],
        corrections: Sequence[Correction],
    ) -> "Changes":
        """`batches` has texts with their known values."""
        changes = cls()
        corrected = [c.text if isinstance(c.text, str) else " ".join(c.text) for c in corrections]
        for texts, known in batches:
            is_tokens = is_list(texts.type)
            strings = (
                pc.binary_join(token_lists(texts), scalar(" ")) if is_tokens else as_text(texts)
            )
            old, new = (label_rows(one, texts, ["fields"], None, known) for one in (before, after))
            is_corrected = arrays.truths(pc.is_in(strings, as_text(arrays.strings(corrected))))
            fields = old.columns()["fields"], new.columns()["fields"]
            changes._add(strings, old.has_tokens & ~is_corrected, *fields)
        return changes

    def _add(self, texts: pa.Array, wanted: np.ndarray, old: pa.Array, new: pa.Array) -> None:
        def filled(values: pa.Array) -> pa.Array:
            return pc.coalesce(as_text(values), scalar(""))

        pairs = zip(old.flatten(), new.flatten(), strict=True)
        differs = np.array([arrays.truths(pc.not_equal(*map(filled, pair))) for pair in pairs]).T
        rows = np.flatnonzero(wanted & differs.any(axis=1))
        self.rows += int(wanted.sum())
        self.changed += len(rows)
        _, firsts, counts = np.unique(differs[rows], axis=0, return_index=True, return_counts=True)
        for row in rows[firsts[np.argsort(-counts, kind="stable")]][:_MOST_EXAMPLES].tolist():
            was, now = old[row].as_py() or {}, new[row].as_py() or {}
            values = {name: (was.get(name), now.get(name)) for name in was | now}
            changed = {name: pair for name, pair in values.items() if pair[0] != pair[1]}
            is_new = all(changed.keys() != shown.keys() for _, shown in self.examples)
            if is_new and len(self.examples) < _MOST_EXAMPLES:
                self.examples.append((texts[row].as_py(), changed))


class _FieldScores:
    def __init__(self, stages: Stages) -> None:
        self._stages = stages
        self.rows, self.all_labelled = 0, True
        self._wrong: list[tuple[Correction, Answer]] = []
        self._expected: Counter[str] = Counter()
        self._predicted: Counter[str] = Counter()
        self._right: Counter[str] = Counter()

    def add(self, items: Iterator[Correction | Unchanged]) -> None:
        while some := list(islice(items, _BATCH_ROWS)):
            for item in some:
                if isinstance(item, Unchanged):
                    self.rows, self.all_labelled = self.rows + item.rows, False
                    for counter in (self._expected, self._predicted, self._right):
                        counter.update(item.filled)
            corrections = [item for item in some if isinstance(item, Correction)]
            for row in zip(corrections, answers(self._stages, corrections), strict=True):
                self._score(*row)

    def _score(self, correction: Correction, answer: Answer) -> None:
        expected = {name for name, value in correction.fields.items() if value}
        self._expected.update(expected)
        self._predicted.update(name for name in correction.fields if answer.fields.get(name))
        self._right.update(expected.difference(differences(correction, answer)))
        self.rows += 1
        self.all_labelled &= correction.labels is not None
        if not is_right(correction, answer):
            self._wrong.append((correction, answer))

    def report(self) -> dict[str, Any]:
        align_all(self._stages, [correction for correction, _ in self._wrong])
        scores = {
            name: f_scores(self._right[name], self._predicted[name], self._expected[name])
            | {"support": self._expected[name]}
            for name in self._stages.model.fields
            if self._expected[name] + self._predicted[name]
        }
        return {
            "rows": self.rows,
            "row_accuracy": 1 - len(self._wrong) / self.rows,
            "fields": scores,
            "wrong": [asdict(WrongRow.of(*row)) for row in self._wrong],
        }


def holds_fields(stages: Stages, sources: Sequence[Source], columns: Columns) -> bool:
    """Tell corrections from a corpus that has only tokens and labels to go by."""
    return any(
        form_of(file, columns.labels)[0] is Form.SPANS
        or (
            (has_fields(file) or added_columns(file.names, stages.model.fields))
            and not is_corpus(file, columns.labels)
        )
        for source in sources
        for file in source.files
    )


def field_scores(
    stages: Stages, sources: Sequence[Source], columns: Columns, name: str
) -> tuple[dict[str, Any], bool]:
    """Give the report, and whether every row also has labels to score."""
    tally = _FieldScores(stages)
    for source in sources:
        tally.add(read_corrections(stages, source, columns))
    if not tally.rows:
        raise HmmkitError(f"{name}: no row has fields. Check the corrections.")
    return tally.report(), tally.all_labelled
