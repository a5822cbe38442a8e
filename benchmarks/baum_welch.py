"""`HMM` against hmmlearn's quicker implementation, `scaling`, from the same start."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from hmmlearn.hmm import CategoricalHMM, GaussianHMM

from benchmarks.addresses import Addresses
from benchmarks.measuring import Figure, medians, process, seconds
from hmmkit import HMM, Gaussian

_ITERATIONS = 10
_MILLION = 1_000_000
_PEER = {"n_iter": _ITERATIONS, "tol": -np.inf, "init_params": "", "implementation": "scaling"}

# Each decodes ten million symbols, in a process of its own.
_SYMBOLS = "import numpy as np; x = np.random.default_rng(0).integers(0, 6, 10**7)"
_OUR_VITERBI = f"{_SYMBOLS}; import hmmkit; hmmkit.HMM.random(4, 6).viterbi([x])"
_THEIR_VITERBI = f"""{_SYMBOLS}; from hmmlearn.hmm import CategoricalHMM
peer, draw = CategoricalHMM(4), np.random.default_rng(0).dirichlet
peer.startprob_, peer.transmat_ = draw([1] * 4), draw([1] * 4, 4)
peer.emissionprob_ = draw([1] * 6, 4)
peer.decode(x[:, None])"""


def _peer(hmm: HMM) -> Any:
    if isinstance(own := hmm.emissions, Gaussian):
        peer = GaussianHMM(len(hmm.start), own.covariance_type, **_PEER)
        peer.means_, peer.covars_ = own.means.copy(), own.covariances.copy()
    else:
        peer = CategoricalHMM(len(hmm.start), **_PEER)
        peer.emissionprob_ = own.copy()
    peer.startprob_, peer.transmat_ = hmm.start.copy(), hmm.transitions.copy()
    return peer


def _gaussian(kind: str, shift: float = 0.0) -> HMM:
    means = np.array([[0, 0], [3, 0], [0, 3], [3, 3]]) + shift
    covariances = np.ones((4, 2)) if kind == "diag" else np.tile(np.eye(2), (4, 1, 1))
    return HMM(np.full(4, 0.25), 0.8 * np.eye(4) + 0.05, Gaussian(means, covariances))


def _race(
    name: str, steps: int, ours: Callable[[], object], theirs: Callable[[], object], floor: float
) -> Figure:
    ours()  # compiles
    rates = medians(
        {"ours": lambda: steps / seconds(ours), "theirs": lambda: steps / seconds(theirs)}
    )
    return Figure(name, rates["ours"], "hmmlearn", rates["theirs"], "steps/s", floor)


def _drawn(hmm: HMM, count: int, length: int) -> list[Any]:
    return [np.array(one.symbols) for one in hmm.sample(count, length, seed=0)]


def _fit(name: str, first: HMM, sequences: list[Any], floor: float) -> Figure:
    lengths = list(map(len, sequences))
    joined = np.concatenate(sequences).reshape(sum(lengths), -1)
    return _race(
        f"`HMM.fit`, {name}",
        len(joined) * _ITERATIONS,
        lambda: first.fit(sequences, _ITERATIONS, 0, threads=1),
        lambda: _peer(first).fit(joined, lengths),
        floor,
    )


def _two_threads() -> Figure:
    first, sequences = _gaussian("diag", 0.5), _drawn(_gaussian("diag"), 10_000, 100)

    def rate(threads: int) -> float:
        taken = seconds(lambda: first.fit(sequences, _ITERATIONS, 0, threads=threads))
        return _MILLION * _ITERATIONS / taken

    rates = medians({"two": lambda: rate(2), "one": lambda: rate(1)})
    name = "`HMM.fit`, Gaussian, 10,000 sequences of 100, on two threads"
    return Figure(name, rates["two"], "one thread", rates["one"], "steps/s")


def _viterbi() -> Iterator[Figure]:
    hmm = HMM.random(4, 6)
    [symbols], peer = _drawn(hmm, 1, _MILLION), _peer(hmm)
    ours, theirs = lambda: hmm.viterbi([symbols]), lambda: peer.decode(symbols[:, None])
    yield _race("`HMM.viterbi`, one sequence of a million", _MILLION, ours, theirs, 2)
    (_, own), (_, other) = process("-c", _OUR_VITERBI), process("-c", _THEIR_VITERBI)
    name = "`HMM.viterbi`, one sequence of ten million, peak memory"
    yield Figure(name, own, "hmmlearn", other, "MB", at_most=1)


def _long_table(folder: Path) -> Iterator[Figure]:
    table, model, peaks = folder / "long.parquet", folder / "long.hmm", []
    keys = "--sequence", "id", "--order", "time"
    jobs = {
        "train": ("-o", model, "--states", 2, "--set", "iterations=3", "--set", "restarts=1"),
        "label": ("-m", model),
    }
    for rows in 1_000, _MILLION, 5 * _MILLION:  # the first only compiles
        steps, noise = np.arange(rows), np.random.default_rng(0).normal(size=rows)
        columns = {"id": steps // 100, "time": steps, "value": noise + steps // 20 % 2 * 3}
        pq.write_table(pa.table(columns), table)
        peaks.append(
            {job: process("-m", "hmmkit", job, table, *keys, *jobs[job])[1] for job in jobs}
        )
    for job in jobs:
        name = f"`hmmkit {job}`, a long table of five million rows, peak memory"
        yield Figure(name, peaks[2][job], "one million", peaks[1][job], "MB", at_most=1.2)


def figures(addresses: Addresses, folder: Path) -> Iterator[Figure]:
    true, first = HMM.random(8, 30, seed=1), HMM.random(8, 30)
    yield _fit("5,000 sequences of 10", first, _drawn(true, 5_000, 10), 22)
    yield _fit("one sequence of a million", first, _drawn(true, 1, _MILLION), 7)
    for kind in "diag", "full":
        true, first = _gaussian(kind), _gaussian(kind, 0.5)
        yield _fit(f"Gaussian, {kind}, 2,000 sequences of 100", first, _drawn(true, 2_000, 100), 8)
        yield _fit(f"Gaussian, {kind}, one sequence of 200,000", first, _drawn(true, 1, 200_000), 3)
    yield _two_threads()
    yield from _viterbi()
    yield from _long_table(folder)
