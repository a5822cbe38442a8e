"""The decoders that need no constraints."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from pydantic import Field

from hmmkit import Counts, Decoder, Lattice, Paths, Tokens, kernels
from hmmkit_builtin._types import Ids

Decode: TypeAlias = Callable[[Lattice, Tokens], Paths]

# Posteriors this close are equal but for rounding.
_POSTERIOR_TIE = 1e-12


class Viterbi(Decoder):
    """The most probable path."""

    def build(self, counts: Counts) -> Decode:
        return kernels.viterbi


class TopK(Decoder):
    """The k most probable distinct labellings, best first."""

    k: int = Field(default=3, ge=1, le=kernels.MAX_K)

    @property
    def alternatives(self) -> int:
        return self.k

    def build(self, counts: Counts) -> Decode:
        return lambda lattice, tokens: kernels.top_k(lattice, self.k)


def _as_paths(lattice: Lattice, labels: Ids, found: Ids) -> Paths:
    return Paths(labels[None], kernels.score_labels(lattice, labels)[None], found)


class Posterior(Decoder):
    """Each token's most probable label given the whole row, by forward-backward."""

    def build(self, counts: Counts) -> Decode:
        def decode(lattice: Lattice, tokens: Tokens) -> Paths:
            posteriors = kernels.posteriors(lattice)
            most = posteriors.max(axis=1)
            labels = (posteriors >= most[:, None] - _POSTERIOR_TIE).argmax(axis=1).astype(np.int32)
            has_tokens = np.diff(lattice.offsets) > 0
            found = np.full(lattice.rows, lattice.transitions.empty > -np.inf, np.int32)
            found[has_tokens] = most[lattice.offsets[:-1][has_tokens]] > 0
            return _as_paths(lattice, labels, found)

        return decode


class MostFrequent(Decoder):
    """The baseline: each token's commonest label, or the commonest of all for an unknown token."""

    def build(self, counts: Counts) -> Decode:
        plain = counts.by_label()
        commonest = plain.emitted.argmax()

        def decode(lattice: Lattice, tokens: Tokens) -> Paths:
            if plain.symbols:
                seen = plain.emission_rows(plain.symbol_ids(tokens.distinct))
                best = np.where(seen.any(axis=1), seen.argmax(axis=1), commonest)[tokens.ids]
            else:  # a model of numbers has densities, and no counts
                best = lattice.state_labels[lattice.emissions.argmax(axis=1)][lattice.index]
            return _as_paths(lattice, best.astype(np.int32), np.ones(lattice.rows, np.int32))

        return decode
