"""Baum-Welch, over blocks of whole sequences.

The blocks do not depend on the number of threads, and are added in order, so nor does the result.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import ArrayLike

from hmmkit import kernels
from hmmkit._base.arrays import Floats, Ids, Offsets
from hmmkit._base.errors import HmmkitError, unknown_name, warn
from hmmkit._components.emissions import Emission
from hmmkit._hmm import checks
from hmmkit._hmm.emissions.base import BuiltIn, Rules, Statistics, normalised, variance_floor
from hmmkit._hmm.parameters import Parameters
from hmmkit._hmm.sequences import Encoded
from hmmkit.kernels._forward_backward import expected_counts

_BLOCK_STEPS = 2**15
# A possible transition stays this likely. That changes no likelihood by more than rounding, and
# keeps forward-backward away from underflow, where it is many times slower.
_LEAST_PROBABILITY = 1e-30
_UNUSED = 0.1  # the expected steps in a state


class Block(NamedTuple):
    encoded: Encoded
    known: Ids | None = None  # each step's state, or -1
    first: int = 0  # the number of its first sequence


# Gives a block, which it may read from disk each time.
Loader = Callable[[], Block]


def block_edges(offsets: Offsets, least: int = 0) -> Iterator[tuple[int, int]]:
    """Give each block's first sequence, and the next block's. `least` can make blocks longer."""
    cuts = offsets.searchsorted(np.arange(0, offsets[-1], max(_BLOCK_STEPS, least)))
    return pairwise(np.unique([*cuts, len(offsets) - 1]).tolist())


def blocks_of(encoded: Encoded, known: Ids | None = None, symbols: int = 0) -> list[Loader]:
    """Cut sequences into blocks. Each block costs a table of all the symbols."""
    values, offsets = encoded
    blocks: list[Loader] = []
    for first, stop in block_edges(offsets, 8 * symbols):
        steps = slice(offsets[first], offsets[stop])
        own = Encoded(values[steps], offsets[first : stop + 1] - steps.start)
        blocks.append(partial(Block, own, None if known is None else known[steps], first))
    return blocks


@dataclass(frozen=True)
class Schedule:
    """When to stop, and how to run."""

    iterations: int
    tolerance: float | None
    threads: int = 1
    progress: bool = False

    @classmethod
    def of(
        cls, iterations: int, tolerance: float | None, threads: int | None, progress: bool
    ) -> "Schedule":
        # Numba's setting is the usable cores, unless NUMBA_NUM_THREADS says otherwise.
        threads = numba.config.NUMBA_NUM_THREADS if threads is None else threads
        iterations = checks.whole_number("iterations", iterations, 1)
        return cls(iterations, tolerance, checks.whole_number("threads", threads, 1), progress)


def rules_for(
    emission: type[Emission],
    sample: Encoded,
    min_variance: ArrayLike | None,
    pseudocount: float,
    frozen: str | Iterable[str] = (),
) -> Rules:
    """Check the options of `fit`. The default floor on variances comes from `sample`."""
    own = emission._fitted if issubclass(emission, BuiltIn) else ()
    names = {frozen} if isinstance(frozen, str) else set(frozen)
    for name in names - set(valid := ["start", "transitions", "emissions", *own]):
        raise HmmkitError(f"frozen: {unknown_name('parameter', name, valid)}")
    if own and names.issuperset(own):
        names.add("emissions")
    floor = None
    if "covariances" not in own:
        if min_variance is not None:
            raise HmmkitError(f"{emission.__name__} has no variances. Leave out min_variance.")
    elif min_variance is None:
        floor = variance_floor(sample.values)
    else:
        shape = sample.values.shape[1:]
        floor = np.ones(shape) * checks.numbers("min_variance", min_variance, (), shape)
        checks.require("min_variance", floor, floor > 0, "Give a number above 0.")
    return Rules(floor, checks.amount("pseudocount", pseudocount), frozenset(names))


class _Expected(NamedTuple):
    log_likelihood: float
    transitions: Floats  # laid out as `Transitions.matrix`
    # A built-in emission's sums. A plugin's has none, so this is its observations and weights.
    statistics: Statistics


def _expected(model: Parameters, load: Loader) -> _Expected:
    """The E step for one block."""
    (encoded, known, first), size = load(), len(model.start)
    lattice = own = model.lattice(encoded)
    if known is not None:
        lattice = kernels.restrict(lattice, known + 1, np.vstack([np.ones(size), np.eye(size)]))
    transitions, weights, log_likelihoods = expected_counts(lattice, own.index, len(own.emissions))
    for row in np.flatnonzero(log_likelihoods == -np.inf):
        raise HmmkitError(
            f"sequence {first + row}{'' if known is None else ', with its labels,'} is impossible "
            "under the model that fit starts from. Leave it out, or start with fewer zeros."
        )
    if encoded.values.ndim == 1:  # there is a row of weights for each symbol
        statistics = [weights]
    elif isinstance(model.emission, BuiltIn):
        statistics = model.emission._statistics(encoded.values, weights)
    else:
        seen = model.observed(encoded)
        statistics = [encoded.values[seen], weights[seen]]
    return _Expected(float(log_likelihoods.sum()), transitions, statistics)


def _total(blocks: Iterator[_Expected], emission: Emission) -> _Expected:
    log_likelihood, transitions, statistics = next(blocks)
    kept = [statistics]
    for block in blocks:
        log_likelihood += block.log_likelihood
        transitions += block.transitions
        if isinstance(emission, BuiltIn):
            kept = [list(map(np.add, kept[0], block.statistics))]
        else:
            kept.append(block.statistics)
    return _Expected(log_likelihood, transitions, [*map(np.concatenate, zip(*kept, strict=True))])


def _probabilities(counts: Floats, earlier: Floats, rules: Rules) -> Floats:
    fitted = normalised(counts, earlier, rules.pseudocount)
    return np.where(fitted > 0, np.maximum(fitted, _LEAST_PROBABILITY), 0.0)


def _maximised(model: Parameters, expected: _Expected, rules: Rules) -> Parameters:
    """The M step."""
    counts, emission = expected.transitions, model.emission
    if "start" not in rules.frozen:
        model = replace(model, start=_probabilities(counts[-1, :-1], model.start, rules))
    if "transitions" not in rules.frozen:
        if model.end is None:
            leaving = _probabilities(counts[:-1, :-1], model.transitions, rules)
            model = replace(model, transitions=leaving)
        else:
            earlier = np.column_stack([model.transitions, model.end])
            leaving = _probabilities(counts[:-1], earlier, rules)
            model = replace(model, transitions=leaving[:, :-1], end=leaving[:, -1])
    if "emissions" in rules.frozen:
        return model
    if isinstance(emission, BuiltIn):
        return replace(model, emission=emission._estimated(expected.statistics, rules))
    return replace(model, emission=emission.fit(*expected.statistics))


class Fit(NamedTuple):
    model: Parameters
    history: list[float]  # the log likelihood before each iteration
    visits: Floats  # [states]: the expected steps in each

    def unused(self) -> list[int]:
        return list(map(int, np.flatnonzero(self.visits < _UNUSED)))

    def collapsed(self, rules: Rules) -> list[int]:
        emission, is_fitted = self.model.emission, not {"emissions", "covariances"} & rules.frozen
        if rules.min_variance is None or not is_fitted or not isinstance(emission, BuiltIn):
            return []
        at_floor = emission._collapsed(rules.min_variance) & (self.visits >= _UNUSED)
        return list(map(int, np.flatnonzero(at_floor)))


def baum_welch(model: Parameters, blocks: list[Loader], rules: Rules, schedule: Schedule) -> Fit:
    history: list[float] = []
    with ThreadPoolExecutor(schedule.threads, "hmmkit") as pool:
        each = pool.map if min(schedule.threads, len(blocks)) > 1 else map
        for iteration in range(1, schedule.iterations + 1):
            expected = _total(each(partial(_expected, model), blocks), model.emission)
            model = _maximised(model, expected, rules)
            history.append(expected.log_likelihood)
            if schedule.progress:
                print(f"iteration {iteration}: log likelihood {history[-1]:,.4f}", file=sys.stderr)
            gain = abs(history[-1] - history[-2]) if iteration > 1 else np.inf
            if schedule.tolerance and gain < schedule.tolerance:
                break
    return Fit(model, history, expected.transitions[:-1].sum(axis=1))


def warn_of_faults(fit: Fit, rules: Rules, names: Sequence[str] | None, floor_given: bool) -> None:
    """A floor that the user chose is meant to be reached, so that gets no warning."""

    def subject(states: list[int]) -> str:
        listed = ", ".join(repr(names[state] if names else state) for state in states)
        return f"states {listed} are" if len(states) > 1 else f"state {listed} is"

    if unused := fit.unused():
        warn(
            f"{subject(unused)} unused: the sequences spend no time there, so nothing was learnt "
            "for it. Fit fewer states, or start it nearer to the data."
        )
    if not floor_given and (collapsed := fit.collapsed(rules)):
        warn(
            f"{subject(collapsed)} collapsed onto one value or line: only the floor keeps its "
            "variance above 0, so the likelihood, AIC and BIC mislead. Look for a repeated value, "
            "an outlier or a constant feature; fit fewer states; or set min_variance."
        )
