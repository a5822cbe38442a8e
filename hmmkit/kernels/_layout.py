"""A lattice rearranged for the kernels, with rows of states padded to whole lanes."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from hmmkit._base.arrays import Floats, Ids, Offsets, offsets_of
from hmmkit._model.lattice import Lattice, Transitions
from hmmkit.kernels._jit import jit
from hmmkit.kernels._lanes import (
    WIDTH,
    above,
    add,
    larger,
    largest,
    load,
    load_padded,
    spread,
    times,
)

_CACHE_LINE = 64


class Graph(NamedTuple):
    """Transitions among S states. Row S of `moves` leaves BEGIN, and that of `into` enters END."""

    moves: Floats  # [from, to]
    into: Floats  # [to, from]
    lead: Floats  # [b, i]: the most that i can gain on b in one move
    empty: float


class Batch(NamedTuple):
    """The rows of a lattice."""

    emissions: Floats
    token_rows: Ids  # each token's row of `emissions`
    offsets: Offsets
    state_labels: Ids
    label_offsets: Offsets  # label l has the states from entry l up to entry l + 1
    live: Offsets  # [emission row]: a bit for each block of lanes that has a finite score


def lane_table(rows: int, states: int) -> Floats:
    """Allocate `[rows, states]`, widened to whole lanes that start on a cache line."""
    width = -(-states // WIDTH) * WIDTH
    memory = np.empty(rows * width + _CACHE_LINE // 8)
    skipped = -memory.__array_interface__["data"][0] % _CACHE_LINE // 8
    return memory[skipped : skipped + rows * width].reshape(rows, width)


def padded(values: Floats, padding: float) -> Floats:
    table = lane_table(*values.shape)
    table[:, : values.shape[1]], table[:, values.shape[1] :] = values, padding
    return table


@jit
def _fill_lead(moves: Floats, lead: Floats) -> None:
    for leader in range(len(lead)):
        for other in range(len(lead)):
            gain = spread(-np.inf)
            for block in range(0, moves.shape[1], WIDTH):
                lost = times(load(moves, leader, block), -1.0)
                gain = larger(gain, add(load(moves, other, block), lost))
            lead[leader, other] = largest(gain)


_graphs: WeakKeyDictionary[Transitions, Graph] = WeakKeyDictionary()


def graph_of(transitions: Transitions) -> Graph:
    if (graph := _graphs.get(transitions)) is None:
        between = transitions.between
        graph = Graph(
            padded(np.vstack([between, transitions.start]), -np.inf),
            padded(np.vstack([between.T, transitions.end]), -np.inf),
            padded(between, -np.inf),
            transitions.empty,
        )
        _fill_lead(graph.moves, graph.lead)
        _graphs[transitions] = graph
    return graph


@jit
def _find_live_blocks(emissions: Floats, live: Offsets) -> None:
    for row in range(len(emissions)):
        for block in range(0, emissions.shape[1], WIDTH):
            finite = above(load_padded(emissions, row, block, -np.inf), -np.inf)
            live[row] |= (finite != 0) << block // WIDTH


def batch_of(lattice: Lattice) -> Batch:
    live = np.zeros(len(lattice.emissions), np.int64)
    _find_live_blocks(lattice.emissions, live)
    label_offsets = offsets_of(np.bincount(lattice.state_labels))
    return Batch(
        lattice.emissions,
        lattice.index,
        lattice.offsets,
        lattice.state_labels,
        label_offsets,
        live,
    )


def longest_row(lattice: Lattice) -> int:
    return int(np.diff(lattice.offsets).max(initial=0))
