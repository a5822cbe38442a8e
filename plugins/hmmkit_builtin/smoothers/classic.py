"""The textbook smoothers."""

import numpy as np
import pyarrow as pa
from pydantic import Field

from hmmkit import Counts, Scores, Smoother, add_k_transitions
from hmmkit_builtin._types import Floats


def log(probabilities: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(probabilities)


def ratio(part: Floats, whole: Floats) -> Floats:
    """Divide, with 0 where there is no whole."""
    return part / np.where(whole > 0, whole, np.inf)


def _add_k(counts: Counts, k: float) -> Scores:
    totals = counts.emitted + k * (len(counts.symbols) + 1)

    def emissions(tokens: pa.Array) -> Floats:
        return log(ratio(counts.emission_rows(counts.symbol_ids(tokens)) + k, totals))

    return Scores(add_k_transitions(counts, k), emissions)


class AddOne(Smoother):
    """Add 1 to every count."""

    def smooth(self, counts: Counts) -> Scores:
        return _add_k(counts, 1.0)


class AddK(Smoother):
    """Add k to every count. With k = 0, whatever was never seen is impossible."""

    k: float = Field(default=0.1, ge=0, le=1e15)

    def smooth(self, counts: Counts) -> Scores:
        return _add_k(counts, self.k)


class AbsoluteDiscount(Smoother):
    """Take a little from each seen emission and share it among the unseen ones."""

    discount: float | None = Field(default=None, gt=0, lt=1)

    def smooth(self, counts: Counts) -> Scores:
        total, distinct = counts.emitted, counts.distinct_emitted
        # In counts, not probabilities: n / S - 1 / (F + S) would lose digits to cancellation.
        if self.discount is None:
            taken, left = ratio(total, distinct + total), ratio(distinct, distinct + total)
        else:
            taken, left = np.full_like(total, self.discount), np.full_like(total, 1 - self.discount)
        spare = np.where(total > 0, ratio(distinct * taken, total), 1.0)
        unseen = spare / (len(counts.symbols) - distinct + 1)

        def emissions(tokens: pa.Array) -> Floats:
            seen = counts.emission_rows(counts.symbol_ids(tokens))
            return log(np.where(seen > 0, ratio(seen - 1 + left, total), unseen))

        return Scores(add_k_transitions(counts, 1.0), emissions)
