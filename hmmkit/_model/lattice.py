"""What a decoder is given, and what it gives back. All scores are natural logs."""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hmmkit._base.arrays import Floats, Ids, Mask, Offsets, frozen
from hmmkit._base.errors import HmmkitError
from hmmkit._base.limits import MAX_STATES
from hmmkit._model.counts import Counts, joined_transitions, split_transitions

T = TypeVar("T")


def unchecked(kind: type[T], *values: object) -> T:
    """Make a dataclass without its checks, from frozen arrays that have passed them already."""
    instance = object.__new__(kind)
    vars(instance).update(zip(vars(kind)["__dataclass_fields__"], values, strict=True))
    return instance


def checked_scores(name: str, values: ArrayLike, shape: tuple[int | None, ...]) -> Floats:
    """Kernels have no bounds checks, so every array of scores passes through here first."""
    try:
        scores = frozen(values, np.float64)
    except (TypeError, ValueError):
        raise HmmkitError(f"{name} must be an array of numbers") from None
    if scores.ndim != len(shape) or any(
        want not in (None, have) for want, have in zip(shape, scores.shape, strict=True)
    ):
        expected = str(shape).replace("None", "any")
        raise HmmkitError(f"{name} has shape {scores.shape}, but must have shape {expected}")
    if scores.size and not scores.max() < np.inf:
        raise HmmkitError(f"{name} holds NaN or +inf; a log score is finite or -inf")
    return scores


def integers(name: str, values: ArrayLike) -> NDArray[Any]:
    array = np.asarray(values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise HmmkitError(f"{name} must be a flat array of integers")
    return array


def checked_ids(name: str, values: ArrayLike, stop: int, dtype: Any = np.int32) -> NDArray[Any]:
    """Check a flat array of integers from 0 up to, but not including, `stop`."""
    ids = integers(name, values)
    if ids.size and (ids.min() < 0 or ids.max() >= stop):
        raise HmmkitError(f"{name} must lie from 0 to {stop - 1}")
    return frozen(ids, dtype)


def checked_offsets(name: str, values: ArrayLike, total: int) -> Offsets:
    offsets = checked_ids(name, values, total + 1, np.int64)
    if not len(offsets) or offsets[0] or offsets[-1] != total or (offsets[1:] < offsets[:-1]).any():
        raise HmmkitError(f"{name} must rise from 0 to {total}")
    return offsets


def checked_state_labels(values: ArrayLike, states: int) -> Ids:
    labels = checked_ids("state_labels", values, states)
    if len(labels) != states or labels[0] or ((labels[1:] - labels[:-1]) >> 1).any():
        raise HmmkitError(
            f"state_labels must give each of the {states} states a label, counting up from 0, "
            "so that the states of a label are adjacent"
        )
    return labels


@dataclass(frozen=True, eq=False)
class Transitions:
    """The scores of transitions among S emitting states.

    `start[S]` leaves BEGIN, `between[S, S]` goes from the row's state to the column's, `end[S]`
    enters END, and `empty` goes from BEGIN straight to END.
    """

    start: Floats
    between: Floats
    end: Floats
    empty: float

    def __post_init__(self) -> None:
        start = checked_scores("start", self.start, (None,))
        states = len(start)
        if not 1 <= states <= MAX_STATES:
            raise HmmkitError(f"start has {states} states, but must have 1 to {MAX_STATES:,}")
        vars(self).update(
            start=start,
            between=checked_scores("between", self.between, (states, states)),
            end=checked_scores("end", self.end, (states,)),
            empty=float(checked_scores("empty", self.empty, (1,))[0]),
        )

    @property
    def matrix(self) -> Floats:
        """`[S + 1, S + 1]`: the last row leaves BEGIN, and the last column enters END."""
        return joined_transitions(self.start, self.between, self.end, self.empty)

    @classmethod
    def from_matrix(cls, scores: Floats) -> "Transitions":
        """Take scores laid out as in `matrix`."""
        return cls(*split_transitions(scores))

    def only_between(self, allowed: Mask, state_labels: Ids) -> "Transitions":
        """Bar each transition between labels that `allowed`, laid out as `matrix`, rules out."""
        labels = np.append(state_labels, len(allowed) - 1)
        return self.from_matrix(np.where(allowed[np.ix_(labels, labels)], self.matrix, -np.inf))


def add_k_transitions(counts: Counts, k: float = 1.0) -> Transitions:
    """Add k to the count of every transition, and turn the counts into log probabilities."""
    seen = counts.transition_matrix
    totals = seen.sum(axis=1, keepdims=True) + k * len(seen)
    with np.errstate(divide="ignore"):
        return Transitions.from_matrix(np.log((seen + k) / np.where(totals > 0, totals, np.inf)))


@dataclass(frozen=True, eq=False)
class Lattice:
    """A batch of rows to decode.

    Row r has the tokens `offsets[r]` to `offsets[r + 1]`. Token t scores
    `emissions[index[t], s]` in state s, and that state stands for label `state_labels[s]`.
    Derive a changed lattice with `dataclasses.replace`.
    """

    transitions: Transitions
    state_labels: Ids
    emissions: Floats
    index: Ids
    offsets: Offsets

    def __post_init__(self) -> None:
        states = len(self.transitions.start)
        emissions = checked_scores("emissions", self.emissions, (None, states))
        index = checked_ids("index", self.index, len(emissions))
        vars(self).update(
            state_labels=checked_state_labels(self.state_labels, states),
            emissions=emissions,
            index=index,
            offsets=checked_offsets("offsets", self.offsets, len(index)),
        )

    @property
    def rows(self) -> int:
        return len(self.offsets) - 1


def checked_token_ids(name: str, values: ArrayLike, stop: int, lattice: Lattice) -> Ids:
    """Check ids of which there must be one for each token."""
    ids = checked_ids(name, values, stop)
    if len(ids) != len(lattice.index):
        raise HmmkitError(f"there are {len(ids)} {name} for {len(lattice.index)} tokens")
    return ids


@dataclass(frozen=True, eq=False)
class Paths:
    """Up to k ranked labellings of each row of a lattice, best first.

    `labels[k, tokens]` holds label ids and `scores[k, rows]` their joint log probabilities. Only
    the first `found[r]` ranks of row r count; 0 means that the row has no possible path.
    """

    labels: Ids
    scores: Floats
    found: Ids
