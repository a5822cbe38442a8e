"""The decoding kernels on one thread, against hmmlearn."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from hmmlearn.hmm import CategoricalHMM

import hmmkit
from benchmarks.addresses import Addresses
from benchmarks.measuring import COURSE, Figure, best_seconds
from hmmkit import kernels

_ROWS = 30_000  # one batch
_PEER_CELLS = 2e8  # hmmlearn's time goes by the square of the states


def _lattice(model: Path | str, texts: pa.Array) -> hmmkit.Lattice:
    """Give what a decoder is handed for these texts."""
    handed = []

    class Watching(hmmkit.Decoder):
        def build(self, counts: hmmkit.Counts) -> Callable[..., hmmkit.Paths]:
            def decode(lattice: hmmkit.Lattice, tokens: hmmkit.Tokens) -> hmmkit.Paths:
                handed.append(lattice)
                return kernels.viterbi(lattice)

            return decode

    hmmkit.load(model, decoder=Watching()).label({"text": texts}, columns=["labels"])
    return max(handed, key=lambda lattice: lattice.rows)


def _hmmlearn_rate(lattice: hmmkit.Lattice) -> float:
    """Decode the same lattice, less the transitions into END, which hmmlearn lacks."""

    def probabilities(scores: np.ndarray) -> np.ndarray:
        weights = np.exp(scores) + 1e-300
        return np.ascontiguousarray(weights / weights.sum(axis=-1, keepdims=True))

    transitions, states = lattice.transitions, len(lattice.state_labels)
    peer = CategoricalHMM(states)
    peer.startprob_ = probabilities(transitions.start)
    peer.transmat_ = probabilities(transitions.between)
    peer.emissionprob_ = probabilities(lattice.emissions.T)
    offsets = lattice.offsets[lattice.offsets <= _PEER_CELLS / states**2]
    symbols, lengths = lattice.index[: offsets[-1], None], np.diff(offsets)
    return len(lengths) / best_seconds(lambda: peer.decode(symbols, lengths))


def _figures(
    name: str, lattice: hmmkit.Lattice, floor: float, top_floor: float
) -> Iterator[Figure]:
    best = lattice.rows / best_seconds(lambda: kernels.viterbi(lattice))
    ranked = lattice.rows / best_seconds(lambda: kernels.top_k(lattice, 10))
    yield Figure(f"Viterbi, {name}", best, "hmmlearn", _hmmlearn_rate(lattice), "rows/s", floor)
    yield Figure(f"Top-10, {name}", ranked, "our Viterbi", best, "rows/s", top_floor)


def figures(addresses: Addresses, folder: Path) -> Iterator[Figure]:
    texts = addresses.draw(_ROWS)["address"].combine_chunks()
    yield from _figures("course model", _lattice(COURSE, texts), 20, 0.1)
    yield from _figures("au-address", _lattice("au-address", texts), 350, 1 / 6)
