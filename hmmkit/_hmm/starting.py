"""Fitting from the data alone: several first guesses, of which the best is fitted to the end."""

import inspect
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hmmkit._base import arrays
from hmmkit._base.arrays import Floats, Ids
from hmmkit._base.errors import HmmkitError, quote, unknown_name, warn
from hmmkit._base.limits import MAX_STATES
from hmmkit._components.catalogue import installed
from hmmkit._components.emissions import Emission
from hmmkit._hmm import checks
from hmmkit._hmm.emissions.base import FIRST_PSEUDOCOUNT, BuiltIn, Rules
from hmmkit._hmm.emissions.categorical import Categorical
from hmmkit._hmm.fitting import (
    Fit,
    Loader,
    Schedule,
    baum_welch,
    blocks_of,
    rules_for,
    warn_of_faults,
)
from hmmkit._hmm.parameters import Parameters, observed_steps
from hmmkit._hmm.sequences import Encoded

RESTARTS, ITERATIONS, TOLERANCE = 10, 500, 1e-4  # the defaults

_TRIAL_STEPS = 2**15  # restarts are compared on about this many steps
_PIECE = 2**8  # taken in runs of at most this many
_TRIAL_TOLERANCE = 1e-6  # for each step
_K_MEANS_ROUNDS = 10


def emission_class(given: str | type[Emission]) -> type[Emission]:
    if isinstance(given, str):
        found: type[Emission] = installed().find("emission", given).target
        return found
    if not isinstance(given, type) or not issubclass(given, Emission):
        raise HmmkitError(f"emission is {quote(given)}, but must be a name or an Emission class.")
    return given


def warn_of_whole_numbers(option: str) -> None:
    warn(
        "the values are all whole numbers, and were fitted as gaussian. Say which they are with "
        f"{option}: poisson for counts, categorical for symbols, or gaussian."
    )


def _sample(blocks: list[Loader], steps: int, random: np.random.Generator) -> Encoded:
    """Take runs of steps from all through the data, or all of it if it is small."""
    values, lengths = [], []
    for load in blocks:
        own, offsets = load().encoded
        if steps <= _TRIAL_STEPS:
            firsts, sizes = offsets[:-1], np.diff(offsets)
        else:
            edges = np.union1d(offsets, np.arange(0, len(own), _PIECE))
            chosen = random.random(len(edges) - 1) < _TRIAL_STEPS / steps
            firsts, sizes = edges[:-1][chosen], np.diff(edges)[chosen]
        values.append(own[arrays.ranges(firsts, sizes)])
        lengths.append(sizes)
    joined = np.concatenate(values)
    return Encoded(arrays.frozen(joined, joined.dtype), arrays.offsets_of(np.concatenate(lengths)))


