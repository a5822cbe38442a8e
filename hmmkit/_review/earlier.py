"""Reads the corrections of earlier rounds, which the page shows as checked and saves again."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from hmmkit._base.arrays import Mask
from hmmkit._base.errors import HmmkitWarning, warn
from hmmkit._base.options import Origin
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.teaching.alignment import align_all
from hmmkit._learning.teaching.corrections import Correction, answers, is_right
from hmmkit._learning.teaching.forms import Columns
from hmmkit._learning.teaching.inputs import Inputs
from hmmkit._learning.teaching.lineage import first_base, missing_corrections, original_base
from hmmkit._model.model import Model
from hmmkit._pipeline.config import Config
from hmmkit._pipeline.preparing import stages_for
from hmmkit._review.ranking import Row


@dataclass(frozen=True)
class Earlier:
    """`record` is the line to save. `labels` is None if the page cannot show the correction.

    `is_corrected` says that the model from which teaching began reads the row otherwise.
    """

    row: Row
    tokens: Sequence[str]
    labels: list[int] | None
    record: dict[str, Any]
    is_corrected: bool


class EarlierRounds:
    def __init__(self, corrections: Sequence[Earlier]) -> None:
        self.corrections = corrections
        self._by_text: dict[str, list[Earlier]] = {}
        for correction in corrections:
            self._by_text.setdefault(correction.row.string, []).append(correction)

    def __len__(self) -> int:
        return len(self.corrections)

    def texts(self) -> list[str]:
        return list(self._by_text)

    def find(self, row: Row) -> Earlier | None:
        """Return the correction of a row's text that gives the most of its known values."""
        fitting = [
            correction
            for correction in self._by_text.get(row.string, ())
            if all(row.known.get(name, "") == value for name, value in correction.row.known.items())
            and (isinstance(row.text, str) or row.text == list(correction.tokens))
        ]
        return max(reversed(fitting), key=lambda one: len(one.row.known), default=None)


def read_earlier(
    stages: Stages, config: Config, origin: Origin, paths: Sequence[str]
) -> EarlierRounds:
    """Read corrections in any form that `train --base` takes."""
    models = [stages]
    if paths and (first := first_base(config.model, stages.model, origin)):
        models.insert(0, stages_for(config.model_copy(update={"model": first}), origin))
    readers = [Inputs(model, Columns(), origin, config.output.location(origin)) for model in models]
    corrections = []
    for reader, files in groupby(paths, lambda path: _reader_for(path, readers, stages.model)):
        corrections += reader.corrections(list(files))[0]
    alignments, predictions = align_all(stages, corrections), answers(stages, corrections)
    untaught = answers(models[0], corrections) if len(models) > 1 else predictions
    found = []
    for correction, alignment, predicted, at_first in zip(
        corrections, alignments, predictions, untaught, strict=True
    ):
        labels = None
        if alignment.options and predicted.labels:
            labels = _nearest_labels(stages.model, predicted.labels, alignment.options[0])
        text = correction.text if isinstance(correction.text, str) else list(correction.text)
        row = Row(text, dict(correction.known), "", correction.place)
        record = _record(correction, alignment.tokens) | row.known_cells
        is_corrected = not is_right(correction, at_first)
        found.append(Earlier(row, alignment.tokens, labels, record, is_corrected))
    return EarlierRounds(found)


def _reader_for(path: str, readers: Sequence[Inputs], taught: Model) -> Inputs:
    """Choose the model to compare a corrected table with: the first base, or the taught model.

    Against a model that did not label the table, untouched rows look corrected too. So the right
    one finds the fewest corrections beyond those that were taught already.
    """

    def untaught(reader: Inputs) -> int:
        with warnings.catch_warnings(action="ignore", category=HmmkitWarning):
            texts = [correction.text for correction in reader.corrections([path])[0]]
        return len(texts) - (missing_corrections(taught) - missing_corrections(taught, texts))

    return min(readers, key=untaught) if len(readers) > 1 else readers[0]


def base_to_teach(name: str, model: Model, earlier: EarlierRounds, origin: Origin) -> str:
    """Return the model that teaching began from, unless teaching it would lose earlier work."""
    texts = earlier.texts()
    base = original_base(name, model, texts, origin)
    if missing := missing_corrections(model, texts):
        warn(
            f"{name} was taught {missing:,} correction(s) that this page lacks. They will show as "
            "unchecked, and teaching it again may undo some. Add --corrections with the files "
            "that taught it."
        )
    elif base == name and model.taught_from:
        warn(
            f"the model that {name} was taught from has moved or changed, so the page's command "
            "teaches this one again. If you have the first, give it to --base instead."
        )
    return base


def _nearest_labels(model: Model, predicted: Sequence[str], allowed: Mask) -> list[int]:
    """Keep each predicted label that the correction allows. Otherwise prefer one with no field."""
    names = model.counts.labels
    preference = allowed * (1 + (model.label_fields < 0))
    for token, label in enumerate(predicted):
        preference[token, names.index(label)] *= 3
    return [int(label) for label in preference.argmax(axis=1)]


def _record(correction: Correction, tokens: Sequence[str]) -> dict[str, Any]:
    """Spell the correction as a line of a corrections file."""
    record: dict[str, Any] = {}
    if isinstance(correction.text, str):
        record["text"] = correction.text
    else:
        record["text"] = " ".join(tokens)
    if not correction.by_label:
        # A table has a known value in the place of what the text holds, which is then unknown.
        known = {} if correction.labels is not None else correction.known
        fields = correction.fields.items()
        record["fields"] = {k: v for k, v in fields if v is None or v != known.get(k)}
    if correction.labels is not None or not isinstance(correction.text, str):
        record["tokens"] = list(tokens)
    if correction.labels is not None:
        record["labels"] = list(correction.labels)
    return record
