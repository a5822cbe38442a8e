"""The class `HMM`: a thin face on the lattice and its kernels."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from hmmkit import kernels
from hmmkit._base.arrays import Floats
from hmmkit._base.drivers import StorageOptions
from hmmkit._base.errors import HmmkitError, quote
from hmmkit._base.limits import MAX_STATES
from hmmkit._base.options import PathLike
from hmmkit._base.storage import location_of
from hmmkit._components.emissions import Emission
from hmmkit._hmm import checks, fitting, sampling, starting, storing
from hmmkit._hmm.decoding import StatePath, ranked
from hmmkit._hmm.emissions.base import BuiltIn, normalised
from hmmkit._hmm.emissions.categorical import Categorical
from hmmkit._hmm.emissions.gaussian import Gaussian
from hmmkit._hmm.parameters import Parameters, log, states_of
from hmmkit._hmm.plotting import plot_states
from hmmkit._hmm.sequences import (
    Encoded,
    Sequences,
    encode_labels,
    encode_numbers,
    encode_symbols,
    is_missing,
    named,
    refuse_fractions,
    rows_of,
    split,
    steps_of,
)
from hmmkit._model.counts import joined_transitions
from hmmkit._model.lattice import Lattice
from hmmkit._model.model_file import read_model_file, write_model_file
from hmmkit.kernels._filtering import filtered

_MOST_SQUARINGS = 1_100  # 2 ** 1,100 steps outlast any transition that a float can hold


class Sample(NamedTuple):
    """`symbols` is a list; or for numbers an array, `[length]` or `[length, features]`."""

    symbols: Any
    states: list[Any]


class Forecast(NamedTuple):
    """`probabilities[steps, states]`, and the expected observation at each of those steps.

    For symbols, `values` has the probability of each. It is None if the emission has no mean.
    """

    probabilities: Floats
    values: Floats | None


class HMM:
    """An immutable hidden Markov model of S states.

    `start[S]` and each row of `transitions[S, S]` are probabilities that sum to 1. `emissions` is
    an `Emission`, or the probabilities `[S, M]` of M symbols. `end[S]`, if given, is the chance of
    stopping in each state, and counts toward the sum of its transitions. `states` and `symbols`
    are names; results use them in place of ids.

    Each method takes many sequences, and gives a result for each. A sequence is a list or an array:
    of symbol ids or names, of numbers, or of `[length, features]`. None, NaN and a NumPy mask mean
    unobserved. `history` has the log likelihood before each iteration of the fit that made it.
    """

    __module__ = "hmmkit"  # so that pickles hold the public name

    start: Floats
    transitions: Floats
    emissions: Any  # the matrix for symbols, and otherwise the Emission
    end: Floats | None
    states: tuple[str, ...] | None
    symbols: tuple[str, ...] | None
    history: tuple[float, ...] = ()
    _parameters: Parameters

    def __init__(
        self,
        start: ArrayLike,
        transitions: ArrayLike,
        emissions: ArrayLike | Emission,
        *,
        end: ArrayLike | None = None,
        states: Iterable[str] | None = None,
        symbols: Iterable[str] | None = None,
    ) -> None:
        start = checks.distributions("start", start, ("states",))
        if (size := len(start)) > MAX_STATES:
            raise HmmkitError(f"start has {size:,} states, over the limit of {MAX_STATES:,}.")
        if end is None:
            transitions = checks.distributions("transitions", transitions, (size, size))
        else:
            transitions = checks.probabilities("transitions", transitions, (size, size))
            leaving = np.column_stack([transitions, checks.probabilities("end", end, (size,))])
            leaving = checks.summing_to_one("transitions, with its end,", leaving)
            transitions, end = map(checks.read_only, (leaving[:, :-1], leaving[:, -1]))
        if not isinstance(emissions, Emission):
            emissions = Categorical(checks.numbers("emissions", emissions, (size, "symbols")))
        kind = type(emissions).__name__
        if (own := states_of(emissions)) != size:
            raise HmmkitError(
                f"start has {size} states, but the {kind} has {own}. Make them agree."
            )
        matrix = emissions.probabilities if isinstance(emissions, Categorical) else None
        if matrix is None and symbols is not None:
            raise HmmkitError(f"a {kind} emits numbers, which have no names. Leave out symbols.")
        vars(self).update(
            start=start,
            transitions=transitions,
            emissions=emissions if matrix is None else matrix,
            end=end,
            states=checks.names("states", states, size),
            symbols=None if matrix is None else checks.names("symbols", symbols, matrix.shape[1]),
            _parameters=Parameters(start, transitions, end, emissions),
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
        emits = f"{self._symbol_count} symbols"
        if not self._symbol_count:
            features = self.emissions.features
            emits = f"{type(self.emissions).__name__} of {features} feature{'s' * (features > 1)}"
        return f"HMM({len(self.start)} state{'s' * (len(self.start) > 1)}, {emits})"

    @classmethod
    def from_data(
        cls,
        sequences: Sequences,
        states: int | Sequence[str],
        emission: str | type[Emission] | None = None,
        *,
        restarts: int = starting.RESTARTS,
        seed: int | None = 0,
        iterations: int = starting.ITERATIONS,
        tolerance: float | None = starting.TOLERANCE,
        min_variance: ArrayLike | None = None,
        pseudocount: float = 0.0,
        threads: int | None = None,
        progress: bool = False,
        **options: Any,
    ) -> "HMM":
        """Fit a model from several seeded first guesses, and keep the best.

        `emission` is a name or a class; by default "categorical" for texts, and else "gaussian".
        `options`, such as `covariance_type` or `components`, go to its `initial`. The other
        keywords are those of `fit`. The states are in the order of their first feature's mean.
        """
        size, state_names = _size_and_names("states", states)
        rows, symbols = sequences if isinstance(sequences, np.ndarray) else rows_of(sequences), None
        kind = starting.emission_class(emission or (Categorical if _is_text(rows) else Gaussian))
        if kind is Categorical:
            options["symbols"], symbols = _size_and_names("symbols", options.get("symbols", rows))
            encoded = encode_symbols(rows, options["symbols"], symbols)
        else:
            encoded = _numbers(rows, kind, None)
        if not len(encoded.values):
            raise HmmkitError("there is nothing to fit. Give at least one sequence.")
        if kind is Gaussian and not emission and not (encoded.values % 1 > 0).any():
            starting.warn_of_whole_numbers("`emission`")
        schedule = fitting.Schedule.of(iterations, tolerance, threads, progress)
        search = starting.Search(
            size, kind, options, restarts, seed, schedule, min_variance, pseudocount
        )
        blocks = fitting.blocks_of(encoded, symbols=options.get("symbols", 0))
        return fitted_hmm(
            search.best(blocks, len(encoded.values), state_names), state_names, symbols
        )

    @classmethod
    def random(
        cls,
        states: int | Sequence[str],
        symbols: int | Sequence[str] | Sequences,
        *,
        end: bool = False,
        seed: int | None = 0,
    ) -> Self:
        """Draw a model of symbols for `fit` to start from.

        `states` and `symbols` are each a number or names. `symbols` may also be the sequences.
        """
        size, state_names = _size_and_names("states", states)
        width, symbol_names = _size_and_names("symbols", symbols)
        draw = np.random.default_rng(checks.seeds(seed)).dirichlet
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
        lattice = self._lattice(sequences)
        found = ranked(kernels.viterbi(lattice), lattice, self.states)
        return [paths[0] if paths else StatePath([], -np.inf) for paths in found]

    def top_k(self, sequences: Sequences, k: int = 3) -> list[list[StatePath]]:
        """Find each sequence's k most probable paths, best first, or all if it has fewer."""
        lattice = self._lattice(sequences)
        return ranked(kernels.top_k(lattice, checks.whole_number("k", k, 1)), lattice, self.states)

    def log_likelihood(self, sequences: Sequences) -> Floats:
        """Give the log of each sequence's probability, summed over all paths."""
        return kernels.log_likelihood(self._lattice(sequences))

    def posteriors(self, sequences: Sequences) -> list[Floats]:
        """Give `[length, S]` for each sequence: the states' probabilities, given all its steps.

        They are all 0 if it is impossible. They see the future; `filter` does not.
        """
        lattice = self._lattice(sequences)
        return split(kernels.posteriors(lattice), lattice.offsets)

    def filter(self, sequences: Sequences, *, after: Iterable[Any] | None = None) -> list[Floats]:
        """Give `[length, S]` for each sequence: the states' probabilities, given the steps so far.

        They are 0 from an impossible step on. To go on from an earlier call, pass its result as
        `after`: for each sequence its array, that array's last row, or None for a new sequence.
        """
        return self._filter(sequences, after)[0]

    def forecast(
        self, sequences: Sequences, steps: int = 1, *, after: Iterable[Any] | None = None
    ) -> list[Forecast]:
        """Predict the next steps of each sequence, given that it goes on. `after` is `filter`'s."""
        rows, starts = self._filter(sequences, after)
        ahead = np.empty((len(rows), checks.whole_number("steps", steps, 1), len(self.start)))
        for at, own in enumerate(rows):
            ahead[at, 0] = own[-1] @ self.transitions if len(own) else starts[at]
        for step in range(steps):
            now = ahead[:, step - 1] @ self.transitions if step else ahead[:, 0]
            ahead[:, step] = normalised(now, now)
        if (means := self._parameters.emission.mean()) is None:
            return [Forecast(own, None) for own in ahead]
        values = ahead @ means
        values[~ahead.any(axis=2)] = np.nan  # nothing follows an impossible sequence
        return list(map(Forecast, ahead, values))

    def stationary(self) -> Floats:
        """Give the fraction of a very long sequence that is spent in each state."""
        if self.end is not None:
            raise HmmkitError("an HMM with `end` stops, so it has no stationary distribution.")
        # Staying put half the time changes no fraction, but lets the powers of a cycle settle.
        power = (self.transitions + np.eye(len(self.start))) / 2
        for _ in range(_MOST_SQUARINGS):
            earlier, power = power, normalised(power @ power, power)
            if np.allclose(power, earlier, rtol=1e-13, atol=1e-300):
                break
        return np.asarray(self.start @ power)

    def aic(self, sequences: Sequences) -> float:
        """Give Akaike's information criterion on these sequences. Lower is better."""
        return criteria(self, self.log_likelihood(sequences).sum(), 1)[0]

    def bic(self, sequences: Sequences) -> float:
        """Give the Bayesian information criterion, over the observed steps. Lower is better."""
        encoded = self._encoded(sequences)
        if not (steps := np.count_nonzero(self._parameters.observed(encoded))):
            raise HmmkitError("bic needs at least one observed step.")
        total = kernels.log_likelihood(self._parameters.lattice(encoded)).sum()
        return criteria(self, total, int(steps))[1]

    def plot(self, sequence: Any, ax: Any = None) -> Any:
        """Draw one sequence, coloured by its most probable path. Give matplotlib's Axes."""
        encoded = self._encoded([sequence])
        paths, values = kernels.viterbi(self._parameters.lattice(encoded)), encoded.values
        if not (paths.found[0] and len(values)):
            raise HmmkitError("this sequence is empty or impossible, so it has no states to plot.")
        if self._symbol_count:
            values = np.where(self._parameters.observed(encoded), values, np.nan)[:, None]
        states = self.states or storing.numerals(len(self.start))
        return plot_states(values, paths.labels[0], states, self.symbols, ax)

    def sample(
        self, count: int = 1, length: int | None = None, *, seed: int | None = None
    ) -> list[Sample]:
        """Draw `count` sequences of `length` steps. With `end`, it is an optional maximum."""
        if length is not None:
            length = checks.whole_number("length", length, 0)
        elif self.end is None:
            raise HmmkitError("an HMM without `end` never stops, so give sample a length.")
        stopping = np.zeros(len(self.start)) if self.end is None else self.end
        matrix = joined_transitions(self.start, self.transitions, stopping, 0.0)
        first, second = checks.seeds(seed).spawn(2)
        count, emission = checks.whole_number("count", count, 0), self._parameters.emission
        states, offsets = sampling.draw_states(matrix, count, length, first)
        drawn: Any = np.asarray(emission.sample(states, np.random.default_rng(second)))
        if isinstance(emission, BuiltIn) and emission._counts:
            drawn = drawn.astype(np.int64)
        if self._symbol_count:
            drawn = named(drawn[:, 0], self.symbols)
        elif (means := emission.mean()) is not None and np.ndim(means) == 1:
            drawn = drawn.ravel()
        return list(map(Sample, split(drawn, offsets), split(named(states, self.states), offsets)))

    def fit(
        self,
        sequences: Sequences,
        iterations: int = 100,
        tolerance: float | None = 1e-4,
        *,
        labels: Sequences | None = None,
        frozen: str | Iterable[str] = (),
        min_variance: ArrayLike | None = None,
        pseudocount: float = 0.0,
        threads: int | None = None,
        progress: bool = False,
    ) -> "HMM":
        """Run Baum-Welch from this model, and give the new one. A probability of 0 stays 0.

        It stops once an iteration gains less log likelihood than `tolerance`, unless that is 0 or
        None. `labels` has, for each sequence, None or a state or None for each step. `frozen`
        names what to keep: "start", "transitions", "emissions", or one parameter such as "means".
        `min_variance` is a floor, for all features or for each. `pseudocount` is added to every
        expected count. The result does not depend on `threads`.
        """
        encoded, model = self._encoded(sequences), self._parameters
        if not model.observed(encoded).any():
            missing = "symbols" if self._symbol_count else "values"
            raise HmmkitError(f"there are no {missing} to fit. Give at least one sequence.")
        known = None
        if labels is not None:
            known = encode_labels(labels, encoded.offsets, len(self.start), self.states)
        rules = fitting.rules_for(type(model.emission), encoded, min_variance, pseudocount, frozen)
        schedule = fitting.Schedule.of(iterations, tolerance, threads, progress)
        blocks = fitting.blocks_of(encoded, known, self._symbol_count)
        fit = fitting.baum_welch(model, blocks, rules, schedule)
        fitting.warn_of_faults(fit, rules, self.states, min_variance is not None)
        return fitted_hmm(fit, self.states, self.symbols)

    @property
    def _symbol_count(self) -> int:
        """It is 0 for a model of numbers."""
        return 0 if isinstance(self.emissions, Emission) else int(self.emissions.shape[1])

    def _encoded(self, sequences: Sequences) -> Encoded:
        if self._symbol_count:
            return encode_symbols(sequences, self._symbol_count, self.symbols)
        return _numbers(sequences, type(self.emissions), self.emissions.features)

    def _lattice(self, sequences: Sequences) -> Lattice:
        return self._parameters.lattice(self._encoded(sequences))

    def _filter(
        self, sequences: Sequences, after: Iterable[Any] | None
    ) -> tuple[list[Floats], Floats]:
        """Also give each sequence's probabilities of states before its first step is seen."""
        lattice, size = self._lattice(sequences), len(self.start)
        starts = np.tile(self.start, (lattice.rows, 1))
        listed = [None] * lattice.rows if after is None else list(after)
        if len(listed) != lattice.rows:
            raise HmmkitError(
                f"after has {len(listed)} entries for {lattice.rows} sequences. Give what filter "
                "gave, with None for a new sequence."
            )
        for at, earlier in enumerate(listed):
            if earlier is None:
                continue
            if not np.size(earlier):
                raise HmmkitError(
                    f"after[{at}] has no steps. Give the last result that had some, or None for a "
                    "new sequence."
                )
            last = earlier[-1] if np.ndim(earlier) == 2 else earlier
            starts[at] = checks.probabilities(f"after[{at}]", last, (size,)) @ self.transitions
        return split(filtered(lattice, log(starts)), lattice.offsets), starts