def _k_means(observations: Floats, count: int, random: np.random.Generator) -> Ids:
    """Cluster standardised features, from centres that k-means++ chose."""
    spread = np.nanstd(observations, axis=0)
    centred = np.nan_to_num(observations - np.nanmean(observations, axis=0))
    points = centred / np.where(spread > 0, spread, 1.0)
    centres, gaps = np.empty((count, points.shape[1])), np.full(len(points), 1e30)
    for at in range(count):
        centres[at] = points[random.choice(len(points), p=gaps / gaps.sum())]
        gaps = np.minimum(gaps, ((points - centres[at]) ** 2).sum(axis=1) + 1e-30)
    for _ in range(_K_MEANS_ROUNDS):
        nearest = ((centres**2).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
        sizes = np.bincount(nearest, minlength=count)[:, None]
        sums = np.column_stack([np.bincount(nearest, column, count) for column in points.T])
        centres = np.where(sizes > 0, sums / np.maximum(sizes, 1), centres)
    return np.asarray(nearest, np.int32)


def _windows(steps: int, count: int, random: np.random.Generator) -> Floats:
    """Give each state a run of steps. That finds states that differ in spread and not in mean."""
    weights = np.zeros((steps, count))
    width = int(np.clip(steps // (4 * count), 1, 50))
    for state, first in enumerate(random.integers(0, steps - width + 1, count)):
        weights[first : first + width, state] = 1.0
    return weights


@dataclass(frozen=True)
class Search:
    """The keywords of `HMM.from_data`. `options` go to the emission's `initial`."""

    states: int
    emission: type[Emission]
    options: Mapping[str, Any]
    restarts: int
    seed: int | None
    schedule: Schedule
    min_variance: Any = None
    pseudocount: float = 0.0

    def __post_init__(self) -> None:
        if checks.whole_number("states", self.states, 1) > MAX_STATES:
            raise HmmkitError(f"states is {self.states:,}, over the limit of {MAX_STATES:,}.")
        checks.whole_number("restarts", self.restarts, 1)
        valid = list(inspect.signature(self.emission.initial).parameters)[2:]
        for name in self.options.keys() - set(valid):
            raise HmmkitError(unknown_name(f"option of {self.emission.__name__}", name, valid))

    def _guess(self, observations: Floats, restart: int, random: np.random.Generator) -> Parameters:
        size, identity = self.states, np.eye(self.states)
        transitions = 0.8 * identity + 0.2 / size
        if restart % 2:
            weights = _windows(len(observations), size, random)
        elif self.emission is Categorical:
            ids = observations[:, 0].astype(np.int64)
            weights = random.dirichlet(np.ones(size), ids.max() + 1)[ids]
            transitions = 0.9 * random.dirichlet(np.ones(size), size) + 0.1 / size
        else:
            weights = identity[_k_means(observations, size, random)]
            pairs = weights[:-1].T @ weights[1:] + 1
            transitions = pairs / pairs.sum(axis=1, keepdims=True)
        # Each state sees a little of every step, so that none starts out collapsed or empty.
        weights += (0.01 * weights.sum(axis=0) + 0.1) / len(weights)
        emission = self.emission.initial(observations, weights, **self.options)
        return Parameters(np.full(size, 1 / size), transitions, None, emission)

    def _observations(self, sample: Encoded) -> Floats:
        values = sample.values
        if values.ndim == 1:
            values = np.where(values < self.options["symbols"], values, np.nan)[:, None]
        values = values[observed_steps(values)]
        if len(values) < self.states:
            raise HmmkitError(
                f"{len(values)} observed steps are too few for {self.states} states. Give more "
                "data, or fewer states."
            )
        for feature in np.flatnonzero(np.isnan(values).all(axis=0)):
            raise HmmkitError(f"feature {feature} is nearly always missing. Leave it out.")
        return arrays.frozen(values, np.float64)

    def _trials(
        self, sample: Encoded, rules: Rules, seeds: Iterable[np.random.SeedSequence]
    ) -> Iterable[Fit]:
        observations = self._observations(sample)
        blocks = blocks_of(sample, symbols=self.options.get("symbols", 0))
        tolerance = max(self.schedule.tolerance or 0.0, _TRIAL_TOLERANCE * len(observations))
        schedule = replace(self.schedule, tolerance=tolerance, progress=False)
        for restart, seed in enumerate(seeds):
            guess = self._guess(observations, restart, np.random.default_rng(seed))
            fit = baum_welch(guess, blocks, rules, schedule)
            if self.schedule.progress:
                print(
                    f"start {restart + 1}: log likelihood {fit.history[-1]:,.4f}", file=sys.stderr
                )
            yield fit

    def best(self, blocks: list[Loader], steps: int, names: list[str] | None = None) -> Fit:
        """Fit these blocks, which have this many steps in all."""
        first, *others = checks.seeds(self.seed).spawn(self.restarts + 1)
        sample = _sample(blocks, steps, np.random.default_rng(first))
        rules = trial = rules_for(self.emission, sample, self.min_variance, self.pseudocount)
        if steps > _TRIAL_STEPS:  # what the sample lacks must stay possible
            trial = replace(rules, pseudocount=max(rules.pseudocount, FIRST_PSEUDOCOUNT))
        floor_given = self.min_variance is not None

        def merit(fit: Fit) -> tuple[int, float]:
            # A collapsed state's likelihood is as high as the floor lets it be, and means nothing.
            return 0 if floor_given else -len(fit.collapsed(rules)), fit.history[-1]

        chosen = max(self._trials(sample, trial, others), key=merit)
        fit = baum_welch(_in_order(chosen.model), blocks, rules, self.schedule)
        warn_of_faults(fit, rules, names, floor_given)
        return fit


def _in_order(model: Parameters) -> Parameters:
    """Number the states by their first feature's mean, so that another seed gives the same ids."""
    emission = model.emission
    if not isinstance(emission, BuiltIn) or (means := emission.mean()) is None:
        return model
    order = np.argsort(means.reshape(len(means), -1)[:, 0], kind="stable").astype(np.int32)
    transitions = model.transitions[np.ix_(order, order)]
    return Parameters(model.start[order], transitions, None, emission._reordered(order))
