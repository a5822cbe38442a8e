"""The score of given labels."""

import numpy as np

from hmmkit._base.arrays import Floats, Ids
from hmmkit._model.lattice import Lattice, checked_token_ids
from hmmkit.kernels._dense.forward_backward import log_add
from hmmkit.kernels._dense.layout import Batch, Graph, batch_of, graph_of
from hmmkit.kernels._jit import jit


@jit
def _combine(one: float, other: float, summed: bool) -> float:
    return log_add(one, other) if summed else max(one, other)


@jit
def _score(
    graph: Graph, batch: Batch, labels: Ids, summed: bool, live: Ids, cells: Floats, scores: Floats
) -> None:
    """`live` and `cells` hold the possible states and their scores at this token and the last."""
    edge = len(batch.state_labels)
    for row in range(len(scores)):
        now, count = 0, 1
        live[now, 0], cells[now, 0] = edge, 0.0
        for t in range(batch.offsets[row], batch.offsets[row + 1]):
            before, earlier, now, count = now, count, 1 - now, 0
            emitted = batch.emissions.rows[batch.token_rows[t]]
            for state in range(batch.label_offsets[labels[t]], batch.label_offsets[labels[t] + 1]):
                if emitted[state] > -np.inf:
                    reached = -np.inf
                    for at in range(earlier):
                        arriving = cells[before, at] + graph.out_of[live[before, at], state]
                        reached = _combine(reached, arriving, summed)
                    live[now, count], cells[now, count] = state, reached + emitted[state]
                    count += reached > -np.inf
        scores[row] = -np.inf
        for at in range(count):
            ending = graph.empty if live[now, at] == edge else graph.into[edge, live[now, at]]
            scores[row] = _combine(scores[row], cells[now, at] + ending, summed)


def score_labels(lattice: Lattice, labels: Ids, *, summed: bool = False) -> Floats:
    """Give `[rows]`: the joint log probability of `labels[tokens]`.

    Where finer states let several paths spell those labels, this is the best one's score, or with
    `summed` the log of their sum.
    """
    labels = checked_token_ids("labels", labels, lattice.state_labels[-1] + 1, lattice)
    scores, cells = np.empty(lattice.rows), np.empty((2, len(lattice.state_labels)))
    live = np.empty(cells.shape, np.int32)
    _score(graph_of(lattice.transitions), batch_of(lattice), labels, summed, live, cells, scores)
    return scores
