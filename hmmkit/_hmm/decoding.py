"""Ranked paths as Python values, and `hmmkit.decode`, which finds them for a user's own scores."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from hmmkit import kernels
from hmmkit._base.arrays import Floats, offsets_of
from hmmkit._base.errors import HmmkitError, unknown_name
from hmmkit._hmm import checks
from hmmkit._hmm.sequences import named, rows_of, split
from hmmkit._model.lattice import Lattice, Paths, Transitions
from hmmkit._model.scheme import SCHEMES, Tags, check_tags


class StatePath(NamedTuple):
    """A state for each step, and the log of their joint probability with the sequence."""

    states: list[Any]
    log_prob: float


class ConfidentPath(StatePath):
    """The same pair, which also has `confidence`: its probability among all the paths."""

    confidence: float

    def __new__(cls, states: list[Any], log_prob: float, confidence: float = np.nan) -> Self:
        path = super().__new__(cls, states, log_prob)
        path.confidence = confidence
        return path

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, confidence={self.confidence!r})"


def ranked(paths: Paths, lattice: Lattice, names: Sequence[str] | None) -> list[list[StatePath]]:
    found = paths.found.tolist()
    labels = paths.labels[: max(found, default=0)]
    ranks = [split(named(one, names), lattice.offsets) for one in labels]
    return [
        [StatePath(ranks[rank][row], scores[rank]) for rank in range(found[row])]
        for row, scores in enumerate(paths.scores.T.tolist())
    ]


def _table(number: int, given: Any) -> Floats:
    if hasattr(given, "detach"):  # a tensor, which may need gradients or lie on another device
        given = given.detach().cpu().double()
    try:
        table = np.asarray(given, np.float64)
    except (TypeError, ValueError):
        raise HmmkitError(
            f"scores[{number}] must be a [length, states] array of numbers."
        ) from None
    if table.ndim != 2 and len(table):
        raise HmmkitError(
            f"scores[{number}] has the shape {table.shape}, but must be [length, states]. For one "
            "sequence write [scores]."
        )
    if np.ma.is_masked(given):
        table = np.where(given.mask, np.nan, table)
    if np.isnan(table).any():  # a row of NaN is an unobserved step
        table = np.where(np.isnan(table).all(axis=1, keepdims=True), 0.0, table)
    return _logs(f"scores[{number}]", table)


def _logs(name: str, values: Floats) -> Floats:
    finite = np.where(values == -np.inf, 0.0, values)
    checks.require(name, finite, np.isfinite(finite), "A log score is finite, or -inf.")
    return values


def decode(
    scores: Iterable[ArrayLike],
    *,
    start: ArrayLike | None = None,
    transitions: ArrayLike | None = None,
    end: ArrayLike | None = None,
    k: int = 1,
    labels: Iterable[str] | Mapping[int, str] | None = None,
    scheme: str | None = None,
) -> list[list[ConfidentPath]]:
    """Find the k best paths through each `[length, states]` array of log scores, best first.

    `start[states]`, `transitions[from, to]` and `end[states]` are log scores too, and default to
    0. None need be normalised. `labels` names the states, and `scheme`, such as "bio", forbids the
    orders of them that it does not allow. A path has `states`, its total score as `log_prob`, and
    `confidence`: its probability among all the allowed paths.
    """
    k = checks.whole_number("k", k, 1)
    tables = [_table(*each) for each in enumerate(rows_of(scores, "scores"))]
    if isinstance(labels, Mapping):  # a classifier's id2label
        labels = [labels[key] for key in sorted(labels, key=int)]
    filled = [table for table in tables if len(table)]
    if not filled:
        return [[ConfidentPath([], 0.0, 1.0)] for _ in tables]
    size = filled[0].shape[1]
    for number, table in enumerate(tables):
        if len(table) and table.shape[1] != size:
            raise HmmkitError(
                f"scores[{number}] has {table.shape[1]} states, but the first has {size}. Give "
                "each as [length, states]."
            )
    names, states = checks.names("labels", labels, size), np.arange(size, dtype=np.int32)

    def given(name: str, values: ArrayLike | None, *shape: int) -> Floats:
        return (
            np.zeros(shape) if values is None else _logs(name, checks.numbers(name, values, shape))
        )

    between = given("transitions", transitions, size, size)
    allowed = Transitions(given("start", start, size), between, given("end", end, size), 0.0)
    if scheme is not None:
        known = next((name for name in SCHEMES if name == str(scheme).lower()), None)
        if known is None:
            raise HmmkitError(unknown_name("scheme", scheme, SCHEMES))
        if names is None:
            raise HmmkitError("a scheme needs `labels`, the name of each column of the scores.")
        check_tags(names, known)
        allowed = allowed.only_between(Tags.of(names).legal(known), states)
    joined, offsets = np.concatenate(filled), offsets_of(list(map(len, tables)))
    lattice = Lattice(allowed, states, joined, np.arange(len(joined), dtype=np.int32), offsets)
    paths = kernels.viterbi(lattice) if k == 1 else kernels.top_k(lattice, k)
    totals = kernels.log_likelihood(lattice).tolist()
    return [
        [ConfidentPath(*path, float(np.exp(min(path.log_prob - total, 0.0)))) for path in own]
        for own, total in zip(ranked(paths, lattice, names), totals, strict=True)
    ]
