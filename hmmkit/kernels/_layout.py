"""A lattice rearranged for the kernels."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from hmmkit._arrays import Floats, Ids, Offsets, frozen, offsets_of
from hmmkit._lattice import Lattice, Transitions
from hmmkit.kernels._jit import jit

# Past this many states, listing each token's possible states beats sweeping them all.
_MOST_DENSE_STATES = 64


class Graph(NamedTuple):
    """Transitions among S states. Indices are unsigned, which spares Numba's wraparound test."""

    start: Floats  # [S]
    between: Floats  # [from, to]
    into: Floats  # [to, from]
    end: Floats  # [S]
    empty: float
    dense: bool
    lead: Floats  # [b, i]: the most that i can gain on b in one move; empty unless dense
    source_offsets: NDArray[np.uint32]  # [S + 1]
    sources: NDArray[np.uint32]  # the states that can move into each state


class Batch(NamedTuple):
    """The rows of a lattice."""

    emissions: Floats
    index: Ids
    offsets: Offsets
    live_offsets: NDArray[np.uint32]  # empty if the graph is dense
    live: NDArray[np.uint32]  # the states that can emit each row of `emissions`
    state_labels: Ids
    label_offsets: Offsets  # label l has the states from entry l up to entry l + 1


_graphs: WeakKeyDictionary[Transitions, Graph] = WeakKeyDictionary()


def graph_of(transitions: Transitions) -> Graph:
    if (graph := _graphs.get(transitions)) is None:
        between = transitions.between
        possible = np.isfinite(between.T)
        dense = len(between) <= _MOST_DENSE_STATES and bool(possible.all())
        lead = (between[None] - between[:, None]).max(axis=2) if dense else np.empty((0, 0))
        graph = _graphs[transitions] = Graph(
            transitions.start,
            between,
            frozen(between.T, np.float64),
            transitions.end,
            transitions.empty,
            dense,
            lead,
            offsets_of(possible.sum(axis=1)).astype(np.uint32),
            np.nonzero(possible)[1].astype(np.uint32),
        )
    return graph


@jit
def _list_live(emissions: Floats, offsets: NDArray[np.uint32], live: NDArray[np.uint32]) -> None:
    size = 0
    offsets[0] = 0
    for row in range(emissions.shape[0]):
        for state in range(emissions.shape[1]):
            live[size] = state
            size += emissions[row, state] > -np.inf
        offsets[row + 1] = size


def batch_of(lattice: Lattice) -> Batch:
    live_offsets = live = np.empty(0, np.uint32)
    if not graph_of(lattice.transitions).dense:
        live_offsets = np.empty(len(lattice.emissions) + 1, np.uint32)
        live = np.empty(lattice.emissions.size + 1, np.uint32)
        _list_live(lattice.emissions, live_offsets, live)
    return Batch(
        lattice.emissions,
        lattice.index,
        lattice.offsets,
        live_offsets,
        live,
        lattice.state_labels,
        offsets_of(np.bincount(lattice.state_labels)),
    )


def longest_row(lattice: Lattice) -> int:
    return int(np.diff(lattice.offsets).max(initial=0))
