"""A model's components, with a check on all that they hand over."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from hmmkit import kernels
from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Ids
from hmmkit._base.errors import HmmkitError
from hmmkit._base.text_arrays import is_list
from hmmkit._components.annotating import Annotator
from hmmkit._components.catalogue import Chosen, expect, installed
from hmmkit._components.interfaces import Decoder, Scores, Smoother, Tokenizer
from hmmkit._components.tokens import Tokens
from hmmkit._labelling.columns.normalizing import Normalizer
from hmmkit._labelling.inputs.rows import given_tokens
from hmmkit._labelling.stages.annotators import Annotators, Inspecting
from hmmkit._labelling.stages.emission_cache import EmissionCache
from hmmkit._labelling.stages.legality import legal_paths, legal_scores
from hmmkit._model.counts import Alphabet, Counts
from hmmkit._model.lattice import Lattice, Paths, Transitions, checked_ids, checked_scores
from hmmkit._model.model import HMM_SMOOTHER, Model
from hmmkit.kernels._decoding import sparse_viterbi


class Stages:
    """One model with its components, ready for any number of threads."""

    def __init__(
        self,
        model: Model,
        tokenizer: Chosen[Tokenizer],
        smoother: Chosen[Smoother],
        decoder: Chosen[Decoder],
        *annotators: Chosen[Annotator],
    ) -> None:
        self.model = model
        self.tokenizer, self.smoother, self.decoder = tokenizer, smoother, decoder
        self.components: tuple[Chosen[Any], ...] = (tokenizer, smoother, decoder, *annotators)
        self._alphabet = _alphabet_of(model, smoother.component)
        shown, self.scores = self._smoothed()
        # Components look up tokens through the alphabet. Here, a symbol is only ever itself.
        self.counts = replace(shown, _alphabet=None) if self._alphabet else shown
        self._legal = None if model.scheme is None else model.tags.legal(model.scheme)
        if self._legal is not None:
            self.scores = legal_scores(self.scores, self._legal, self.counts.state_labels)
        with decoder.blamed():
            self._decode = decoder.component.build(shown)
            self.is_viterbi = self._decode is kernels.viterbi
            self.alternatives = int(decoder.component.alternatives)
        in_order = list(annotators)
        if inspect := self.scores.inspect:
            adapter: Any = replace(smoother, component=Inspecting(inspect=inspect))  # type: ignore[arg-type]
            in_order.insert(len(model.profile.annotators), adapter)
        self.annotators = Annotators(in_order, shown)
        self._cache = EmissionCache(self.scores.emissions, len(shown.states))
        self.normalizer = Normalizer(model.profile.normalization)
        self.column_types: dict[str, pa.DataType] = {}  # a cache

    def _smoothed(self) -> tuple[Counts, Scores]:
        """Give the counts that the smoother was shown, and its scores."""
        counts = self.model.counts
        if self.model.emission is not None and self.smoother.name != HMM_SMOOTHER:
            raise HmmkitError(
                f"this model emits numbers, so the smoother {self.smoother.name!r} would have no "
                "counts to smooth. Leave out the smoother."
            )
        if self._alphabet:
            counts = replace(counts, _alphabet=self._alphabet)
        if self.smoother.component.fine_states:
            return counts, self._smooth(counts)
        if self._alphabet:
            with suppress(HmmkitError):  # it may rely on one state for each label
                scores = self._smooth(counts)
                with self.smoother.blamed():
                    trial = scores.emissions(arrays.strings(counts.symbols[:1]))
                    checked_scores("its emissions", trial, (1, len(counts.states)))
                return counts, scores
        counts = counts.by_label()
        return counts, self._smooth(counts)

    def _smooth(self, counts: Counts) -> Scores:
        with self.smoother.blamed():
            scores = expect(Scores, self.smoother.component.smooth(counts))
            start = expect(Transitions, scores.transitions).start
            checked_scores("start", start, (len(counts.states),))
        return scores

    def __reduce__(self) -> tuple[Any, ...]:
        return Stages, (self.model, *self.components)

    def settings(self) -> dict[str, Any]:
        settings: dict[str, Any] = {one.kind: one.settings() for one in self.components[:3]}
        if annotators := self.components[3:]:
            settings["annotators"] = [chosen.settings() for chosen in annotators]
        return settings

    def counted_as(self, token: str) -> tuple[str, str | None]:
        """Give the symbol that teaching counts a token as, and its word class if it has one."""
        with self.smoother.blamed():
            symbol, word_class = (self._alphabet or self.smoother.component.counted_as)(token)
        return symbol, word_class

    def explain(self, flag: str, fields: Mapping[str, str]) -> str | None:
        """Say why a row with these fields has the flag, if any annotator can."""
        return self.annotators.explain(flag, fields)

    def tokenize(self, values: pa.Array) -> Tokens:
        if is_list(values.type):
            return given_tokens(values)
        texts = arrays.string_array(*arrays.utf8(values))
        with self.tokenizer.blamed():
            tokens = expect(Tokens, self.tokenizer.component.split(texts))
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
                lattice = expect(Lattice, self.scores.in_context(lattice, tokens))
                same_rows = np.array_equal(lattice.offsets, tokens.offsets)
                if not same_rows or not np.array_equal(
                    lattice.state_labels, self.counts.state_labels
                ):
                    raise HmmkitError("in_context must keep the lattice's rows and states")
        return lattice

    def decode(self, lattice: Lattice, tokens: Tokens) -> Paths:
        with self.decoder.blamed():
            paths = expect(Paths, self._decode(lattice, tokens))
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

    def decode_with_confidence(
        self, lattice: Lattice, tokens: Tokens
    ) -> tuple[Paths, Floats | None]:
        """Also give each best labelling's probability, if one pass yields both."""
        if self.is_viterbi and (both := sparse_viterbi(lattice, summed=True)):
            return both
        return self.decode(lattice, tokens), None


def _alphabet_of(model: Model, smoother: Smoother) -> Alphabet | None:
    """Give the model's alphabet, unless the smoother has its own way from tokens to symbols."""
    if not model.profile.alphabet or type(smoother).counted_as is not Smoother.counted_as:
        return None
    alphabet: Alphabet = installed().find("alphabet", model.profile.alphabet).target
    return alphabet
