"""One pass over the input, which counts every row and keeps the few that the page lists."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit._base import arrays
from hmmkit._base.arrays import Mask
from hmmkit._base.text_arrays import as_text, list_offsets, scalar
from hmmkit._labelling.batch.flow import label_rows
from hmmkit._labelling.batch.record_batches import BatchLabeller, OnError, row_failure
from hmmkit._model.model import Model
from hmmkit._pipeline.tally import DOUBTFUL_RISK, QUALITY_COLUMNS, Tally
from hmmkit._review.earlier import EarlierRounds
from hmmkit._review.ranking import Ranking, Row, ScoredChunk
from hmmkit._tables.reader import Chunk

MOST_TOKENS = 1_000  # in a row that is listed
_ROWS_PER_JUNK_EXAMPLE = 10
_MOST_PLACES_NAMED = 10


class Examined(NamedTuple):
    """A labelled chunk. A row that is blank or an error is not ranked, junk or too long."""

    tally: Tally
    scored: ScoredChunk
    ranked: Mask
    junk: Mask
    too_long: Mask
    wanted: Mask  # the rows that have the flag that was asked for, or else all


def examine(labeller: BatchLabeller, on_error: OnError, flag: str | None, chunk: Chunk) -> Examined:
    """Label a chunk. This is the part that runs on several threads."""
    texts, known = labeller.inputs(chunk.batch)
    stages = labeller.stages
    names = ("labels", *QUALITY_COLUMNS, *stages.annotators.counted)
    labelled = label_rows(stages, texts, names, chunk.errors, known, chunk.first_row)
    errors = chunk.notes | labelled.errors
    if on_error == "fail" and (problem := chunk.first_error(errors)):
        raise row_failure(problem)
    columns = labelled.columns()
    lengths = np.diff(list_offsets(columns["labels"]))
    too_long = lengths > MOST_TOKENS
    readable = (lengths > 0) & ~too_long
    junk = readable & _is_junk(stages.model, columns["labels"], columns["fields"])
    ranked = readable & ~junk
    tally = Tally.of(columns, labelled.has_tokens, errors, stages.annotators.counted)
    tally = replace(tally, an_error=chunk.first_error(errors))
    scored = ScoredChunk(chunk, texts, known, arrays.numbers(columns["risk"], np.float64))
    wanted = _has_flag(columns["flags"], flag) if flag else readable
    return Examined(tally, scored, ranked, junk, too_long, wanted)


def _has_flag(flags: pa.Array, flag: str) -> Mask:
    is_it = arrays.truths(pc.equal(as_text(flags.flatten()), scalar(flag)))
    return np.asarray(np.diff(arrays.offsets_of(is_it)[list_offsets(flags)]) > 0)


def _is_junk(model: Model, labels: pa.Array, fields: pa.Array) -> Mask:
    """Mark the rows with no field, or with one field that has fewer tokens than the background.

    A model with no background label has no junk: a row with no field may be one where it missed
    an entity.
    """
    if model.profile.background is None:
        return np.zeros(len(labels), np.bool_)
    ids, offsets = arrays.numbers(labels.flatten().indices, np.int32), list_offsets(labels)

    def tokens_with(wanted: Mask) -> np.ndarray:
        return np.diff(arrays.offsets_of(wanted[ids])[offsets])

    in_fields = tokens_with(model.label_fields >= 0)
    background = np.array([label == model.profile.background for label in model.counts.labels])
    filled = np.sum([arrays.present(values) for values in fields.flatten()], axis=0)
    return np.asarray((filled == 0) | ((filled == 1) & (tokens_with(background) > in_fields)))


class Survey:
    """The input's tally and riskiest rows. Junk has its own list, so it displaces no row.

    Rows that were checked in an `earlier` round do not count towards `most`, and are not doubtful.
    """

    def __init__(self, most: int, earlier: EarlierRounds) -> None:
        self.tally = Tally()
        self.by_file: dict[str, Tally] = defaultdict(Tally)
        self._most, self._earlier = most, earlier
        self._riskiest, self._junk = Ranking(most + len(earlier)), Ranking(most + len(earlier))
        self._seen_before = Ranking(None)  # the rows that have the text of a correction
        self._texts = as_text(arrays.strings(earlier.texts()))
        self._junk_count = self._too_long_count = 0
        self._too_long_places: list[str] = []

    def add(self, examined: Examined) -> None:
        scored = examined.scored
        self.tally += examined.tally
        self.by_file[scored.chunk.file] += examined.tally
        self._riskiest.add(scored, examined.ranked & examined.wanted)
        self._junk.add(scored, examined.junk & examined.wanted)
        if len(self._texts):
            seen = arrays.truths(pc.is_in(scored.strings(), self._texts))
            self._seen_before.add(scored, seen & (examined.ranked | examined.junk))
        self._junk_count += int(examined.junk.sum())
        too_long = np.flatnonzero(examined.too_long).tolist()
        self._too_long_count += len(too_long)
        room = _MOST_PLACES_NAMED - len(self._too_long_places)
        self._too_long_places += map(scored.chunk.place, too_long[:room])

    def _first(self, kept: Ranking, most: int) -> list[Row]:
        """Return the rows up to the one that would be new row `most + 1`."""
        new = [at for at, row in enumerate(kept.rows) if not self._earlier.find(row)]
        return kept.rows[: new[most] if len(new) > most else None]

    def _count_new(self, rows: Sequence[Row]) -> int:
        return sum(not self._earlier.find(row) for row in rows)

    def listed(self) -> list[Row]:
        return self._first(self._riskiest, self._most)

    def listed_junk(self) -> list[Row]:
        """A layout that is new to the model may read as junk, so junk fills any spare room."""
        spare = self._most - self._count_new(self.listed())
        return self._first(self._junk, max(spare, self._most // _ROWS_PER_JUNK_EXAMPLE))

    def checked(self) -> list[Row]:
        """Return the input's rows that were checked earlier, whatever their risk."""
        return [row for row in self._seen_before.rows if self._earlier.find(row)]

    def doubtful(self) -> int:
        checked = sum(row.repeats for row in self.checked() if row.score >= DOUBTFUL_RISK)
        return self.tally.doubtful - checked

    def unranked(self) -> dict[str, int]:
        """Count the kinds of row that take no place in the list."""
        counts = {
            "blank": self.tally.blank,
            "junk": self._junk_count,
            "too long": self._too_long_count,
            "error": self.tally.errors,
        }
        return {name: count for name, count in counts.items() if count}

    def problems(self) -> list[str]:
        found = []
        if self.tally.an_error:
            found.append(f"Errors in {_rows(self.tally.errors)}, such as {self.tally.an_error}.")
        if count := self._too_long_count:
            places = "; ".join(self._too_long_places)
            more = f"; and {count - _MOST_PLACES_NAMED:,} more" * (count > _MOST_PLACES_NAMED)
            found.append(f"Too long to list, at over {MOST_TOKENS:,} tokens: {places}{more}.")
        return found

    def __str__(self) -> str:
        said = _rows(self.tally.rows)
        if unranked := self.unranked():
            said += f" ({', '.join(f'{name}: {n:,}' for name, n in unranked.items())})"
        said += f", {self.doubtful():,} worth reviewing"
        said += f"; {self._count_new(self.listed()):,} listed"
        if junk := self._count_new(self.listed_junk()):
            said += f", and {junk:,} of the junk"
        if self._earlier:
            said += f", besides {len(self._earlier):,} checked earlier"
        return said


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"
