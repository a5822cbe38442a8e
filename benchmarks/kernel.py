"""The decoding kernels on one thread, against hmmlearn."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from hmmlearn.hmm import CategoricalHMM

import hmmkit
from benchmarks.addresses import Addresses
from benchmarks.measuring import COURSE, Figure, best_seconds
from hmmkit import kernels

_ROWS = 50_000


def _lattice(model: Path | str, texts: pa.Array) -> hmmkit.Lattice:
    decoding = hmmkit.load(model)._decoding
    return decoding.lattice(decoding.tokenize(texts))


def _hmmlearn_seconds(texts: pa.Array) -> float:
    """Decode with the same add-1 model, less the moves into END, which hmmlearn lacks."""

    def add_one(counts: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray((counts + 1) / (counts + 1).sum(axis=-1, keepdims=True))

    decoding = hmmkit.load(COURSE)._decoding
    counts, tokens = decoding.counts, decoding.tokenize(texts)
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
