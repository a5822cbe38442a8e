"""A sparse lattice, rearranged so that a step looks only at the transitions that it can take.

An arc is a possible transition, and the states that can emit a token are its support. Few supports
differ, so each gets its own lists of the arcs that lead into it. Arcs have 16-bit numbers, since
the time goes by cache misses. Scores are probabilities, scaled so that their sum never grows.
"""

import math
from functools import lru_cache, partial
from typing import NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from hmmkit._base.arrays import Floats, Offsets
from hmmkit._model.lattice import Lattice, Transitions

MOST_ARCS = 60_000  # so that they, and a support's lists, can be numbered in 16 bits
_MOST_SUPPORTS = 2**11
_MOST_LISTED = 2**24
_SPARSE_FRACTION = 0.25  # of all transitions

SPARE = 8  # arcs are copied, and followed, this many at a time

Shorts: TypeAlias = NDArray[np.uint16]


class Arcs(NamedTuple):
    """The possible arcs, numbered from 1 by the state that they leave. S is BEGIN or END."""

    targets: Shorts
    probs: Floats
    into: Shorts  # [to, from]: the arc, or 0, whose probability is 0
    scale: float  # the log of what the probabilities were divided by


class Emissions(NamedTuple):
    supports: Offsets  # [row]: where `lists` has its support's
    probs: Floats  # [row, state], set only within its support
    scales: Floats
    lists: Shorts  # for each support: the offsets of each state's list, then the lists


def _lists_into(targets: Shorts, firsts: Offsets, support: bytes) -> Shorts:
    # No support holds the last state, END, which is also the target of arc 0.
    members = np.unpackbits(np.frombuffer(support, np.uint8), count=len(firsts) - 1)
    taken = np.flatnonzero(members.take(targets))
    return np.append(len(firsts) + taken.searchsorted(firsts), taken).astype(np.uint16)


class Network:
    """The arcs of some Transitions, and the lists of the supports that were last in use."""

    def __init__(self, logs: Floats) -> None:
        sources, targets = np.nonzero(logs > -np.inf)
        probs = np.exp(logs[sources, targets] - logs.max())
        widest, into = np.bincount(sources, probs).max(), np.zeros(logs.shape, np.uint16)
        into[targets, sources] = np.arange(1, len(sources) + 1)
        self.arcs = Arcs(
            np.append(len(logs) - 1, targets).astype(np.uint16),
            np.append(0, probs / widest),
            into,
            float(logs.max()) + math.log(widest),
        )
        self.is_sparse = len(self.arcs.probs) <= _SPARSE_FRACTION * logs.size
        self.longest = len(self.arcs.probs) + len(logs) + SPARE  # of a support's lists
        self.most_supports = min(_MOST_SUPPORTS, _MOST_LISTED // self.longest)
        firsts = 1 + sources.searchsorted(np.arange(len(logs) + 1))
        self.lists_into = lru_cache(self.most_supports)(
            partial(_lists_into, self.arcs.targets, firsts)
        )


_networks: WeakKeyDictionary[Transitions, Network | None] = WeakKeyDictionary()


def network_of(transitions: Transitions) -> Network | None:
    """Give nothing if there are too many arcs."""
    if transitions not in _networks:
        logs = transitions.matrix
        logs[-1, -1] = -np.inf  # a blank row is not decoded
        fits = 0 < np.count_nonzero(logs > -np.inf) <= MOST_ARCS
        _networks[transitions] = Network(logs) if fits else None
    return _networks[transitions]


class Tables:
    """Room for `rows` rows of emissions. Only what is in use becomes memory."""

    def __init__(self, network: Network, rows: int) -> None:
        self.arcs, self.rows, self._network = network.arcs, 0, network
        self.emissions = Emissions(
            np.empty(rows, np.int64),
            np.empty((rows, len(self.arcs.into) - 1)),
            np.empty(rows),
            np.empty(min(rows, network.most_supports) * network.longest, np.uint16),
        )
        self._places: dict[bytes, int] = {}
        self._listed = 0

    def add(self, logs: Floats) -> bool:
        """Append checked rows of log scores, if they fit. Readers of earlier rows may go on."""
        added, members = slice(self.rows, self.rows + len(logs)), logs > -np.inf
        packed = np.packbits(members, axis=1)
        supports = packed.view(f"V{packed.shape[1]}").ravel().tolist()
        new = [support for support in dict.fromkeys(supports) if support not in self._places]
        places, probs, scales, lists = self.emissions
        if added.stop > len(scales) or len(self._places) + len(new) > self._network.most_supports:
            return False
        for support in new:
            own, self._places[support] = self._network.lists_into(support), self._listed
            lists[self._listed : self._listed + len(own)] = own
            self._listed += len(own)
        tops, finite = logs.max(axis=1, initial=-np.inf), np.flatnonzero(members)
        lowered = logs.take(finite) - tops.take(finite // logs.shape[1])
        probs[added].reshape(-1)[finite] = np.exp(lowered)
        places[added] = list(map(self._places.__getitem__, supports))
        scales[added], self.rows = tops + self.arcs.scale, added.stop
        return True


def tables_of(lattice: Lattice) -> Tables | None:
    """Give nothing for a lattice that suits the dense kernels better."""
    if not (network := network_of(lattice.transitions)) or not network.is_sparse:
        return None
    tables = Tables(network, len(lattice.emissions))
    return tables if tables.add(lattice.emissions) else None
