"""A lattice rearranged for the kernels, with rows of states padded to whole blocks."""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from hmmkit._base.arrays import Floats, Ids, Mask, Offsets, offsets_of
from hmmkit._model.lattice import Lattice, Transitions
from hmmkit.kernels._jit import jit
from hmmkit.kernels.vectors import (
    Vector,
    Width,
    above,
    empty_table,
    full,
    largest,
    load,
    maximum,
    width_of,
)

WIDTH = 32  # the states in a block, which is handled as one vector


class Graph(NamedTuple):
    """Transitions among S states. Row S of `out_of` leaves BEGIN, and that of `into` enters END."""

    out_of: Floats  # [from, to]
    into: Floats  # [to, from]
    lead: Floats  # [b, i]: max over j of (out_of[i, j] - out_of[b, j]), the most that i gains on b
    empty: float
    width: Width  # of a block of lanes


class Unpadded(NamedTuple):
    """A table that is too large to copy for the sake of padding."""

    rows: Floats
    last_rows: Floats  # a padded copy of those whose lanes would pass the end


class Batch(NamedTuple):
    """The rows of a lattice."""

    emissions: Unpadded
    token_rows: Ids  # each token's row of `emissions`
    offsets: Offsets
    state_labels: Ids
    label_offsets: Offsets  # label l has the states from entry l up to entry l + 1
    live: Offsets  # [emission row]: a bit for each block of lanes that has a finite score


def width_for(states: int) -> Width:
    return width_of(min(states, WIDTH))


def lane_table(rows: int, states: int) -> Floats:
    """Allocate `[rows, states]`, widened to whole blocks."""
    return empty_table(rows, -(-states // WIDTH) * WIDTH, np.float64)


def padded(values: Floats) -> Floats:
    table = lane_table(*values.shape)
    table[:, : values.shape[1]], table[:, values.shape[1] :] = values, -np.inf
    return table


@jit
def load_unpadded(table: Unpadded, row: int, block: int, width: Width) -> Vector:
    """The lanes past the end of the row hold other scores, which a padded operand must cancel."""
    spare = row - (len(table.rows) - len(table.last_rows))
    if spare < 0:
        return load(table.rows, row, block, width)
    return load(table.last_rows, spare, block, width)


@jit
def _fill_lead(out_of: Floats, lead: Floats, width: Width) -> None:
    for leader in range(len(lead)):
        for other in range(len(lead)):
            gain = full(-np.inf, width)
            for block in range(0, out_of.shape[1], WIDTH):
                own = load(out_of, leader, block, width)
                gain = maximum(gain, load(out_of, other, block, width) - own)
            lead[leader, other] = largest(gain)


_graphs: WeakKeyDictionary[Transitions, Graph] = WeakKeyDictionary()


def graph_of(transitions: Transitions) -> Graph:
    if (graph := _graphs.get(transitions)) is None:
        between = transitions.between
        graph = Graph(
            padded(np.vstack([between, transitions.start])),
            padded(np.vstack([between.T, transitions.end])),
            padded(between),
            transitions.empty,
            width_for(len(between)),
        )
        _fill_lead(graph.out_of, graph.lead, graph.width)
        _graphs[transitions] = graph
    return graph


@jit
def _find_live_blocks(emissions: Unpadded, live: Offsets, width: Width) -> None:
    for row in range(len(live)):
        for block in range(0, emissions.rows.shape[1], WIDTH):
            finite = above(load_unpadded(emissions, row, block, width), -np.inf)
            in_use = (1 << min(emissions.rows.shape[1] - block, WIDTH)) - 1
            live[row] |= (finite & in_use != 0) << block // WIDTH


def batch_of(lattice: Lattice) -> Batch:
    last_rows = lattice.emissions[-(WIDTH // len(lattice.state_labels) + 1) :]
    emissions = Unpadded(lattice.emissions, padded(last_rows))
    live = np.zeros(len(lattice.emissions), np.int64)
    if len(lattice.state_labels) > WIDTH:
        _find_live_blocks(emissions, live, width_for(WIDTH))
    else:
        live[:] = 1
    labels = lattice.state_labels, offsets_of(np.bincount(lattice.state_labels))
    return Batch(emissions, lattice.index, lattice.offsets, *labels, live)


def some_rows(lattice: Lattice, chosen: Mask) -> tuple[Lattice, Mask]:
    """Give the lattice of the chosen rows, and which tokens are theirs."""
    lengths = np.diff(lattice.offsets)
    tokens = np.repeat(chosen, lengths)
    used, index = np.unique(lattice.index[tokens], return_inverse=True)
    offsets = offsets_of(lengths[chosen])
    return replace(
        lattice, emissions=lattice.emissions[used], index=index.astype(np.int32), offsets=offsets
    ), tokens


def longest_row(lattice: Lattice) -> int:
    return int(np.diff(lattice.offsets).max(initial=0))
