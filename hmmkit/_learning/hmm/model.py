"""The class itself: a thin face on the lattice and its kernels."""

import sys
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from hmmkit import kernels
from hmmkit._base.arrays import Floats, Ids
from hmmkit._base.drivers import StorageOptions
from hmmkit._base.errors import HmmkitError
from hmmkit._base.limits import MAX_STATES
from hmmkit._base.options import PathLike
from hmmkit._base.storage import location_of
from hmmkit._learning.hmm import parameters, sampling, storing
from hmmkit._learning.hmm.sequences import (
    Encoded,
    encode_labels,
    encode_symbols,
    named,
    rows_of,
    split,
)
from hmmkit._model.counts import joined_transitions
from hmmkit._model.lattice import Lattice, Paths, Transitions
from hmmkit._model.model_file import read_model_file, write_model_file
from hmmkit.kernels._forward_backward import Expected, expected_counts

Sequences = Iterable[Any]


class StatePath(NamedTuple):
    """A state for each symbol, and the log of their joint probability."""

    states: list[Any]
    log_prob: float


class Sample(NamedTuple):
    symbols: list[Any]
    states: list[Any]


class HMM:
    """An immutable hidden Markov model of S states that emit M discrete symbols.

    `start[S]`, and each row of `transitions[S, S]` and `emissions[S, M]`, are probabilities that
    sum to 1. `end[S]`, if given, is the chance of stopping in each state, and counts toward the sum
    of its transitions. `states` and `symbols` are names; results use them in place of ids.

    Each method takes many sequences, as lists or arrays of symbol ids or names, and gives a result
    for each. `history` has the log likelihood before each iteration of the `fit` that made it.
    """

    __module__ = "hmmkit"  # so that pickles hold the public name

    start: Floats
    transitions: Floats
    emissions: Floats
    end: Floats | None
    states: tuple[str, ...] | None
    symbols: tuple[str, ...] | None
    history: tuple[float, ...] = ()

    def __init__(
        self,
        start: ArrayLike,
        transitions: ArrayLike,
        emissions: ArrayLike,
        *,
        end: ArrayLike | None = None,
        states: Iterable[str] | None = None,
        symbols: Iterable[str] | None = None,
    ) -> None:
        start = parameters.probabilities("start", start, ("states",))
        if (size := len(start)) > MAX_STATES:
            raise HmmkitError(f"start has {size:,} states, over the limit of {MAX_STATES:,}.")
        transitions = parameters.probabilities("transitions", transitions, (size, size))
        emissions = parameters.probabilities("emissions", emissions, (size, "symbols"))
        parameters.check_sums("start", start.sum())
        if end is None:
            parameters.check_sums("transitions", transitions.sum(axis=1))
        else:
            end = parameters.probabilities("end", end, (size,))
            parameters.check_sums("transitions, with its end,", transitions.sum(axis=1) + end)
        parameters.check_sums("emissions", emissions.sum(axis=1))
        vars(self).update(
            start=start,
            transitions=transitions,
            emissions=emissions,
            end=end,
            states=parameters.names("states", states, size),
            symbols=parameters.names("symbols", symbols, emissions.shape[1]),
        )

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"an HMM is immutable, so make a new one to change {name}")

    __delattr__ = __setattr__

    def __getstate__(self) -> dict[str, Any]:
        kept = ("start", "transitions", "emissions", "end", "states", "symbols", "history")
        return {name: getattr(self, name) for name in kept}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self)["history"] = state.pop("history")
        HMM.__init__(self, **state)

    def __repr__(self) -> str:
        return f"HMM({len(self.start)} states, {self.emissions.shape[1]} symbols)"

    @classmethod
    def random(
        cls,
        states: int | Sequence[str],
        symbols: int | Sequence[str] | Sequences,
        *,
        end: bool = False,
        seed: int | None = 0,
    ) -> Self:
        """Draw a model for `fit` to start from.

        `states` and `symbols` are each a number or names. `symbols` may also be the sequences.
        """
        size, state_names = _size_and_names("states", states)
        width, symbol_names = _size_and_names("symbols", symbols)
        draw = np.random.default_rng(_seeds(seed)).dirichlet
        leaving = draw(np.ones(size + end), size)
        return cls(
            draw(np.ones(size)),
            leaving[:, :size],
            draw(np.ones(width), size),
            end=leaving[:, size] if end else None,
            states=state_names,
            symbols=symbol_names,
        )

    @classmethod
    def load(cls, path: PathLike, *, storage_options: StorageOptions | None = None) -> Self:
        """Read what `save` wrote."""
        file = location_of(path, storage_options)
        return cls(**storing.arguments_of(read_model_file(file), file))

    def save(self, path: PathLike, *, storage_options: StorageOptions | None = None) -> None:
        """Write a model file, which `hmmkit.load`, pipelines and every decoder can use."""
        write_model_file(storing.as_model(self), location_of(path, storage_options))

    def viterbi(self, sequences: Sequences) -> list[StatePath]:
        """Find each sequence's most probable path. An impossible one gets no states, and -inf."""
        lattice = self._lattice(self._encoded(sequences))
        ranked = self._ranked(kernels.viterbi(lattice), lattice)
        return [paths[0] if paths else StatePath([], -np.inf) for paths in ranked]

    def top_k(self, sequences: Sequences, k: int = 3) -> list[list[StatePath]]:
        """Find each sequence's k most probable paths, best first, or all if it has fewer."""
        lattice = self._lattice(self._encoded(sequences))
        return self._ranked(kernels.top_k(lattice, parameters.whole_number("k", k, 1)), lattice)

    def log_likelihood(self, sequences: Sequences) -> Floats:
        """Give the log of each sequence's probability, summed over all paths."""
        return kernels.log_likelihood(self._lattice(self._encoded(sequences)))

    def posteriors(self, sequences: Sequences) -> list[Floats]:
        """Give each sequence's `[length, S]` probabilities of states; all 0 if it is impossible."""
        lattice = self._lattice(self._encoded(sequences))
        return split(kernels.posteriors(lattice), lattice.offsets)

    def sample(
        self, count: int = 1, length: int | None = None, *, seed: int | None = None
    ) -> list[Sample]:
        """Draw `count` sequences of `length` symbols. With `end`, it is an optional maximum."""
        if length is not None:
            length = parameters.whole_number("length", length, 0)
        elif self.end is None:
            raise HmmkitError("an HMM without `end` never stops, so give sample a length.")
        stopping = np.zeros(len(self.start)) if self.end is None else self.end
        matrix = joined_transitions(self.start, self.transitions, stopping, 0.0)
        first, second = _seeds(seed).spawn(2)
        count = parameters.whole_number("count", count, 0)
        states, offsets = sampling.draw_states(matrix, count, length, first)
        symbols = sampling.draw_symbols(self.emissions, states, second)
        drawn = named(symbols, self.symbols), named(states, self.states)
        return list(map(Sample, *(split(values, offsets) for values in drawn)))

    def fit(
        self,
        sequences: Sequences,
        iterations: int = 100,
        tolerance: float | None = 1e-4,
        *,
        labels: Sequences | None = None,
        progress: bool = False,
    ) -> "HMM":
        """Run Baum-Welch from this model, and give the new one. A probability of 0 stays 0.

        It stops once an iteration gains less log likelihood than `tolerance`, unless that is 0 or
        None. `labels` has, for each sequence, None or a state or None for each symbol.
        """
        encoded, hmm = self._encoded(sequences), self
        if not len(encoded.ids):
            raise HmmkitError("there are no symbols to fit. Give at least one sequence.")
        known = None
        if labels is not None:
            known = encode_labels(labels, encoded.offsets, len(self.start), self.states)
        history: list[float] = []
        for iteration in range(1, parameters.whole_number("iterations", iterations, 1) + 1):
            expected = hmm._expected(encoded, known)
            hmm = hmm._maximised(expected)
            history.append(float(expected.log_likelihoods.sum()))
            if progress:
                print(f"iteration {iteration}: log likelihood {history[-1]:,.4f}", file=sys.stderr)
            if tolerance and iteration > 1 and history[-1] - history[-2] < tolerance:
                break
        vars(hmm)["history"] = tuple(history)
        return hmm

    def _encoded(self, sequences: Sequences) -> Encoded:
        return encode_symbols(sequences, self.emissions.shape[1], self.symbols)

    @cached_property
    def _scores(self) -> tuple[Transitions, Floats]:
        # Without `end`, stopping is free: a probability is that of a sequence of the given length.
        free = self.end is None
        stopping = np.ones(len(self.start)) if self.end is None else self.end
        matrix = joined_transitions(self.start, self.transitions, stopping, float(free))
        with np.errstate(divide="ignore"):
            return Transitions.from_matrix(np.log(matrix)), np.log(self.emissions.T, order="C")

    def _lattice(self, encoded: Encoded) -> Lattice:
        transitions, emissions = self._scores
        return Lattice(transitions, np.arange(len(self.start), dtype=np.int32), emissions, *encoded)

    def _ranked(self, paths: Paths, lattice: Lattice) -> list[list[StatePath]]:
        found = paths.found.tolist()
        labels = paths.labels[: max(found, default=0)]
        ranks = [split(named(one, self.states), lattice.offsets) for one in labels]
        return [
            [StatePath(ranks[rank][row], scores[rank]) for rank in range(found[row])]
            for row, scores in enumerate(paths.scores.T.tolist())
        ]

    def _expected(self, encoded: Encoded, known: Ids | None) -> Expected:
        """The E step: how often each transition and emission is expected to have happened."""
        lattice, size = self._lattice(encoded), len(self.start)
        if known is not None:
            lattice = kernels.restrict(lattice, known + 1, np.vstack([np.ones(size), np.eye(size)]))
        expected = expected_counts(lattice, encoded.ids, self.emissions.shape[1])
        for row in np.flatnonzero(expected.log_likelihoods == -np.inf):
            raise HmmkitError(
                f"sequence {row}{'' if known is None else ', with its labels,'} is impossible "
                "under the model that fit starts from. Leave it out, or start with fewer zeros."
            )
        return expected

    def _maximised(self, expected: Expected) -> "HMM":
        """The M step: each row of expected counts, divided by its sum."""
        size, counts = len(self.start), expected.transitions
        if self.end is None:
            leaving = _normalised(counts[:-1, :-1], self.transitions)
        else:
            leaving = _normalised(counts[:-1], np.column_stack([self.transitions, self.end]))
        return HMM(
            _normalised(counts[-1, :-1], self.start),
            leaving[:, :size],
            _normalised(expected.emissions.T, self.emissions),
            end=None if self.end is None else leaving[:, size],
            states=self.states,
            symbols=self.symbols,
        )


def _seeds(seed: int | None) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed and parameters.whole_number("seed", seed, 0))


def _normalised(counts: Floats, earlier: Floats) -> Floats:
    """A state that was never visited keeps its earlier probabilities."""
    totals = counts.sum(axis=-1, keepdims=True)
    return np.asarray(np.divide(counts, totals, out=earlier.copy(), where=totals > 0))


def _size_and_names(kind: str, given: Any) -> tuple[int, list[str] | None]:
    """Take a number, names, or sequences of ids or names."""
    if not isinstance(given, Iterable):
        return parameters.whole_number(kind, given, 1), None
    given = list(given)
    if given and all(isinstance(name, str) for name in given):
        return len(given), given
    rows = [row for row in rows_of(given) if len(row)]
    if not rows:
        raise HmmkitError(f"there are no {kind}. Give their number, or their names.")
    seen = np.unique(np.concatenate(rows, axis=None))
    return (int(seen.max()) + 1, None) if seen.dtype.kind in "iu" else (len(seen), seen.tolist())
