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


def _decoder_input(
    model: Path | str, texts: pa.Array
) -> tuple[hmmkit.Counts, hmmkit.Lattice, hmmkit.Tokens]:
    """Give what a decoder is handed for these texts."""
    handed = []

    class Watching(hmmkit.Decoder):
        def build(self, counts: hmmkit.Counts) -> Callable[..., hmmkit.Paths]:
            def decode(lattice: hmmkit.Lattice, tokens: hmmkit.Tokens) -> hmmkit.Paths:
                handed.append((counts, lattice, tokens))
                return kernels.viterbi(lattice)

            return decode

    hmmkit.load(model, decoder=Watching()).label({"text": texts}, columns=["labels"])
    return next(given for given in handed if given[1].rows == len(texts))


def _lattice(model: Path | str, texts: pa.Array) -> hmmkit.Lattice:
    return _decoder_input(model, texts)[1]


def _hmmlearn_seconds(texts: pa.Array) -> float:
    """Decode with the same add-1 model, less the moves into END, which hmmlearn lacks."""

    def add_one(counts: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray((counts + 1) / (counts + 1).sum(axis=-1, keepdims=True))

    counts, _, tokens = _decoder_input(COURSE, texts)
    peer = CategoricalHMM(len(counts.states))
    peer.startprob_, peer.transmat_ = add_one(counts.start), add_one(counts.between)
    every_symbol = np.arange(-1, len(counts.symbols), dtype=np.int32)  # -1 is the unknown one
    peer.emissionprob_ = add_one(counts.emission_rows(every_symbol).T)
    symbols = 1 + counts.symbol_ids(tokens.strings)[:, None]
    return best_seconds(lambda: peer.decode(symbols, np.diff(tokens.offsets)))


def _against_viterbi(name: str, lattice: hmmkit.Lattice) -> Figure:
    ranked = best_seconds(lambda: kernels.top_k(lattice, 10)) / _ROWS * 1e6
    best = best_seconds(lambda: kernels.viterbi(lattice)) / _ROWS * 1e6
    return Figure(f"Top-10 kernel, {name}", ranked, "our Viterbi", best, "µs/row", at_most=10)


def figures(addresses: Addresses, folder: Path) -> Iterator[Figure]:
    texts = addresses.draw(_ROWS)["address"].combine_chunks()
    lattice = _lattice(COURSE, texts)
    ours, theirs = best_seconds(lambda: kernels.viterbi(lattice)), _hmmlearn_seconds(texts)
    yield Figure(
        "Viterbi kernel, course model", _ROWS / ours, "hmmlearn", _ROWS / theirs, "rows/s", 25
    )
    yield _against_viterbi("course model", lattice)
    yield _against_viterbi("au-address", _lattice("au-address", texts))
