"""The k best labellings of a sparse lattice, by A* search backwards from the end of the row.

A node is a suffix of labels. The forward pass has the best path into each cell, so the best
labelling that ends with a node is known exactly, and the search follows it with no wrong turn.
A row with a tie, or with too few labellings, is left undecided for the dense kernels.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit._base.arrays import Floats, Ids, Offsets
from hmmkit.kernels._jit import jit
from hmmkit.kernels._sparse.forward import LEAST_PROBABILITY, ONE, ZERO, Index, Work, forward
from hmmkit.kernels._sparse.tables import Arcs, Emissions
from hmmkit.kernels._ties import tie_margin

MOST_K = 100  # the queue is a sorted list
_MOST_MEMBERS = 2**16

# A node's members are the states that its first token can be in, with the best probability of
# going from each through the node's labels to END.
_MEMBER = np.dtype([("state", np.uint64), ("beta", float)])
# The labelling that has `label` at token t, and after t the labels of the path `parent`, whose
# node there has the members from `first` to `stop`.
_OFFER = np.dtype(
    [
        ("probability", float),
        *((name, np.uint64) for name in ("parent", "t", "first", "stop")),
        ("label", np.int64),
    ]
)
# A state from which a node can be reached, and the best path through both.
_SOURCE = np.dtype([("state", np.uint64), ("label", np.int64), ("beta", float), ("best", float)])


class Search(NamedTuple):
    members: NDArray[np.void]
    queue: NDArray[np.void]  # [k + 1], the best first: entry p is the offer for path p
    sources: NDArray[np.void]

    @classmethod
    def of(cls, k: int, states: int) -> "Search":
        sizes = (_MOST_MEMBERS, _MEMBER), (k + 1, _OFFER), (states + 1, _SOURCE)
        return cls(*(np.empty(size, kind) for size, kind in sizes))


@jit
def _find_sources(
    work: Work, arcs: Arcs, state_labels: Ids, search: Search, t: Index, first: Index, stop: Index
) -> Index:
    """List the cells of token t that lead to a node, and give how many there are.

    A cell is left out if its best path is worse than all that are queued, even after rounding.
    """
    cells, count = range(work.first[t + ONE], work.first[t + ONE + ONE]), ZERO
    least = 0.5 * search.queue[len(search.queue) - 1]["probability"]
    for at in range(first, stop):
        into, after = arcs.into[search.members[at]["state"]], search.members[at]["beta"]
        for cell in cells:
            beta = arcs.probs[into[work.state[cell]]] * after
            work.beta[cell] = work.beta[cell] if at > first and work.beta[cell] > beta else beta
    for cell in cells:
        work.chosen[count] = cell
        count += np.uint64(work.beta[cell] * work.best[cell] > least)
    for at in range(count):
        source, cell = search.sources[at], work.chosen[at]
        source["state"], source["label"] = work.state[cell], state_labels[work.state[cell]]
        source["beta"], source["best"] = work.beta[cell], work.beta[cell] * work.best[cell]
    return count


@jit
def _best_source(sources: NDArray[np.void], count: Index, label: int) -> Index:
    """Give the first of the best sources that have this label, or any label if it is -1."""
    found, best = ZERO, -1.0
    for at in range(count):
        if sources[at]["best"] > best and (label < 0 or sources[at]["label"] == label):
            found, best = np.uint64(at), sources[at]["best"]
    return found


@jit
def _offer(
    queue: NDArray[np.void], source: Work, path: Index, t: Index, first: Index, stop: Index
) -> None:
    """Put a labelling in its place after `path`, and drop the worst."""
    at = np.uint64(len(queue) - 1)
    while at > path + ONE and queue[at - ONE]["probability"] < source["best"]:
        queue[at] = queue[at - ONE]
        at -= ONE
    offer = queue[at]
    offer["probability"], offer["label"] = source["best"], source["label"]
    offer["parent"], offer["t"], offer["first"], offer["stop"] = path, t, first, stop


@jit
def _trace(
    work: Work,
    arcs: Arcs,
    emitted: Floats,
    state_labels: Ids,
    index: Ids,
    search: Search,
    labels: Ids,
    path: Index,
    used: Index,
) -> Index:
    """Complete a path from its offer, and queue its rivals. Give the number of members in use."""
    members, queue, sources = search
    offer = queue[path]
    t, first, stop, label = offer["t"] + ONE, offer["first"], offer["stop"], offer["label"]
    for later in range(t, np.uint64(len(index))):
        labels[path, later] = labels[offer["parent"], later]
    while t and used + np.uint64(len(sources)) < len(members):
        t -= ONE
        count = _find_sources(work, arcs, state_labels, search, t, first, stop)
        is_free = label < 0  # else the parent has queued the other labels here
        if is_free:
            label = sources[_best_source(sources, count, -1)]["label"]
        node = used
        for at in range(count):
            source = sources[at]
            if source["label"] == label:
                member, used = members[used], used + ONE
                member["state"] = source["state"]
                member["beta"] = source["beta"] * emitted[index[t], source["state"]]
            elif (
                is_free
                and source["best"] > queue[len(queue) - 1]["probability"]
                and _best_source(sources, count, source["label"]) == at
            ):
                _offer(queue, source, path, t, first, stop)
        labels[path, t], first, stop, label = label, node, used, -1
    return np.uint64(len(members)) if t else used


@jit
def find_best(
    arcs: Arcs,
    emissions: Emissions,
    state_labels: Ids,
    all_index: Ids,
    offsets: Offsets,
    works: NDArray[np.void],
    search: Search,
    all_labels: Ids,
    scores: Floats,
) -> None:
    """Fill in `[k, tokens]` labels and `[k, rows]` scores. An undecided row's last score stays."""
    work, members, queue = works[0], search.members, search.queue
    members[0]["state"], members[0]["beta"] = len(state_labels), 1.0  # END
    for row in range(len(offsets) - 1):
        tokens = slice(offsets[row], offsets[row + 1])
        index, labels = all_index[tokens], all_labels[:, tokens]
        best, _, scale = forward(work, arcs, emissions, index, False)
        for offer in queue:
            offer["probability"] = 0.0
        offer, used = queue[0], ONE
        offer["probability"], offer["t"], offer["label"] = best, len(index) - 1, -1
        offer["first"], offer["stop"] = ZERO, ONE
        for rank in range(len(scores)):
            path = np.uint64(rank)
            best = queue[path]["probability"]
            if best < LEAST_PROBABILITY:
                break
            emitted, score = emissions.probs, math.log(best) + scale
            used = _trace(work, arcs, emitted, state_labels, index, search, labels, path, used)
            near = best * (1.0 - tie_margin(len(index), score))
            if used == len(members) or queue[path + ONE]["probability"] >= near:
                break
            scores[path, row] = score
