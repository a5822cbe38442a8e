"""A sparse lattice, rearranged so that a step looks only at the moves that it can make.

The states that can emit a token are its support. Few supports differ, so each gets its own lists
of the moves that lead into it. Scores are odds: probabilities, scaled so that no step gains any.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from hmmkit._base.arrays import Floats, Ids, Offsets
from hmmkit._model.lattice import Lattice, Transitions
from hmmkit.kernels._jit import jit

_MOST_SUPPORTS = 2**11
_MOST_LISTED_MOVES = 2**23
_SPARSE_SHARE = 0.25  # of all moves

States = NDArray[np.uint16]
# Ends a list of moves. LLVM would unroll a counted loop, which doubles the mispredicted branches.
NO_MORE = 0xFFFF


class Moves(NamedTuple):
    """The possible moves, listed by the state that they leave. State S is BEGIN or END."""

    first: Offsets
    targets: Offsets
    into: Floats  # [to, from]
    scale: float  # the log of what the odds were divided by


class Supports(NamedTuple):
    sizes: Ids
    codes: Offsets  # a hash of the states
    states: States  # [support, place]
    first: NDArray[np.uint32]  # [support, from]: where that state's moves begin in the two below
    places: States  # in the support
    odds: Floats


class Emissions(NamedTuple):
    supports: Ids
    odds: Floats  # [row, place in its support]
    scales: Floats


_moves: WeakKeyDictionary[Transitions, Moves] = WeakKeyDictionary()


def moves_of(transitions: Transitions) -> Moves:
    if (moves := _moves.get(transitions)) is None:
        logs = np.block(
            [[transitions.between, transitions.end[:, None]], [transitions.start, -np.inf]]
        )
        top = np.nan_to_num(logs.max(), neginf=0.0)
        odds = np.exp(logs - top)
        widest = max(odds.sum(axis=1).max(), 1.0)
        sources, targets = np.nonzero(logs[:, :-1] > -np.inf)
        moves = _moves[transitions] = Moves(
            np.searchsorted(sources, np.arange(len(logs) + 1)),
            targets.copy(),
            np.ascontiguousarray(odds.T / widest),
            float(top) + math.log(widest),
        )
    return moves


def is_sparse(transitions: Transitions) -> bool:
    moves = moves_of(transitions)
    return len(moves.targets) <= _SPARSE_SHARE * moves.into.size


@jit
def _list_moves(moves: Moves, supports: Supports, support: int, place_of: Ids) -> None:
    """`place_of` has each state's place in the support, or -1."""
    sources = len(moves.into)
    at = np.uint64(supports.first[support - 1, sources] if support else 0)
    for source in range(sources):
        supports.first[support, source] = at
        for move in range(np.uint64(moves.first[source]), np.uint64(moves.first[source + 1])):
            target = np.uint64(moves.targets[move])
            if place_of[target] >= 0:
                supports.places[at] = place_of[target]
                supports.odds[at] = moves.into[target, source]
                at += np.uint64(1)
        supports.places[at] = NO_MORE
        at += np.uint64(1)
    supports.first[support, sources] = at


@jit
def _add(
    moves: Moves,
    supports: Supports,
    emissions: Emissions,
    logs: Floats,
    place_of: Ids,
    first_row: int,
    count: int,
) -> int:
    """Append rows of log scores. Give the new count of supports, or -1 if there are too many."""
    for row in range(first_row, first_row + len(logs)):
        if count == len(supports.sizes):
            return -1
        scale, size, code = -np.inf, 0, 0
        for state in range(len(place_of)):
            place_of[state] = -1
            if logs[row - first_row, state] > -np.inf:
                scale = max(scale, logs[row - first_row, state])
                supports.states[count, size], place_of[state] = state, size
                size, code = size + 1, code * 1_000_003 + state
        for place in range(size):
            score = logs[row - first_row, supports.states[count, place]]
            emissions.odds[row, place] = math.exp(score - scale)
        supports.sizes[count], supports.codes[count], support, alike = size, code, -1, -1
        while alike < size:  # ends at the entry just written, if at no other
            support, alike = support + 1, -1
            if supports.codes[support] == code and supports.sizes[support] == size:
                alike = 0
                for place in range(size):
                    alike += supports.states[support, place] == supports.states[count, place]
        if support == count:
            _list_moves(moves, supports, support, place_of)
            count += 1
        emissions.supports[row], emissions.scales[row] = support, scale + moves.scale
    return count


class Tables:
    """Room for `rows` rows of emissions. Only what is in use becomes memory."""

    def __init__(self, transitions: Transitions, rows: int) -> None:
        self.moves = moves = moves_of(transitions)
        states, listed = len(transitions.start), len(moves.targets) + len(moves.into)
        most = min(rows, _MOST_SUPPORTS, _MOST_LISTED_MOVES // listed)
        self.supports = Supports(
            np.empty(most, np.int32),
            np.empty(most, np.int64),
            np.empty((most, states), np.uint16),
            np.empty((most, states + 2), np.uint32),
            np.empty(most * listed, np.uint16),
            np.empty(most * listed),
        )
        self.emissions = Emissions(
            np.empty(rows, np.int32), np.empty((rows, states)), np.empty(rows)
        )
        self.rows = self._support_count = 0

    def add(self, logs: Floats) -> bool:
        """Append checked rows of log scores, if they fit. Readers of earlier rows may go on."""
        if self.rows + len(logs) > len(self.emissions.scales):
            return False
        place_of = np.empty(logs.shape[1], np.int32)
        count = _add(
            self.moves,
            self.supports,
            self.emissions,
            logs,
            place_of,
            self.rows,
            self._support_count,
        )
        if count >= 0:
            self.rows, self._support_count = self.rows + len(logs), count
        return count >= 0


def tables_of(lattice: Lattice) -> Tables | None:
    """Give nothing for a lattice that suits the dense kernels better."""
    if not is_sparse(lattice.transitions):
        return None
    tables = Tables(lattice.transitions, len(lattice.emissions))
    return tables if tables.add(lattice.emissions) else None
