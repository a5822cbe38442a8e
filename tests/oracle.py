"""Brute force in exact fractions, sharing no code with the product."""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby, pairwise, product

import numpy as np
from hypothesis import strategies as st

from hmmkit import Lattice, Transitions


def log(probability):
    return math.log(probability) if probability else -math.inf


def ranked(scored):
    """Order {path: probability} by probability, then by the last id, the one before, and so on."""
    return sorted(scored.items(), key=lambda item: (-item[1], item[0][::-1]))


@dataclass
class TextModel:
    """The content of a State_File and a Symbol_File."""

    states: list
    symbols: list
    transitions: dict
    emissions: dict

    def write(self, folder):
        folder.mkdir(exist_ok=True)
        for name, names, counts in (
            ("State_File", self.states, self.transitions),
            ("Symbol_File", self.symbols, self.emissions),
        ):
            lines = [len(names), *names, *(f"{a} {b} {n}" for (a, b), n in counts.items())]
            (folder / name).write_text("\n".join(map(str, lines)))
        return folder / "State_File", folder / "Symbol_File"

    def add_one(self, tokens):
        """Give every path, with BEGIN and END, and its probability."""
        begin, end = self.states.index("BEGIN"), self.states.index("END")
        inner = [at for at in range(len(self.states)) if at not in (begin, end)]

        def smoothed(counts, state, other, outcomes):
            total = sum(n for (first, _), n in counts.items() if first == state)
            return Fraction(counts.get((state, other), 0) + 1, total + outcomes)

        ids = [self.symbols.index(token) if token in self.symbols else None for token in tokens]
        return {
            (begin, *path, end): math.prod(
                smoothed(self.transitions, *transition, len(self.states) - 1)
                for transition in pairwise((begin, *path, end))
            )
            * math.prod(
                smoothed(self.emissions, *pair, len(self.symbols) + 1)
                for pair in zip(path, ids, strict=True)
            )
            for path in product(inner, repeat=len(tokens))
        }


@st.composite
def text_models(draw):
    inner = [f"S{at}" for at in range(draw(st.integers(1, 3)))]
    states = draw(st.permutations([*inner, "BEGIN", "END"]))
    symbols = ["a", "UNK", "7"][: draw(st.integers(1, 3))]
    count = st.integers(0, 3)
    transitions = {
        (i, j): draw(count)
        for (i, source), (j, target) in product(enumerate(states), repeat=2)
        if source != "END" and target != "BEGIN"
    }
    emissions = {
        (states.index(state), symbol): draw(count)
        for state in inner
        for symbol in range(len(symbols))
    }
    return TextModel(states, symbols, transitions, emissions)


@dataclass
class ExactLattice:
    """Probabilities as fractions. `transitions` is laid out as `Transitions.matrix`."""

    state_labels: list
    transitions: list
    emissions: list
    rows: list

    def lattice(self, padding=(0, -1.0)):
        """Add states that emit nothing, with a score for their transitions, to select kernels."""
        unused_states, transition = padding
        size = len(self.state_labels)
        transitions = np.array([[log(p) for p in row] for row in self.transitions])
        transitions = np.insert(transitions, [size] * unused_states, transition, axis=0)
        transitions = np.insert(transitions, [size] * unused_states, transition, axis=1)
        emissions = [[*map(log, row), *[-math.inf] * unused_states] for row in self.emissions]
        return Lattice(
            Transitions(
                transitions[-1, :-1],
                transitions[:-1, :-1],
                transitions[:-1, -1],
                transitions[-1, -1],
            ),
            self.state_labels + self.state_labels[-1:] * unused_states,
            emissions,
            np.array([token for row in self.rows for token in row], int),
            np.cumsum([0, *map(len, self.rows)]),
        )

    def paths(self, row):
        """Give each possible path of states, and its probability."""
        scored = {
            path: math.prod(self.transitions[i][j] for i, j in pairwise((-1, *path, -1)))
            * math.prod(self.emissions[token][s] for token, s in zip(row, path, strict=True))
            for path in product(range(len(self.state_labels)), repeat=len(row))
        }
        return {path: probability for path, probability in scored.items() if probability}

    def labellings(self, row, combine):
        """Give each possible labelling, with its paths' probabilities combined."""
        groups = {}
        for path, probability in self.paths(row).items():
            groups.setdefault(tuple(self.state_labels[s] for s in path), []).append(probability)
        return {labels: combine(group) for labels, group in groups.items()}


@st.composite
def exact_lattices(draw):
    states = draw(st.integers(1, 4))
    steps = st.just(1) if draw(st.booleans()) else st.integers(0, 1)
    labels = np.cumsum([0, *(draw(steps) for _ in range(states - 1))]).tolist()
    # Products of these coincide often, as 1/2 · 1/6 and 1/3 · 1/4 do, but round differently.
    values = [Fraction(1, n) for n in (2, 3, 4, 6, 12)]

    def table(height, width):
        cell = st.sampled_from(values + [Fraction(0)] * draw(st.integers(0, 2)))
        return [[draw(cell) for _ in range(width)] for _ in range(height)]

    rows = st.lists(st.lists(st.integers(0, 2), max_size=4), max_size=3)
    return ExactLattice(labels, table(states + 1, states + 1), table(3, states), draw(rows))


def has_single_runs(labels, single):
    runs = [label for label, _ in groupby(labels) if label in single]
    return len(runs) == len(set(runs))
