"""A model's tokenizer, smoother and decoder, with a check on all that they hand over."""

from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from hmmkit import kernels
from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Ids
from hmmkit._base.errors import HmmkitError
from hmmkit._base.text_arrays import is_list
from hmmkit._components.catalogue import Chosen
from hmmkit._components.inspection import Findings, Reading
from hmmkit._components.interfaces import Decoder, Scores, Smoother, Tokenizer
from hmmkit._components.tokens import Tokens
from hmmkit._labelling.inputs.rows import given_tokens
from hmmkit._labelling.stages.emission_cache import EmissionCache
from hmmkit._labelling.stages.legality import legal_paths, legal_scores
from hmmkit._model.lattice import Lattice, Paths, Transitions, checked_ids, checked_scores
from hmmkit._model.model import Model
from hmmkit.kernels._best import sparse_viterbi

T = TypeVar("T")


def _expect(kind: type[T], value: object) -> T:
    if not isinstance(value, kind):
        raise HmmkitError(f"it gave a {type(value).__name__} instead of hmmkit.{kind.__name__}")
    return value


class Stages:
    """One model with its three components, ready for any number of threads."""

    def __init__(
        self,
        model: Model,
        tokenizer: Chosen[Tokenizer],
        smoother: Chosen[Smoother],
        decoder: Chosen[Decoder],
    ) -> None:
        self.model = model
        self.tokenizer, self.smoother, self.decoder = tokenizer, smoother, decoder
        self.counts = model.counts if smoother.component.fine_states else model.counts.by_label()
        states = len(self.counts.states)
        with smoother.blamed():
            self.scores = _expect(Scores, smoother.component.smooth(self.counts))
            start = _expect(Transitions, self.scores.transitions).start
            checked_scores("start", start, (states,))
        self._legal = None if model.scheme is None else model.tags.legal(model.scheme)
        if self._legal is not None:
            self.scores = legal_scores(self.scores, self._legal, self.counts.state_labels)
        with decoder.blamed():
            self._decode = decoder.component.build(self.counts)
            self.is_viterbi = self._decode is kernels.viterbi
            self.alternatives = int(decoder.component.alternatives)
        self._cache = EmissionCache(self.scores.emissions, states)
        self.column_types: dict[str, pa.DataType] = {}  # a cache

    @property
    def components(self) -> tuple[Chosen[Any], ...]:
        return self.tokenizer, self.smoother, self.decoder

    def __reduce__(self) -> tuple[Any, ...]:
        return Stages, (self.model, *self.components)

    def settings(self) -> dict[str, Any]:
        return {chosen.kind: chosen.settings() for chosen in self.components}

    def tokenize(self, values: pa.Array) -> Tokens:
        if is_list(values.type):
            return given_tokens(values)
        texts = arrays.string_array(*arrays.utf8(values))
        with self.tokenizer.blamed():
            tokens = _expect(Tokens, self.tokenizer.component.split(texts))
            if tokens.texts is not texts:
                raise HmmkitError("its tokens must belong to the texts that it was given")
        return tokens

    def emissions(self, distinct: pa.Array) -> tuple[Floats, Ids]:
        """Give rows of scores, and the row of each token."""
        with self.smoother.blamed():
            return self._cache.table(distinct)

    def score(self, tokens: Tokens) -> Lattice:
        emissions, rows = self.emissions(tokens.distinct)
        with self.smoother.blamed():
            lattice = Lattice(
                self.scores.transitions,
                self.counts.state_labels,
                emissions,
                rows.take(tokens.ids),
                tokens.offsets,
            )
            if self.scores.in_context:
                lattice = _expect(Lattice, self.scores.in_context(lattice, tokens))
                same_rows = np.array_equal(lattice.offsets, tokens.offsets)
                if not same_rows or not np.array_equal(
                    lattice.state_labels, self.counts.state_labels
                ):
                    raise HmmkitError("in_context must keep the lattice's rows and states")
        return lattice

    def decode(self, lattice: Lattice, tokens: Tokens) -> Paths:
        with self.decoder.blamed():
            paths = _expect(Paths, self._decode(lattice, tokens))
            scores = checked_scores("scores", paths.scores, (None, lattice.rows))
            shape = (max(len(scores), 1), len(lattice.index))
            if np.shape(paths.labels) != shape or np.shape(paths.found) != (lattice.rows,):
                raise HmmkitError(
                    f"labels must have shape {shape}, and found shape ({lattice.rows},)"
                )
            labels = checked_ids("labels", np.ravel(paths.labels), len(self.counts.labels))
            found = checked_ids("found", paths.found, len(scores) + 1)
        paths = Paths(labels.reshape(shape), scores, found)
        return paths if self._legal is None else legal_paths(paths, lattice, self._legal)

    def decode_with_shares(self, lattice: Lattice, tokens: Tokens) -> tuple[Paths, Floats | None]:
        """Also give each best labelling's probability, if one pass yields both."""
        if self.is_viterbi and (both := sparse_viterbi(lattice, summed=True)):
            return both
        return self.decode(lattice, tokens), None

    def inspect(self, reading: Reading) -> Findings:
        if not self.scores.inspect:
            return Findings()
        rows = (reading.lattice.rows,)
        with self.smoother.blamed():
            findings = _expect(Findings, self.scores.inspect(reading))
            flags = {code: np.asarray(flagged) for code, flagged in findings.flags.items()}
            for code, flagged in flags.items():
                if not isinstance(code, str) or flagged.shape != rows or flagged.dtype != np.bool_:
                    raise HmmkitError(
                        f"the flag {code!r} must be a string with a bool for each row"
                    )
            if findings.risk is None:
                return Findings(flags)
            risk = checked_scores("risk", findings.risk, rows)
            if risk.min(initial=0) < 0 or risk.max(initial=0) > 1:
                raise HmmkitError("risk must lie from 0 to 1")
        return Findings(flags, risk)
