"""The output columns of one decoded batch."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit import kernels
from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Ids, Mask, Offsets
from hmmkit._base.cached import cached
from hmmkit._components.annotating import Reading
from hmmkit._components.tokens import Tokens
from hmmkit._labelling.columns.entities import entity_lists
from hmmkit._labelling.columns.fields import cut_fields
from hmmkit._labelling.columns.names import ALL_COLUMNS
from hmmkit._labelling.columns.normalizing import Normalized
from hmmkit._labelling.inputs.known import Known
from hmmkit._labelling.stages.stages import Stages
from hmmkit._model.lattice import Lattice, Paths
from hmmkit._model.model import Model
from hmmkit.kernels._forward_backward import confidence_of

_names = lru_cache(16)(arrays.strings)  # of labels or flags


def zero_unread(model: Model, posteriors: Floats, labels: Ids, offsets: Offsets) -> Floats:
    """Give confidence 0 to a row that is blank or has the model's label for unreadable text."""
    if not (background := model.profile.background):
        return posteriors
    kept = posteriors * (offsets[1:] > offsets[:-1])
    unread = (labels == model.counts.labels.index(background)).nonzero()[0]
    kept[offsets.searchsorted(unread, "right") - 1] = 0.0
    return kept


@dataclass(frozen=True, eq=False)
class Decoded:
    """Has a method for each column but `error`. A row without a path has only tokens and spans."""

    stages: Stages
    batch: Tokens
    lattice: Lattice
    paths: Paths
    known: Known
    unrestricted: Lattice  # the lattice before known fields
    best_posteriors: Floats | None  # of the best labellings, if decoding gave them
    row_numbers: Offsets

    def column(self, name: str) -> pa.Array:
        if name in ALL_COLUMNS:
            return getattr(self, name)()
        return arrays.nullify(self.annotated.columns[name], self._found)

    @cached
    def _total(self) -> Floats:
        return kernels.log_likelihood(self.lattice)

    @cached
    def _log_probs(self) -> Floats:
        """`[k, rows]`. Conditional scores are normalised here, only if a column needs it."""
        if not self.stages.scores.conditional:
            return self.paths.scores
        whole = self.unrestricted
        total = self._total if whole is self.lattice else kernels.log_likelihood(whole)
        return np.minimum(self.paths.scores - np.where(np.isfinite(total), total, 0.0), 0.0)

    @cached
    def _found(self) -> Mask:
        return self.paths.found > 0

    @cached
    def _best(self) -> Ids:
        if arrays.all_true(self._found):
            return np.asarray(self.paths.labels[0])
        return np.where(
            np.repeat(self._found, np.diff(self.batch.offsets)), self.paths.labels[0], 0
        )

    def _per_token(self, values: pa.Array) -> pa.Array:
        return arrays.nullify(arrays.list_array(values, self.batch.offsets), self._found)

    def _named(self, labels: Ids) -> pa.Array:
        return arrays.dictionary_array(labels, _names(self.stages.model.counts.labels))

    @cached
    def _fields_in_text(self) -> dict[str, pa.Array]:
        model = self.stages.model
        texts = cut_fields(self.batch, arrays.frozen(self._best, np.int32), model.label_fields)
        return dict(zip(model.fields, texts, strict=True))

    @cached
    def field_texts(self) -> dict[str, pa.Array]:
        found = self._fields_in_text
        known = {name: pc.coalesce(texts, found[name]) for name, texts in self.known.values.items()}
        if arrays.all_true(self._found):
            return found | known
        return {name: arrays.nullify(texts, self._found) for name, texts in (found | known).items()}

    def tokens(self) -> pa.Array:
        texts = arrays.dictionary_array(self.batch.ids, self.batch.distinct)
        return arrays.list_array(texts, self.batch.offsets)

    def labels(self) -> pa.Array:
        return self._per_token(self._named(self._best))

    def log_prob(self) -> pa.Array:
        return arrays.arrow(self._log_probs[0], self._found)

    def fields(self) -> pa.Array:
        return arrays.struct_array(self.field_texts, self.lattice.rows, self._found)

    @cached
    def _normalized(self) -> Normalized:
        return Normalized(self.field_texts, self.stages.normalizer)

    def normalized(self) -> pa.Array:
        return arrays.struct_array(dict(self._normalized), self.lattice.rows, self._found)

    def alternatives(self) -> pa.Array:
        found, offsets = self.paths.found, self.batch.offsets
        rows = np.repeat(np.arange(len(found)), found)
        ranks = arrays.ranges(np.zeros_like(found), found)
        lengths = np.diff(offsets)[rows]
        labels = self.paths.labels.ravel()[
            arrays.ranges(ranks * offsets[-1] + offsets[rows], lengths)
        ]
        members = {
            "labels": arrays.list_array(self._named(labels), arrays.offsets_of(lengths)),
            "log_prob": arrays.arrow(self._log_probs[ranks, rows]),
        }
        ranked = arrays.struct_array(members, len(rows))
        return arrays.list_array(ranked, arrays.offsets_of(found), self._found)

    @cached
    def _confidence(self) -> Floats:
        if (posteriors := self.best_posteriors) is None:
            posteriors = confidence_of(self.lattice, self._best, self._total)
        return zero_unread(self.stages.model, posteriors, self._best, self.batch.offsets)

    def confidence(self) -> pa.Array:
        return arrays.arrow(self._confidence, self._found)

    @cached
    def annotated(self) -> Reading:
        """The batch, with what every annotator found."""
        general = {"blank": self.batch.offsets[1:] == self.batch.offsets[:-1]}
        if self.known.values:
            general["known_conflict"] = self.known.conflicts(self._best, self._fields_in_text)
        reading = Reading(
            self.batch,
            self.lattice,
            self._best,
            self._log_probs[0],
            self._confidence,
            self.field_texts,
            general,
            normalized=self._normalized,
            smoother=self.stages.smoother.component,
            row_numbers=self.row_numbers,
            known=self.known.values,
        )
        return self.stages.annotators.annotate(reading)

    def risk(self) -> pa.Array:
        return arrays.arrow(self.annotated.risk, self._found)

    def flags(self) -> pa.Array:
        flags = self.annotated.flags
        raised = (np.array(list(flags.values())) & self._found).T
        codes = arrays.dictionary_array(raised.nonzero()[1].astype(np.int32), _names(tuple(flags)))
        return arrays.list_array(codes, arrays.offsets_of(raised.sum(axis=1)), self._found)

    def token_confidence(self) -> pa.Array:
        chosen = kernels.posteriors(self.lattice)[np.arange(len(self._best)), self._best]
        return self._per_token(arrays.arrow(chosen))

    def entities(self) -> pa.Array:
        lists = entity_lists(self.stages.model, self.batch, self._best, self._spans)
        return arrays.nullify(lists, self._found)

    @cached
    def _spans(self) -> pa.Array:
        data, bounds = arrays.utf8(self.batch.texts)
        characters = arrays.offsets_of(data & 0xC0 != 0x80)
        base = np.repeat(characters[bounds[:-1]], np.diff(self.batch.offsets))
        members = {
            name: arrays.arrow((characters[edges] - base).astype(np.int32))
            for name, edges in (("start", self.batch.starts), ("end", self.batch.ends))
        }
        return arrays.struct_array(members, len(base))

    def spans(self) -> pa.Array:
        return arrays.list_array(self._spans, self.batch.offsets)
