"""One pass over the input, which counts every row and keeps the few that the page lists."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.arrays import Mask
from hmmkit._base.text_arrays import list_offsets
from hmmkit._labelling.batch.flow import label_rows
from hmmkit._labelling.batch.record_batches import BatchLabeller, OnError, row_failure
from hmmkit._model.model import Model
from hmmkit._review.riskiest import Riskiest, ScoredChunk
from hmmkit._tables.reader import Chunk

# Each band's least risk.
RISK_BANDS = {
    "under 1%": 0.0,
    "1 to 10%": 0.01,
    "10 to 25%": 0.1,
    "25 to 50%": 0.25,
    "50% or more": 0.5,
}
MOST_TOKENS = 1_000  # in a row that is listed
_ROWS_PER_JUNK_EXAMPLE = 10


@dataclass
class Totals:
    """`classes` counts each row once: in a band of risk, or as blank, junk, too long or error."""

    classes: Counter[str] = field(default_factory=Counter)
    flags: Counter[str] = field(default_factory=Counter)
    filled: Counter[str] = field(default_factory=Counter)
    expected_wrong: float = 0.0  # of the rows in a band
    an_error: str | None = None

    def add(self, other: "Totals") -> None:
        self.classes.update(other.classes)
        self.flags.update(other.flags)
        self.filled.update(other.filled)
        self.expected_wrong += other.expected_wrong
        self.an_error = self.an_error or other.an_error

    def unranked(self) -> dict[str, int]:
        return {name: n for name, n in self.classes.items() if n and name not in RISK_BANDS}


class Examined(NamedTuple):
    totals: Totals
    scored: ScoredChunk
    ranked: Mask
    junk: Mask


def examine(labeller: BatchLabeller, on_error: OnError, chunk: Chunk) -> Examined:
    """Label a chunk. This is the part that runs on several threads."""
    texts, known = labeller.inputs(chunk.batch)
    names = ("labels", "fields", "risk", "flags")
    labelled = label_rows(labeller.stages, texts, names, chunk.errors, known)
    if on_error == "fail" and (problem := chunk.first_error(chunk.notes | labelled.errors)):
        raise row_failure(problem)
    columns = labelled.columns()
    risk = arrays.numbers(columns["risk"], np.float64)
    lengths = np.diff(list_offsets(columns["labels"]))
    too_long = lengths > MOST_TOKENS
    readable = (lengths > 0) & ~too_long
    junk = readable & _is_junk(labeller.stages.model, columns["labels"], columns["fields"])
    ranked = readable & ~junk
    bands = np.histogram(risk[ranked], [*RISK_BANDS.values(), np.inf])[0]
    classes = {
        **dict(zip(RISK_BANDS, bands.tolist(), strict=True)),
        "blank": int((lengths == 0).sum()) - len(labelled.errors),
        "junk": int(junk.sum()),
        "too long": int(too_long.sum()),
        "error": len(labelled.errors),
    }
    totals = Totals(
        Counter(classes),
        Counter(_flag_counts(columns["flags"])),
        Counter(_filled_counts(columns["fields"])),
        float(risk[ranked].sum()),
        chunk.first_error(labelled.errors),
    )
    return Examined(totals, ScoredChunk(chunk, texts, known, risk), ranked, junk)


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


def _flag_counts(flags: pa.Array) -> Mapping[str, int]:
    return {
        entry["values"]: entry["counts"] for entry in flags.flatten().value_counts().to_pylist()
    }


def _filled_counts(fields: pa.Array) -> Mapping[str, int]:
    members = zip(fields.type, fields.flatten(), strict=True)
    return {member.name: len(values) - values.null_count for member, values in members}


class Survey:
    """The input's totals and riskiest rows. Junk has its own list, so it displaces no row."""

    def __init__(self, most: int) -> None:
        self.totals, self._most = Totals(), most
        self.riskiest, self.junk = Riskiest(most), Riskiest(most)

    @property
    def junk_shown(self) -> int:
        """How many junk rows to list. A new layout may read as junk, so junk fills spare room."""
        room = max(self._most - len(self.riskiest.rows), self._most // _ROWS_PER_JUNK_EXAMPLE)
        return min(room, len(self.junk.rows))

    def add(self, examined: Examined) -> None:
        self.totals.add(examined.totals)
        self.riskiest.add(examined.scored, examined.ranked)
        self.junk.add(examined.scored, examined.junk)

    def __str__(self) -> str:
        rows = self.totals.classes.total()
        unranked = ", ".join(f"{name}: {n:,}" for name, n in self.totals.unranked().items())
        aside = f" ({unranked})" if unranked else ""
        junk = f", and {self.junk_shown:,} of the junk" if self.junk_shown else ""
        listed = f"{len(self.riskiest.rows):,} to review{junk}"
        return f"{rows:,} row{'s' * (rows != 1)}{aside}; {listed}"
