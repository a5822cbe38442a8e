"""Simple Good-Turing smoothing (Gale and Sampson, 1995), as an hmmkit plugin."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pydantic import Field

from hmmkit import Counts, Scores, Smoother, add_k_transitions, hookimpl

Floats = NDArray[np.float64]


def adjusted_counts(r: Floats, n: Floats, z: float) -> Floats:
    """Give r* for the ascending counts `r`, where `n` symbols have each count."""
    if len(r) < 2:
        return r
    # Spread each n over the gap around its r, and fit a line to that in log space.
    edges = np.concatenate([[0], r, [2 * r[-1] - r[-2]]])
    slope = np.polyfit(np.log(r), np.log(2 * n / (edges[2:] - edges[:-2])), 1)[0]
    # The method needs a slope below -1; at -1 it leaves the counts as they are.
    fitted = r * (1 + 1 / r) ** (min(slope, -1) + 1)
    # Turing's own estimate is used until it first fails to differ significantly from the fit.
    n_next = np.append(np.where(np.diff(r) == 1, n[1:], 0), 0)
    turing = (r + 1) * n_next / n
    deviation = (r + 1) / n * np.sqrt(n_next * (1 + n_next / n))
    differs = (n_next > 0) & (np.abs(turing - fitted) > z * deviation)
    return np.where(np.logical_and.accumulate(differs), turing, fitted)


class StateEstimate:
    """The emission probabilities of one state, given the counts of the symbols that it emitted."""

    def __init__(self, seen: Floats, outcomes: int, z: float) -> None:
        self._r, n = np.unique(seen, return_counts=True)
        total = seen.sum()
        # The fraction of symbols seen once, kept off 0 and 1 so that nothing is impossible.
        unseen = np.clip(np.sum(seen == 1), 0.5, total - 0.5) / total if total else 1.0
        adjusted = adjusted_counts(self._r, n.astype(np.float64), z)
        each_seen = (1 - unseen) * adjusted / (n @ adjusted) if total else adjusted
        self._probabilities = np.append(unseen / (outcomes - len(seen)), each_seen)

    def __call__(self, counts: Floats) -> Floats:
        return self._probabilities[np.searchsorted(self._r, counts, "right")]


class GoodTuring(Smoother):
    """Give unseen symbols the probability of those seen once (Simple Good-Turing)."""

    z: float = Field(default=1.96, gt=0)

    def smooth(self, counts: Counts) -> Scores:
        outcomes = len(counts.symbols) + 1  # the unknown symbol is one more
        estimates = [
            StateEstimate(counts.emission_counts[counts.emission_states == state], outcomes, self.z)
            for state in range(len(counts.states))
        ]

        def emissions(tokens: pa.Array) -> Floats:
            seen = counts.emission_rows(counts.symbol_ids(tokens))
            columns = [estimate(seen[:, state]) for state, estimate in enumerate(estimates)]
            return np.log(np.column_stack(columns))

        return Scores(add_k_transitions(counts, 1), emissions)


@hookimpl
def hmmkit_smoothers() -> dict[str, type[Smoother]]:
    return {"good-turing": GoodTuring}
