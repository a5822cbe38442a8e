"""`HMM.fit` against hmmlearn's scaling implementation, on one thread from the same start."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from hmmlearn.hmm import CategoricalHMM

from benchmarks.addresses import Addresses
from benchmarks.measuring import Figure, medians, seconds
from hmmkit import HMM

_STATES, _SYMBOLS, _ITERATIONS = 8, 30, 10


def _figure(name: str, count: int, length: int, floor: float) -> Figure:
    drawn = HMM.random(_STATES, _SYMBOLS, seed=1).sample(count, length, seed=0)
    sequences, first = [np.array(one.symbols) for one in drawn], HMM.random(_STATES, _SYMBOLS)
    joined, lengths = np.concatenate(sequences)[:, None], [length] * count

    def theirs() -> None:
        peer = CategoricalHMM(
            _STATES, n_iter=_ITERATIONS, tol=-np.inf, init_params="", implementation="scaling"
        )
        peer.startprob_, peer.transmat_ = first.start.copy(), first.transitions.copy()
        peer.emissionprob_ = first.emissions.copy()
        peer.fit(joined, lengths)

    first.fit(sequences, 1)  # compiles
    steps = count * length * _ITERATIONS
    rates = medians(
        {
            "ours": lambda: steps / seconds(lambda: first.fit(sequences, _ITERATIONS, 0)),
            "theirs": lambda: steps / seconds(theirs),
        }
    )
    return Figure(
        f"`HMM.fit`, {name}", rates["ours"], "hmmlearn", rates["theirs"], "symbols/s", floor
    )


def figures(addresses: Addresses, folder: Path) -> Iterator[Figure]:
    yield _figure("5,000 sequences of 10", 5_000, 10, 12)
    yield _figure("one sequence of a million", 1, 1_000_000, 2.4)