def criteria(hmm: HMM, log_likelihood: float, steps: int) -> tuple[float, float]:
    """Give AIC and BIC. Every parameter counts as free, even one that is 0 or was frozen."""
    size = len(hmm.start)
    free = size - 1 + size * (size - (hmm.end is None)) + hmm._parameters.emission.free_parameters()
    return float(2 * free - 2 * log_likelihood), float(free * np.log(steps) - 2 * log_likelihood)


def fitted_hmm(
    fit: fitting.Fit, states: Sequence[str] | None, symbols: Sequence[str] | None
) -> HMM:
    model = fit.model
    hmm = HMM(
        model.start,
        model.transitions,
        model.emission,
        end=model.end,
        states=states,
        symbols=symbols,
    )
    vars(hmm)["history"] = tuple(fit.history)
    return hmm


def _numbers(sequences: Sequences, kind: type[Emission], features: int | None) -> Encoded:
    encoded = encode_numbers(sequences, features)
    if issubclass(kind, BuiltIn) and kind._counts:
        refuse_fractions(encoded)
    return encoded


def _is_text(sequences: Sequences) -> bool:
    steps = (step for row in rows_of(sequences) for step in steps_of(row) if not is_missing(step))
    return isinstance(next(steps, None), str)


def _size_and_names(kind: str, given: Any) -> tuple[int, list[str] | None]:
    """Take a number, names, or sequences of ids or names."""
    if not isinstance(given, Iterable):
        return checks.whole_number(kind, given, 1), None
    given = list(given)
    if given and all(isinstance(name, str) for name in given):
        return len(given), given
    try:
        distinct = set().union(*map(steps_of, rows_of(given)))
    except TypeError:
        raise HmmkitError(f"there must be one of the {kind} at each step, not a list.") from None
    if not (seen := [one for one in distinct if not is_missing(one)]):
        raise HmmkitError(f"there are no {kind}. Give their number, or their names.")
    if any(isinstance(one, str) for one in seen):
        return len(seen), sorted(map(str, seen))
    for one in seen:
        if not (one >= 0 and one % 1 == 0):
            raise HmmkitError(
                f"{kind} must be names, or ids from 0, but one is {quote(one)}. For numbers, use "
                "HMM.from_data with the emission gaussian."
            )
    return int(max(seen)) + 1, None
