"""The exact best path in which chosen labels form at most one run each."""

from collections.abc import Sequence

import numpy as np

from hmmkit._base.arrays import Floats, Ids, Mask, Offsets
from hmmkit._base.errors import warn
from hmmkit._base.limits import MAX_ROW_CELLS
from hmmkit._model.lattice import Lattice, Paths, checked_ids
from hmmkit.kernels._decoding import viterbi
from hmmkit.kernels._dense.layout import Batch, Graph, batch_of, graph_of
from hmmkit.kernels._jit import jit
from hmmkit.kernels._ties import tie_margin


@jit
def _repeated_label(labels: Ids, single: Mask, seen: Mask) -> int:
    """Give a label that must form one run but forms more, or -1."""
    repeated = -1
    for t in range(len(labels)):
        if t == 0 or labels[t] != labels[t - 1]:
            if single[labels[t]] and seen[labels[t]]:
                repeated = labels[t]
                break
            seen[labels[t]] = True
    for label in labels:
        seen[label] = False
    return repeated


@jit
def _best_within(
    graph: Graph, batch: Batch, index: Ids, bits: Offsets, sets: int, pool: Floats, labels: Ids
) -> float:
    """Find the best path in which each label that has a bit forms at most one run.

    The cell (t, allowed, s) is the best prefix that ends in s at t and uses no watched label
    outside the set `allowed`. Stepping back out of a run removes its label from the set.
    """
    length, states, label_of = len(index), len(batch.state_labels), batch.state_labels
    total = 0.0
    for t in range(length):
        now = pool[t * sets * states : (t + 1) * sets * states]
        before = pool[max(t - 1, 0) * sets * states :]
        peak = -np.inf
        for allowed in range(sets):
            for j in range(states):
                bit, emitted, best = bits[label_of[j]], batch.emissions.rows[index[t], j], -np.inf
                if allowed & bit == bit and emitted > -np.inf:
                    if t == 0:
                        best = graph.out_of[states, j]
                    for i in range(states if t else 0):
                        earlier = allowed if label_of[i] == label_of[j] else allowed - bit
                        best = max(best, before[earlier * states + i] + graph.into[j, i])
                now[allowed * states + j] = best + emitted
                peak = max(peak, best + emitted)
        if peak == -np.inf:
            return peak
        total += peak
        for cell in range(len(now)):
            now[cell] -= peak
    margin = tie_margin(length, total)
    allowed, state = sets - 1, -1
    for t in range(length - 1, -1, -1):
        now = pool[t * sets * states :]
        best, chosen, chosen_set = -np.inf, -1, allowed
        for i in range(states):
            earlier, suffix = allowed, graph.into[states, i]
            if state >= 0:
                suffix = graph.into[state, i]
                if label_of[i] != label_of[state]:
                    earlier -= bits[label_of[state]]
            if now[earlier * states + i] + suffix > best + margin:
                best, chosen, chosen_set = now[earlier * states + i] + suffix, i, earlier
        if chosen < 0:
            return -np.inf
        if state < 0:
            total += best
        allowed, state = chosen_set, chosen
        labels[t] = label_of[state]
    return total


@jit
def _repair(
    graph: Graph,
    batch: Batch,
    single: Mask,
    seen: Mask,
    bits: Offsets,
    pool: Floats,
    all_labels: Ids,
    scores: Floats,
) -> int:
    """Watch one more label, and decode again, for as long as a row's best path repeats one."""
    too_large = 0
    for row in range(len(scores)):
        index = batch.token_rows[batch.offsets[row] : batch.offsets[row + 1]]
        labels = all_labels[batch.offsets[row] : batch.offsets[row + 1]]
        sets = 1
        for label in range(len(bits)):
            bits[label] = 0
        while scores[row] > -np.inf:
            repeated = _repeated_label(labels, single, seen)
            if repeated < 0:
                break
            bits[repeated], sets = sets, sets * 2
            if len(index) * sets * len(batch.state_labels) > len(pool):
                scores[row] = -np.inf
                too_large += 1
            else:
                scores[row] = _best_within(graph, batch, index, bits, sets, pool, labels)
    return too_large


def single_run_viterbi(lattice: Lattice, labels: Sequence[int]) -> Paths:
    """Find each row's best path in which each of the label ids `labels` forms at most one run.

    A row has no path if none satisfies this, or, with a warning, if its search is too large.
    """
    count = lattice.state_labels[-1] + 1
    single = np.zeros(count, np.bool_)
    single[checked_ids("labels", labels, count)] = True
    plain = viterbi(lattice)
    too_large = _repair(
        graph_of(lattice.transitions),
        batch_of(lattice),
        single,
        np.zeros(count, np.bool_),
        np.zeros(count, np.int64),
        np.empty(MAX_ROW_CELLS),  # only the pages that a search touches become memory
        plain.labels[0],
        plain.scores[0],
    )
    if too_large:
        warn(
            "a row repeats too many labels for the exact single-run search, which gave up on it. "
            "Split the row, or name fewer labels in single_run."
        )
    return Paths(plain.labels, plain.scores, np.isfinite(plain.scores[0]).astype(np.int32))
