"""A sparse lattice, rearranged so that a step looks only at the moves that it can make.

The states that can emit a token are its support. Few supports differ, so each gets its own lists
of the moves that lead into it. Moves go by short numbers, since the time goes by cache misses.
Scores are odds: probabilities, scaled so that no step gains any.
"""

import math
from typing import NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from hmmkit._base.arrays import Floats, Ids, Mask, Offsets
from hmmkit._model.lattice import Lattice, Transitions
from hmmkit.kernels._jit import jit

_MOST_MOVES = 60_000  # so that they, and a support's lists, can be numbered in 16 bits
_MOST_SUPPORTS = 2**11
_MOST_LISTED = 2**24
_SPARSE_SHARE = 0.25  # of all moves

SPARE = 8  # lists are copied this many moves at a time

Shorts: TypeAlias = NDArray[np.uint16]


class Moves(NamedTuple):
    """The possible moves, numbered from 1 by the state that they leave. S is BEGIN or END."""

    targets: Shorts
    odds: Floats
    stops: Shorts  # [from]: the move after its last
    into: Shorts  # [to, from]: the move, or 0, whose odds are 0
    scale: float  # the log of what the odds were divided by


class Supports(NamedTuple):
    """From `first[support]` on, `lists` has the offsets of each state's list, then the lists."""

    first: Offsets
    lists: Shorts


class Emissions(NamedTuple):
    supports: Ids
    odds: Floats  # [row, state], set only within its support
    scales: Floats


_moves: WeakKeyDictionary[Transitions, Moves | None] = WeakKeyDictionary()


def _numbered(transitions: Transitions) -> Moves | None:
    between, start, end = transitions.between, transitions.start, transitions.end
    logs = np.block([[between, end[:, None]], [start, -np.inf]])
    sources, targets = np.nonzero(logs > -np.inf)
    if not 0 < len(sources) <= _MOST_MOVES:
        return None
    odds = np.exp(logs[sources, targets] - logs.max())
    widest, into = np.bincount(sources, odds).max(), np.zeros(logs.shape, np.uint16)
    into[targets, sources] = np.arange(1, len(sources) + 1)
    return Moves(
        np.append(0, targets).astype(np.uint16),
        np.append(0, odds / widest),
        (1 + np.searchsorted(sources, np.arange(len(logs)), "right")).astype(np.uint16),
        into,
        float(logs.max()) + math.log(widest),
    )


def moves_of(transitions: Transitions) -> Moves | None:
    """Give nothing if there are too many."""
    if transitions not in _moves:
        _moves[transitions] = _numbered(transitions)
    return _moves[transitions]


def is_sparse(transitions: Transitions) -> bool:
    moves = moves_of(transitions)
    return moves is not None and len(moves.odds) <= _SPARSE_SHARE * moves.into.size


@jit
def _list_moves(
    targets: Shorts, stops: Shorts, members: Mask, first: Offsets, lists: Shorts
) -> None:
    """List the moves into each row of `members`, from `first[0]` on."""
    for support in range(len(members)):
        own, at, move = lists[first[support] :], np.uint64(len(stops) + 1), np.uint64(1)
        for source in range(len(stops)):
            own[source] = at
            while move < stops[source]:
                own[at] = move
                at += np.uint64(members[support, targets[move]])
                move += np.uint64(1)
        own[len(stops)] = at
        first[support + 1] = first[support] + np.int64(at)


class Tables:
    """Room for `rows` rows of emissions. Only what is in use becomes memory."""

    def __init__(self, moves: Moves, rows: int) -> None:
        self.moves, self.rows, states = moves, 0, len(moves.into) - 1
        longest = len(moves.odds) + len(moves.into) + SPARE
        most = min(rows, _MOST_SUPPORTS, _MOST_LISTED // longest)
        self.supports = Supports(np.zeros(most + 1, np.int64), np.empty(most * longest, np.uint16))
        self.emissions = Emissions(
            np.empty(rows, np.int32), np.empty((rows, states)), np.empty(rows)
        )
        self._numbers: dict[bytes, int] = {}

    def add(self, logs: Floats) -> bool:
        """Append checked rows of log scores, if they fit. Readers of earlier rows may go on."""
        added, members = slice(self.rows, self.rows + len(logs)), logs > -np.inf
        packed = np.packbits(members, axis=1)
        codes = packed.view(f"V{packed.shape[1]}").ravel().tolist()
        new = {code: row for row, code in enumerate(codes) if code not in self._numbers}
        known = len(self._numbers)
        if added.stop > len(self.emissions.scales) or known + len(new) >= len(self.supports.first):
            return False
        if new:
            with_end = np.pad(members[list(new.values())], ((0, 0), (0, 1)))
            moves, (first, lists) = self.moves, self.supports
            _list_moves(moves.targets, moves.stops, with_end, first[known:], lists)
            self._numbers.update(zip(new, range(known, known + len(new)), strict=True))
        tops, odds = logs.max(axis=1, initial=-np.inf), self.emissions.odds[added]
        np.exp(np.subtract(logs, tops[:, None], odds, where=members), odds, where=members)
        self.emissions.supports[added] = list(map(self._numbers.__getitem__, codes))
        self.emissions.scales[added], self.rows = tops + self.moves.scale, added.stop
        return True


def tables_of(lattice: Lattice) -> Tables | None:
    """Give nothing for a lattice that suits the dense kernels better."""
    if not (moves := moves_of(lattice.transitions)) or not is_sparse(lattice.transitions):
        return None
    tables = Tables(moves, len(lattice.emissions))
    return tables if tables.add(lattice.emissions) else None
